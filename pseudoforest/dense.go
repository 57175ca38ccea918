package pseudoforest

import (
	"fmt"
	"math"
	"slices"

	"github.com/hashindex/hashindex/internal/invariants"
)

// The limits of a Dense. At maxCapacity a search can still number its visits in
// 31 bits. It is lower where int has 32, so that the arrays fit the address space.
const (
	maxHashes   = 4
	maxSlots    = 8
	maxCapacity = min(1<<29, math.MaxInt>>6+1)
)

// A Dense decides where the keys of a cuckoo table go. It sees no keys, only
// their edges, and tells the table that holds them which entries to move.
//
// The table has several sub-tables of equal size. An edge lists a key's bucket
// in each of them, counting from zero. Slots are numbered across the table:
//
//	slot = (subTable*buckets + bucket)*slots + position
//
// With two sub-tables and one slot to a bucket, a Dense is a pseudoforest, and
// decides in amortized O(log n) time. In other shapes it searches, as the
// package comment describes: a few buckets until the table is nearly full, and
// at worst all of them.
//
// Make one with [NewDense]. No method is safe for concurrent use.
type Dense struct {
	buckets, hashes, slots int

	path []int // the result of the last Add

	// Below, buckets are vertices, numbered from one across the table.
	pairs pairs // empty except in the paper's shape

	// In the other shapes, others has hashes-1 elements for each slot: the other
	// buckets of the key that it holds, in any order, or zeros if it is vacant.
	others []vertex
	search search
}

// NewDense returns an empty Dense for a table of 2 to 4 sub-tables (hashes),
// each of the given number of buckets, with 1 to 8 slots in a bucket. There can
// be 2^29 slots in all, or 2^25 on a 32-bit platform.
func NewDense(buckets, hashes, slots int) (*Dense, error) {
	switch {
	case hashes < 2 || hashes > maxHashes:
		return nil, fmt.Errorf("pseudoforest: hashes is %d; want 2 to %d", hashes, maxHashes)
	case slots < 1 || slots > maxSlots:
		return nil, fmt.Errorf("pseudoforest: slots is %d; want 1 to %d", slots, maxSlots)
	case buckets < 1 || buckets > maxCapacity/(hashes*slots):
		return nil, fmt.Errorf("pseudoforest: buckets is %d; want 1 to %d", buckets, maxCapacity/(hashes*slots))
	}
	d := &Dense{buckets: buckets, hashes: hashes, slots: slots}
	if hashes == 2 && slots == 1 {
		d.pairs = newPairs(buckets)
	} else {
		d.others = make([]vertex, hashes*buckets*slots*(hashes-1))
		d.search = search{state: make([]bucketState, 1+hashes*buckets), epoch: 1}
	}
	return d, nil
}

// Fits reports whether [Dense.Add] would find room for the edge.
func (d *Dense) Fits(edge []int) bool {
	var buf [maxHashes]vertex
	ends := d.ends(&buf, edge)
	switch {
	case ends == nil:
		return false
	case d.paired():
		return d.pairs.fits(ends[0], ends[1])
	}
	return d.findVacancy(ends)
}

// Add finds room for a key with the given edge, and returns a short path
// of slots that makes it. The last slot is vacant. The caller moves the entry in
// each other slot to the next one, starting from the end, and puts the key in
// the first. The path is valid until the next call of Add.
//
// The path is empty, and no key has changed its place, if no arrangement has
// room or if the edge does not name one bucket in each sub-table.
func (d *Dense) Add(edge []int) (path []int) {
	if d.path = d.path[:0]; len(edge) == 2 && d.pairs.spans(edge[0], edge[1]) {
		d.path = d.pairs.add(d.path, vertex(1+edge[0]), vertex(1+d.buckets+edge[1]))
	} else if ends := d.ends(new([maxHashes]vertex), edge); ends != nil && d.findVacancy(ends) {
		d.shiftToVacancy(ends)
	}
	d.verify()
	return d.path
}

// Remove makes a slot vacant. It returns false if the slot holds no key.
func (d *Dense) Remove(slot int) bool {
	if slot < 0 || slot >= d.hashes*d.buckets*d.slots {
		return false
	}
	if invariants.Enabled {
		defer d.verify()
	}
	if d.paired() {
		return d.pairs.remove(vertex(slot + 1))
	}
	others := d.othersOf(slot)
	if others[0] == 0 {
		return false
	}
	d.search.vacate(vertex(slot/d.slots+1), slot%d.slots)
	clear(others)
	return true
}

// Clear makes every slot vacant, in time linear in their number.
func (d *Dense) Clear() {
	clear(d.others)
	clear(d.search.state)
	d.pairs.clear()
	d.verify()
}

// Cases returns how many calls of [Dense.Add] have met each case. The cases
// exist only with two sub-tables and one slot; otherwise every count is zero.
func (d *Dense) Cases() CaseCounts { return d.pairs.cases }

// paired reports whether the shape is the paper's.
func (d *Dense) paired() bool { return d.pairs.buckets > 0 }

// ends returns the vertices of an edge in buf, or nil if it is malformed.
func (d *Dense) ends(buf *[maxHashes]vertex, edge []int) []vertex {
	if len(edge) != d.hashes || len(edge) == 0 {
		return nil
	}
	for i, bucket := range edge {
		if uint(bucket) >= uint(d.buckets) {
			return nil
		}
		buf[i] = vertex(1 + i*d.buckets + bucket)
	}
	return buf[:len(edge)]
}

// othersOf returns the slot's part of d.others.
func (d *Dense) othersOf(slot int) []vertex {
	return d.others[slot*(d.hashes-1):][:d.hashes-1]
}

// shiftToVacancy is the rest of Add in the other shapes, after findVacancy.
func (d *Dense) shiftToVacancy(ends []vertex) {
	visits := d.search.visits
	at := visits[len(visits)-1]
	slot := int(at.bucket-1)*d.slots + d.search.occupy(at.bucket)
	for ; at.parent >= 0; at = visits[at.parent] {
		d.path = append(d.path, slot)
		others := d.othersOf(slot)
		copy(others, d.othersOf(int(at.via)))
		others[slices.Index(others, at.bucket)] = visits[at.parent].bucket
		slot = int(at.via)
	}
	d.path = append(d.path, slot)
	slices.Reverse(d.path)
	others := d.othersOf(slot)[:0]
	for _, b := range ends {
		if b != at.bucket {
			others = append(others, b)
		}
	}
}
