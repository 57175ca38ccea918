// Package circle is the index under ring and multiprobe: points on a circle of
// 64-bit hashes, and the first point at or after any hash in constant time.
//
// A point is one word, its position above its owner, so sorting the words
// orders points by position and settles ties by owner. The sorted points are
// spread over an array a few times their number. Each lies at its home, the
// slot that its top bits name, or in the first free slot after that, and every
// slot left over repeats the next point:
//
//	points   12  31  35  38  77                (positions out of 100)
//	slot      0   1   2   3   4   5   6   7   8   9
//	holds    12  12  31  31  35  38  77  77  99* 99*
//
// So the array is sorted, and the successor of a hash is at the hash's home or
// very near it: one cache line, with no pointer to follow. The padding (*) sits
// at the top of the circle and names the owner of the first point, which makes
// the wrap an ordinary lookup.
package circle

import (
	"iter"
	"slices"
	"unsafe"
)

// OwnerBits is the width of a point's owner. The rest is its position.
const OwnerBits = 20

const (
	ownerMask = 1<<OwnerBits - 1
	top       = Point(1<<64 - 1 - ownerMask) // the highest position
	// window is the number of slots that a lookup reads without branching.
	window = 4
)

// A Point is a position on the circle and the index of the node that owns it.
// The difference of a Point and a position is again a Point, with the clockwise
// distance in place of the position.
type Point uint64

// Position returns the position of a hash: its top bits, with owner 0.
func Position(hash uint64) Point { return Point(hash) & top }

// At returns the point that owner has at the position of hash.
func At(hash uint64, owner int) Point { return Position(hash) | Point(owner) }

// Owner returns the index of the node that owns p.
func (p Point) Owner() int { return int(p & ownerMask) }

// Last returns the greatest hash at p's position.
func (p Point) Last() uint64 { return uint64(p | ownerMask) }

// An Index finds the successor of a hash among a fixed set of points. It is
// immutable. The zero Index has no points, and allows only Merge.
type Index struct {
	slots []Point // ascending by position; ends with at least window slots of padding
	homes uint64  // the number of slots that are some position's home
	end   int     // slots[end:] is the padding
}

// New indexes points, which must be sorted and not empty, in about spread slots
// each. It does not keep the slice.
func New(points []Point, spread int) Index {
	x := Index{homes: uint64(len(points) * spread)}
	for _, p := range points {
		x.end = max(x.end, x.home(p&top)) + 1
	}
	x.slots = make([]Point, max(x.end, int(x.homes))+window)

	// Points go in complemented, so that a free slot, being zero, reads as
	// greater than any. A running minimum then fills the gaps without a branch.
	next := 0
	for _, p := range points {
		next = max(next, x.home(p&top))
		x.slots[next] = ^p
		next++
	}
	last := points[len(points)-1]
	for i, least := x.end-1, last; i >= 0; i-- {
		least = min(least, ^x.slots[i])
		x.slots[i] = least
	}

	padding := top | points[0]
	if last >= top { // nothing wraps, so the first owner has no claim here
		padding = last
	}
	for i := x.end; i < len(x.slots); i++ {
		x.slots[i] = padding
	}
	return x
}

func (x *Index) home(position Point) int { return home(position, x.homes) }

// home scales a position to [0, homes), for homes under 2^32.
func home(position Point, homes uint64) int { return int(uint64(position) >> 32 * homes >> 32) }

// Owner returns the owner of the first point at or after hash, wrapping.
func (x *Index) Owner(hash uint64) int {
	position := Position(hash)
	if w := x.Window(position); w.Reaches(position) {
		return w.Owner(position)
	}
	return x.slots[x.seek(position)].Owner()
}

// A Window is the slots from a home on. It gives the common case of Index.Owner
// in steps that are small enough to inline.
type Window [window]Point

// Window returns the window of a position. The padding makes room for that of
// the last home, so there is no bound to check.
func (x *Index) Window(position Point) *Window {
	return (*Window)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(x.slots)), uintptr(x.home(position))*unsafe.Sizeof(position)))
}

// Reaches reports whether w holds a point at or after position.
func (w *Window) Reaches(position Point) bool { return w[window-1] >= position }

// Owner returns the owner of the first such point.
func (w *Window) Owner(position Point) int {
	return w[(count(w[0] < position)+count(w[1] < position)+count(w[2] < position))%window].Owner()
}

// count compiles to a flag read, not a branch.
func count(b bool) uint {
	if b {
		return 1
	}
	return 0
}

// seek returns the first slot from position's home that is at or after it.
func (x *Index) seek(position Point) int {
	i := x.home(position)
	for range 4 * window {
		if x.slots[i] >= position {
			return i
		}
		i++
	}
	// Only a hash that gives many nodes the same points makes so long a run.
	n, _ := slices.BinarySearch(x.slots[i:], position)
	return i + n
}

// Clockwise yields every point, from the first at or after hash and once round.
// That first point may come again at the end.
func (x *Index) Clockwise(hash uint64) iter.Seq[Point] {
	return func(yield func(Point) bool) {
		i, previous := x.seek(Position(hash)), ^Point(0)
		for range x.end {
			if i >= x.end {
				i = 0
			}
			if p := x.slots[i]; p != previous {
				if !yield(p) {
					return
				}
				previous = p
			}
			i++
		}
	}
}

// An Arc is the hashes from the end of the previous Arc, or 0, up to Last.
type Arc struct {
	Last  uint64
	Owner int
}

// Arcs is a cursor over the arcs of an Index, which cover every hash once, in
// ascending order.
type Arcs struct{ rest []Point }

// Arcs returns a cursor before the first arc.
func (x *Index) Arcs() Arcs { return Arcs{x.slots} }

// Next returns the next arc. The final one ends at the greatest uint64, and
// Next must not be called after it.
func (a *Arcs) Next() Arc {
	p := a.rest[0]
	for len(a.rest) > 0 && a.rest[0].Last() == p.Last() {
		a.rest = a.rest[1:]
	}
	return Arc{p.Last(), p.Owner()}
}

// Mix is a bijection in which every bit of x affects every bit of the result:
// the finaliser of SplitMix64.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Derive returns hash number i, from 0, of the SplitMix64 sequence of seed.
func Derive(seed uint64, i int) uint64 { return Mix(seed + uint64(i+1)*0x9e3779b97f4a7c15) }
