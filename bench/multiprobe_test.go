package bench

import (
	"slices"
	"testing"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

func multiprobeNew(names []string) *multiprobe.Ring[struct{}] {
	return ringMust(multiprobe.New(multiprobe.Config{}, ring.Named(names...)...))
}

var (
	multiprobeEqual    = ringCached(multiprobeNew)
	multiprobeWeighted = ringCached(func(names []string) *multiprobe.Ring[struct{}] {
		nodes := ring.Named(names...)
		for i := range nodes {
			nodes[i].Weight = float64(1 + i%4)
		}
		return ringMust(multiprobe.New(multiprobe.Config{}, nodes...))
	})
	multiprobeBounded = ringCached(multiprobeNewBounded)
)

func multiprobeNewBounded(names []string) *multiprobe.Bounded[struct{}] {
	return ringMust(multiprobe.NewBounded(multiprobe.BoundedConfig{}, ring.Named(names...)...))
}

func multiprobeLeases(r *multiprobe.Bounded[struct{}], keys *[ringKeyCount]string, n int) (sum int) {
	for i := range uint(n) {
		lease, _ := r.Acquire(keys[i%ringKeyCount])
		sum += len(lease.Node.Name)
		lease.Release()
	}
	return sum
}

func multiprobeGets(r *multiprobe.Ring[struct{}], keys *[ringKeyCount]string, n int) (sum int) {
	for i := range uint(n) {
		node, _ := r.Get(keys[i%ringKeyCount])
		sum += len(node.Name)
	}
	return sum
}

func BenchmarkMultiprobeGet(b *testing.B) {
	for _, nodes := range slices.Repeat(ringSizes, *rounds) {
		ringRun(b, nodes, "hashindex", multiprobeEqual, multiprobeGets)
		ringRunGroupcache(b, nodes)
	}
}

// BenchmarkMultiprobeWeighted times Get with weights from 1 to 4. groupcache has none.
func BenchmarkMultiprobeWeighted(b *testing.B) {
	ringRun(b, 1000, "hashindex", multiprobeWeighted, multiprobeGets)
	ringRunGroupcache(b, 1000)
}

func BenchmarkMultiprobeReplicas(b *testing.B) {
	ringRun(b, 1000, "hashindex", multiprobeEqual, ringReplicas)
}

// BenchmarkMultiprobeAcquire times LBMP's Acquire and Release beside groupcache's plain Get.
func BenchmarkMultiprobeAcquire(b *testing.B) {
	for _, nodes := range slices.Repeat(ringSizes, *rounds) {
		ringRun(b, nodes, "hashindex", multiprobeBounded, multiprobeLeases)
		ringRunGroupcache(b, nodes)
	}
}

// BenchmarkMultiprobeAcquireLoaded keeps four leases a node outstanding, so that
// the choice among candidates cannot be predicted.
func BenchmarkMultiprobeAcquireLoaded(b *testing.B) {
	ringRun(b, 1000, "hashindex", multiprobeBounded, func(r *multiprobe.Bounded[struct{}], keys *[ringKeyCount]string, n int) (sum int) {
		var held [4096]multiprobe.Lease[struct{}]
		for i := range uint(n) {
			lease := &held[i%uint(len(held))]
			lease.Release()
			*lease, _ = r.Acquire(keys[i%ringKeyCount])
			sum += len(lease.Node.Name)
		}
		for i := range held {
			held[i].Release()
		}
		return sum
	})
	ringRunGroupcache(b, 1000)
}
