package circle

import "slices"

// Gone, as an owner's new index, drops its points.
const Gone = -1

// Merge returns, sorted, the points of x with each owner o renumbered to
// owners[o], and the added points, which must be sorted. The numbering must keep
// the owners' order, and kept is the number of points that survive it. It takes one
// pass over x, and may return added itself.
func (x *Index) Merge(owners []int32, kept int, added []Point) []Point {
	if kept == 0 {
		return added
	}
	points := make([]Point, 0, kept+len(added))
	for _, p := range x.points {
		owner := owners[p.Owner()]
		if owner == Gone {
			continue
		}
		for p = p&top | Point(owner); len(added) > 0 && added[0] < p; added = added[1:] {
			points = append(points, added[0])
		}
		points = append(points, p)
	}
	return append(points, added...)
}

// Sort sorts points, in linear time if they are spread evenly.
func Sort(points []Point) {
	const (
		digitBits = 11
		digits    = 1 << digitBits
		low       = 64 - 2*digitBits
	)
	if len(points) < digits/4 {
		slices.Sort(points)
		return
	}
	// Two counting passes order the top two digits, which leaves short runs.
	from, to := points, make([]Point, len(points))
	for shift := low; shift < 64; shift += digitBits {
		var next [digits]int
		for _, p := range from {
			next[p>>shift%digits]++
		}
		sum := 0
		for d, n := range next {
			next[d], sum = sum, sum+n
		}
		for _, p := range from {
			d := p >> shift % digits
			to[next[d]] = p
			next[d]++
		}
		from, to = to, from
	}
	for start, end := 0, 0; start < len(points); start = end {
		for end < len(points) && points[end]>>low == points[start]>>low {
			end++
		}
		if end-start > 1 {
			slices.Sort(points[start:end])
		}
	}
}
