package cluster_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/hashindex/hashindex/cluster"
)

func Example() {
	store := cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) {
		return []byte("the log of " + id), nil // a slow read, in real life
	})
	count := func(_ context.Context, word string, segments []cluster.Segment) (n int, _ error) {
		for _, s := range segments {
			n += bytes.Count(s.Data, []byte(word))
		}
		return n, nil
	}
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 4, CacheBytes: 64 << 20}, store, count)
	if err != nil {
		log.Fatal(err)
	}
	results, err := local.Scatter(context.Background(), "o", []string{"monday", "friday"})
	if err != nil {
		log.Fatal(err)
	}
	for _, r := range results {
		fmt.Println(r.Value, r.Hit)
	}
	if err := local.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 3 false
	// 2 false
}
