package fuzz

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/testkit/placetest"
)

// FuzzRangehash changes a Ring and routes through it. Every answer of a large
// ring follows from those of rings of one and two nodes, which serve as the
// oracle: they use neither the vector code nor a remembered group.
func FuzzRangehash(f *testing.F) {
	f.Add([]byte{})
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x01\x01\x01\x00\x02\x02\x02\x03\x01\x00\x01\x01\x01\x03\x01\x00\x01\x01\x01"))
	f.Add([]byte("\x01\x02\x07\x00\x01\x02\x02\x45\x01\x03\x00\x01\x02\x03\x03\x00\x05\x01\x01\x03\x00\x09\x02\x02\x01\x03\x03\x00\x04\x01\x01"))
	f.Add([]byte("\x00\x00\x09\x02\x00\x00\x02\x22\x02\x03\x01\x01\x01\x01\x00\x05\x04\x01\x03\x01\x07\x02\x03\x03\x02\x08\x03\x01\x02\x00\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		s := script(data[:min(len(data), 200)])
		o := rangeOracle{
			cfg:   rangehash.Config{Sizing: rangehash.Sizing(s.intn(2)), Alpha: float64(s.intn(5)) / 2, Seed: uint64(s.next()), SharedRings: s.intn(3)},
			nodes: map[string]placetest.Node{},
		}
		trackerCfg := rangehash.TrackerConfig{Window: 1 + s.intn(6), Refresh: rangehash.Refresh(s.intn(3))}
		r := placetest.Must(rangehash.New[int](o.cfg))
		twin := placetest.Must(rangehash.NewTracker[string](trackerCfg))
		router := rangehash.NewRouter(r, placetest.Must(rangehash.NewTracker[string](trackerCfg)))
		for s.more() {
			key, query, cost, replicas := "0", uint64(0), 1.0, 3
			switch s.intn(4) {
			case 0:
				n := placetest.Node{Name: "node-" + strconv.Itoa(s.intn(8)), Weight: []float64{0, 1, 3, 1e-9, 1e9}[s.intn(5)], Zone: strconv.Itoa(s.intn(3))}
				placetest.OK(t, r.Add(n))
				o.nodes[n.Name] = n
			case 1:
				name := "node-" + strconv.Itoa(s.intn(8))
				r.Remove(name)
				delete(o.nodes, name)
			case 2:
				size := s.intn(70)
				nodes := []func(int) []placetest.Node{placetest.Nodes, placetest.Mixed}[s.intn(2)](size)
				placetest.OK(t, r.Set(nodes...))
				clear(o.nodes)
				for _, n := range nodes {
					o.nodes[n.Name] = n
				}
			default:
				key, query, replicas = strconv.Itoa(s.intn(5)), uint64(s.next()), s.intn(20)
				cost = []float64{1, 1, 0, 7, -1, math.NaN(), math.MaxFloat64, 5e-324}[s.intn(8)]
			}

			hotness := twin.Hotness(key)
			if !(hotness >= 0 && hotness <= 1) {
				t.Fatalf("the hotness of %s is %v", key, hotness)
			}
			if got, want := r.AppendReplicas(nil, key, replicas), o.replicas(key, replicas); !slices.Equal(got, want) {
				t.Fatalf("%d replicas of %s are %v, want %v", replicas, key, got, want)
			}
			group := o.group(key, hotness)
			if got := router.AppendGroup(nil, key); !slices.Equal(got, group) {
				t.Fatalf("at %v the group of %s is %v, want %v", hotness, key, got, group)
			}
			if got, ok := router.RouteCost(key, query, cost); ok != (len(group) > 0) || ok && got != o.pick(group, key, query) {
				t.Fatalf("query %d of %s went to %v, %v, of %v", query, key, got, ok, group)
			}
			twin.Observe(key, cost)
		}
	})
}

type rangeOracle struct {
	cfg   rangehash.Config
	nodes map[string]placetest.Node
}

// order sorts nodes by which of each two wins, on a ring of those two alone.
func (o rangeOracle) order(nodes []placetest.Node, winner func(*rangehash.Ring[int]) (placetest.Node, bool)) []placetest.Node {
	return slices.SortedFunc(slices.Values(nodes), func(a, b placetest.Node) int {
		if n, _ := winner(placetest.Must(rangehash.New(o.cfg, a, b))); n == a {
			return -1
		}
		return 1
	})
}

func (o rangeOracle) preference(nodes []placetest.Node, key string) []placetest.Node {
	return o.order(nodes, func(r *rangehash.Ring[int]) (placetest.Node, bool) { return r.Get(key) })
}

func (o rangeOracle) replicas(key string, n int) []placetest.Node {
	return placetest.Replicas(o.preference(slices.Collect(maps.Values(o.nodes)), key), n)
}

func (o rangeOracle) pick(group []placetest.Node, key string, query uint64) placetest.Node {
	return o.order(group, func(r *rangehash.Ring[int]) (placetest.Node, bool) { return r.Pick(key, 1, query) })[0]
}

func (o rangeOracle) group(key string, hotness float64) []placetest.Node {
	if len(o.nodes) == 0 {
		return nil
	}
	var unweighted []placetest.Node
	for name := range o.nodes {
		unweighted = append(unweighted, placetest.Node{Name: name})
	}
	clockwise, group := o.preference(unweighted, key), o.replicas(key, 1)
	size := int(math.Ceil(float64(len(clockwise))*math.Pow(hotness, cmp.Or(o.cfg.Alpha, 1)) - 1e-9))
	if o.cfg.Sizing == rangehash.Arc {
		// A node follows in the group exactly when the one before it is in the arc.
		for size = 1; size < len(clockwise); size++ {
			if pair := placetest.Must(rangehash.New(o.cfg, clockwise[size-1:size+1]...)); len(pair.AppendGroup(nil, key, hotness)) == 1 {
				break
			}
		}
	}
	for _, n := range clockwise {
		if len(group) < size && n.Name != group[0].Name {
			group = append(group, o.nodes[n.Name])
		}
	}
	return group
}
