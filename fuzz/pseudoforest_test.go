package fuzz

import (
	"errors"
	"testing"

	"github.com/hashindex/hashindex/testkit/looptest"
)

// FuzzPseudoforest compares a Forest with a list of edges that is counted afresh
// at every step. The first byte sets the number of vertices, and each three
// after it are an operation and two vertices.
func FuzzPseudoforest(f *testing.F) {
	const add, remove, removeKnown, addPath = 0, 1, 2, 3
	f.Add([]byte{0, add, 0, 0, add, 0, 0, remove, 0, 0})
	f.Add([]byte{5, add, 0, 1, add, 1, 2, add, 2, 0, add, 3, 4, add, 4, 3, add, 0, 3, remove, 2, 1, add, 0, 3})
	f.Add([]byte{63, addPath, 0, 63, add, 63, 0, removeKnown, 30, 1, add, 5, 50, removeKnown, 2, 0, addPath, 1, 40})
	f.Fuzz(func(t *testing.T, data []byte) {
		s := script(data[:min(len(data), 400)])
		n := 1 + s.intn(64)
		var forest looptest.Forest
		for s.more() {
			op, u, v := s.intn(4), s.intn(n), s.intn(n)
			var err error
			switch {
			case op == add:
				err = forest.Add(u, v)
			case op == remove:
				err = forest.Remove(u, v)
			case op == removeKnown && len(forest.Edges) > 0:
				e := forest.Edges[u%len(forest.Edges)]
				err = forest.Remove(e[v%2], e[1-v%2])
			case op == addPath:
				for w := u; w < v && err == nil; w++ {
					err = forest.Add(w, w+1)
				}
			}
			// Questions rearrange the inner trees, so asking them all each time
			// would hide the deep ones.
			if err := errors.Join(err, forest.Ask([2]int{u, v}), forest.AskAll(min(n, 4))); err != nil {
				t.Fatal(err)
			}
		}
		if err := forest.AskAll(n); err != nil {
			t.Fatal(err)
		}
	})
}
