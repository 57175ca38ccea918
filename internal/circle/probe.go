package circle

// Probes is the sequence of positions that a hash probes. It is a quadratic
// with hashed coefficients, so any three probes are independent, and the next
// costs two additions.
type Probes struct {
	At         Point // the present probe
	step, bend Point
}

// Next returns the sequence from its next probe.
func (p Probes) Next() Probes { return Probes{p.At + p.step, p.step + p.bend, p.bend} }

// A Probed is an Index for measuring distances. Padding that stands in for the
// first point is at the wrong distance, so a Probed is turned until its last
// point is at the top, and no search wraps. Probes are turned with it, which
// leaves every distance as it was.
type Probed struct {
	Index
	turn Point
}

// NewProbed is New for a Probed. It turns the points in place.
func NewProbed(points []Point, spread int) Probed {
	turn := top - points[len(points)-1]&top
	for i := range points {
		points[i] += turn
	}
	return Probed{New(points, spread), turn}
}

// Probes returns the probes of a well-mixed hash.
func (x *Probed) Probes(hash uint64) Probes {
	return Probes{
		At:   Position(hash) + x.turn,
		step: Position((hash ^ hash>>32) * 0x9e3779b97f4a7c15),
		bend: Position((hash ^ hash>>29) * 0xbf58476d1ce4e5b9),
	}
}

// Ahead returns the distance from a probe to its successor, and that point's owner.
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

// Nearest4 returns the four least, in order. Only the first k mean anything.
func (x *Probed) Nearest4(hash uint64, k int) (a, b, c, d Point) {
	slots, homes := x.slots, x.homes
	a, b, c, d = ^Point(0), ^Point(0), ^Point(0), ^Point(0)
	for p := x.Probes(hash); k > 0; p, k = p.Next(), k-1 {
		n := ahead(slots, homes, p.At)
		a, b, c, d = min(a, n), min(b, max(a, n)), min(c, max(b, n)), min(d, max(c, n))
	}
	return a, b, c, d
}
