package looptest

import (
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/pseudoforest"
)

// A Graph is a list of edges, which answers by counting them afresh each time.
type Graph [][2]int

// Census names each vertex's component, and counts its edges less its vertices.
// A vertex with no edge is in neither map.
type Census struct{ component, excess map[int]int }

// Census counts the components of g.
func (g Graph) Census() Census {
	neighbours := map[int][]int{}
	for _, e := range g {
		neighbours[e[0]] = append(neighbours[e[0]], e[1])
		neighbours[e[1]] = append(neighbours[e[1]], e[0])
	}
	c := Census{map[int]int{}, map[int]int{}}
	var flood func(v, name int)
	flood = func(v, name int) {
		if _, seen := c.component[v]; seen {
			return
		}
		c.component[v] = name
		c.excess[name]--
		for _, w := range neighbours[v] {
			flood(w, name)
		}
	}
	for _, e := range g {
		flood(e[0], e[0])
		c.excess[c.component[e[0]]]++
	}
	return c
}

// Maximal reports whether v's component has as many edges as vertices.
func (c Census) Maximal(v int) bool {
	name, known := c.component[v]
	return known && c.excess[name] == 0
}

// Connected reports whether u and v are the same vertex or share a component.
func (c Census) Connected(u, v int) bool {
	a, uKnown := c.component[u]
	b, vKnown := c.component[v]
	return u == v || uKnown && vKnown && a == b
}

// Classify returns the case of an edge between u and v.
func (c Census) Classify(u, v int) pseudoforest.Case {
	_, uKnown := c.component[u]
	_, vKnown := c.component[v]
	switch {
	case !uKnown && !vKnown && u != v:
		return pseudoforest.TwoNew
	case !uKnown || !vKnown:
		return pseudoforest.OneNew
	case c.Connected(u, v) && c.Maximal(u):
		return pseudoforest.SameMaximal
	case c.Connected(u, v):
		return pseudoforest.SameOpen
	case c.Maximal(u) && c.Maximal(v):
		return pseudoforest.BothMaximal
	case c.Maximal(u) || c.Maximal(v):
		return pseudoforest.OpenAndMaximal
	}
	return pseudoforest.BothOpen
}

// A Forest applies each operation to a pseudoforest.Forest and to a Graph, and
// returns an error when they disagree. The zero value is ready.
type Forest struct {
	forest pseudoforest.Forest[int]
	Edges  Graph
}

// Add offers an edge.
func (f *Forest) Add(u, v int) error {
	c := f.Edges.Census()
	want := !c.Maximal(u) || !c.Maximal(v)
	if want {
		f.Edges = append(f.Edges, [2]int{u, v})
	}
	return f.agree("Add", u, v, f.forest.Add(u, v), want)
}

// Remove removes an edge, which need not exist.
func (f *Forest) Remove(u, v int) error {
	i := slices.IndexFunc(f.Edges, func(e [2]int) bool { return e == [2]int{u, v} || e == [2]int{v, u} })
	if i >= 0 {
		f.Edges = slices.Delete(f.Edges, i, i+1)
	}
	return f.agree("Remove", u, v, f.forest.Remove(u, v), i >= 0)
}

// Ask puts every question about each of the given pairs of vertices.
func (f *Forest) Ask(pairs ...[2]int) error {
	c := f.Edges.Census()
	for _, p := range pairs {
		u, v := p[0], p[1]
		if got, want := f.forest.Classify(u, v), c.Classify(u, v); got != want {
			return fmt.Errorf("Classify(%d, %d) = %v, want %v; edges %v", u, v, got, want, f.Edges)
		}
		if err := f.agree("Connected", u, v, f.forest.Connected(u, v), c.Connected(u, v)); err != nil {
			return err
		}
		if got := f.forest.Maximal(u); got != c.Maximal(u) {
			return fmt.Errorf("Maximal(%d) = %t; edges %v", u, got, f.Edges)
		}
	}
	return nil
}

// AskAll puts every question about the vertices below n.
func (f *Forest) AskAll(n int) error {
	pairs := make([][2]int, n*n)
	for i := range pairs {
		pairs[i] = [2]int{i / n, i % n}
	}
	return f.Ask(pairs...)
}

func (f *Forest) agree(method string, u, v int, got, want bool) error {
	if got != want || f.forest.Len() != len(f.Edges) {
		return fmt.Errorf("%s(%d, %d) = %t, want %t; Len is %d; edges %v", method, u, v, got, want, f.forest.Len(), f.Edges)
	}
	return nil
}
