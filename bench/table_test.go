package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hashindex/hashindex/bench/internal/cuckoolab"
	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/pseudoforest"
	"github.com/hashindex/hashindex/testkit"
)

// The whole curves, the YCSB mixes and libcuckoo are in cmd/smartcuckoo.

var tableTraces = []struct {
	name string
	get  func(*testing.B) cuckoolab.Trace
}{
	{"random", lazy(func(*testing.B) cuckoolab.Trace { return cuckoolab.RandomIntegers(20) })},
	{"docwords", lazy(func(b *testing.B) cuckoolab.Trace {
		trace, err := cuckoolab.DocWords(testkit.Data(b, "docword.kos.txt.gz"), 20)
		tableCheck(b, err)
		return trace
	})},
}

func tableCheck(b *testing.B, err error) {
	if err != nil {
		b.Helper()
		b.Fatal(err)
	}
}

// tableFilled returns a table at the given load.
func tableFilled(b *testing.B, trace cuckoolab.Trace, impl cuckoolab.Impl, load float64) *cuckoolab.Filling {
	f, err := trace.Start(impl)
	tableCheck(b, err)
	_, err = f.Offer(load, cuckoolab.NoLimit)
	tableCheck(b, err)
	return f
}

// tableAtTop keeps, by trace and implementation, a table that is at the top load.
// The baselines take many seconds to get there.
var tableAtTop = map[[2]string]*cuckoolab.Filling{}

// BenchmarkTableInsert times the attempts that raise a table's load by 0.05, to
// the load in the name. One iteration is that whole step, so that every table is
// timed over the same loads; ns/op is for one attempt, refused or not.
func BenchmarkTableInsert(b *testing.B) {
	for _, trace := range tableTraces {
		for _, load := range []float64{0.4, cuckoolab.TopLoad} {
			for _, impl := range cuckoolab.Impls() {
				b.Run(fmt.Sprintf("keys=%s/load=%v/impl=%s", trace.name, load, impl.Name), func(b *testing.B) {
					keys := trace.get(b)
					var sum cuckoolab.Result
					for b.Loop() {
						f := tableFilled(b, keys, impl, load-0.05)
						r, err := f.Offer(load, cuckoolab.NoLimit)
						tableCheck(b, err)
						if load == cuckoolab.TopLoad {
							tableAtTop[[2]string{trace.name, impl.Name}] = f
						}
						sum = cuckoolab.Result{Done: sum.Done + r.Done, OK: sum.OK + r.OK, Elapsed: sum.Elapsed + r.Elapsed}
					}
					b.ReportMetric(float64(sum.Elapsed.Nanoseconds())/float64(sum.Done), "ns/op")
					b.ReportMetric(float64(sum.Done-sum.OK)/float64(sum.Done), "refusals/op")
				})
			}
		}
	}
}

// BenchmarkTableGet looks keys up in random order, at the top load.
func BenchmarkTableGet(b *testing.B) {
	type filled struct {
		cuckoolab.Subject
		probes map[bool][]cuckoolab.Op // by whether they are present
	}
	for _, trace := range tableTraces {
		tables := map[string]func(*testing.B) filled{}
		for _, impl := range cuckoolab.Impls() {
			tables[impl.Name] = lazy(func(b *testing.B) filled {
				f := tableAtTop[[2]string{trace.name, impl.Name}]
				if f == nil {
					f = tableFilled(b, trace.get(b), impl, cuckoolab.TopLoad)
				}
				present, absent, err := f.Lookups()
				tableCheck(b, err)
				return filled{f, map[bool][]cuckoolab.Op{true: present, false: absent}}
			})
		}
		for _, present := range slices.Repeat([]bool{true, false}, *rounds) {
			for _, impl := range cuckoolab.Impls() {
				b.Run(fmt.Sprintf("keys=%s/present=%t/impl=%s", trace.name, present, impl.Name), func(b *testing.B) {
					t := tables[impl.Name](b)
					ops := t.probes[present]
					ok := make([]bool, len(ops))
					b.ResetTimer()
					for left := b.N; left > 0; left -= len(ops) {
						r, err := t.Run(ops[:min(left, len(ops))], ok, cuckoolab.NoLimit)
						if err != nil || present && r.OK != r.Done || !present && r.OK != 0 {
							b.Fatalf("found %d of %d keys: %v", r.OK, r.Done, err)
						}
					}
				})
			}
		}
	}
}

// A tableChurn holds a 2×1 table at one load while its keys are replaced.
type tableChurn struct {
	table *cuckoo.Table[uint64, uint64]
	live  []uint64
	fresh uint64 // the last key offered
	rng   *rand.Rand
}

// replace deletes live[i], and offers new keys until one is taken in its place.
func (c *tableChurn) replace(i int) {
	c.table.Delete(c.live[i])
	for c.fresh++; c.table.Put(c.fresh, 1) != nil; c.fresh++ {
	}
	c.live[i] = c.fresh
}

func (c *tableChurn) run(n int) {
	for range n {
		c.replace(c.rng.IntN(len(c.live)))
	}
}

// BenchmarkTableChurn shows how the cost grows with the size. An operation
// deletes a random key and offers new ones until one fits.
func BenchmarkTableChurn(b *testing.B) {
	for _, load := range []float64{0.45, 0.8} {
		sizes, churns := []int{1e4, 1e5, 1e6}, map[int]func(*testing.B) *tableChurn{}
		for _, slots := range sizes {
			churns[slots] = lazy(func(b *testing.B) *tableChurn {
				table, err := cuckoo.NewTable[uint64, uint64](cuckoo.TableConfig[uint64]{Buckets: slots / 2})
				tableCheck(b, err)
				c := &tableChurn{table: table, live: make([]uint64, int(load*float64(slots))), rng: rand.New(rand.NewPCG(1, 2))}
				for i := range c.live {
					c.replace(i)
				}
				c.run(len(c.live)) // churned components are deeper than freshly filled ones
				return c
			})
		}
		for _, slots := range slices.Repeat(sizes, *rounds) {
			b.Run(fmt.Sprintf("load=%v/slots=%d/impl=hashindex", load, slots), func(b *testing.B) {
				c := churns[slots](b)
				before := c.table.Stats()
				b.ReportAllocs()
				b.ResetTimer()
				c.run(b.N)
				after := c.table.Stats()
				b.ReportMetric(float64(after.Kicks-before.Kicks)/float64(b.N), "kicks/op")
				b.ReportMetric(float64(after.Refusals-before.Refusals)/float64(b.N), "refusals/op")
			})
		}
	}
}

// BenchmarkForestCycle is the worst graph for a walk: one cycle through every
// vertex. An operation removes a random edge of it and adds it again.
func BenchmarkForestCycle(b *testing.B) {
	for _, n := range []int{1e4, 1e5, 1e6} {
		cycle := lazy(func(*testing.B) *pseudoforest.Forest[int] {
			f := new(pseudoforest.Forest[int])
			for v := range n {
				f.Add(v, (v+1)%n)
			}
			return f
		})
		b.Run(fmt.Sprintf("vertices=%d/impl=hashindex", n), func(b *testing.B) {
			f, rng := cycle(b), rand.New(rand.NewPCG(1, 2))
			for b.Loop() {
				if v := rng.IntN(n); !f.Remove(v, (v+1)%n) || !f.Add((v+1)%n, v) {
					b.Fatalf("the edge at vertex %d is lost", v)
				}
			}
		})
	}
}
