package pseudoforest

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"
)

func TestNodeSize(t *testing.T) {
	if size := unsafe.Sizeof(node{}); size != 20 {
		t.Errorf("a node takes %d bytes, want 20", size)
	}
}

func TestForestReusesNodes(t *testing.T) {
	var f Forest[int]
	for v := range 10_000 {
		f.Add(v, v+1)
		f.Remove(v-3, v-2)
	}
	if len(f.index) != 4 || len(f.graph.nodes) > 6 {
		t.Errorf("3 edges hold %d vertices and %d nodes", len(f.index), len(f.graph.nodes))
	}
}

func TestLabelsWrap(t *testing.T) {
	var f Forest[int]
	f.graph.stale, f.graph.latest = maxVertices-2, maxVertices-2
	f.Add(1, 2)
	f.Add(2, 3)
	for range 5 {
		if !f.Add(3, 1) || !f.Maximal(2) || !f.Remove(3, 1) || f.Maximal(2) {
			t.Fatalf("wrong answer with labels up to %d", f.graph.latest)
		}
	}
	if f.graph.latest > 5 {
		t.Errorf("labels run on to %d", f.graph.latest)
	}
}

func denseOf(t *testing.T, buckets, hashes, slots int, edges ...[]int) *Dense {
	t.Helper()
	d, err := NewDense(buckets, hashes, slots)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range edges {
		d.Add(e)
	}
	return d
}

// A mark made in one epoch must not come back to life when the counter wraps.
func TestMarksWrap(t *testing.T) {
	old, busy := []int{0, 0, 0}, []int{1, 1, 1}
	d := denseOf(t, 2, 3, 1, old, old, old, old, busy, busy, busy)
	d.Remove(0)
	for i := range math.MaxUint16 + 5 {
		if d.Fits(busy) || !d.Remove(1) || len(d.Add(busy)) != 1 {
			t.Fatalf("wrong answer in round %d", i)
		}
		if s := d.search; s.state[3].mark == s.epoch {
			t.Fatalf("in round %d a bucket that leads to a vacancy is marked", i)
		}
	}
}

// Close to the threshold, a search without estimates expands over 20 buckets a
// key, averaged over the whole fill.
func TestEstimatesNarrowTheSearch(t *testing.T) {
	const buckets = 10_000
	rng := rand.New(rand.NewPCG(1, 2))
	d := denseOf(t, buckets, 3, 1)
	keys, expanded := 0, 0
	for len(d.Add([]int{rng.IntN(buckets), rng.IntN(buckets), rng.IntN(buckets)})) > 0 {
		keys++
		expanded += len(d.search.expanded)
	}
	if expanded > 10*keys {
		t.Errorf("%d keys took %d expansions", keys, expanded)
	}
}

func TestSaturatedBucketsAreNotSearchedAgain(t *testing.T) {
	full, apart := []int{0, 0, 0}, []int{1, 1, 1}
	d := denseOf(t, 2, 3, 1, full, full, full, apart)
	searched := func() int {
		if d.Fits(full) {
			t.Fatal("a fourth key fits in three slots")
		}
		return len(d.search.expanded)
	}
	if first, second := searched(), searched(); first != 3 || second != 0 {
		t.Errorf("searched %d buckets and then %d, want 3 and 0", first, second)
	}
	if !d.Remove(1) || searched() != 0 {
		t.Error("a removal from an unmarked bucket voided the marks")
	}
}
