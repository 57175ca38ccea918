package bench

import (
	"fmt"
	"slices"
	"testing"

	"github.com/hashindex/hashindex/ring"
)

// ringWithDown times leases with some of the nodes down, beside the same nodes
// removed. Both send every key to the same node.
func ringWithDown[B interface {
	SetDown(name string, down bool)
	Remove(names ...string)
}](b *testing.B, build func(names []string) B, leases func(B, *[ringKeyCount]string, int) int) {
	for _, percent := range []int{1, 33, 90} {
		split := func(names []string) (all B, absent []string) { return build(names), names[:len(names)*percent/100] }
		down := ringCached(func(names []string) B {
			r, absent := split(names)
			for _, name := range absent {
				r.SetDown(name, true)
			}
			return r
		})
		removed := ringCached(func(names []string) B {
			r, absent := split(names)
			r.Remove(absent...)
			return r
		})
		b.Run(fmt.Sprintf("down=%d%%", percent), func(b *testing.B) {
			for _, nodes := range slices.Repeat([]int{100, 1000}, *rounds) {
				ringRun(b, nodes, "hashindex", down, leases)
				ringRun(b, nodes, "removed", removed, leases)
			}
		})
	}
}

func BenchmarkRingAcquireDown(b *testing.B) { ringWithDown(b, ringNewBounded, ringLeases) }

func BenchmarkMultiprobeAcquireDown(b *testing.B) {
	ringWithDown(b, multiprobeNewBounded, multiprobeLeases)
}

// BenchmarkRingSetDown times taking one node out of service and putting it back.
func BenchmarkRingSetDown(b *testing.B) {
	for _, nodes := range []int{100, 10_000} {
		names := ringNames(nodes)
		r := ringNewBounded(names)
		b.Run(fmt.Sprintf("nodes=%d/impl=hashindex", nodes), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				r.SetDown(names[0], true)
				r.SetDown(names[0], false)
			}
		})
		b.Run(fmt.Sprintf("nodes=%d/impl=removed", nodes), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				r.Remove(names[0])
				ringMust(r, r.Add(ring.Named(names[0])...))
			}
		})
	}
}
