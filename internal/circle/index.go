package circle

import (
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"slices"
	"unsafe"
)

// An Index finds the owner of the successor of a hash among a fixed set of points,
// nearly always from one cache line. It is immutable. The zero Index has no
// points, and allows only Merge.
//
// The circle is cut into equal stretches of about pointsPerLine points, and each
// stretch has a line. The line lists the first points from the stretch's start,
// each as a short entry: a rough offset into the stretch, above the owner. Points
// beyond the stretch have the greatest offset.
//
//	points    312a  335b  337c  371a  420b        (positions out of 1,000)
//	line 3      1a    3b    3c    7a    9b        (the stretch from 300 to 399)
//
// An entry whose offset is greater than a hash's is surely after that hash, so 350
// is a's. For 336 the line cannot tell, and the search goes to the points
// themselves. So it does when the line lists too few. That is one hash in 75.
//
// A small Index is all in the processor's cache, and what a lookup costs there is
// its instructions. So it also has cells, far finer than its points, and the cell
// of most hashes simply names their owner.
type Index struct {
	lines  []line
	points []Point  // sorted
	starts []uint32 // the index in points of each line's first entry, and then len(points)

	// cells holds, for each value of a hash's top bits, the owner of all those hashes,
	// or mixed. It is nil with more than smallPoints.
	cells []uint8
	shift uint // from a hash to its cell
}

const (
	pointsPerLine = 9
	lineEntries   = 14
	// window is the number of entries that a lookup chooses among.
	window = 3

	// With more points, the cells would crowd a core's cache, and gain nothing.
	smallPoints   = 1 << 14
	cellsPerPoint = 16 // at least
	mixed         = math.MaxUint8
)

// A line fills one cache line.
type line struct {
	// skip holds four bits for each sixteenth of the stretch: the number of entries
	// before it, but no more than leaves a window.
	skip    uint64
	entries [lineEntries]uint32
}

// New indexes points, which must be sorted and not empty. It keeps the slice.
func New(points []Point) Index {
	n := len(points)/pointsPerLine + 1
	x := Index{lines: make([]line, n), points: points, starts: make([]uint32, n+1)}
	for i, p := range points {
		stretch, _ := x.place(p.Last())
		x.starts[stretch] = uint32(i) + 1
	}
	// starts holds where each stretch ends, or 0 if it has no points.
	start := uint32(0)
	for i, end := range x.starts {
		x.starts[i], start = start, max(start, end)
	}
	for i := range x.lines {
		x.fill(i)
	}
	if len(points) <= smallPoints {
		x.fillCells()
	}
	return x
}

func (x *Index) fillCells() {
	width := bits.Len(uint(len(x.points)*cellsPerPoint - 1))
	// Runs are written a block at a time, and each overwrites the excess of the last.
	const block = 32
	cells, next := make([]uint8, 1<<width+block), 0
	fillTo := func(end int, p Point) {
		word := uint64(min(p.Owner(), mixed)) * 0x0101_0101_0101_0101
		for ; next < end; next += block {
			run := cells[next : next+block]
			for i := 0; i < block; i += 8 {
				binary.LittleEndian.PutUint64(run[i:], word)
			}
		}
	}
	x.cells, x.shift = cells[:1<<width], uint(64-width)
	for _, p := range x.points {
		cell := int(p >> x.shift)
		fillTo(cell, p)
		cells[cell], next = mixed, cell+1
	}
	fillTo(len(x.cells), x.points[0])
}

// Glance returns the owner of hash, if it has a cell that tells.
func (x *Index) Glance(hash uint64) (owner int, sure bool) {
	if i := hash >> (x.shift & 63); i < uint64(len(x.cells)) {
		return int(x.cells[i]), x.cells[i] != mixed
	}
	return 0, false
}

func (x *Index) fill(stretch int) {
	l, points := &x.lines[stretch], x.points
	next, own := int(x.starts[stretch]), int(x.starts[stretch+1]-x.starts[stretch])
	var skip uint64
	for k := range l.entries {
		if next == len(points) {
			next = 0
		}
		p := points[next]
		next++
		_, offset := x.place(p.Last())
		offset |= -uint32(count(k >= own))
		l.entries[k] = offset&^ownerMask | uint32(p.Owner())
		if k < lineEntries-window {
			skip += 0x1111_1111_1111_1110 << sixteenth(offset)
		}
	}
	l.skip = skip
}

// place returns the stretch of a hash, and its offset there out of 2^32.
func (x *Index) place(hash uint64) (stretch int, offset uint32) {
	hi, lo := bits.Mul64(hash, uint64(len(x.lines)))
	return int(hi), uint32(lo >> 32)
}

// sixteenth returns where in a line's skip the four bits for an offset are.
func sixteenth(offset uint32) uint32 { return offset >> 26 & 60 }

// A Spot is the place of a hash in an Index. Glance, Spot and Guess give the common
// cases of Index.Owner in steps that are small enough to inline.
type Spot struct {
	line   *line
	offset uint32 // with the bits of an owner all set
}

// Spot returns the place of hash. It reads no line.
func (x *Index) Spot(hash uint64) Spot {
	stretch, offset := x.place(hash)
	return Spot{(*line)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(x.lines)), uintptr(stretch)*unsafe.Sizeof(line{}))), offset | ownerMask}
}

// Guess returns the owner of the spot's hash, if it is sure.
func (s Spot) Guess() (owner int, sure bool) {
	w := (*[window]uint32)(unsafe.Add(unsafe.Pointer(&s.line.entries), s.line.skip>>(s.offset>>26&60)&15*4))
	least := s.offset - ownerMask
	e := *(*uint32)(unsafe.Add(unsafe.Pointer(w), (count(w[0] < least)+count(w[1] < least))*4))
	return int(e & ownerMask), e > s.offset
}

// Owner returns the owner of the first point at or after hash, wrapping.
func (x *Index) Owner(hash uint64) int {
	if owner, sure := x.Glance(hash); sure {
		return owner
	}
	if owner, sure := x.Spot(hash).Guess(); sure {
		return owner
	}
	return x.points[x.seek(hash)].Owner()
}

// Address returns the memory that Guess reads.
func (s Spot) Address() unsafe.Pointer { return unsafe.Pointer(s.line) }

// seek returns the index of the first point at or after hash, wrapping.
func (x *Index) seek(hash uint64) int {
	stretch, _ := x.place(hash)
	start := int(x.starts[stretch])
	i, _ := slices.BinarySearch(x.points[start:x.starts[stretch+1]], Position(hash))
	if start+i == len(x.points) {
		return 0
	}
	return start + i
}

// Clockwise yields the owner of every point, from the first at or after hash and
// once round. The first few come from the line.
func (x *Index) Clockwise(hash uint64) iter.Seq[int] {
	return func(yield func(int) bool) {
		listed, next := x.listed(hash), -1
		for k := range x.points {
			var owner int
			if k < len(listed) {
				owner = int(listed[k] & ownerMask)
			} else {
				if next < 0 {
					next = (x.seek(hash) + k) % len(x.points)
				}
				owner = x.points[next].Owner()
				if next++; next == len(x.points) {
					next = 0
				}
			}
			if !yield(owner) {
				return
			}
		}
	}
}

// listed returns the entries of hash's line from its successor on, or none if the
// line cannot tell which that is.
func (x *Index) listed(hash uint64) []uint32 {
	s := x.Spot(hash)
	rest, least := s.line.entries[s.line.skip>>sixteenth(s.offset)&15:], s.offset-ownerMask
	if rest = rest[count(rest[0] < least)+count(rest[1] < least):]; rest[0] > s.offset {
		return rest
	}
	return nil
}

// An Arc is the hashes from the end of the previous Arc, or 0, up to Last.
type Arc struct {
	Last  uint64
	Owner int
}

// Arcs is a cursor over the arcs of an Index, which cover every hash once, in
// ascending order.
type Arcs struct {
	rest  []Point
	first Point
}

// Arcs returns a cursor before the first arc.
func (x *Index) Arcs() Arcs { return Arcs{x.points, x.points[0]} }

// Next returns the next arc. The final one ends at the greatest uint64, and
// Next must not be called after it.
func (a *Arcs) Next() Arc {
	if len(a.rest) == 0 {
		return Arc{math.MaxUint64, a.first.Owner()}
	}
	p := a.rest[0]
	for len(a.rest) > 0 && a.rest[0].Last() == p.Last() {
		a.rest = a.rest[1:]
	}
	return Arc{p.Last(), p.Owner()}
}
