package bench

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
)

// mapBatch is the number of operations that a benchmark does in one call.
const mapBatch = 1024

// mapImpls returns Go's map, any other peers, and ours.
func mapImpls[K comparable](peers ...mapImpl[K]) []mapImpl[K] {
	return slices.Concat([]mapImpl[K]{{"gomap", mapFillGo[K]}}, peers, []mapImpl[K]{{"hashindex", mapFillCuckoo[K]}})
}

// mapBench runs the benchmarks keys=…/n=…/start=…/op=…/impl=… of one family. A
// map starts presized or empty, and ns/op is the time for one key of:
//
//	put      making the map and filling it
//	present  a lookup, in random order, of a copy of a key
//	stored   the same, of the very string or interface that was put
//	absent   a lookup that finds nothing
//	batch    present, by GetBatch
//	iterate  a loop over the map
//	count    adding one to the value of a present key
//	churn    deleting the oldest key and putting a new one
func mapBench[K comparable](b *testing.B, family mapKeys[K], peers ...mapImpl[K]) {
	impls := mapImpls(peers...)
	for _, n := range family.sizes {
		span := max(2*n, min(family.sizes[len(family.sizes)-1], 4*mapBatch)) // the keys that churn goes round
		key := lazy(func(b *testing.B) func(int) K { return family.open(b, span) })
		stored := lazy(func(b *testing.B) []K { return mapList(key(b), 0, n) })
		present := lazy(func(b *testing.B) []K { return mapProbes(key(b), 0, n) })
		absent := lazy(func(b *testing.B) []K { return mapProbes(key(b), n, n) })
		same := lazy(func(b *testing.B) []K { return mapProbes(func(i int) K { return stored(b)[i] }, 0, n) })
		all := lazy(func(b *testing.B) []K { return slices.Concat(stored(b), mapList(key(b), n, span-n)) })

		for _, start := range []string{"presized", "empty"} {
			capacity := n
			if start == "empty" {
				capacity = 0
			}
			filled, oldest := make([]mapFilled[K], len(impls)), make([]int, len(impls))
			for _, op := range mapOps(n, start, family.indirect) {
				for i, impl := range impls {
					b.Run(fmt.Sprintf("keys=%s/n=%d/start=%s/op=%s/impl=%s", family.name, n, start, op, impl.name), func(b *testing.B) {
						keys := stored(b)
						if op == "put" {
							for b.Loop() {
								filled[i] = impl.fill(capacity, keys)
							}
							mapReportEach(b, n)
							return
						}
						if filled[i] == nil {
							filled[i] = impl.fill(capacity, keys)
						}
						switch m := filled[i]; op {
						case "present":
							mapTimeBatches(b, m.get, present(b), mapBatch)
						case "stored":
							mapTimeBatches(b, m.get, same(b), mapBatch)
						case "absent":
							mapTimeBatches(b, m.get, absent(b), 0)
						case "batch":
							mapTimeBatches(b, m.batch, present(b), mapBatch)
						case "iterate":
							mapTimeIteration(b, m.iterate, n)
						case "count":
							mapTimeBatches(b, func(keys []K) uint64 { m.count(keys); return 0 }, present(b), 0)
						case "churn":
							mapTimeChurn(b, m, all(b), n, &oldest[i])
						}
					})
				}
			}
		}
	}
}

// mapOps returns the operations to time on one map, once for each round. Those
// that change the map come last.
func mapOps(n int, start string, indirect bool) (ops []string) {
	for _, op := range []string{"put", "present", "stored", "absent", "batch", "iterate", "count", "churn"} {
		turns := roundsAt(n)
		switch {
		case op == "stored" && !indirect:
			turns = 0
		case n > 1e6 && (testing.Short() || !slices.Contains([]string{"put", "present", "absent", "batch"}, op)):
			turns = 0
		case testing.Short() && op != "put" && (start == "empty") != (n == 60 || n == 1e5):
			turns = 0 // the sample has one start for each size
		case op == "put" && n >= 1e6:
			turns = 1 // one filling of a large map is itself a long sample
		}
		ops = append(ops, slices.Repeat([]string{op}, turns)...)
	}
	return ops
}

// mapTimeBatches times run on one batch of probes after another. Each must give
// the result want.
func mapTimeBatches[K any](b *testing.B, run func([]K) uint64, probes []K, want uint64) {
	at := 0
	for b.Loop() {
		if sum := run(probes[at : at+mapBatch]); sum != want {
			b.Fatalf("%d lookups sum to %d, want %d", mapBatch, sum, want)
		}
		at = (at + mapBatch) % len(probes)
	}
	mapReportEach(b, mapBatch)
}

func mapTimeIteration(b *testing.B, iterate func() uint64, n int) {
	for b.Loop() {
		if sum := iterate(); sum != uint64(n) {
			b.Fatalf("the values sum to %d, want %d", sum, n)
		}
	}
	mapReportEach(b, n)
}

// mapTimeChurn slides a window round keys. The map holds the n from *oldest on.
func mapTimeChurn[K comparable](b *testing.B, m mapFilled[K], keys []K, n int, oldest *int) {
	for b.Loop() {
		for left := mapBatch; left > 0; {
			out, in := keys[*oldest:], keys[(*oldest+n)%len(keys):]
			run := min(left, len(out), len(in))
			m.churn(out[:run], in[:run])
			*oldest, left = (*oldest+run)%len(keys), left-run
		}
	}
	mapReportEach(b, mapBatch)
}

// mapReportEach reports the time of one operation, where an iteration does many.
func mapReportEach(b *testing.B, operations int) {
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(operations), "ns/op")
}

// BenchmarkMapMemory reports the live heap for each pair of uint64s, as the
// mean and the most over sizes spread evenly across one doubling.
func BenchmarkMapMemory(b *testing.B) {
	for _, start := range []string{"presized", "empty"} {
		for _, impl := range mapImpls(mapImpl[uint64]{"swiss", mapFillSwiss[uint64]}) {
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
	keys := mapList(mapScramble, 0, 2*least)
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
