package bench

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/dgryski/go-rendezvous"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

const rangehashKeyCount = 1 << 14

var rangehashKeys = sync.OnceValue(func() []string {
	keys := make([]string, rangehashKeyCount)
	for i := range keys {
		keys[i] = fmt.Sprintf("segment/%08d", i)
	}
	return keys
})

func rangehashNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("10.0.%d.%d:11211", i/256, i%256)
	}
	return names
}

// rangehashRing returns a ring of n nodes whose weights cycle from 1 to weights.
func rangehashRing(b *testing.B, n, weights int) *rangehash.Ring[struct{}] {
	nodes := ring.Named(rangehashNames(n)...)
	for i := range nodes {
		nodes[i].Weight = float64(1 + i%weights)
	}
	r, err := rangehash.New(rangehash.Config{}, nodes...)
	if err != nil {
		b.Fatal(err)
	}
	return r
}

// BenchmarkRangehashGet looks up cold keys. Both sides hash the key, and then
// look at every node.
func BenchmarkRangehashGet(b *testing.B) {
	for _, n := range []int{10, 100, 1000, 10000} {
		b.Run(fmt.Sprintf("nodes=%d/impl=hashindex", n), func(b *testing.B) {
			r, keys := rangehashRing(b, n, 1), rangehashKeys()
			for i := 0; b.Loop(); i++ {
				r.Get(keys[i%rangehashKeyCount])
			}
		})
		b.Run(fmt.Sprintf("nodes=%d/impl=rendezvous", n), func(b *testing.B) {
			r, keys := rendezvous.New(rangehashNames(n), xxhash.Sum64String), rangehashKeys()
			for i := 0; b.Loop(); i++ {
				r.Lookup(keys[i%rangehashKeyCount])
			}
		})
	}
}

func BenchmarkRangehashGetWeighted(b *testing.B) {
	for _, n := range []int{10, 1000} {
		b.Run(fmt.Sprintf("nodes=%d/impl=hashindex", n), func(b *testing.B) {
			r, keys := rangehashRing(b, n, 4), rangehashKeys()
			for i := 0; b.Loop(); i++ {
				r.Get(keys[i%rangehashKeyCount])
			}
		})
	}
}

func BenchmarkRangehashReplicas(b *testing.B) {
	for _, n := range []int{20, 1000, 10000} {
		b.Run(fmt.Sprintf("nodes=%d/replicas=3/impl=hashindex", n), func(b *testing.B) {
			r, keys := rangehashRing(b, n, 1), rangehashKeys()
			dst := make([]ring.Node[struct{}], 0, 3)
			for i := 0; b.Loop(); i++ {
				r.AppendReplicas(dst, keys[i%rangehashKeyCount], cap(dst))
			}
		})
	}
}

// BenchmarkRangehashRoute observes and routes queries. In "one", the worst case,
// a single key has all the load, and its group is every node.
func BenchmarkRangehashRoute(b *testing.B) {
	for _, load := range []struct {
		name string
		draw func(*rand.Rand) uint64
	}{
		{"zipf", func(rng *rand.Rand) uint64 { return rand.NewZipf(rng, 1.3, 1, 14).Uint64() }},
		{"four", func(rng *rand.Rand) uint64 { return rng.Uint64N(4) }},
		{"one", func(*rand.Rand) uint64 { return 0 }},
		{"cold", func(rng *rand.Rand) uint64 { return rng.Uint64N(rangehashKeyCount) }},
	} {
		for _, n := range []int{100, 1000} {
			b.Run(fmt.Sprintf("keys=%s/nodes=%d/impl=hashindex", load.name, n), func(b *testing.B) {
				router := rangehash.NewRouter(rangehashRing(b, n, 1), nil)
				rng := rand.New(rand.NewPCG(1, 2))
				queries := make([]string, rangehashKeyCount)
				for i := range queries {
					queries[i] = rangehashKeys()[load.draw(rng)]
					router.Route(queries[i], uint64(i))
				}
				for i := uint64(0); b.Loop(); i++ {
					router.Route(queries[i%rangehashKeyCount], i)
				}
			})
		}
	}
}

// BenchmarkRangehashChange adds a node and removes it again.
func BenchmarkRangehashChange(b *testing.B) {
	for _, n := range []int{100, 10000} {
		b.Run(fmt.Sprintf("nodes=%d/impl=hashindex", n), func(b *testing.B) {
			r, joiner := rangehashRing(b, n, 1), ring.Named("joiner")
			for b.Loop() {
				if err := r.Add(joiner...); err != nil {
					b.Fatal(err)
				}
				r.Remove("joiner")
			}
		})
	}
}
