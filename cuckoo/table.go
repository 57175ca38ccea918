package cuckoo

import (
	"errors"

	"github.com/hashindex/hashindex/internal/invariants"
	"github.com/hashindex/hashindex/pseudoforest"
)

// ErrLoop is the error of a [Table.Put] whose key has no room in any arrangement
// of the table, where an ordinary cuckoo table would kick entries round a loop.
var ErrLoop = errors.New("cuckoo: no arrangement of the table has room for the key")

// A Table is a cuckoo hash table of fixed size that knows whether a key fits
// before it moves anything. It is SmartCuckoo (Sun et al., USENIX ATC 2017),
// extended to deletion, to more hashes and to more slots.
//
// A key has one bucket in each sub-table, and a lookup reads only those. When
// all are full, an entry is kicked to another of its own buckets to make room,
// which may kick a second, and so on until one lands in a vacancy:
//
//	sub-table 0   x -> [ a ]    [ c ]     x takes a's slot,
//	                     |    /   |       a takes b's, b takes c's,
//	sub-table 1        [ b ] /  [   ]     and c takes the vacancy
//
// The chain may also loop for ever. An ordinary table finds that out by kicking
// some hundreds of times and giving up. A Table asks package [pseudoforest],
// and then either moves entries along a short chain, or refuses with
// [ErrLoop], having moved nothing. It refuses if and only if no arrangement of
// its keys has room for the new one, whatever was deleted before.
//
// The shape sets the load at which a large table first refuses a random key:
//
//	           1 slot  2 slots  4 slots  8 slots
//	2 hashes   0.500   0.897    0.980    0.998
//	3 hashes   0.918   0.988    0.999    1.000
//	4 hashes   0.977   0.998    1.000    1.000
//
// The default is the paper's shape, 2 hashes and 1 slot, in which the answer
// takes amortized O(log n) time at any load. Other shapes search for it. That is
// quick below the loads above, and for repeated refusals, but a table that is
// held at such a load while keys come and go is searched widely on each Put.
//
// Beside its key and value, a slot takes 26 bytes in the paper's shape, 20 of
// which are seldom touched below half load, and otherwise
// 4*Hashes - 3 + 4/Slots. For a table that grows, use [Map].
//
// Keys are compared as in a Go map: +0 and -0 are one key, and each NaN is a key
// of its own that only All and Clear can reach.
//
// Make a Table with [NewTable]. Get, Len, Stats and All may run concurrently
// with each other. The other methods, Fits among them, need exclusive access.
type Table[K comparable, V any] struct {
	// tags and entries are indexed by slot, numbered as by pseudoforest.Dense.
	// The stash follows, without gaps, from index capacity. A tag is a byte of
	// the key's hash, or zero where the slot is vacant and its entry is zero.
	tags    []uint8
	entries []tableEntry[K, V]

	buckets, hashes, slots int
	capacity               int // hashes * buckets * slots

	hasher tableHasher[K]
	direct bool                // word keys, 2 hashes, 1 slot and the default hash: Get needs no tags
	plan   *pseudoforest.Dense // knows the edge of every key outside the stash

	// stash has the edges of the stashed keys. None of them fits in plan, so the
	// slots hold as many of the keys as any arrangement could.
	stash []tableEdge

	len             int // the stash included
	kicks, refusals uint64
	cursors         tableCursors
}

type tableEntry[K comparable, V any] struct {
	key   K
	value V
}

// Stats describes a [Table]. The counters run from its creation, through Clear.
type Stats struct {
	Len      int     // entries, the stashed ones included
	Stashed  int     // entries in the stash
	Capacity int     // slots, not counting the stash
	Load     float64 // the share of slots that hold an entry

	Kicks    uint64 // entries moved so far, to another bucket or out of the stash
	Refusals uint64 // calls of Put that returned ErrLoop

	// Cases counts the new keys that met each case, whether they were placed,
	// stashed or refused. A key counts again when it leaves the stash for a
	// slot. The cases exist only with 2 hashes and 1 slot; otherwise all are zero.
	Cases pseudoforest.CaseCounts
}

// Len returns the number of entries.
func (t *Table[K, V]) Len() int { return t.len }

// Stats returns the table's load and counters, in constant time.
func (t *Table[K, V]) Stats() Stats {
	s := Stats{Len: t.len, Stashed: len(t.stash), Capacity: t.capacity, Kicks: t.kicks, Refusals: t.refusals}
	if t.plan != nil {
		s.Load = float64(s.Len-s.Stashed) / float64(s.Capacity)
		s.Cases = t.plan.Cases()
	}
	return s
}

// Fits reports whether [Table.Put] would succeed, as it does for a key that is
// present. It moves nothing, and counts nothing in [Stats].
func (t *Table[K, V]) Fits(key K) bool {
	var edge tableEdge
	slot, _ := t.find(key, &edge)
	return slot >= 0 || len(t.stash) < cap(t.stash) || t.plan != nil && t.plan.Fits(edge[:t.hashes])
}

// Delete removes the key, and reports whether it was present. If that makes room
// for a stashed key, the key leaves the stash. Delete takes amortized O(log n)
// time, and a prediction for each stashed key.
func (t *Table[K, V]) Delete(key K) bool {
	var edge tableEdge
	slot, _ := t.find(key, &edge)
	if slot < 0 {
		return false
	}
	if invariants.Enabled {
		defer t.verify()
	}
	t.len--
	t.cursors.removed(slot)
	if slot >= t.capacity {
		t.closeStashGap(slot)
		return true
	}
	t.tags[slot], t.entries[slot] = 0, tableEntry[K, V]{}
	t.plan.Remove(slot)
	t.unstash()
	return true
}

// Clear removes every entry, in time linear in the table's size.
func (t *Table[K, V]) Clear() {
	if t.len == 0 {
		return
	}
	clear(t.tags)
	clear(t.entries)
	t.plan.Clear()
	t.stash, t.len = t.stash[:0], 0
	t.cursors.cleared()
	t.verify()
}

// kick moves the entries on a path one step along it, and returns its first
// slot, which the caller must overwrite.
func (t *Table[K, V]) kick(path []int) int {
	for i := len(path) - 1; i > 0; i-- {
		t.move(path[i-1], path[i])
		t.kicks++
	}
	return path[0]
}

// move copies an entry to another slot. The caller overwrites the old one.
func (t *Table[K, V]) move(from, to int) {
	t.tags[to], t.entries[to] = t.tags[from], t.entries[from]
	t.cursors.moved(from, to)
}

// unstash gives a slot to a stashed key, if one fits. One deletion cannot make
// room for two.
func (t *Table[K, V]) unstash() {
	for i := range t.stash {
		if edge := t.stash[i][:t.hashes]; t.plan.Fits(edge) {
			t.move(t.capacity+i, t.kick(t.plan.Add(edge)))
			t.kicks++
			t.closeStashGap(t.capacity + i)
			return
		}
	}
}

// closeStashGap shortens the stash by a slot whose entry is deleted or has moved.
func (t *Table[K, V]) closeStashGap(slot int) {
	n := len(t.stash) - 1
	last := t.capacity + n
	if slot != last {
		t.move(last, slot)
		t.stash[slot-t.capacity] = t.stash[n]
	}
	t.tags[last], t.entries[last] = 0, tableEntry[K, V]{}
	t.stash = t.stash[:n]
}
