package multiprobe_test

import (
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func newBounded(cfg multiprobe.BoundedConfig, nodes ...node) *multiprobe.Bounded[int] {
	return placetest.Must(multiprobe.NewBounded(cfg, nodes...))
}

func TestBounded(t *testing.T) {
	placetest.TestBalancer(t, "multiprobe", func() placetest.Balancer {
		return placetest.ProbeBalancer(new(multiprobe.Bounded[int]))
	})
}

func TestBoundedCommands(t *testing.T) {
	placetest.CheckCommands(t, 200, placetest.BoundedProbeMachine)
}

func TestCandidatesMatchTheOracle(t *testing.T) {
	for _, c := range []struct {
		b               *multiprobe.Bounded[int]
		probes, choices int
	}{
		{new(multiprobe.Bounded[int]), 5, 3},
		{newBounded(multiprobe.BoundedConfig{}), 5, 3},
		{newBounded(multiprobe.BoundedConfig{Probes: 2}), 2, 2},
		{newBounded(multiprobe.BoundedConfig{Probes: 11, Choices: 4}), 11, 4},
		{newBounded(multiprobe.BoundedConfig{Probes: 40, Choices: multiprobe.MaxChoices}), 40, multiprobe.MaxChoices},
	} {
		for _, nodes := range [][]node{placetest.Nodes(100), placetest.Mixed(100)} {
			placetest.OK(t, c.b.Set(nodes...))
			for _, key := range placetest.Keys(placetest.Scaled(30)) {
				want := placetest.ProbeOracle{Probes: c.probes}.Candidates(nodes, key, c.choices)
				if got := c.b.AppendCandidates(nil, key); !slices.Equal(got, want) {
					t.Fatalf("K=%d, B=%d: the candidates of %s are %v, want %v", c.probes, c.choices, key, got, want)
				}
			}
		}
	}
}

func TestBoundedPeakToAverage(t *testing.T) {
	peak := medianPeak(t, func(seed uint64, nodes []node) func(string) node {
		b := newBounded(multiprobe.BoundedConfig{Seed: seed}, nodes...)
		return func(key string) node { lease, _ := b.Acquire(key); return lease.Node }
	})
	if peak > 1.15 {
		t.Errorf("peak-to-average is %v, want at most 1.15", peak)
	}
}

func TestLoadsFollowWeights(t *testing.T) {
	b, keys := newBounded(multiprobe.BoundedConfig{}, placetest.Mixed(400)...), placetest.Keys(100_000)
	got := map[float64]float64{}
	for _, key := range keys {
		lease, _ := b.Acquire(key)
		got[lease.Node.Weight] += 1 / float64(len(keys))
	}
	for _, w := range []float64{0.5, 1, 1.5, 2} {
		if want := w / 5; math.Abs(got[w]/want-1) > 0.1 {
			t.Errorf("the nodes of weight %v hold %.3f of the leases, want %.3f", w, got[w], want)
		}
	}
}

func TestConcurrentHotKeyStaysLevel(t *testing.T) {
	b := newBounded(multiprobe.BoundedConfig{}, placetest.Nodes(100)...)
	candidates := b.AppendCandidates(nil, "hot")
	for round := 1; round <= 100; round++ {
		var wg sync.WaitGroup
		for range 4 {
			wg.Go(func() {
				for range 100 * len(candidates) {
					b.Acquire("hot")
				}
			})
		}
		wg.Wait()
		for _, n := range candidates {
			if got := b.Load(n.Name); got != 400*round {
				t.Fatalf("%s has %d leases, want %d", n.Name, got, 400*round)
			}
		}
	}
}

func TestWhatMustMove(t *testing.T) {
	for _, nodes := range [][]node{placetest.Nodes(20), placetest.Mixed(20)} {
		b, keys := newBounded(multiprobe.BoundedConfig{}, nodes...), placetest.Keys(5000)
		leases := make([]multiprobe.Lease[int], len(keys))
		for i, key := range keys {
			leases[i], _ = b.Acquire(key)
		}
		// settle places again the keys that must move, and returns their number.
		settle := func(allowed func(key, holder string) bool) (moved int) {
			for i, key := range keys {
				if holder := leases[i].Node.Name; b.MustMove(key, holder) {
					if !allowed(key, holder) {
						t.Fatalf("%s must leave %s", key, holder)
					}
					leases[i].Release()
					leases[i], _ = b.Acquire(key)
					moved++
				}
				if !slices.Contains(b.AppendCandidates(nil, key), leases[i].Node) {
					t.Fatalf("readers cannot find %s on %v", key, leases[i].Node)
				}
			}
			return moved
		}

		held := b.Load("node-3")
		b.Remove("node-3")
		if moved := settle(func(_, holder string) bool { return holder == "node-3" }); moved != held {
			t.Errorf("%d keys moved when a node with %d left", moved, held)
		}
		joiner := node{Name: "joiner"}
		placetest.OK(t, b.Add(joiner))
		moved := settle(func(key, _ string) bool { return slices.Contains(b.AppendCandidates(nil, key), joiner) })
		if fair := len(keys) / len(nodes); moved == 0 || moved > 3*fair {
			t.Errorf("%d keys moved for a node whose share is %d", moved, fair)
		}

		restarted := newBounded(multiprobe.BoundedConfig{}, slices.Collect(b.All())...)
		for i, key := range keys {
			restarted.AcquireAt(key, leases[i].Node.Name)
		}
		for n := range b.All() {
			if got, want := restarted.Load(n.Name), b.Load(n.Name); got != want {
				t.Errorf("after a restart %s has a load of %d, want %d", n.Name, got, want)
			}
		}
	}
}

func TestCopyOfALeaseCannotMakeALoadNegative(t *testing.T) {
	b := newBounded(multiprobe.BoundedConfig{}, placetest.Nodes(1)...)
	lease, _ := b.Acquire("k")
	twin := lease
	lease.Release()
	twin.Release()
	if b.Acquire("k"); b.Load("node-0") != 1 {
		t.Errorf("one lease, but the load is %d", b.Load("node-0"))
	}
}

func TestLeasesDoNotAllocate(t *testing.T) {
	for _, nodes := range [][]node{placetest.Nodes(20), placetest.Mixed(20)} {
		b, dst := newBounded(multiprobe.BoundedConfig{}, nodes...), make([]node, 0, 3)
		placetest.NoAllocs(t, "a lease", func() {
			kept, _ := b.Acquire("hot")
			retry, _ := b.AcquireFunc("hot", func(n node) bool { return n != kept.Node })
			defer retry.Release()
			b.AppendCandidates(dst, "hot")
			b.AcquireAt("hot", kept.Node.Name)
			b.MustMove("hot", kept.Node.Name)
		})
	}
}
