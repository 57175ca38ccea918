package ring_test

import (
	"fmt"
	"log"

	"github.com/hashindex/hashindex/ring"
)

func Example() {
	r, err := ring.New(ring.Config{},
		ring.Node[string]{Name: "cache-a", Value: "10.0.0.1:6379"},
		ring.Node[string]{Name: "cache-b", Value: "10.0.0.2:6379"},
		ring.Node[string]{Name: "cache-c", Value: "10.0.0.3:6379", Weight: 2},
	)
	if err != nil {
		log.Fatal(err)
	}
	owner, _ := r.Get("user:42")
	fmt.Println(owner.Name, owner.Value)

	r.Remove(owner.Name)
	heir, _ := r.Get("user:42")
	fmt.Println(heir.Name, heir.Value)
	// Output:
	// cache-c 10.0.0.3:6379
	// cache-b 10.0.0.2:6379
}

func ExampleRing_AppendOwners() {
	r, err := ring.New(ring.Config{}, ring.Named("a", "b", "c")...)
	if err != nil {
		log.Fatal(err)
	}
	keys := []string{"user:1", "user:2", "user:3"}
	for i, owner := range r.AppendOwners(nil, keys) {
		fmt.Println(keys[i], owner.Name)
	}
	// Output:
	// user:1 a
	// user:2 b
	// user:3 a
}

func ExampleRing_AppendReplicas() {
	type node = ring.Node[struct{}]
	r, err := ring.New(ring.Config{},
		node{Name: "east-1", Zone: "east"}, node{Name: "east-2", Zone: "east"},
		node{Name: "west-1", Zone: "west"}, node{Name: "west-2", Zone: "west"},
	)
	if err != nil {
		log.Fatal(err)
	}
	for _, replica := range r.AppendReplicas(nil, "user:42", 3) {
		fmt.Println(replica.Name)
	}
	// Output:
	// west-1
	// east-1
	// east-2
}

func ExampleRing_Shares() {
	r, err := ring.New(ring.Config{}, ring.Node[int]{Name: "small"}, ring.Node[int]{Name: "large", Weight: 3})
	if err != nil {
		log.Fatal(err)
	}
	shares := r.Shares()
	fmt.Printf("small %.2f, large %.2f\n", shares["small"], shares["large"])
	// Output:
	// small 0.25, large 0.75
}

// Plan a change on a clone, to learn what would move before anything does.
func ExampleDiff() {
	live, err := ring.New(ring.Config{}, ring.Named("a", "b", "c")...)
	if err != nil {
		log.Fatal(err)
	}
	planned := live.Clone()
	if err := planned.Add(ring.Named("d")...); err != nil {
		log.Fatal(err)
	}
	moves, err := ring.Diff(live, planned)
	if err != nil {
		log.Fatal(err)
	}
	share := map[string]float64{}
	for _, m := range moves {
		share[m.From.Name] += (float64(m.Last-m.First) + 1) / (1 << 64)
	}
	for n := range live.All() {
		fmt.Printf("%.1f%% of all keys leave %s\n", 100*share[n.Name], n.Name)
	}
	// Output:
	// 8.1% of all keys leave a
	// 7.3% of all keys leave b
	// 7.8% of all keys leave c
}

func ExampleBounded() {
	b, err := ring.NewBounded(ring.BoundedConfig{Epsilon: 0.2}, ring.Named("a", "b", "c", "d")...)
	if err != nil {
		log.Fatal(err)
	}
	// A hundred requests for one key are in flight. No node takes over 1.2 × 25.
	for range 100 {
		lease, _ := b.Acquire("hot")
		defer lease.Release()
	}
	for n := range b.All() {
		fmt.Println(n.Name, b.Load(n.Name))
	}
	// Output:
	// a 10
	// b 30
	// c 30
	// d 30
}

func ExampleBounded_AcquireFunc() {
	b, err := ring.NewBounded(ring.BoundedConfig{}, ring.Named("a", "b")...)
	if err != nil {
		log.Fatal(err)
	}
	failed := map[string]bool{}
	for {
		lease, ok := b.AcquireFunc("user:42", func(n ring.Node[struct{}]) bool { return !failed[n.Name] })
		if !ok {
			fmt.Println("no node is left")
			return
		}
		fmt.Println(lease.Node.Name, "fails")
		failed[lease.Node.Name] = true
		lease.Release()
	}
	// Output:
	// a fails
	// b fails
	// no node is left
}

func ExampleBounded_SetDown() {
	b, err := ring.NewBounded(ring.BoundedConfig{}, ring.Named("a", "b", "c")...)
	if err != nil {
		log.Fatal(err)
	}
	serve := func() string {
		lease, _ := b.Acquire("user:42")
		defer lease.Release()
		return lease.Node.Name
	}
	owner := serve()
	b.SetDown(owner, true)
	standIn := serve()
	b.SetDown(owner, false)
	fmt.Println(owner, standIn, serve())
	// Output: a c a
}

func ExampleDialect() {
	r, err := ring.New(ring.Config{Ketama: ring.Libmemcached},
		ring.Named("10.0.1.1:11211", "10.0.1.2:11211", "10.0.1.3:11211")...)
	if err != nil {
		log.Fatal(err)
	}
	server, _ := r.Get("user:42")
	fmt.Println(server.Name)
	// Output:
	// 10.0.1.3:11211
}
