package pseudoforest

// A vertex is an index into a slice of nodes. Zero stands for none.
type vertex = int32

// A node is a vertex's place in a link-cut tree.
//
// A component is a rooted tree whose edges point towards the root. The tree is
// cut into paths, and each path is held as a splay tree in which left is nearer
// the root. The splay root of the path that holds the component's root is the
// component's top: following up from any vertex leads there.
type node struct {
	// up is the parent in the splay tree. At a splay root it is instead the
	// target of the edge that leaves the path. At the top it is zero if the
	// component is open, and -w if the root's edge goes to w and closes a cycle.
	up  vertex
	kid [2]vertex // the left and right children in the splay tree
	// state is oneEdge times the degree, plus flipped if left and right have yet
	// to be exchanged throughout this splay subtree.
	state uint32
	label int32 // names the vertex's maximal component if above graph.stale
}

const (
	flipped = 1
	oneEdge = 2
)

// isolated reports whether no edge touches the vertex.
func (n *node) isolated() bool { return n.state < oneEdge }

// nodes is a set of link-cut trees. Element zero is unused.
type nodes []node

// push applies x's pending flip to its children.
func (ns nodes) push(x vertex) {
	n := &ns[x]
	if n.state&flipped == 0 {
		return
	}
	n.state ^= flipped
	n.kid[0], n.kid[1] = n.kid[1], n.kid[0]
	ns[n.kid[0]].state ^= flipped // harmless on element zero
	ns[n.kid[1]].state ^= flipped
}

// splayParent returns x's parent in its splay tree, or zero at a splay root.
func (ns nodes) splayParent(x vertex) vertex {
	if p := ns[x].up; p > 0 && (ns[p].kid[0] == x || ns[p].kid[1] == x) {
		return p
	}
	return 0
}

// side returns 1 if x is the right child of p, and 0 otherwise.
func (ns nodes) side(x, p vertex) int {
	if ns[p].kid[1] == x {
		return 1
	}
	return 0
}

// rotate lifts x, the child of p on the given side, above p. The caller points
// p's former parent at x.
func (ns nodes) rotate(x, p vertex, side int) {
	nx, np := &ns[x], &ns[p]
	inner := nx.kid[^side&1]
	np.kid[side&1], ns[inner].up = inner, p // harmless on element zero
	nx.kid[^side&1], nx.up, np.up = p, np.up, x
}

// splay makes x the root of its splay tree, with no flip pending on it.
func (ns nodes) splay(x vertex) {
	for p := ns.splayParent(x); p != 0; {
		g := ns.splayParent(p)
		if g == 0 {
			ns.push(p)
			ns.push(x)
			ns.rotate(x, p, ns.side(x, p))
			return
		}
		above := ns.splayParent(g)
		ns.push(g)
		ns.push(p)
		ns.push(x)
		if xs, ps := ns.side(x, p), ns.side(p, g); xs == ps {
			ns.rotate(p, g, ps)
			ns.rotate(x, p, xs)
		} else {
			ns.rotate(x, p, xs)
			ns.rotate(x, g, ps)
		}
		if above != 0 {
			ns[above].kid[ns.side(g, above)] = x
		}
		p = above
	}
	ns.push(x)
}

// expose makes x the top, with exactly its ancestors in its left subtree and no
// right child.
func (ns nodes) expose(x vertex) {
	var below vertex
	for y := x; y > 0; below, y = y, ns[y].up {
		ns.splay(y)
		ns[y].kid[1] = below
	}
	ns.splay(x)
}

// maxClimb is how many steps towards the top are taken by reading alone. Most
// climbs are that short, and cheaper than splaying. A longer one is paid for by
// expose, which keeps the amortized bound.
const maxClimb = 32

// top returns the top of x's component. It may be x itself afterwards.
func (ns nodes) top(x vertex) vertex {
	y := x
	for range maxClimb {
		if ns[y].up <= 0 {
			return y
		}
		y = ns[y].up
	}
	ns.expose(x)
	return x
}

// reroot makes x the root and the top of its component, which must be open.
func (ns nodes) reroot(x vertex) {
	if n := &ns[x]; n.up != 0 || n.kid != [2]vertex{} {
		ns.expose(x)
		n.state ^= flipped
	}
}

// target returns the far end of the edge that leaves x, or zero if none does.
func (ns nodes) target(x vertex) vertex {
	ns.splay(x)
	y := ns[x].kid[0]
	if y == 0 {
		return max(ns[x].up, -ns[x].up)
	}
	for ns.push(y); ns[y].kid[1] != 0; ns.push(y) {
		y = ns[y].kid[1]
	}
	ns.splay(y)
	return y
}
