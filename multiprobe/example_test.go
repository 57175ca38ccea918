package multiprobe_test

import (
	"fmt"
	"log"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

func Example() {
	r, err := multiprobe.New(multiprobe.Config{}, ring.Named("a", "b", "c", "d")...)
	if err != nil {
		log.Fatal(err)
	}
	replicas := r.AppendReplicas(nil, "user:42", 2)
	fmt.Println("owner:", replicas[0].Name, "backup:", replicas[1].Name)

	r.Remove(replicas[0].Name)
	heir, _ := r.Get("user:42")
	fmt.Println("owner:", heir.Name)
	// Output:
	// owner: b backup: d
	// owner: d
}

// Requests for one key spread over its candidates, and no further.
func ExampleBounded_requests() {
	b, err := multiprobe.NewBounded(multiprobe.BoundedConfig{}, ring.Named("a", "b", "c", "d", "e", "f")...)
	if err != nil {
		log.Fatal(err)
	}
	for range 30 {
		lease, _ := b.Acquire("user:42")
		defer lease.Release()
	}
	for _, n := range b.AppendCandidates(nil, "user:42") {
		fmt.Println(n.Name, b.Load(n.Name))
	}
	// Output:
	// e 10
	// c 10
	// a 10
}

// A key keeps its lease for as long as it is stored.
func ExampleBounded_data() {
	b, err := multiprobe.NewBounded(multiprobe.BoundedConfig{}, ring.Named("a", "b", "c", "d")...)
	if err != nil {
		log.Fatal(err)
	}
	keys, leases := make([]string, 1000), make([]multiprobe.Lease[struct{}], 1000)
	for i := range keys {
		keys[i] = fmt.Sprint("object-", i)
		leases[i], _ = b.Acquire(keys[i])
	}

	if err := b.Add(ring.Named("e")...); err != nil {
		log.Fatal(err)
	}
	moved := 0
	for i, key := range keys {
		if old := &leases[i]; b.MustMove(key, old.Node.Name) {
			next, _ := b.Acquire(key)
			// Copy the object from old.Node to next.Node here.
			old.Release()
			leases[i] = next
			moved++
		}
	}
	fmt.Println(moved, "moved;", b.Load("e"), "are on the new node")
	// Output:
	// 172 moved; 172 are on the new node
}
