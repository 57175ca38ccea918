package rangehash

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestPlacer(t *testing.T) {
	placetest.TestPlacer(t, "rangehash", func() placetest.Placer { return new(Ring[int]) })
}

func TestBadConfig(t *testing.T) {
	for _, c := range []struct {
		field string
		cfg   Config
	}{
		{"Alpha", Config{Alpha: -1}},
		{"Alpha", Config{Alpha: math.NaN()}},
		{"Alpha", Config{Alpha: math.Inf(1)}},
		{"Sizing", Config{Sizing: -1}},
		{"Sizing", Config{Sizing: Count + 1}},
		{"SharedRings", Config{SharedRings: -1}},
	} {
		_, err := New[int](c.cfg)
		placetest.Refused(t, err, "rangehash", c.field)
	}
	_, err := New(Config{}, node{})
	placetest.Refused(t, err, "rangehash", "Name")
}

func TestNamesOfOptions(t *testing.T) {
	got := fmt.Sprint(Arc, Count, Sizing(7), OnDrift, Static, NeverExpire, Refresh(-1))
	if want := "arc count Sizing(7) on-drift static never-expire Refresh(-1)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// TestFigure3 is the paper's worked example, on its ring of 300 places.
func TestFigure3(t *testing.T) {
	tracker := newTracker(t, TrackerConfig{Window: 6})
	for _, key := range []string{"A", "A", "B", "A", "B", "A"} {
		tracker.Observe(key, 1)
	}
	if a, b := tracker.Hotness("A"), tracker.Hotness("B"); a != 2.0/3 || b != 1.0/3 {
		t.Fatalf("the frequencies are %v and %v, want 2/3 and 1/3", a, b)
	}
	scaled := func(place float64) uint32 { return uint32(place / 300 * places) }
	for _, c := range []struct {
		name   string
		key    string
		at     float64
		nodes  []float64 // the places of node 0, 1, ... on the key's ring
		arc    []int
		counts []int
	}{
		{"A covers [50, 250]", "A", 50, []float64{120, 270, 20}, []int{0, 1}, []int{0, 1}},
		{"B covers [60, 160]", "B", 60, []float64{40, 280, 180}, []int{2}, []int{2}},
		{"a node joins inside A's range", "A", 50, []float64{120, 270, 20, 200}, []int{0, 3, 1}, []int{0, 3, 1}},
		{"a node joins beyond B's group", "B", 60, []float64{40, 280, 180, 10}, []int{2}, []int{2, 1}},
		{"both ends of A's range", "A", 50, []float64{49.99, 50.01, 249.99, 250.01}, []int{1, 2, 3}, []int{1, 2, 3}},
		{"both ends of B's range", "B", 60, []float64{59.99, 60.01, 159.99, 160.01}, []int{1, 2, 3}, []int{1, 2}},
		{"a range that wraps", "A", 250, []float64{100, 170, 260, 200}, []int{2, 0, 1}, []int{2, 0, 1}},
	} {
		// With a multiplier of 1 and a seed of 0, a node's place is its salt.
		nodes := newCircle(len(c.nodes), func(i int) (uint64, float64) { return uint64(scaled(c.nodes[i])) << 32, 1 })
		for sizing, want := range [...][]int{Arc: c.arc, Count: c.counts} {
			var group rankList
			first := nodes.group(&group, view{}.from(scaled(c.at)), Sizing(sizing), tracker.Hotness(c.key))
			inOrder(group.ranks(), first)
			var got []int
			for _, r := range group.ranks() {
				got = append(got, r.node())
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s, by %v: the group is %v, want %v", c.name, Sizing(sizing), got, want)
			}
		}
	}
}

func TestHotnessOutOfRange(t *testing.T) {
	for _, cfg := range []Config{{}, {Sizing: Count}, {Alpha: 1e308}, {Alpha: 5e-324, Sizing: Count}} {
		r := newRing(t, cfg, placetest.Mixed(70)...)
		for hotness, want := range map[float64]int{math.NaN(): 1, math.Inf(-1): 1, -1: 1, 0: 1, 1: 70, 2: 70, math.Inf(1): 70} {
			group := r.AppendGroup(nil, "k", hotness)
			if picked, _ := r.Pick("k", hotness, 1); len(group) != want || !slices.Contains(group, picked) {
				t.Errorf("%+v, hotness %v: picked %v of %d nodes, want one of %d", cfg, hotness, picked, len(group), want)
			}
		}
		for _, hotness := range []float64{5e-324, 1e-300, math.Nextafter(1, 0)} {
			if n := len(r.AppendGroup(nil, "k", hotness)); n != 1 && n != 70 {
				t.Errorf("%+v, hotness %v: %d nodes, want one or all", cfg, hotness, n)
			}
		}
	}
}

func TestCountIsNotRoundedUpByError(t *testing.T) {
	plain := newRing(t, Config{Sizing: Count}, placetest.Nodes(100)...)
	for want := 1; want <= 100; want++ {
		if got := len(plain.AppendGroup(nil, "k", float64(want)/100)); got != want {
			t.Errorf("%d%% of 100 nodes are %d", want, got)
		}
	}
	squared := newRing(t, Config{Sizing: Count, Alpha: 2}, placetest.Nodes(100)...)
	for tenths := 1; tenths <= 10; tenths++ {
		if got := len(squared.AppendGroup(nil, "k", float64(tenths)/10)); got != tenths*tenths {
			t.Errorf("%d tenths, squared, of 100 nodes are %d", tenths, got)
		}
	}
}

func TestAppendKeepsWhatIsThere(t *testing.T) {
	r, head := newRing(t, Config{}, placetest.Nodes(5)...), []node{{Name: "head"}}
	for _, got := range [][]node{
		r.AppendGroup(head, "k", 0), r.AppendGroup(head, "k", 0.5),
		r.AppendReplicas(head, "k", -1), r.AppendReplicas(head, "k", 1), r.AppendReplicas(head, "k", 2),
		new(Ring[int]).AppendGroup(head, "k", 1),
	} {
		if len(got) == 0 || got[0] != head[0] {
			t.Errorf("got %v", got)
		}
	}
}

func TestGroupsNest(t *testing.T) {
	forSeeds(t, 300, func(rng *rand.Rand) string {
		m, key := anyModel(rng), anyKey(rng)
		r := newRing(t, m.cfg, m.nodes...)
		owner, _ := r.Get(key)
		cooler := []node{owner}
		for hotness := 0.0; hotness < 1.2; hotness += rng.Float64() / 5 {
			group := r.AppendGroup(nil, key, hotness)
			if len(group) < len(cooler) || !slices.Equal(group[:len(cooler)], cooler) {
				return fmt.Sprintf("at %v the group %v does not extend %v", hotness, group, cooler)
			}
			cooler = group
		}
		return ""
	})
}

func TestWithEqualWeightsAGroupIsTheFirstReplicas(t *testing.T) {
	r := newRing(t, Config{}, placetest.Nodes(90)...)
	for i, key := range placetest.Keys(100) {
		group := r.AppendGroup(nil, key, float64(i)/100)
		if diff := cmp.Diff(group, r.AppendReplicas(nil, key, len(group))); diff != "" {
			t.Fatal(diff)
		}
	}
}

func TestAChangeAltersOnlyTheGroupsOfItsNode(t *testing.T) {
	forSeeds(t, 300, func(rng *rand.Rand) string {
		m := anyModel(rng)
		m.cfg.Sizing = Arc
		before := newRing(t, m.cfg, m.nodes...)
		after, changed := before.Clone(), oneOf(rng, m.nodes...)
		switch rng.IntN(3) {
		case 0:
			after.Remove(changed.Name)
		case 1:
			changed.Name = "joiner"
			placetest.OK(t, after.Add(changed))
		default:
			changed.Weight = oneOf(rng, 0.5, 4)
			placetest.OK(t, after.Add(changed))
		}
		for range 30 {
			key, hotness := anyKey(rng), anyHotness(rng)
			was, is := placetest.Names(before.AppendGroup(nil, key, hotness)), placetest.Names(after.AppendGroup(nil, key, hotness))
			if !slices.Equal(was, is) && !slices.Contains(was, changed.Name) && !slices.Contains(is, changed.Name) {
				return fmt.Sprintf("a change to %s turned %v into %v", changed.Name, was, is)
			}
		}
		return ""
	})
}

func TestAQueryMovesOnlyWithItsMember(t *testing.T) {
	forSeeds(t, 200, func(rng *rand.Rand) string {
		m, key := anyModel(rng), anyKey(rng)
		m.nodes = append(m.nodes, node{Name: "another"})
		before, after := newRing(t, m.cfg, m.nodes...), newRing(t, m.cfg, m.nodes[rng.IntN(2):]...)
		h1, h2 := rng.Float64(), rng.Float64()
		was, is := before.AppendGroup(nil, key, h1), after.AppendGroup(nil, key, h2)
		for query := range uint64(50) {
			from, _ := before.Pick(key, h1, query)
			to, _ := after.Pick(key, h2, query)
			if from != to && slices.Contains(is, from) && slices.Contains(was, to) {
				return fmt.Sprintf("query %d moved from %v to %v, which are in both groups", query, from, to)
			}
		}
		return ""
	})
}

func TestOnlyRatiosOfWeightsMatter(t *testing.T) {
	scaled := placetest.Mixed(40)
	for i := range scaled {
		scaled[i].Weight *= 1024
	}
	small, large := newRing(t, Config{}, placetest.Mixed(40)...), newRing(t, Config{}, scaled...)
	for i, key := range placetest.Keys(200) {
		hotness := float64(i) / 400
		if diff := cmp.Diff(placetest.Names(small.AppendGroup(nil, key, hotness)), placetest.Names(large.AppendGroup(nil, key, hotness))); diff != "" {
			t.Fatal(diff)
		}
	}
}

func TestSharedRings(t *testing.T) {
	for _, shared := range []int{1, 4} {
		r := newRing(t, Config{SharedRings: shared}, placetest.Nodes(12)...)
		cycles, owners := map[string]bool{}, map[node]bool{}
		for _, key := range placetest.Keys(2000) {
			order := r.AppendGroup(nil, key, 1)
			owners[order[0]] = true
			start := slices.IndexFunc(order, func(n node) bool { return n.Value == 0 })
			cycles[fmt.Sprint(slices.Concat(order[start:], order[:start]))] = true
		}
		if len(cycles) != shared || len(owners) < 10 {
			t.Errorf("SharedRings %d gives %d orders of nodes, and %d owners", shared, len(cycles), len(owners))
		}
	}
}

func TestManyNodes(t *testing.T) {
	m := model{nodes: placetest.Nodes(100_000)}
	if testing.Short() {
		m.nodes = m.nodes[:5000]
	}
	r := newRing(t, m.cfg, m.nodes...)
	for _, key := range placetest.Keys(3) {
		distance, owner := m.oracle().Distance(key), m.nodes[0]
		for _, n := range m.nodes {
			if distance(n) < distance(owner) {
				owner = n
			}
		}
		if got, _ := r.Get(key); got != owner || r.AppendReplicas(nil, key, 3)[0] != owner || r.AppendGroup(nil, key, 0.1)[0] != owner {
			t.Errorf("Get(%q) = %v, want %v, and the same from a group and from replicas", key, got, owner)
		}
	}
}

func TestGroupsAllocateNothing(t *testing.T) {
	hotnesses := []float64{0, 0.05}
	if placetest.PoolsKeep() {
		hotnesses = append(hotnesses, 0.5, 1)
	}
	for _, cfg := range []Config{{}, {Sizing: Count, Alpha: 1.1}} {
		for _, nodes := range [][]node{placetest.Nodes(200), placetest.Mixed(200)} {
			r, dst := newRing(t, cfg, nodes...), make([]node, 0, len(nodes))
			for _, hotness := range hotnesses {
				placetest.NoAllocs(t, "AppendGroup", func() { r.AppendGroup(dst, "k", hotness) })
				placetest.NoAllocs(t, "Pick", func() { r.Pick("k", hotness, 7) })
			}
		}
	}
}
