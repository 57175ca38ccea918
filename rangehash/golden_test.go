package rangehash

import (
	"testing"

	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestGolden(t *testing.T) {
	// grouped gives a key's group, and then the members that serve three queries.
	grouped := func(name string, cfg Config, nodes []node, hotness float64) placetest.Placement {
		r := newRing(t, cfg, nodes...)
		return placetest.Placement{Name: name, Place: func(key string) []node {
			answers := r.AppendGroup(nil, key, hotness)
			for _, query := range []uint64{0, 1, 1 << 63} {
				n, _ := r.Pick(key, hotness, query)
				answers = append(answers, n)
			}
			return answers
		}}
	}
	// routed gives the nodes of a key, and of a hot key that changes now and then.
	routed := func(name string, cfg TrackerConfig, nodes []node) placetest.Placement {
		router, query := NewRouter(newRing(t, Config{}, nodes...), newTracker(t, cfg)), uint64(0)
		return placetest.Placement{Name: name, Place: func(key string) []node {
			query++
			cold, _ := router.RouteCost(key, query, 0.1+float64(len(key)%5))
			hot, _ := router.RouteCost(string(rune('a'+query/700+query%3/2)), query, 3.3)
			return []node{cold, hot}
		}}
	}
	placetest.Golden(t,
		placetest.Placed("10 nodes", newRing(t, Config{}, placetest.Nodes(10)...)),
		placetest.Placed("1100 nodes, seeded", newRing(t, Config{Seed: 1 << 63}, placetest.Nodes(1100)...)),
		placetest.Placed("weights and zones", newRing(t, Config{}, placetest.Mixed(50)...)),
		grouped("arc", Config{}, placetest.Nodes(50), 0.06),
		grouped("arc, weights, alpha 1.3", Config{Alpha: 1.3}, placetest.Mixed(50), 0.12),
		grouped("count, weights, alpha 2", Config{Sizing: Count, Alpha: 2}, placetest.Mixed(100), 0.2),
		grouped("count, 3 shared rings", Config{Sizing: Count, SharedRings: 3, Seed: 5}, placetest.Nodes(20), 0.15),
		routed("routed", TrackerConfig{}, placetest.Nodes(300)),
		routed("routed, weights, never expiring", TrackerConfig{Window: 100, Refresh: NeverExpire}, placetest.Mixed(300)),
	)
}
