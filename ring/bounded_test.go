package ring_test

import (
	"math"
	"sync"
	"testing"
	"time"

	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func newBounded(cfg ring.BoundedConfig, nodes ...node) *ring.Bounded[int] {
	return placetest.Must(ring.NewBounded(cfg, nodes...))
}

func bothOverflows(t *testing.T, test func(t *testing.T, rehash bool)) {
	t.Run("Clockwise", func(t *testing.T) { test(t, false) })
	t.Run("Rehash", func(t *testing.T) { test(t, true) })
}

func TestBounded(t *testing.T) {
	bothOverflows(t, func(t *testing.T, rehash bool) {
		var made []*ring.Bounded[int]
		placetest.TestBalancer(t, "ring", func() placetest.Balancer {
			b := new(ring.Bounded[int])
			if rehash {
				b = newBounded(ring.BoundedConfig{Rehash: true})
			}
			made = append(made, b)
			return placetest.RingBalancer(b)
		})
		for _, b := range made {
			sum := 0
			for n := range b.All() {
				b.SetDown(n.Name, false)
				sum += b.Load(n.Name)
			}
			if b.Total() != sum {
				t.Errorf("the total is %d, but the loads sum to %d", b.Total(), sum)
			}
		}
	})
}

func TestBoundedCommands(t *testing.T) { placetest.CheckCommands(t, 200, placetest.BoundedRingMachine) }

// With 13 nodes, 1.3 × 10k / 13 is a whole number that floating point can miss.
func TestHotKeyFillsItsOwnerExactlyToTheCap(t *testing.T) {
	bothOverflows(t, func(t *testing.T, rehash bool) {
		for _, c := range []struct{ nodes, percent int }{{13, 30}, {11, 10}, {10, 10}} {
			b := newBounded(ring.BoundedConfig{Epsilon: float64(c.percent) / 100, Rehash: rehash}, placetest.Nodes(c.nodes)...)
			owner, _ := newRing(ring.Config{}, placetest.Nodes(c.nodes)...).Get("hot")
			for leases := 1; leases <= 2000; leases++ {
				b.Acquire("hot")
				want := ((100+c.percent)*leases + 100*c.nodes - 1) / (100 * c.nodes)
				if got := b.Load(owner.Name); got != want {
					t.Fatalf("%+v: the owner has %d of %d leases, want %d", c, got, leases, want)
				}
			}
		}
	})
}

func TestWithHalfDownTheRestShareTheLoadWithinTheBound(t *testing.T) {
	bothOverflows(t, func(t *testing.T, rehash bool) {
		nodes := placetest.Nodes(20)
		b := newBounded(ring.BoundedConfig{Rehash: rehash}, nodes...)
		for _, key := range placetest.Keys(1000) {
			b.Acquire(key)
		}
		leases := 0
		for i, n := range nodes {
			if b.SetDown(n.Name, i%2 == 0); i%2 == 1 {
				leases += b.Load(n.Name)
			}
		}
		for range 2000 {
			lease, _ := b.Acquire("hot")
			leases++
			if n, limit := lease.Node, (13*leases+99)/100; n.Value%2 == 0 || b.Load(n.Name) > limit {
				t.Fatalf("%v has %d of %d leases, and the cap is %d", n, b.Load(n.Name), leases, limit)
			}
		}
	})
}

func TestNodesWithNoPointsServeWhenTheRestAreDown(t *testing.T) {
	b := newBounded(ring.BoundedConfig{Ring: ring.Config{Ketama: ring.Twemproxy}},
		node{Name: "a", Weight: ring.MinWeight}, node{Name: "b", Weight: ring.MinWeight}, node{Name: "heavy", Weight: ring.MaxWeight})
	b.SetDown("heavy", true)
	for range 100 {
		b.Acquire("hot")
	}
	if b.Load("a") != 50 || b.Load("b") != 50 {
		t.Errorf("the loads are %d and %d", b.Load("a"), b.Load("b"))
	}
}

func TestBoundHoldsUnderConcurrentAcquire(t *testing.T) {
	const goroutines, each, epsilon = 8, 25, 0.01
	bothOverflows(t, func(t *testing.T, rehash bool) {
		nodes := placetest.Mixed(8) // their weights sum to 10
		b := newBounded(ring.BoundedConfig{Epsilon: epsilon, Rehash: rehash}, nodes...)
		for round := 1; round <= 200; round++ {
			var wg sync.WaitGroup
			for range goroutines {
				wg.Go(func() {
					for range each {
						b.Acquire("hot")
					}
				})
			}
			wg.Wait()
			leases, sum := round*goroutines*each, 0
			for _, n := range nodes {
				sum += b.Load(n.Name)
				if limit := math.Ceil((1 + epsilon) * float64(leases) * n.Weight / 10); float64(b.Load(n.Name)) > limit {
					t.Fatalf("%s has %d of %d leases, over its cap of %v", n.Name, b.Load(n.Name), leases, limit)
				}
			}
			if sum != leases || b.Total() != leases {
				t.Fatalf("%d leases, but the loads sum to %d and the total is %d", leases, sum, b.Total())
			}
		}
	})
}

// The callback stands for a goroutine that takes the last place on a node after
// this one has seen it free.
func TestRivalTakesTheLastPlace(t *testing.T) {
	b := newBounded(ring.BoundedConfig{}, placetest.Nodes(10)...)
	var rival ring.Lease[int]
	lease, _ := b.AcquireFunc("k", func(node) bool {
		if rival.Node.Name == "" {
			rival, _ = b.Acquire("k")
		}
		return true
	})
	if lease.Node == rival.Node || b.Total() != 2 {
		t.Errorf("the leases are on %v and %v, whose cap is 1, and the total is %d", lease.Node, rival.Node, b.Total())
	}
}

// Releases during a search can make every node look full. Acquire must then
// search again, and not settle for a node over its cap.
func TestAcquireSearchesAgainWhenAllLookFull(t *testing.T) {
	b := newBounded(ring.BoundedConfig{}, placetest.Nodes(2)...)
	for range 100 {
		b.Acquire("k")
	}
	b.SkewTotal(-100)
	var wg sync.WaitGroup
	wg.Go(func() { b.Acquire("k") })
	time.Sleep(100 * time.Millisecond)
	early := b.Load("node-0") + b.Load("node-1")
	b.SkewTotal(100)
	wg.Wait()
	if early != 100 || b.Total() != 101 {
		t.Errorf("there were %d leases while all looked full and %d after, want 100 and 101", early, b.Total())
	}
}

func TestExtremeEpsilons(t *testing.T) {
	for epsilon, want := range map[float64]int{math.SmallestNonzeroFloat64: 100, math.MaxFloat64: 700} {
		b := newBounded(ring.BoundedConfig{Epsilon: epsilon}, placetest.Nodes(7)...)
		first, _ := b.Acquire("k")
		for range 699 {
			b.Acquire("k")
		}
		if got := b.Load(first.Node.Name); got != want {
			t.Errorf("Epsilon %v: the owner has %d leases, want %d", epsilon, got, want)
		}
	}
}

func TestCopyOfALeaseCannotMakeALoadNegative(t *testing.T) {
	b := newBounded(ring.BoundedConfig{}, placetest.Nodes(1)...)
	lease, _ := b.Acquire("k")
	twin := lease
	lease.Release()
	twin.Release()
	b.Acquire("k")
	if b.Load("node-0") != 1 || b.Total() != 1 {
		t.Errorf("one lease, but the load is %d and the total %d", b.Load("node-0"), b.Total())
	}
}

func TestLeasesDoNotAllocate(t *testing.T) {
	bothOverflows(t, func(t *testing.T, rehash bool) {
		b := newBounded(ring.BoundedConfig{Rehash: rehash}, placetest.Mixed(20)...)
		b.SetDown("node-3", true)
		placetest.NoAllocs(t, "a lease", func() {
			kept, _ := b.Acquire("hot")
			retry, _ := b.AcquireFunc("hot", func(n node) bool { return n != kept.Node })
			defer retry.Release()
			b.AcquireFunc("hot", func(node) bool { return false })
			b.Load(kept.Node.Name)
		})
	})
}
