package pseudoforest

import (
	"math"

	"github.com/hashindex/hashindex/internal/invariants"
)

// pairs is a Dense in the paper's shape: two sub-tables, and one slot to a
// bucket. The slot of vertex x is x-1.
//
// Most questions are settled by a short walk along the links, which moves
// nothing. When a walk is long or goes round a cycle, the vertices on it are
// tracked: copied into the link-cut trees, which answer for them from then on.
// The target of a tracked vertex is always tracked too.
type pairs struct {
	buckets int // in each sub-table; zero in the other shapes
	links   []link
	// degrees counts the edges that touch each vertex, up to crowded. At a byte
	// each they stay in the processor's cache, and most keys need nothing else.
	degrees []uint8
	excess  map[vertex]int // the edges beyond crowded
	graph   graph          // exactly the edges that leave tracked vertices
	cases   CaseCounts
	// jammed says that the last edge met a maximal component. Then the next one is
	// likely to, and it pays to look for labels before walking.
	jammed bool
}

// A link is the edge that leaves a vertex, as the XOR of its two ends, or zero if
// the vertex is vacant. The sign bit is set if the vertex is tracked.
type link int32

const (
	tracked link = math.MinInt32
	crowded      = math.MaxUint8

	// maxWalk is how many links are followed before the trees take over.
	maxWalk = 48
)

// from returns the target of the edge that leaves x, or x if it is vacant.
func (l link) from(x vertex) vertex { return x ^ vertex(l&^tracked) }

func (l link) vacant() bool { return l&^tracked == 0 }

func newPairs(buckets int) pairs {
	n := 1 + 2*buckets
	return pairs{buckets: buckets, links: make([]link, n), degrees: make([]uint8, n), graph: graph{nodes: make(nodes, n)}}
}

func (p *pairs) clear() {
	clear(p.links)
	clear(p.degrees)
	clear(p.excess)
	clear(p.graph.nodes)
}

// spans reports whether both buckets exist, as none does in the other shapes.
func (p *pairs) spans(first, second int) bool {
	return max(uint(first), uint(second)) < uint(p.buckets)
}

// one returns 1 for true, with no jump.
func one(b bool) int32 {
	if b {
		return 1
	}
	return 0
}

// AddLeaf is the quick part of [Dense.Add] in the paper's shape. If no key has
// one of the edge's two buckets among its own, that bucket takes the key, and
// AddLeaf returns its slot. Otherwise it changes nothing and returns false, and
// the caller goes on to Add. Below half load it places most keys.
func (d *Dense) AddLeaf(first, second int) (slot int, ok bool) {
	inlined(func() {
		p := &d.pairs
		if !p.spans(first, second) {
			return
		}
		u, v := 1+first, 1+p.buckets+second
		du, dv := p.degrees[u], p.degrees[v]
		if one(du == 0)|one(dv == 0) == 0 || du|dv == crowded {
			return
		}
		// Which end is new is a toss-up, so no jump depends on it.
		p.degrees[u], p.degrees[v] = du+1, dv+1
		p.cases[one(du|dv != 0)]++ // TwoNew or OneNew
		x := u ^ (u^v)&-int(one(du != 0))
		p.links[x] = link(u ^ v)
		slot, ok = x-1, true
	})
	if invariants.Enabled {
		d.verify()
	}
	return slot, ok
}

// inlined calls f. The compiler does not count a function literal in the size of
// the function around it, which can so be expanded in its callers.
func inlined(f func()) { f() }

// add appends to path the slots that make room for an edge, if it fits.
func (p *pairs) add(path []int, u, v vertex) []int {
	c, vTakes := p.classify(u, v)
	p.cases[c]++
	p.jammed = c >= OpenAndMaximal
	if !c.Fits() {
		return path
	}
	p.count(u, 1)
	p.count(v, 1)
	edge := link(u ^ v)
	x := u ^ vertex(edge)&-one(vTakes)
	if p.links[x] < 0 {
		p.track(edge.from(x))
		p.graph.attach(x, edge.from(x), c)
		edge |= tracked
	}
	for { // each edge on the way to the vacancy passes to its other end
		path = append(path, int(x-1))
		if edge, p.links[x] = p.links[x], edge; edge.vacant() {
			return path
		}
		x = edge.from(x)
	}
}

// classify returns the case of an edge. If that fits, it also says whether v,
// and not u, should take it: the one with room fewer kicks away.
func (p *pairs) classify(u, v vertex) (c Case, vTakes bool) {
	if du, dv := p.degrees[u], p.degrees[v]; min(du, dv) == 0 {
		return Case(one(du|dv != 0)), du != 0
	}
	if p.jammed {
		if cu, cv := p.graph.labelled(u), p.graph.labelled(v); cu.maximal() && cv.maximal() {
			return caseOf(cu, cv), false
		}
	}
	// The two walks go in step, so that their cache misses overlap.
	x, y, lead := u, v, int32(0)
	for range maxWalk {
		lx, ly := p.links[x], p.links[y]
		if lx|ly == 0 {
			return BothOpen - Case(one(x == y)), lead > 0
		}
		lx, ly = lx&^(lx>>31), ly&^(ly>>31) // a walk stops at a tracked vertex
		if lx|ly == 0 {
			break
		}
		x, y, lead = x^vertex(lx), y^vertex(ly), lead+one(lx != 0)-one(ly != 0)
	}
	for range 2 { // tracking the second walk may reach the end of the first
		if p.links[x] != 0 {
			p.track(u)
			x = u
		}
		if p.links[y] != 0 {
			p.track(v)
			y = v
		}
	}
	cu, cv := p.find(x, y)
	return caseOf(cu, cv), cu.maximal() || !cv.maximal() && p.nearerVacancy(v, u)
}

// find returns the components of two vertices, of which one at least is tracked.
// One that is not must be vacant, and is its component's name.
func (p *pairs) find(x, y vertex) (cx, cy component) {
	switch {
	case p.links[x] == 0:
		cy, _ = p.graph.find(y, y)
		return component(x), cy
	case p.links[y] == 0:
		cx, _ = p.graph.find(x, x)
		return cx, component(y)
	}
	return p.graph.find(x, y)
}

// track copies x, and every vertex that it leads to, into the trees. A removal
// takes at most two out again, so the cost is amortized.
func (p *pairs) track(x vertex) {
	for l := p.links[x]; l >= 0; l = p.links[x] {
		if p.links[x] |= tracked; l == 0 {
			return
		}
		y, c := l.from(x), BothOpen
		if p.links[y] < 0 {
			c = caseOf(p.graph.find(x, y))
		}
		p.graph.attach(x, y, c)
		x = y
	}
}

// nearerVacancy reports whether x is fewer kicks from a vacancy than y is. Both
// must be in open components. It takes time in proportion to the shorter way.
func (p *pairs) nearerVacancy(x, y vertex) bool {
	for {
		lx, ly := p.links[x], p.links[y]
		if lx.vacant() || ly.vacant() {
			return !ly.vacant()
		}
		x, y = lx.from(x), ly.from(y)
	}
}

// fits reports whether either end of an edge is in an open component.
func (p *pairs) fits(u, v vertex) bool {
	if p.links[u].vacant() || p.links[v].vacant() {
		return true
	}
	c, _ := p.classify(u, v)
	return c.Fits()
}

// remove takes away the edge that leaves x, and reports whether there was one.
func (p *pairs) remove(x vertex) bool {
	l := p.links[x]
	if l.vacant() {
		return false
	}
	y := l.from(x)
	p.count(x, -1)
	p.count(y, -1)
	if p.links[x] = l & tracked; l < 0 {
		p.graph.detach(x, y)
		for _, end := range [...]vertex{x, y} {
			if p.graph.nodes[end].isolated() {
				p.links[end] = 0
			}
		}
	}
	return true
}

// count changes a vertex's degree by one.
func (p *pairs) count(x vertex, by int) {
	if p.degrees[x] < crowded {
		p.degrees[x] += uint8(by)
	} else {
		p.countCrowded(x, by)
	}
}

func (p *pairs) countCrowded(x vertex, by int) {
	if p.excess == nil {
		p.excess = map[vertex]int{}
	}
	if p.excess[x] += by; p.excess[x] < 0 {
		delete(p.excess, x)
		p.degrees[x]--
	}
}
