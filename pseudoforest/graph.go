package pseudoforest

// maxVertices bounds a graph, so that vertices and labels fit in 31 bits.
const maxVertices = 1 << 30

// A graph is a directed pseudoforest over numbered vertices: the logic that
// Forest and Dense share. Every operation takes amortized O(log n) time.
type graph struct {
	nodes nodes
	// The labels in (stale, latest] are in use, each by one maximal component,
	// some of whose vertices carry it. stale is below maxVertices.
	stale, latest int32
}

// A component is a component's name: its top if it is open, and its label,
// negated, if it is maximal. An open one's name lasts until the next operation.
type component int32

func (c component) maximal() bool { return c < 0 }

// find returns the components of u and v. It climbs from both in step, so that
// their cache misses overlap.
func (g *graph) find(u, v vertex) (cu, cv component) {
	for { // at most twice, as expose leaves the old top a few steps down
		x, y := u, v
		for range maxClimb {
			nextX, nextY := g.step(x), g.step(y)
			if nextX == x && nextY == y {
				return g.name(u, x), g.name(v, y)
			}
			x, y = nextX, nextY
		}
		// Exposing only the deep one would do, but the other is in the cache now.
		g.nodes.expose(u)
		g.nodes.expose(v)
	}
}

// labelled returns x's component if x has a label, and otherwise zero.
func (g *graph) labelled(x vertex) component {
	if label := g.nodes[x].label; label > g.stale {
		return component(-label)
	}
	return 0
}

// step returns the next vertex on the way to the top, or x if that is the top or
// has a label.
func (g *graph) step(x vertex) vertex {
	if n := &g.nodes[x]; n.up > 0 && n.label <= g.stale {
		return n.up
	}
	return x
}

// name returns the component of x, from which steps lead as far as end. If it is
// maximal, the vertices on the way are labelled.
func (g *graph) name(x, end vertex) component {
	ns := g.nodes
	label := ns[end].label
	if label <= g.stale {
		if ns[end].up == 0 {
			return component(end)
		}
		// The top changes with every splay, but the closing edge's target does
		// not, so that is where a component's label is first put.
		anchor := &ns[-ns[end].up]
		if anchor.label <= g.stale {
			g.latest++
			anchor.label = g.latest
		}
		label = anchor.label
		ns[end].label = label
	}
	for ; x != end; x = ns[x].up {
		ns[x].label = label
	}
	return component(-label)
}

// classify returns the case of an edge between u and v, and whether u
// can take it, by being new or in an open component. A new end hides the other.
func (g *graph) classify(u, v vertex) (c Case, uTakes bool) {
	uNew, vNew := g.nodes[u].isolated(), g.nodes[v].isolated()
	if uNew && vNew && u != v {
		return TwoNew, true
	}
	if uNew || vNew {
		return OneNew, uNew
	}
	cu, cv := g.find(u, v)
	return caseOf(cu, cv), !cu.maximal()
}

// caseOf returns the case of an edge whose ends are in these components.
func caseOf(cu, cv component) Case {
	switch {
	case cu == cv && cu.maximal():
		return SameMaximal
	case cu == cv:
		return SameOpen
	case cu.maximal() != cv.maximal():
		return OpenAndMaximal
	case cu.maximal():
		return BothMaximal
	}
	return BothOpen
}

// attach adds an edge of case c from u, which must be able to take it, to v.
// The edges between u and its component's vacancy turn round, as kicks would
// turn them.
func (g *graph) attach(u, v vertex, c Case) {
	ns := g.nodes
	ns.reroot(u)
	ns[u].up = v
	if c == SameOpen || u == v {
		ns[u].up = -v
	}
	ns[u].state += oneEdge
	ns[v].state += oneEdge
}

// detach removes the edge that leaves u, whose target must be v. It leaves u
// vacant, and turns no other edge.
func (g *graph) detach(u, v vertex) {
	ns := g.nodes
	ns[u].state -= oneEdge
	ns[v].state -= oneEdge

	ns.splay(u)
	n := &ns[u]
	rest := n.up
	if left := n.kid[0]; left != 0 {
		ns[left].up, rest = n.up, left
	}
	n.up, n.kid[0], n.label = 0, 0, 0

	if rest < 0 { // the edge was the one that closed the cycle
		g.voidLabels()
		return
	}
	if n.isolated() { // a leaf changes nothing for the vertices it leaves
		return
	}
	top := ns.top(rest)
	w := -ns[top].up
	if w == 0 { // the component was open, and so are both halves
		return
	}
	g.voidLabels()
	if ns[ns.top(w)].up == 0 {
		// w is below u, so the edge was on the cycle. The root's edge to w now
		// holds the halves together as an ordinary one.
		ns[top].up = w
	}
}

// voidLabels forgets which vertices are in maximal components.
func (g *graph) voidLabels() {
	g.stale = g.latest
	if g.stale >= maxVertices {
		for i := range g.nodes {
			g.nodes[i].label = 0
		}
		g.stale, g.latest = 0, 0
	}
}
