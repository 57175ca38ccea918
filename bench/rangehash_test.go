package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// rangehashOf returns a builder of rings whose weights cycle from 1 to heaviest.
func rangehashOf(heaviest int) func(int) *rangehash.Ring[struct{}] {
	return ringCached(func(names []string) *rangehash.Ring[struct{}] {
		nodes := ring.Named(names...)
		for i := range nodes {
			nodes[i].Weight = float64(1 + i%heaviest)
		}
		return ringMust(rangehash.New(rangehash.Config{}, nodes...))
	})
}

var rangehashEqual, rangehashWeighted = rangehashOf(1), rangehashOf(4)

func rangehashGets(r *rangehash.Ring[struct{}], keys *[ringKeyCount]string, n int) (sum int) {
	for i := range uint(n) {
		node, _ := r.Get(keys[i%ringKeyCount])
		sum += len(node.Name)
	}
	return sum
}

// BenchmarkRangehashGet looks up cold keys. Both sides hash the key, and then
// look at every node.
func BenchmarkRangehashGet(b *testing.B) {
	for _, nodes := range slices.Repeat(ringSizes, *rounds) {
		ringRun(b, nodes, "hashindex", rangehashEqual, rangehashGets)
		ringRunRendezvous(b, nodes)
	}
}

func BenchmarkRangehashGetWeighted(b *testing.B) {
	ringRun(b, 1000, "hashindex", rangehashWeighted, rangehashGets)
}

func BenchmarkRangehashReplicas(b *testing.B) {
	for _, nodes := range []int{1000, 10_000} {
		ringRun(b, nodes, "hashindex", rangehashEqual, ringReplicas)
	}
}

// BenchmarkRangehashRoute observes and routes queries: for 15 keys of skew 1.3,
// for ten equal keys, for one key whose group is every node, and for cold keys.
func BenchmarkRangehashRoute(b *testing.B) {
	for _, load := range []struct {
		name string
		draw func(*rand.Rand) uint64
	}{
		{"zipf", func(rng *rand.Rand) uint64 { return rand.NewZipf(rng, 1.3, 1, 14).Uint64() }},
		{"ten", func(rng *rand.Rand) uint64 { return rng.Uint64N(10) }},
		{"one", func(*rand.Rand) uint64 { return 0 }},
		{"cold", func(rng *rand.Rand) uint64 { return rng.Uint64N(ringKeyCount) }},
	} {
		for _, nodes := range slices.Repeat([]int{100, 1000}, *rounds) {
			b.Run(fmt.Sprintf("keys=%s/nodes=%d/impl=hashindex", load.name, nodes), func(b *testing.B) {
				router, rng := rangehash.NewRouter(rangehashEqual(nodes), nil), rand.New(rand.NewPCG(1, 2))
				var queries [1 << 14]string
				for i := range queries {
					queries[i] = ringKeys()[load.draw(rng)]
					router.Route(queries[i], uint64(i))
				}
				b.ReportAllocs()
				for i := uint64(0); b.Loop(); i++ {
					router.Route(queries[i%uint64(len(queries))], i)
				}
			})
		}
	}
}
