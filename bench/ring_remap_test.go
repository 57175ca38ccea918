package bench

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	jump "github.com/dgryski/go-jump"
	"github.com/serialx/hashring"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// A ringRemapper is one library's placement of some nodes. add and remove make
// the changed placement in the cheapest way that leaves this one fit to serve
// lookups meanwhile, which for a library without a copy means building anew.
type ringRemapper struct {
	get         func(key string) string
	add, remove func(name string) ringRemapper
}

type ringPlacement[R any] interface {
	Get(key string) (ring.Node[struct{}], bool)
	Add(nodes ...ring.Node[struct{}]) error
	Remove(names ...string)
	Clone() R
}

func ringRemapOurs[R ringPlacement[R]](r R) ringRemapper {
	return ringRemapper{
		get: func(key string) string { n, _ := r.Get(key); return n.Name },
		add: func(name string) ringRemapper {
			next := r.Clone()
			return ringRemapOurs(ringMust(next, next.Add(ring.Named(name)...)))
		},
		remove: func(name string) ringRemapper {
			next := r.Clone()
			next.Remove(name)
			return ringRemapOurs(next)
		},
	}
}

func ringRemapSerialx(r *hashring.HashRing) ringRemapper {
	return ringRemapper{
		get:    func(key string) string { name, _ := r.GetNode(key); return name },
		add:    func(name string) ringRemapper { return ringRemapSerialx(r.AddNode(name)) },
		remove: func(name string) ringRemapper { return ringRemapSerialx(r.RemoveNode(name)) },
	}
}

func ringRemapRebuilt(names []string, build func(names []string) (get func(string) string)) ringRemapper {
	return ringRemapper{
		get: build(names),
		add: func(name string) ringRemapper { return ringRemapRebuilt(append(slices.Clip(names), name), build) },
		remove: func(name string) ringRemapper {
			// The last takes the vacant place, which under jump hash moves fewest keys.
			rest, last := slices.Clone(names), len(names)-1
			rest[slices.Index(rest, name)] = rest[last]
			return ringRemapRebuilt(rest[:last], build)
		},
	}
}

var ringRemappers = []struct {
	impl  string
	build func(names []string) ringRemapper
}{
	{"hashindex", func(names []string) ringRemapper { return ringRemapOurs(ringNewOurs(names)) }},
	{"hashindex-multiprobe", func(names []string) ringRemapper { return ringRemapOurs(multiprobeNew(names)) }},
	{"hashindex-rangehash", func(names []string) ringRemapper {
		return ringRemapOurs(ringMust(rangehash.New(rangehash.Config{}, ring.Named(names...)...)))
	}},
	{"groupcache", func(names []string) ringRemapper {
		return ringRemapRebuilt(names, func(names []string) func(string) string { return ringNewGroupcache(names).Get })
	}},
	{"jump", func(names []string) ringRemapper {
		return ringRemapRebuilt(names, func(names []string) func(string) string {
			return func(key string) string { return names[jump.Hash(xxh3.HashString(key), len(names))] }
		})
	}},
	{"modulo", func(names []string) ringRemapper {
		return ringRemapRebuilt(names, func(names []string) func(string) string {
			return func(key string) string { return names[xxh3.HashString(key)%uint64(len(names))] }
		})
	}},
	{"rendezvous", func(names []string) ringRemapper {
		return ringRemapRebuilt(names, func(names []string) func(string) string { return ringNewRendezvous(names).Lookup })
	}},
	{"serialx", func(names []string) ringRemapper { return ringRemapSerialx(hashring.New(names)) }},
}

// ringRemapSink keeps a placement from being optimised away.
var ringRemapSink ringRemapper

// ringRemap times a change of one node. It also reports the share of keys that
// move, the mean over a few such changes, beside the share of one fair node.
func ringRemap(b *testing.B, joins int, change func(r ringRemapper, names []string, i int) ringRemapper) {
	const samples = 4
	for _, nodes := range ringSizes[:3] {
		for _, lib := range ringRemappers {
			b.Run(fmt.Sprintf("nodes=%d/impl=%s", nodes, lib.impl), func(b *testing.B) {
				names := ringNames(nodes + samples)
				before := lib.build(names[:nodes])
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					ringRemapSink = change(before, names, i%samples)
				}
				keys, moved := ringKeys(), 0
				var after [samples]ringRemapper
				for i := range after {
					after[i] = change(before, names, i)
				}
				for _, key := range keys {
					owner := before.get(key)
					for _, r := range after {
						if r.get(key) != owner {
							moved++
						}
					}
				}
				b.ReportMetric(100*float64(moved)/samples/ringKeyCount, "moved-%")
				b.ReportMetric(100/float64(nodes+joins), "ideal-%")
			})
		}
	}
}

func BenchmarkRemapAdd(b *testing.B) {
	ringRemap(b, 1, func(r ringRemapper, names []string, i int) ringRemapper { return r.add(names[len(names)-1-i]) })
}

func BenchmarkRemapRemove(b *testing.B) {
	ringRemap(b, 0, func(r ringRemapper, names []string, i int) ringRemapper { return r.remove(names[i]) })
}

// BenchmarkRemapBuild times a build from nothing, and reports the memory that stays.
func BenchmarkRemapBuild(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for _, nodes := range []int{1000, 10_000, 100_000} {
		for _, lib := range ringRemappers {
			if lib.impl == "groupcache" && nodes > 10_000 { // takes many seconds
				continue
			}
			b.Run(fmt.Sprintf("nodes=%d/impl=%s", nodes, lib.impl), func(b *testing.B) {
				names := ringNames(nodes)
				for b.Loop() {
					ringRemapSink = lib.build(names)
				}
				runtime.GC() // with the one in heap, empties the pools
				with := heap()
				ringRemapSink = ringRemapper{}
				b.ReportMetric((with-heap())/float64(nodes), "B/node")
				runtime.KeepAlive(names)
			})
		}
	}
}
