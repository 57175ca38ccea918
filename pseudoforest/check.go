package pseudoforest

import (
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/internal/invariants"
)

// This file holds the checks of the invariants build tag. They only read, so a
// checked structure goes through the same states as an unchecked one.

func (f *Forest[V]) verify() {
	if invariants.Due(len(f.graph.nodes)) {
		invariants.Hold(f.check(), f)
	}
}

func (f *Forest[V]) check() error {
	targets, err := f.graph.check()
	if err != nil {
		return err
	}
	if edges := len(slices.DeleteFunc(targets, func(y vertex) bool { return y == 0 })); edges != f.edges {
		return fmt.Errorf("the graph has %d edges, and %d are counted", edges, f.edges)
	}
	for v, x := range f.index {
		if f.graph.nodes[x].isolated() {
			return fmt.Errorf("vertex %v is kept with no edge", v)
		}
	}
	if len(f.index)+len(f.free) != max(len(f.graph.nodes)-1, 0) {
		return fmt.Errorf("of %d nodes, %d are used and %d free", len(f.graph.nodes)-1, len(f.index), len(f.free))
	}
	return nil
}

func (d *Dense) verify() {
	switch {
	case !invariants.Due(d.hashes * d.buckets * d.slots):
	case d.paired():
		invariants.Hold(d.pairs.check(), &d.pairs)
	default:
		invariants.Hold(d.checkSearch(), d)
	}
}

func (d *Dense) checkSearch() error {
	s := &d.search
	for slot := range d.hashes * d.buckets * d.slots {
		state, others := s.state[slot/d.slots+1], d.othersOf(slot)
		used := state.used>>(slot%d.slots)&1 != 0
		if used != (others[0] != 0) {
			return fmt.Errorf("slot %d has the other buckets %v, and used is %t", slot, others, used)
		}
		escapes := func(b vertex) bool { return s.state[b].mark != s.epoch }
		if state.mark == s.epoch && (!used || slices.ContainsFunc(others, escapes)) {
			return fmt.Errorf("slot %d is in a marked bucket that is not saturated", slot)
		}
	}
	return nil
}

func (p *pairs) check() error {
	targets, err := p.graph.check()
	if err != nil {
		return err
	}
	degrees := make([]int, len(p.links))
	for i, l := range p.links {
		x, want := vertex(i), vertex(0)
		if y := l.from(x); y != x {
			degrees[x]++
			degrees[y]++
			if l < 0 {
				want = y
			}
		}
		if l < 0 && p.links[l.from(x)] >= 0 {
			return fmt.Errorf("vertex %d is tracked, and its target is not", x)
		}
		if targets[x] != want {
			return fmt.Errorf("the trees lead from vertex %d to %d; want %d", x, targets[x], want)
		}
	}
	for x, want := range degrees {
		if got := int(p.degrees[x]) + p.excess[vertex(x)]; got != want {
			return fmt.Errorf("vertex %d has %d edges, and %d are counted", x, want, got)
		}
	}
	return nil
}

// check returns the target of each vertex, if degrees and labels agree with those.
func (g *graph) check() (targets []vertex, err error) {
	ns := g.nodes
	targets = make([]vertex, len(ns))
	for x := vertex(1); int(x) < len(ns); x++ {
		if ns.splayParent(x) == 0 {
			ns.listPath(targets, x, 0, max(ns[x].up, -ns[x].up))
		}
	}
	degrees, tops := make([]uint32, len(ns)), make([]vertex, len(ns))
	var top func(x vertex) vertex
	top = func(x vertex) vertex {
		if tops[x] == 0 {
			if tops[x] = x; ns[x].up > 0 {
				tops[x] = top(ns[x].up)
			}
		}
		return tops[x]
	}
	labelled, labels := map[int32]vertex{}, map[vertex]int32{}
	for i := 1; i < len(ns); i++ {
		x, y, label := vertex(i), targets[i], ns[i].label
		if y != 0 {
			degrees[x]++
			degrees[y]++
			if top(x) != top(y) {
				return nil, fmt.Errorf("the edge from %d to %d leaves its component", x, y)
			}
		}
		if label <= g.stale {
			continue
		}
		if labelled[label] == 0 && labels[top(x)] == 0 {
			labelled[label], labels[top(x)] = top(x), label
		}
		if ns[top(x)].up == 0 || labelled[label] != top(x) {
			return nil, fmt.Errorf("vertex %d has the label %d, which is not its component's", x, label)
		}
	}
	for x := 1; x < len(ns); x++ {
		if got := ns[x].state / oneEdge; got != degrees[x] {
			return nil, fmt.Errorf("node %d has %d edges, and %d are counted", x, degrees[x], got)
		}
	}
	return targets, nil
}

// listPath notes the targets in x's splay subtree, the first of which is given,
// and returns the subtree's last vertex.
func (ns nodes) listPath(targets []vertex, x vertex, flip uint32, target vertex) vertex {
	if x == 0 {
		return target
	}
	flip ^= ns[x].state & flipped
	targets[x] = ns.listPath(targets, ns[x].kid[flip], flip, target)
	return ns.listPath(targets, ns[x].kid[flip^1], flip, x)
}
