package rangehash_test

import (
	"fmt"
	"log"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// A Router spreads a hot key over many nodes, and leaves a cold one on its owner.
func Example() {
	nodes, err := rangehash.New(rangehash.Config{}, ring.Named("a", "b", "c", "d", "e", "f", "g", "h")...)
	if err != nil {
		log.Fatal(err)
	}
	tracker, err := rangehash.NewTracker[string](rangehash.TrackerConfig{})
	if err != nil {
		log.Fatal(err)
	}
	router := rangehash.NewRouter(nodes, tracker)

	servers := map[string]bool{}
	for query := range uint64(10_000) {
		key := fmt.Sprint("page-", query)
		if query%2 == 0 {
			key = "home"
		}
		if node, ok := router.Route(key, query); ok && key == "home" {
			servers[node.Name] = true
		}
	}
	fmt.Println("home has hotness", tracker.Hotness("home"), "and was served by", len(servers), "nodes")
	fmt.Println("page-9999 has", len(router.AppendGroup(nil, "page-9999")), "node")
	// Output:
	// home has hotness 0.5 and was served by 3 nodes
	// page-9999 has 1 node
}

// A key's group grows with its hotness, and keeps the nodes it had.
func ExampleRing_AppendGroup() {
	nodes, err := rangehash.New(rangehash.Config{Sizing: rangehash.Count}, ring.Named("a", "b", "c", "d")...)
	if err != nil {
		log.Fatal(err)
	}
	for _, hotness := range []float64{0, 0.5, 1} {
		var names []string
		for _, node := range nodes.AppendGroup(nil, "orders/2026-03", hotness) {
			names = append(names, node.Name)
		}
		fmt.Println(hotness, names)
	}
	// Output:
	// 0 [d]
	// 0.5 [d c]
	// 1 [d c a b]
}

// Hotness can follow the time that queries take, which is known only afterwards.
func ExampleRouter_Pick() {
	nodes, err := rangehash.New(rangehash.Config{}, ring.Named("a", "b", "c")...)
	if err != nil {
		log.Fatal(err)
	}
	tracker, err := rangehash.NewTracker[string](rangehash.TrackerConfig{Window: 4})
	if err != nil {
		log.Fatal(err)
	}
	router := rangehash.NewRouter(nodes, tracker)

	seconds := map[string]float64{"sort": 9, "count": 1}
	for query, key := range []string{"count", "sort", "count", "count"} {
		if _, ok := router.Pick(key, uint64(query)); ok {
			tracker.Observe(key, seconds[key]) // once the node has answered
		}
	}
	fmt.Println(tracker.Hotness("sort"), tracker.Hotness("count"))
	// Output: 0.75 0.25
}
