package bench

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/cockroachdb/swiss"

	"github.com/hashindex/hashindex/cuckoo"
)

// A mapImpl is one implementation of a map. Each has its own loops, so that
// every operation is a direct call, as it is in a user's code.
type mapImpl[K comparable] struct {
	name string
	// fill returns a map made with the given capacity, in which each key has
	// the value 1.
	fill func(capacity int, keys []K) mapFilled[K]
}

// A mapFilled looks up keys and returns the sum of their values.
type mapFilled[K comparable] struct {
	get      func(keys []K) uint64
	getBatch func(keys []K) uint64 // nil where there is none
}

func mapImpls[K comparable]() []mapImpl[K] {
	return []mapImpl[K]{{"gomap", mapFillGo[K]}, {"swiss", mapFillSwiss[K]}, {"hashindex", mapFillCuckoo[K]}}
}

func mapFillGo[K comparable](capacity int, keys []K) mapFilled[K] {
	m := make(map[K]uint64, capacity)
	for _, key := range keys {
		m[key] = 1
	}
	return mapFilled[K]{get: func(keys []K) (sum uint64) {
		for _, key := range keys {
			if value, ok := m[key]; ok {
				sum += value
			}
		}
		return sum
	}}
}

func mapFillSwiss[K comparable](capacity int, keys []K) mapFilled[K] {
	m := swiss.New[K, uint64](capacity)
	for _, key := range keys {
		m.Put(key, 1)
	}
	return mapFilled[K]{get: func(keys []K) (sum uint64) {
		for _, key := range keys {
			if value, ok := m.Get(key); ok {
				sum += value
			}
		}
		return sum
	}}
}

// mapBatch is the number of keys that a benchmark looks up in one call.
const mapBatch = 1024

func mapFillCuckoo[K comparable](capacity int, keys []K) mapFilled[K] {
	m := cuckoo.NewMap[K, uint64](capacity)
	for _, key := range keys {
		m.Put(key, 1)
	}
	return mapFilled[K]{
		get: func(keys []K) (sum uint64) {
			for _, key := range keys {
				if value, ok := m.Get(key); ok {
					sum += value
				}
			}
			return sum
		},
		getBatch: func(keys []K) (sum uint64) {
			var (
				values [mapBatch]uint64
				found  [mapBatch]bool
			)
			m.GetBatch(keys, values[:], found[:])
			for i := range keys {
				if found[i] {
					sum += values[i]
				}
			}
			return sum
		},
	}
}

// BenchmarkMapGet looks up keys in random order, in maps made with their final
// capacity. With find=batch ours uses GetBatch on present keys, and the peers,
// which have nothing like it, use a loop.
func BenchmarkMapGet(b *testing.B) {
	mapBenchGet(b, mapRandom, true)
	mapBenchGet(b, mapStrings, true)
	mapBenchGet(b, mapSequential, true)
	mapBenchGet(b, mapStrided, true)
	mapBenchGet(b, mapDocWords, true)
}

// BenchmarkMapGetGrown is BenchmarkMapGet in maps that grew from empty.
func BenchmarkMapGetGrown(b *testing.B) { mapBenchGet(b, mapRandom, false) }

func mapBenchGet[K comparable](b *testing.B, family mapKeys[K], presized bool) {
	for _, n := range family.sizes {
		stored := lazy(func(b *testing.B) []K { return family.stored(b, n) })
		present := lazy(func(b *testing.B) []K { return family.probes(b, 0, n) })
		absent := lazy(func(b *testing.B) []K { return family.probes(b, n, n) })
		impls := mapImpls[K]()
		filled := make([]func(*testing.B) mapFilled[K], len(impls))
		for i, impl := range impls {
			filled[i] = lazy(func(b *testing.B) mapFilled[K] {
				if presized {
					return impl.fill(n, stored(b))
				}
				return impl.fill(0, stored(b))
			})
		}
		finds := []string{"present", "absent"}
		if n >= 1e6 {
			finds = append(finds, "batch")
		}
		for _, find := range slices.Repeat(finds, roundsAt(n)) {
			for i, impl := range impls {
				b.Run(fmt.Sprintf("keys=%s/n=%d/find=%s/impl=%s", family.name, n, find, impl.name), func(b *testing.B) {
					switch m := filled[i](b); {
					case find == "absent":
						mapTimeGets(b, m.get, absent(b), 0)
					case find == "batch" && m.getBatch != nil:
						mapTimeGets(b, m.getBatch, present(b), 1)
					default:
						mapTimeGets(b, m.get, present(b), 1)
					}
				})
			}
		}
	}
}

// mapTimeGets times lookups of probes, each of which must give the value want.
func mapTimeGets[K comparable](b *testing.B, get func([]K) uint64, probes []K, want uint64) {
	at := 0
	for b.Loop() {
		if sum := get(probes[at : at+mapBatch]); sum != want*mapBatch {
			b.Fatalf("%d lookups sum to %d, want %d", mapBatch, sum, want*mapBatch)
		}
		at = (at + mapBatch) % len(probes)
	}
	mapReportEach(b, mapBatch)
}

// mapReportEach reports the time of one operation, where an iteration does many.
func mapReportEach(b *testing.B, operations int) {
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(operations), "ns/op")
}

// BenchmarkMapPut makes a map and fills it, and reports the time an entry.
func BenchmarkMapPut(b *testing.B) {
	mapBenchPut(b, mapRandom)
	mapBenchPut(b, mapStrings)
	mapBenchPut(b, mapSequential)
	mapBenchPut(b, mapStrided)
	mapBenchPut(b, mapDocWords)
}

func mapBenchPut[K comparable](b *testing.B, family mapKeys[K]) {
	for _, n := range family.sizes {
		stored := lazy(func(b *testing.B) []K { return family.stored(b, n) })
		starts := []struct {
			name     string
			capacity int
		}{{"presized", n}, {"empty", 0}}
		if n < 1e6 { // one filling of a larger map is itself a long sample
			starts = slices.Repeat(starts, *rounds)
		}
		for _, start := range starts {
			for _, impl := range mapImpls[K]() {
				b.Run(fmt.Sprintf("keys=%s/n=%d/start=%s/impl=%s", family.name, n, start.name, impl.name), func(b *testing.B) {
					keys := stored(b)
					for b.Loop() {
						impl.fill(start.capacity, keys)
					}
					mapReportEach(b, n)
				})
			}
		}
	}
}

// BenchmarkMapMemory reports the live heap for each pair of uint64s, as the
// mean and the most over sizes spread evenly across one doubling.
func BenchmarkMapMemory(b *testing.B) {
	for _, start := range []string{"presized", "empty"} {
		for _, impl := range mapImpls[uint64]() {
			b.Run(fmt.Sprintf("start=%s/impl=%s", start, impl.name), func(b *testing.B) {
				mapReportMemory(b, func(keys []uint64) any {
					if start == "presized" {
						return impl.fill(len(keys), keys)
					}
					return impl.fill(0, keys)
				})
			})
		}
	}
}

func mapReportMemory(b *testing.B, build func(keys []uint64) any) {
	const least, sizes = 100_000, 16
	keys := mapRandom.stored(b, 2*least)
	liveHeap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	var sum, most float64
	for b.Loop() {
		for i := range sizes {
			n := least + least*i/sizes
			before := liveHeap()
			m := build(keys[:n])
			each := (liveHeap() - before) / float64(n)
			runtime.KeepAlive(m)
			sum, most = sum+each, max(most, each)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(sum/sizes/float64(b.N), "mean-B/pair")
	b.ReportMetric(most, "max-B/pair")
}
