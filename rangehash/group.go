package rangehash

import (
	"math"
	"slices"
)

// group puts a key's group in the empty list out, and returns its first node.
// reach, in [0, 1], is the key's hotness to the power alpha.
func (c *circle) group(out *rankList, v view, sizing Sizing, reach float64) (first int) {
	if sizing == Count {
		c.count(out, v, reach)
	} else {
		c.arc(out, v, reach)
	}
	ranks := out.ranks()
	first = slices.Min(ranks).node()
	if c.weighted() {
		// The owner takes the place of the furthest, unless it is in already.
		first = c.outbid(v, first)
		if r, last := byDistance(c.distance(first, v), first), len(ranks)-1; r > ranks[last] {
			ranks[last] = r
		}
	}
	return first
}

// arc adds the nodes in the arc of the given length, and last the one after it.
func (c *circle) arc(out *rankList, v view, reach float64) {
	length := uint64(reach * places)
	if length > 0 {
		for i := range c.within(v, uint32(length-1)) {
			out.add(byDistance(c.distance(i, v), i))
		}
	}
	if out.len < c.n {
		i := nearest(c.blocks, c.n, v.from(uint32(length)))
		out.add(byDistance(c.distance(i, v), i))
		return
	}
	// No node is after the arc, so the furthest in it must go last.
	ranks := out.ranks()
	i, last := slices.Index(ranks, slices.Max(ranks)), len(ranks)-1
	ranks[i], ranks[last] = ranks[last], ranks[i]
}

// count adds the nearest ceil(n·reach) nodes, at least one, in order.
func (c *circle) count(out *rankList, v view, reach float64) {
	// 100 × 0.07 is a little over 7 in floating point, and should not become 8.
	const forgiving = 1 - 1e-12
	want := max(1, int(math.Ceil(float64(c.n)*reach*forgiving)))
	if want == 1 {
		i := nearest(c.blocks, c.n, v)
		out.add(byDistance(c.distance(i, v), i))
		return
	}
	for share := generous(want) / float64(c.n); out.len < want; share *= 2 {
		out.len = 0
		for i := range c.within(v, limitFor(share, 1)) {
			out.add(byDistance(c.distance(i, v), i))
		}
	}
	slices.Sort(out.ranks())
	out.len = want
}

// inOrder sorts a group by distance, and then brings its first node to the front.
func inOrder(group []rank, first int) {
	slices.Sort(group)
	i := slices.IndexFunc(group, func(r rank) bool { return r.node() == first })
	r := group[i]
	copy(group[1:], group[:i])
	group[0] = r
}
