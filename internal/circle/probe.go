package circle

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/hashindex/hashindex/internal/prefetch"
)

// Probes is the sequence of positions that a hash probes. It is a quadratic
// with hashed coefficients, so any three probes are independent, and the next
// costs two additions.
type Probes struct {
	At         Point // the present probe
	step, bend Point
}

// Next returns the sequence from its next probe.
func (p Probes) Next() Probes { return Probes{p.At + p.step, p.step + p.bend, p.bend} }

// A Probed measures the distance from a probe to its successor among a fixed set
// of distinct points. It is immutable.
//
// The points are turned until the last is at the top, so that no search wraps.
// Probes are turned with them, which leaves every distance as it was. They are
// then spread over an array a few times their number. Each lies at its home, the
// slot that its top bits name, or in the first free slot after that, and every
// slot left over repeats the next point:
//
//	points   12  31  35  38  99                (positions out of 100)
//	slot      0   1   2   3   4   5   6   7   8   9
//	holds    12  12  31  31  35  38  99  99  99  99
//	shown         1       1   1   1               1
//
// So the array is sorted, and the successor of a probe is at the probe's home or
// very near it. A point can be hidden, and searches then pass it by.
type Probed struct {
	slots []Point // ends with one spare copy of the last point
	homes uint64  // the number of slots that are some position's home
	turn  Point
	// shown has a bit for each slot, set in the last slot of each point that is not
	// hidden. It is padded so that a word can be read from any slot's byte.
	shown  []byte
	hidden int
}

// NewProbed indexes points, which must be sorted and not empty, in about spread
// slots each. It turns the points in place, and does not keep the slice.
func NewProbed(points []Point, spread int) Probed {
	x := Probed{homes: uint64(len(points) * spread), turn: top - points[len(points)-1]&top}
	end := 0
	for i := range points {
		points[i] += x.turn
		end = max(end, home(points[i], x.homes)) + 1
	}
	x.slots, x.shown = make([]Point, end+1), make([]byte, end/8+8)

	// Points go in complemented, so that a free slot, being zero, reads as
	// greater than any. A running minimum then fills the gaps without a branch.
	next := 0
	for _, p := range points {
		next = max(next, home(p, x.homes))
		x.slots[next] = ^p
		x.shown[next/8] |= 1 << (next % 8)
		next++
	}
	for i, least := end, points[len(points)-1]; i >= 0; i-- {
		least = min(least, ^x.slots[i])
		x.slots[i] = least
	}
	return x
}

// home scales a position to [0, homes), for homes under 2^32.
func home(position Point, homes uint64) int { return int(uint64(position) >> 32 * homes >> 32) }

// Flip returns x with each of the given points hidden if it was shown, and shown
// if it was hidden. They are as NewProbed was given them. The two share their
// slots. Search only a Probed that shows some point.
func (x Probed) Flip(points []Point) Probed {
	x.shown = slices.Clone(x.shown)
	for _, p := range points {
		p += x.turn
		i := home(p, x.homes)
		for x.slots[i] != p {
			i++
		}
		x.shown[i/8] ^= 1 << (i % 8)
		x.hidden += 1 - 2*int(x.shown[i/8]>>(i%8)&1)
	}
	return x
}

// nextShown returns the first slot from i on whose bit is set, wrapping.
func nextShown(shown []byte, i uint) uint {
	for {
		if word := binary.LittleEndian.Uint64(shown[i/8:]) >> (i % 8); word != 0 {
			return i + uint(bits.TrailingZeros64(word))
		}
		if i += 56; i/8+8 > uint(len(shown)) {
			i = 0
		}
	}
}

// seek returns the first slot from probe's home that is at or after it.
func seek(slots []Point, homes uint64, probe Point) uint {
	i := uint(home(probe, homes))
	for slots[i+1] < probe {
		i++
	}
	return i + count(slots[i] < probe)
}

// Clockwise yields every point that is shown, as turned, from the first at or after
// probe and once round.
func (x *Probed) Clockwise(probe Point) iter.Seq[Point] {
	return func(yield func(Point) bool) {
		first := nextShown(x.shown, seek(x.slots, x.homes, probe))
		for i := first; yield(x.slots[i]); {
			if i = nextShown(x.shown, i+1); i == first {
				return
			}
		}
	}
}

// Probes returns the probes of a well-mixed hash.
func (x *Probed) Probes(hash uint64) Probes {
	return Probes{
		At:   Position(hash) + x.turn,
		step: Position((hash ^ hash>>32) * 0x9e3779b97f4a7c15),
		bend: Position((hash ^ hash>>29) * 0xbf58476d1ce4e5b9),
	}
}

// Large reports whether the slots pass 1 MiB, and so a core's own cache.
func (x *Probed) Large() bool { return len(x.slots) > 1<<17 }

// Prefetch starts to fetch the slots of the first k probes of hash, or the first 32.
func (x *Probed) Prefetch(hash uint64, k int) {
	var room [32]unsafe.Pointer
	homes, p := room[:min(k, len(room))], x.Probes(hash)
	for i := range homes {
		homes[i], p = unsafe.Pointer(&x.slots[home(p.At, x.homes)]), p.Next()
	}
	prefetch.Pointers(homes)
}

// Ahead returns the distance from a probe to its successor, and that point's owner.
// No point may be hidden.
func (x *Probed) Ahead(probe Point) Point { return ahead(x.slots, x.homes, probe) }

// ahead takes an index apart so that a loop keeps the parts in registers.
func ahead(slots []Point, homes uint64, probe Point) Point {
	i := home(probe, homes)
	for slots[i+1] < probe {
		i++
	}
	// If slots[i] is behind the probe, its distance is nearly a full turn.
	return min(slots[i]-probe, slots[i+1]-probe)
}

// Nearest returns the least Ahead of the first k probes of hash.
// No point may be hidden.
//
// Inlined where its result indexes memory, its minima would compile to branches.
//
//go:noinline
func (x *Probed) Nearest(hash uint64, k int) Point {
	slots, homes, least := x.slots, x.homes, ^Point(0)
	for p := x.Probes(hash); k > 0; p, k = p.Next(), k-1 {
		least = min(least, ahead(slots, homes, p.At))
	}
	return least
}

// Nearest4 returns the four least, in order, among the points that are shown. Only
// the first k mean anything.
func (x *Probed) Nearest4(hash uint64, k int) (a, b, c, d Point) {
	if x.hidden > 0 {
		return x.nearest4Shown(hash, k)
	}
	slots, homes := x.slots, x.homes
	a, b, c, d = ^Point(0), ^Point(0), ^Point(0), ^Point(0)
	for p := x.Probes(hash); k > 0; p, k = p.Next(), k-1 {
		n := ahead(slots, homes, p.At)
		a, b, c, d = min(a, n), min(b, max(a, n)), min(c, max(b, n)), min(d, max(c, n))
	}
	return a, b, c, d
}

func (x *Probed) nearest4Shown(hash uint64, k int) (a, b, c, d Point) {
	a, b, c, d = ^Point(0), ^Point(0), ^Point(0), ^Point(0)
	for p := x.Probes(hash); k > 0; p, k = p.Next(), k-1 {
		n := x.slots[nextShown(x.shown, seek(x.slots, x.homes, p.At))] - p.At
		a, b, c, d = min(a, n), min(b, max(a, n)), min(c, max(b, n)), min(d, max(c, n))
	}
	return a, b, c, d
}
