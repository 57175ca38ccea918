package pseudoforest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

// countCase finds an edge's case by counting each component's edges and vertices.
func countCase(held [][2]int, edge [2]int) Case {
	parent, edges, vertices := map[int]int{}, map[int]int{}, map[int]int{}
	root := func(x int) int {
		for ; parent[x] != x; x = parent[x] {
			parent[x] = parent[parent[x]]
		}
		return x
	}
	for _, e := range held {
		parent[e[0]], parent[e[1]] = e[0], e[1]
	}
	for _, e := range held {
		parent[root(e[0])] = root(e[1])
	}
	for _, e := range held {
		edges[root(e[0])]++
	}
	for x := range parent {
		vertices[root(x)]++
	}
	_, knownU := parent[edge[0]]
	_, knownV := parent[edge[1]]
	switch {
	case !knownU && !knownV:
		return TwoNew
	case !knownU || !knownV:
		return OneNew
	}
	u, v := root(edge[0]), root(edge[1])
	return map[[3]bool]Case{
		{true, false, false}: SameOpen, {true, true, true}: SameMaximal,
		{false, false, false}: BothOpen, {false, true, true}: BothMaximal,
		{false, true, false}: OpenAndMaximal, {false, false, true}: OpenAndMaximal,
	}[[3]bool{u == v, edges[u] == vertices[u], edges[v] == vertices[v]}]
}

// Chains several times maxWalk are cut and joined, so that walks end in each way:
// at a vacancy, at a tracked vertex, and for being long.
func TestWalksAndTreesAgreeOnLongChains(t *testing.T) {
	const buckets = 3 * maxWalk
	testkit.Check(t, 12, prop.ForAll(func(seed uint64) (bool, error) {
		rng := rand.New(rand.NewPCG(seed, 0))
		d, held := denseOf(t, buckets, 2, 1), make([][2]int, 2*buckets)
		vacant := func(e [2]int) bool { return e == [2]int{} }
		for step := range 2*buckets + 300 {
			a, b := step/2, max(step-1, 0)/2 // at first, the next link of one chain
			if step >= 2*buckets || step == 0 || rng.IntN(2*maxWalk) == 0 {
				a, b = rng.IntN(buckets), rng.IntN(buckets)
			}
			if slot := rng.IntN(len(held)); step >= 2*buckets && rng.IntN(3) > 0 {
				d.Remove(slot)
				held[slot] = [2]int{}
			}
			edge, want := [2]int{a, buckets + b}, d.Cases()
			c := countCase(slices.DeleteFunc(slices.Clone(held), vacant), edge)
			want[c]++
			fits := rng.IntN(2) == 0 && c.Fits() || d.Fits([]int{a, b}) // asking first tracks too
			path := d.Add([]int{a, b})
			if d.Cases() != want || fits != c.Fits() || len(path) > 0 != fits {
				return false, fmt.Errorf("step %d: edge %v is %v, and got %v with the path %v", step, edge, c, d.Cases(), path)
			}
			for _, slot := range path {
				if !slices.Contains(edge[:], slot) {
					return false, fmt.Errorf("step %d: path %v sends %v to slot %d", step, path, edge, slot)
				}
				edge, held[slot] = held[slot], edge
			}
			if fits && !vacant(edge) {
				return false, fmt.Errorf("step %d: path %v ends at a full slot", step, path)
			}
			if err := d.pairs.check(); err != nil {
				return false, err
			}
		}
		return true, nil
	}, gen.UInt64()))
}

func TestACrowdedBucketIsNewOnlyWhenItsLastEdgeHasGone(t *testing.T) {
	const spokes = 2 * crowded
	d := denseOf(t, spokes+1, 2, 1)
	for round := range uint64(2) {
		var slots []int
		for b := range spokes {
			if slot, ok := d.AddLeaf(0, b); ok {
				slots = append(slots, slot)
			} else {
				slots = append(slots, d.Add([]int{0, b})...)
			}
		}
		for _, slot := range slots {
			if err := d.pairs.check(); err != nil || !d.Remove(slot) {
				t.Fatalf("removing from slot %d: %v", slot, err)
			}
		}
		if want := (CaseCounts{TwoNew: round + 1, OneNew: (round + 1) * (spokes - 1)}); d.Cases() != want {
			t.Errorf("got the cases %v, want %v", d.Cases(), want)
		}
	}
}

func TestShortWalksLeaveTheTreesAlone(t *testing.T) {
	const buckets = 10_000
	rng := rand.New(rand.NewPCG(1, 2))
	d := denseOf(t, buckets, 2, 1)
	for range 2 * buckets * 4 / 10 {
		d.Add([]int{rng.IntN(buckets), rng.IntN(buckets)})
	}
	if n := len(slices.DeleteFunc(d.pairs.links, func(l link) bool { return l >= 0 })); n > buckets/100 {
		t.Errorf("%d vertices are tracked at load 0.4", n)
	}
}

func TestChecksNoticeDamage(t *testing.T) {
	for name, damage := range map[string]func(p *pairs){
		"degree":    func(p *pairs) { p.degrees[1]++ },
		"untracked": func(p *pairs) { p.links[1] &^= tracked },
		"label":     func(p *pairs) { p.graph.nodes[2].label = p.graph.latest },
		"edge":      func(p *pairs) { p.graph.nodes[2].up = 1 },
	} {
		d := denseOf(t, 2, 2, 1, []int{0, 0}, []int{0, 0}, []int{0, 0})
		if err := d.pairs.check(); err != nil {
			t.Fatal(err)
		}
		if damage(&d.pairs); d.pairs.check() == nil {
			t.Errorf("%s: not noticed", name)
		}
	}
}
