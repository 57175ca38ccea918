package multiprobe_test

import (
	"cmp"
	"slices"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestNeighborsFollowOnTheCircle(t *testing.T) {
	testkit.Check(t, 200, prop.ForAll(func(seed uint64, count, first, n int, zoned bool) string {
		nodes := placetest.Nodes(count)
		if zoned {
			nodes = placetest.Mixed(count)
		}
		r, b := newRing(multiprobe.Config{Seed: seed}, nodes...), newBounded(multiprobe.BoundedConfig{Seed: seed}, nodes...)
		name := nodes[first%count].Name
		at := func(name string) uint64 { return circle.Derive(xxh3.HashStringSeed(name, seed), 0) }
		slices.SortFunc(nodes, func(a, b node) int { return cmp.Compare(at(a.Name)-at(name), at(b.Name)-at(name)) })
		round, inZone := map[string]int{}, map[string]int{}
		for _, node := range nodes {
			round[node.Name] = inZone[node.Zone]
			inZone[node.Zone]++
		}
		slices.SortStableFunc(nodes, func(a, b node) int { return round[a.Name] - round[b.Name] })
		want := nodes[:max(min(n, count), 0)]
		return gocmp.Diff(want, r.AppendNeighbors([]node{}, name, n)) + gocmp.Diff(want, b.AppendNeighbors([]node{}, name, n))
	}, gen.UInt64(), gen.IntRange(1, 30), gen.IntRange(0, 29), gen.IntRange(-1, 35), gen.Bool()))
}

func TestNeighborsOfNoNode(t *testing.T) {
	for _, r := range []*multiprobe.Ring[int]{{}, newRing(multiprobe.Config{}, placetest.Nodes(3)...)} {
		if got := r.AppendNeighbors(nil, "unknown", 2); got != nil {
			t.Errorf("got %v", got)
		}
	}
}

func TestNeighborsAllocateNothing(t *testing.T) {
	nodes, dst := placetest.Mixed(20), make([]node, 0, 3)
	r := newRing(multiprobe.Config{}, nodes...)
	if n := testing.AllocsPerRun(10, func() { r.AppendNeighbors(dst, nodes[0].Name, 3) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
