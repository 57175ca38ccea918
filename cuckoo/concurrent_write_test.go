package cuckoo

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func TestConcurrentMapComputesEachKeyOnce(t *testing.T) {
	const keys = 2000
	var (
		m             ConcurrentMap[int, int]
		calls, stores atomic.Int64
		group         sync.WaitGroup
	)
	for range 4 {
		group.Go(func() {
			for key := range keys {
				got, loaded := m.LoadOrCompute(key, func() int {
					calls.Add(1)
					runtime.Gosched()
					return -key
				})
				if !loaded {
					stores.Add(1)
				}
				if got != -key {
					t.Errorf("key %d has the value %d", key, got)
				}
			}
		})
	}
	group.Wait()
	if calls.Load() != keys || stores.Load() != keys {
		t.Errorf("%d calls and %d stores for %d keys", calls.Load(), stores.Load(), keys)
	}
}

// A Store takes no lock, so only the hold on the slot keeps it out of a Compute.
func TestConcurrentMapStoreWaitsForCompute(t *testing.T) {
	var m ConcurrentMap[int, int]
	var other sync.WaitGroup
	m.Store(1, 1)
	m.Compute(1, func(old int, _ bool) (int, bool) {
		other.Go(func() { m.Store(1, 100) })
		for range 100 {
			runtime.Gosched()
		}
		return old + 1, true
	})
	if other.Wait(); !concurrentHas(&m, 1, 100) {
		t.Error("the Store was lost")
	}
}

func TestConcurrentMapShrinkReturnsMemory(t *testing.T) {
	m := new(ConcurrentMap[int, int])
	bytes := mapHeapBytes(func() any {
		n := mapSize(200_000)
		for key := range n {
			m.Store(key, -key)
		}
		for key := 10; key < n; key++ {
			m.Delete(key)
		}
		m.Shrink()
		return m
	})
	if bytes > 16<<10 || m.Len() != 10 || !concurrentHas(m, 9, -9) {
		t.Errorf("%d entries keep %.0f bytes", m.Len(), bytes)
	}
}

// Each writer swells the map and empties it again, but for one key.
func TestConcurrentMapLosesNothingToShrink(t *testing.T) {
	const writers, swell = 3, 300
	var m ConcurrentMap[int, int]
	var group sync.WaitGroup
	for w := range writers {
		m.Store(w, 0)
	}
	for w := range writers {
		group.Go(func() {
			for round := range mapSize(100) {
				for i := range 2 * swell {
					step := round*2*swell + i
					if old, _ := m.Swap(w, step+1); old != step {
						t.Errorf("key %d has %d, want %d", w, old, step)
						return
					}
					if key := (w+1)*swell + i%swell; i < swell {
						m.Store(key, 0)
					} else if _, ok := m.LoadAndDelete(key); !ok {
						t.Errorf("key %d is lost", key)
					}
				}
				seen := map[int]int{}
				for key := range m.All() {
					if seen[key]++; len(seen) == 2 {
						m.Shrink()
					}
				}
				if seen[0] != 1 || seen[1] != 1 || seen[2] != 1 {
					t.Errorf("the lasting keys came %d, %d and %d times", seen[0], seen[1], seen[2])
				}
			}
		})
	}
	if group.Wait(); m.Len() != writers {
		t.Errorf("Len = %d", m.Len())
	}
}

// A count that stayed too high would only make lookups slow.
func TestConcurrentMapCountsKeysAwayFromHome(t *testing.T) {
	const n = 5000
	var m ConcurrentMap[int, int]
	for key := range 10 * n {
		m.Store(key, 0)
		m.Delete(key - n)
	}
	d, away := m.dir.Load(), map[*concurrentBucket[int, int]]uint64{}
	for key := range m.All() {
		var at concurrentPlace[int, int]
		m.locate(&key, &at)
		away[at.shard.home(at.hash)] += uint64(oneIf(at.shard.home(at.hash) != at.bucket))
	}
	for i := range d.elements {
		s := d.shard(dirStart(i, len(d.elements)))
		for j := range s.buckets {
			if b := &s.buckets[j]; b.tags.Load()/oneAway != away[b] {
				t.Fatalf("a bucket counts %d keys away, want %d", b.tags.Load()/oneAway, away[b])
			}
		}
	}
}

func TestConcurrentMapOfEmptyEntries(t *testing.T) {
	var m ConcurrentMap[struct{}, struct{}]
	m.Store(struct{}{}, struct{}{})
	if !m.CompareAndSwap(struct{}{}, struct{}{}, struct{}{}) || !m.CompareAndDelete(struct{}{}, struct{}{}) || m.Len() != 0 {
		t.Error("the one key is lost, or stays")
	}
}
