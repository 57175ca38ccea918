package bench

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/puzpuzpuz/xsync/v4"

	"github.com/hashindex/hashindex/cuckoo"
)

// A mapShared is a concurrent map. All are called through this interface.
type mapShared[K comparable] interface {
	Load(key K) (uint64, bool)
	Store(key K, value uint64)
	Delete(key K)
}

// mapSync gives sync.Map types.
type mapSync[K comparable] struct{ m sync.Map }

func (s *mapSync[K]) Store(key K, value uint64) { s.m.Store(key, value) }
func (s *mapSync[K]) Delete(key K)              { s.m.Delete(key) }
func (s *mapSync[K]) Load(key K) (uint64, bool) {
	boxed, ok := s.m.Load(key)
	value, _ := boxed.(uint64)
	return value, ok
}

var mapSharedImpls = []string{"syncmap", "xsync", "hashindex"}

func mapFillShared[K comparable](impl string, keys []K) mapShared[K] {
	var m mapShared[K]
	switch impl {
	case "syncmap":
		m = new(mapSync[K])
	case "xsync":
		m = xsync.NewMap[K, uint64]()
	default:
		m = new(cuckoo.ConcurrentMap[K, uint64])
	}
	for i, key := range keys {
		m.Store(key, uint64(i))
	}
	return m
}

// BenchmarkConcurrentMap uses one map from every processor. Keys are drawn
// evenly from n, and the operations that are not reads are three stores to one
// delete, so about three keys in four are present. ns/op is the elapsed time
// over the operations of all processors.
func BenchmarkConcurrentMap(b *testing.B) {
	mapBenchShared(b, mapRandom)
	mapBenchShared(b, mapStrings)
}

func mapBenchShared[K comparable](b *testing.B, family mapKeys[K]) {
	for _, n := range []int{1e3, 1e5, 1e6} {
		stored := lazy(func(b *testing.B) []K { return mapList(family.open(b, n), 0, n) })
		probes := lazy(func(b *testing.B) []K { return mapProbes(family.open(b, n), 0, n) })
		filled := map[string]func(*testing.B) mapShared[K]{}
		for _, impl := range mapSharedImpls {
			filled[impl] = lazy(func(b *testing.B) mapShared[K] {
				m := mapFillShared(impl, stored(b))
				for _, key := range stored(b)[:n/4] {
					m.Delete(key)
				}
				return m
			})
		}
		for _, reads := range slices.Repeat([]uint64{99, 90, 50}, roundsAt(n)) {
			for _, impl := range mapSharedImpls {
				b.Run(fmt.Sprintf("keys=%s/n=%d/reads=%d/impl=%s", family.name, n, reads, impl), func(b *testing.B) {
					mapTimeShared(b, filled[impl](b), probes(b), reads)
				})
			}
		}
	}
}

// mapTimeShared times operations, of which the given percentage are reads. The
// processors share out each iteration's in runs. RunParallel would do the same,
// but collects the heap several times as it settles on b.N.
func mapTimeShared[K comparable](b *testing.B, m mapShared[K], keys []K, reads uint64) {
	const run = 256
	processors := runtime.GOMAXPROCS(0)
	runs := 256 * processors
	for b.Loop() {
		var (
			begun   atomic.Int64
			workers sync.WaitGroup
		)
		for range processors {
			workers.Go(func() {
				rng, at := rand.NewPCG(rand.Uint64(), 0), rand.IntN(len(keys))
				for begun.Add(1) <= int64(runs) {
					for range run {
						at = (at + 1) & (len(keys) - 1)
						random := rng.Uint64()
						switch percent, _ := bits.Mul64(random, 100); {
						case percent < reads:
							m.Load(keys[at])
						case random%4 != 0:
							m.Store(keys[at], random)
						default:
							m.Delete(keys[at])
						}
					}
				}
			})
		}
		workers.Wait()
	}
	mapReportEach(b, runs*run)
}

// BenchmarkConcurrentMapMemory is BenchmarkMapMemory for the concurrent maps.
func BenchmarkConcurrentMapMemory(b *testing.B) {
	for _, impl := range mapSharedImpls {
		b.Run("impl="+impl, func(b *testing.B) {
			mapReportMemory(b, func(keys []uint64) any { return mapFillShared(impl, keys) })
		})
	}
}
