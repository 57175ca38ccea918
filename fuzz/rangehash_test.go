package fuzz

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/testkit/placetest"
)

// FuzzRangehash changes a Ring and routes through it, beside an oracle that works
// out every node's place for each answer.
func FuzzRangehash(f *testing.F) {
	f.Add([]byte{})
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x01\x01\x01\x00\x02\x02\x02\x03\x01\x00\x01\x01\x01\x03\x01\x00\x01\x01\x01"))
	f.Add([]byte("\x01\x02\x07\x00\x01\x02\x02\x45\x01\x03\x00\x01\x02\x03\x03\x00\x05\x01\x01\x03\x00\x09\x02\x02\x01\x03\x03\x00\x04\x01\x01"))
	f.Add([]byte("\x00\x00\x09\x02\x00\x00\x02\x22\x02\x03\x01\x01\x01\x01\x00\x05\x04\x01\x03\x01\x07\x02\x03\x03\x02\x08\x03\x01\x02\x00\x00"))
	pools := [][]placetest.Node{placetest.Nodes(70), placetest.Mixed(70)}
	f.Fuzz(func(t *testing.T, data []byte) {
		s := script(data[:min(len(data), 200)])
		cfg := rangehash.Config{Sizing: rangehash.Sizing(s.intn(2)), Alpha: float64(s.intn(5)) / 2, Seed: uint64(s.next()), SharedRings: s.intn(3)}
		o := placetest.RangeOracle{Alpha: cfg.Alpha, Count: cfg.Sizing == rangehash.Count, Seed: cfg.Seed, SharedRings: cfg.SharedRings}
		var nodes []placetest.Node
		remove := func(name string) {
			nodes = slices.DeleteFunc(nodes, func(n placetest.Node) bool { return n.Name == name })
		}
		trackerCfg := rangehash.TrackerConfig{Window: 1 + s.intn(6), Refresh: rangehash.Refresh(s.intn(3))}
		r := placetest.Must(rangehash.New[int](cfg))
		twin := placetest.Must(rangehash.NewTracker[string](trackerCfg))
		router := rangehash.NewRouter(r, placetest.Must(rangehash.NewTracker[string](trackerCfg)))
		for s.more() {
			key, query, cost, replicas := "0", uint64(0), 1.0, 3
			switch s.intn(4) {
			case 0:
				n := placetest.Node{Name: "node-" + strconv.Itoa(s.intn(8)), Weight: []float64{0, 1, 3, 1e-9, 1e9}[s.intn(5)], Zone: strconv.Itoa(s.intn(3))}
				placetest.OK(t, r.Add(n))
				remove(n.Name)
				nodes = append(nodes, n)
			case 1:
				name := "node-" + strconv.Itoa(s.intn(8))
				r.Remove(name)
				remove(name)
			case 2:
				size := s.intn(70)
				nodes = append(nodes[:0], pools[s.intn(2)][:size]...)
				placetest.OK(t, r.Set(nodes...))
			default:
				key, query, replicas = strconv.Itoa(s.intn(5)), uint64(s.next()), s.intn(20)
				cost = []float64{1, 1, 0, 7, -1, math.NaN(), math.MaxFloat64, 5e-324}[s.intn(8)]
			}

			hotness := twin.Hotness(key)
			if !(hotness >= 0 && hotness <= 1) {
				t.Fatalf("the hotness of %s is %v", key, hotness)
			}
			if got, want := r.AppendReplicas(nil, key, replicas), placetest.Replicas(o.Order(nodes, key), replicas); !slices.Equal(got, want) {
				t.Fatalf("%d replicas of %s are %v, want %v", replicas, key, got, want)
			}
			group := o.Group(nodes, key, hotness)
			if got := router.AppendGroup(nil, key); !slices.Equal(got, group) {
				t.Fatalf("at %v the group of %s is %v, want %v", hotness, key, got, group)
			}
			if got, ok := router.RouteCost(key, query, cost); ok != (len(group) > 0) || ok && got != o.Pick(group, key, query) {
				t.Fatalf("query %d of %s went to %v, %v, of %v", query, key, got, ok, group)
			}
			twin.Observe(key, cost)
		}
	})
}
