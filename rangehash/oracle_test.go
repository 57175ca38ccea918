package rangehash

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/placetest"
)

type node = placetest.Node

// A model is a config and nodes, for the oracle to answer about.
type model struct {
	cfg   Config
	nodes []node
}

func weightOf(n node) float64 { return cmp.Or(n.Weight, 1) }

func (m model) oracle() placetest.RangeOracle {
	return placetest.RangeOracle{Alpha: m.cfg.Alpha, Count: m.cfg.Sizing == Count, Seed: m.cfg.Seed, SharedRings: m.cfg.SharedRings}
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
	group := m.oracle().Group(m.nodes, key, hotness)
	if got := r.AppendGroup(nil, key, hotness); !slices.Equal(got, group) {
		return fmt.Sprintf("AppendGroup(%q, %v) = %v, want %v", key, hotness, got, group)
	}
	if err := placetest.CheckKey(r, m.oracle(), m.nodes, key, n); err != nil {
		return err.Error()
	}
	var picked node
	if len(group) > 0 {
		picked = m.oracle().Pick(group, key, query)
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
			slices.SortFunc(m.nodes, func(a, b node) int { return cmp.Compare(a.Name, b.Name) })
			if all := slices.Collect(r.All()); r.Len() != len(m.nodes) || !slices.Equal(all, m.nodes) {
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
