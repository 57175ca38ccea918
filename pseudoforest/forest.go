package pseudoforest

// A Forest is an undirected graph in which no component has more edges than
// vertices. Parallel edges and self-loops are edges like any other. A vertex
// exists while an edge touches it, and is new again afterwards.
//
// Vertices are compared as a Go map compares keys, so every NaN is a new vertex
// that cannot be named again. A Forest holds up to 2^30 vertices, and reuses
// the memory of those that leave.
//
// The zero value is an empty forest. Every method takes amortized O(log n) time
// or less. None is safe for concurrent use, since questions too rearrange the
// inner trees. A Forest must not be copied after its first use.
type Forest[V comparable] struct {
	graph graph
	index map[V]vertex // exactly the vertices that have an edge
	free  []vertex     // the other nodes of graph
	edges int
}

// Len returns the number of edges.
func (f *Forest[V]) Len() int { return f.edges }

// Clear removes every edge, and lets go of the forest's memory.
func (f *Forest[V]) Clear() { *f = Forest[V]{} }

// Classify returns the case that an edge between u and v would be. It changes
// nothing that a caller can see.
func (f *Forest[V]) Classify(u, v V) Case {
	x, y := f.index[u], f.index[v]
	switch {
	case x == 0 && y == 0 && u != v:
		return TwoNew
	case x == 0 || y == 0:
		return OneNew
	}
	c, _ := f.graph.classify(x, y)
	return c
}

// Add adds an edge between u and v. It returns false, and changes nothing, when
// the edge does not fit: both ends are in maximal components, or the forest is
// at its limit of vertices.
func (f *Forest[V]) Add(u, v V) bool {
	x, y := f.index[u], f.index[v]
	if (x == 0 || y == 0) && len(f.index) > maxVertices-2 {
		return false
	}
	if x == 0 {
		x = f.enter(u)
	}
	if u == v {
		y = x
	} else if y == 0 {
		y = f.enter(v)
	}
	c, xTakes := f.graph.classify(x, y)
	if !c.Fits() {
		return false
	}
	if !xTakes {
		x, y = y, x
	}
	f.graph.attach(x, y, c)
	f.edges++
	f.verify()
	return true
}

// Remove removes one edge between u and v, given in either order. It returns
// false when there is none.
func (f *Forest[V]) Remove(u, v V) bool {
	x, y := f.index[u], f.index[v]
	switch {
	case x == 0 || y == 0:
		return false
	case f.graph.nodes.target(x) == y:
		f.graph.detach(x, y)
	case f.graph.nodes.target(y) == x:
		f.graph.detach(y, x)
	default:
		return false
	}
	f.edges--
	f.leaveIfIsolated(u, x)
	if x != y {
		f.leaveIfIsolated(v, y)
	}
	f.verify()
	return true
}

// Connected reports whether a path joins u and v. Every vertex, even a new one,
// is connected to itself.
func (f *Forest[V]) Connected(u, v V) bool {
	x, y := f.index[u], f.index[v]
	if x == 0 || y == 0 {
		return u == v
	}
	cx, cy := f.graph.find(x, y)
	return cx == cy
}

// Maximal reports whether v's component has a cycle, and so as many edges as
// vertices. It is false for a new vertex.
func (f *Forest[V]) Maximal(v V) bool {
	x := f.index[v]
	if x == 0 {
		return false
	}
	c, _ := f.graph.find(x, x)
	return c.maximal()
}

// enter gives the new vertex v an isolated node.
func (f *Forest[V]) enter(v V) vertex {
	if f.index == nil {
		f.index = make(map[V]vertex)
		f.graph.nodes = make(nodes, 1)
	}
	var x vertex
	if last := len(f.free) - 1; last >= 0 {
		x, f.free = f.free[last], f.free[:last]
	} else {
		x = vertex(len(f.graph.nodes))
		f.graph.nodes = append(f.graph.nodes, node{})
	}
	f.index[v] = x
	return x
}

// leaveIfIsolated forgets v, whose node is x, if it has no edge left.
func (f *Forest[V]) leaveIfIsolated(v V, x vertex) {
	if f.graph.nodes[x].isolated() {
		delete(f.index, v)
		f.free = append(f.free, x)
	}
}
