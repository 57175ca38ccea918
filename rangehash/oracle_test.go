package rangehash

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/placetest"
)

type node = placetest.Node

// A model is the package comment in plain code: it sorts every node for every
// answer, and uses package math.
type model struct {
	cfg   Config
	nodes []node
}

func weightOf(n node) float64 { return cmp.Or(n.Weight, 1) }

// place returns how far n is from the origin of v, as a part of the ring.
func (m model) place(n node, v view) float64 {
	h := xxh3.HashStringSeed(n.Name, m.cfg.Seed+golden)
	return (float64((uint32(h>>32)^v.seed)*(uint32(h)|1)+v.turn) + 0.5) / (1 << 32)
}

func (m model) hash(key string) uint64 { return xxh3.HashStringSeed(key, m.cfg.Seed) }

func sortedBy(nodes []node, measure func(node) float64) []node {
	of := make(map[string]float64)
	for _, n := range nodes {
		of[n.Name] = measure(n)
	}
	return slices.SortedFunc(slices.Values(nodes), func(a, b node) int {
		return cmp.Or(cmp.Compare(of[a.Name], of[b.Name]), cmp.Compare(a.Name, b.Name))
	})
}

func (m model) byScore(nodes []node, v view) []node {
	return sortedBy(nodes, func(n node) float64 { return -math.Log1p(-m.place(n, v)) / weightOf(n) })
}

func (m model) replicas(key string, n int) []node {
	return placetest.Replicas(m.byScore(m.nodes, m.cfg.view(m.hash(key))), n)
}

func (m model) group(key string, hotness float64) []node {
	if len(m.nodes) == 0 {
		return nil
	}
	v := m.cfg.view(m.hash(key))
	reach := math.Pow(hotness, cmp.Or(m.cfg.Alpha, 1))
	size := max(1, int(math.Ceil(float64(len(m.nodes))*reach-1e-9)))
	if m.cfg.Sizing == Arc {
		size = 1
		for _, n := range m.nodes {
			if m.place(n, v) <= reach {
				size++
			}
		}
	}
	owner := m.byScore(m.nodes, v)[0]
	others := sortedBy(m.nodes, func(n node) float64 { return m.place(n, v) })
	others = slices.DeleteFunc(others, func(n node) bool { return n == owner })
	return append([]node{owner}, others...)[:min(size, len(m.nodes))]
}

func (m model) pick(key string, hotness float64, query uint64) node {
	draw := mix(m.hash(key) + golden*(query+1))
	return sortedBy(m.group(key, hotness), func(n node) float64 {
		h := xxh3.HashStringSeed(n.Name, m.cfg.Seed+golden)
		high := (h>>48 ^ draw) * ((h ^ draw>>16) | 1) & 0xffff
		low := (h ^ draw) >> 32 * (h | 1) >> 16 & 0xffff
		return -math.Log1p(-(float64(high<<16|low)+0.5)/(1<<32)) / weightOf(n)
	})[0]
}

// forSeeds checks a property that draws its own case from a seeded source. The
// property returns what is wrong, or "".
func forSeeds(t *testing.T, cases int, property func(*rand.Rand) string) {
	t.Helper()
	if testing.Short() {
		cases = cases/4 + 1
	}
	testkit.Check(t, cases, prop.ForAllNoShrink(func(seed uint64) string {
		return property(rand.New(rand.NewPCG(seed, 0)))
	}, gen.UInt64()))
}

func source(t testing.TB) *rand.Rand { return rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0)) }

func oneOf[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// anyModel draws a config and nodes, of a number around some size boundary.
func anyModel(rng *rand.Rand) model {
	m := model{
		cfg: Config{
			Alpha:       oneOf(rng, 0, 1, 0.5, 1.5, 2),
			Sizing:      oneOf(rng, Arc, Count),
			Seed:        oneOf(rng, 0, rng.Uint64()),
			SharedRings: oneOf(rng, 0, 0, 0, 1, 3),
		},
		nodes: placetest.Nodes(oneOf(rng, 1, 2, 3, 7, 31, 63, 100) + rng.IntN(3)),
	}
	weights := oneOf(rng, []float64{0}, []float64{7}, []float64{0, 1, 2, 3}, []float64{1e-9, 0.001, 1024, 1e9})
	zones := oneOf(rng, []string{""}, []string{"a", "b", "c"}, []string{"", "a", "a", "a", "a", "a", "a"})
	for i := range m.nodes {
		m.nodes[i].Weight, m.nodes[i].Zone = oneOf(rng, weights...), oneOf(rng, zones...)
	}
	rng.Shuffle(len(m.nodes), func(i, j int) { m.nodes[i], m.nodes[j] = m.nodes[j], m.nodes[i] })
	return m
}

func anyKey(rng *rand.Rand) string { return fmt.Sprint("key", rng.Uint32()) }

func anyHotness(rng *rand.Rand) float64 {
	return oneOf(rng, 0, 1, rng.Float64(), rng.Float64(), rng.Float64()/20, 1-rng.Float64()/100)
}

func newRing(t testing.TB, cfg Config, nodes ...node) *Ring[int] {
	t.Helper()
	r, err := New(cfg, nodes...)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func newTracker(t testing.TB, cfg TrackerConfig) *Tracker[string] {
	t.Helper()
	tracker, err := NewTracker[string](cfg)
	if err != nil {
		t.Fatal(err)
	}
	return tracker
}

// differs describes the first answer about key in which r departs from m.
func (m model) differs(r *Ring[int], key string, hotness float64, query uint64, n int) string {
	group := m.group(key, hotness)
	if got := r.AppendGroup(nil, key, hotness); !slices.Equal(got, group) {
		return fmt.Sprintf("AppendGroup(%q, %v) = %v, want %v", key, hotness, got, group)
	}
	if got, want := r.AppendReplicas(nil, key, n), m.replicas(key, n); !slices.Equal(got, want) {
		return fmt.Sprintf("AppendReplicas(%q, %d) = %v, want %v", key, n, got, want)
	}
	var owner, picked node
	if len(group) > 0 {
		owner, picked = group[0], m.pick(key, hotness, query)
	}
	if got, ok := r.Get(key); got != owner || ok != (len(group) > 0) {
		return fmt.Sprintf("Get(%q) = %v, %v, want %v", key, got, ok, owner)
	}
	if got, _ := r.GetBytes([]byte(key)); got != owner {
		return fmt.Sprintf("GetBytes(%q) = %v, want %v", key, got, owner)
	}
	if got, ok := r.Pick(key, hotness, query); got != picked || ok != (len(group) > 0) {
		return fmt.Sprintf("Pick(%q, %v, %d) = %v, %v, want %v", key, hotness, query, got, ok, picked)
	}
	return ""
}

func TestRingMatchesTheModel(t *testing.T) {
	forSeeds(t, 300, func(rng *rand.Rand) string {
		m := anyModel(rng)
		r := newRing(t, m.cfg, m.nodes...)
		for range 8 {
			n := oneOf(rng, 0, 1, 2, 3, 5, 17, 60, 1000)
			if fault := m.differs(r, anyKey(rng), anyHotness(rng), rng.Uint64(), n); fault != "" {
				return fault
			}
		}
		return ""
	})
}

func TestLargeRingsMatchTheModel(t *testing.T) {
	forSeeds(t, 16, func(rng *rand.Rand) string {
		m := anyModel(rng)
		like := m.nodes
		m.nodes = placetest.Nodes(oneOf(rng, 1023, 1024, 1025, 2048, 2100))
		for i := range m.nodes {
			m.nodes[i].Weight, m.nodes[i].Zone = like[i%len(like)].Weight, like[i%len(like)].Zone
		}
		return m.differs(newRing(t, m.cfg, m.nodes...), anyKey(rng), rng.Float64(), rng.Uint64(), oneOf(rng, 3, 100))
	})
}

func TestRouterIsPickThenObserve(t *testing.T) {
	forSeeds(t, 80, func(rng *rand.Rand) string {
		m := anyModel(rng)
		r := newRing(t, m.cfg, m.nodes...)
		cfg := TrackerConfig{Window: oneOf(rng, 1, 10, 300), Refresh: oneOf(rng, OnDrift, OnDrift, Static, NeverExpire)}
		router, twin := NewRouter(r, newTracker(t, cfg)), newTracker(t, cfg)
		zipf := rand.NewZipf(rng, 1.3, 1, 50)
		for i := range uint64(1000) {
			key, cost := fmt.Sprint(zipf.Uint64()+i/400), oneOf(rng, 1, 1, 0, 2.5)
			switch n := oneOf(rng, m.nodes...); rng.IntN(100) {
			case 0:
				r.Remove(n.Name)
			case 1:
				n.Weight = oneOf(rng, n.Weight, 5)
				if err := r.Add(n); err != nil {
					return err.Error()
				}
			}
			hotness := twin.Hotness(key)
			if got, want := router.AppendGroup(nil, key), r.AppendGroup(nil, key, hotness); !slices.Equal(got, want) {
				return fmt.Sprintf("query %d: AppendGroup = %v, want %v", i, got, want)
			}
			want, wantOK := r.Pick(key, hotness, i)
			if got, ok := router.Pick(key, i); got != want || ok != wantOK {
				return fmt.Sprintf("query %d: Pick = %v, want %v", i, got, want)
			}
			if got, ok := router.RouteCost(key, i, cost); got != want || ok != wantOK {
				return fmt.Sprintf("query %d: RouteCost = %v, want %v", i, got, want)
			}
			twin.Observe(key, cost)
		}
		return ""
	})
}

func TestCommands(t *testing.T) {
	placetest.CheckCommands(t, 40, func(choose placetest.Choose) placetest.Machine {
		m := model{cfg: Config{Sizing: Sizing(choose(2)), Seed: uint64(choose(256))}}
		r := newRing(t, m.cfg)
		anyNode := func(choose placetest.Choose) node {
			return node{Name: fmt.Sprint(choose(12)), Weight: float64(choose(3)), Zone: fmt.Sprint(choose(3)), Value: choose(9)}
		}
		forget := func(name string) {
			m.nodes = slices.DeleteFunc(m.nodes, func(n node) bool { return n.Name == name })
		}
		compare := func(choose placetest.Choose, err error) error {
			if fault := m.differs(r, fmt.Sprint(choose(256)), float64(choose(9))/8, uint64(choose(256)), choose(6)); fault != "" {
				return errors.New(fault)
			}
			if all := slices.Collect(r.All()); r.Len() != len(m.nodes) || !slices.Equal(all, sortedBy(m.nodes, func(node) float64 { return 0 })) {
				return fmt.Errorf("the %d nodes are %v, want %v", r.Len(), all, m.nodes)
			}
			return err
		}
		add := placetest.Op{Name: "Add", Run: func(choose placetest.Choose) error {
			n := anyNode(choose)
			forget(n.Name)
			m.nodes = append(m.nodes, n)
			return compare(choose, r.Add(n))
		}}
		return placetest.Machine{add, add, add,
			{Name: "Remove", Run: func(choose placetest.Choose) error {
				name := anyNode(choose).Name
				forget(name)
				r.Remove(name)
				return compare(choose, nil)
			}},
			{Name: "Set", Run: func(choose placetest.Choose) error {
				m.nodes = m.nodes[min(choose(3), len(m.nodes)):]
				return compare(choose, r.Set(m.nodes...))
			}},
			{Name: "Clone", Run: func(choose placetest.Choose) error {
				old := r
				r = r.Clone()
				return compare(choose, old.Set())
			}},
		}
	})
}
