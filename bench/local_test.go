package bench

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
)

func localHandler(_ context.Context, place int, segments []cluster.Segment) (byte, error) {
	return segments[0].Data[place], nil
}

// BenchmarkLocalHit is what a Local adds to a cache hit: its time, less that of
// calling the same handler on a segment from a map.
func BenchmarkLocalHit(b *testing.B) {
	ids, segments := make([]string, 1024), map[string][]cluster.Segment{}
	for i := range ids {
		ids[i] = "segment-" + strconv.Itoa(i)
		segments[ids[i]] = []cluster.Segment{{ID: ids[i], Data: []byte{byte(i)}}}
	}
	store := cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) { return segments[id][0].Data, nil })

	for _, name := range slices.Repeat([]string{policy.Default, "hothash", "consistent"}, *rounds) {
		for _, workers := range []int{4, 100} {
			prefix := fmt.Sprintf("policy=%s/workers=%d/", name, workers)
			b.Run(prefix+"impl=direct", func(b *testing.B) {
				localLoop(b, ids, func(ctx context.Context, id string) (byte, error) { return localHandler(ctx, 0, segments[id]) })
			})
			b.Run(prefix+"impl=hashindex", func(b *testing.B) {
				chosen, err := policy.New(name, policy.Config{})
				if err != nil {
					b.Fatal(err)
				}
				local, err := cluster.NewLocal(cluster.LocalConfig{Workers: workers, Policy: chosen}, store, localHandler)
				if err != nil {
					b.Fatal(err)
				}
				defer func() { _ = local.Close() }()
				misses := -len(ids) // those of the warm-up
				localLoop(b, ids, func(ctx context.Context, id string) (byte, error) {
					result, err := local.Do(ctx, 0, id)
					if !result.Hit {
						misses++
					}
					return result.Value, err
				})
				b.ReportMetric(float64(misses)/float64(b.N), "misses/op")
			})
		}
	}
}

// localLoop asks for each id once, and then times asking for them in turn.
func localLoop(b *testing.B, ids []string, get func(context.Context, string) (byte, error)) {
	ctx := b.Context()
	ask := func(i int) {
		if value, err := get(ctx, ids[i]); err != nil || value != byte(i) {
			b.Fatalf("%s gave %d, %v", ids[i], value, err)
		}
	}
	for i := range ids {
		ask(i)
	}
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		ask(i % len(ids))
	}
}
