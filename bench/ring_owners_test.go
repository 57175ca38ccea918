package bench

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hashindex/hashindex/ring"
)

// ringBatches is the loop of a benchmark of AppendOwners. An operation is one key.
func ringBatches[R interface {
	AppendOwners([]ring.Node[struct{}], []string) []ring.Node[struct{}]
}](size int) func(R, *[ringKeyCount]string, int) int {
	return func(r R, keys *[ringKeyCount]string, n int) (sum int) {
		dst := make([]ring.Node[struct{}], 0, size)
		for i := 0; i < n; i += size {
			owners := r.AppendOwners(dst, keys[i%ringKeyCount:][:min(size, n-i)])
			for j := range owners {
				sum += len(owners[j].Name)
			}
		}
		return sum
	}
}

// ringScatteredKeys are ringKeys strewn over 32 MiB, as the keys of a large map are.
var ringScatteredKeys = sync.OnceValue(func() *[ringKeyCount]string {
	const apart = 512
	var text strings.Builder
	text.Grow(apart * ringKeyCount)
	keys, rng := *ringKeys(), rand.New(rand.NewPCG(3, 4))
	for _, i := range rng.Perm(ringKeyCount) {
		start := text.Len()
		text.WriteString(keys[i])
		keys[i] = text.String()[start:]
		text.Write(make([]byte, apart-64+rng.IntN(40)))
	}
	return &keys
})

// ringOwners times batches of 256 keys and of 16, beside a loop over our own Get
// and one over a peer's.
func ringOwners[R interface {
	AppendOwners([]ring.Node[struct{}], []string) []ring.Node[struct{}]
}](b *testing.B, build func(int) R, gets func(R, *[ringKeyCount]string, int) int, peer func(*testing.B, int)) {
	for _, nodes := range slices.Repeat([]int{10, 1000, 3000, 10_000}, *rounds) {
		ringRun(b, nodes, "hashindex", build, ringBatches[R](256))
		ringRun(b, nodes, "hashindex-by16", build, ringBatches[R](16))
		ringRun(b, nodes, "hashindex-get", build, gets)
		peer(b, nodes)
	}
	b.Run("keys=scattered", func(b *testing.B) {
		keys := ringScatteredKeys()
		for range *rounds {
			ringRun(b, 1000, "hashindex", build, func(r R, _ *[ringKeyCount]string, n int) int { return ringBatches[R](256)(r, keys, n) })
			ringRun(b, 1000, "hashindex-get", build, func(r R, _ *[ringKeyCount]string, n int) int { return gets(r, keys, n) })
		}
	})
}

func BenchmarkRingOwners(b *testing.B) { ringOwners(b, ringOurs, ringGets, ringRunGroupcache) }

func BenchmarkMultiprobeOwners(b *testing.B) {
	ringOwners(b, multiprobeEqual, multiprobeGets, ringRunGroupcache)
}

func BenchmarkRangehashOwners(b *testing.B) {
	ringOwners(b, rangehashEqual, rangehashGets, ringRunRendezvous)
}
