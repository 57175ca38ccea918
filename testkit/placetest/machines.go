package placetest

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// Must returns v, and panics if err is not nil.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func chooseRingConfig(choose Choose) ring.Config {
	return ring.Config{
		Points: oneOf(choose, 1, 2, 5, 20),
		Seed:   uint64(choose(256)),
		Hash: oneOf(choose, nil, nil,
			func(s string) uint64 { return uint64(len(s)) },
			func(string) uint64 { return 7 }),
	}
}

// RingMachine returns a ring.Ring of a chosen config beside its model.
func RingMachine(choose Choose) Machine {
	cfg := chooseRingConfig(choose)
	r := Must(ring.New[int](cfg))
	before := r.Clone()
	return append(placerMachine(r, RingOracle(cfg), choose), Op{"Diff", func(Choose) error {
		defer func() { before = r.Clone() }()
		return CheckDiff(before, r, nil)
	}})
}

// CheckDiff checks ring.Diff against GetHash at both ends of every range and of
// every gap between ranges, and at the hashes given.
func CheckDiff(before, after *ring.Ring[int], hashes []uint64) error {
	moves, err := ring.Diff(before, after)
	if err != nil {
		return err
	}
	hashes = append(hashes, 0, 1<<64-1)
	for i, m := range moves {
		if m.First > m.Last || i > 0 && m.First <= moves[i-1].Last {
			return fmt.Errorf("move %d of %v is out of order", i, moves)
		}
		if p := moves[max(0, i-1)]; i > 0 && p.Last+1 == m.First && p.From == m.From && p.To == m.To {
			return fmt.Errorf("move %d of %v continues the one before", i, moves)
		}
		hashes = append(hashes, m.First-1, m.First, m.First+(m.Last-m.First)/2, m.Last, m.Last+1)
	}
	for _, h := range hashes {
		from, had := before.GetHash(h)
		to, has := after.GetHash(h)
		i, _ := slices.BinarySearchFunc(moves, h, func(m ring.Move[int], h uint64) int { return cmp.Compare(m.Last, h) })
		listed := i < len(moves) && moves[i].First <= h
		if listed != (had && has && from.Name != to.Name) || listed && (moves[i].From != from || moves[i].To != to) {
			return fmt.Errorf("hash %d goes from %v to %v, but the moves are %v", h, from, to, moves)
		}
	}
	return nil
}

// RingBalancer adapts b.
func RingBalancer(b *ring.Bounded[int]) Balancer {
	return Balancer{b, b.Load, b.SetDown, func(key string, ok func(Node) bool) (Node, func(), bool) {
		lease, found := acquire(b.Acquire, b.AcquireFunc, key, ok)
		return lease.Node, lease.Release, found
	}}
}

// ProbeBalancer adapts b.
func ProbeBalancer(b *multiprobe.Bounded[int]) Balancer {
	return Balancer{b, b.Load, b.SetDown, func(key string, ok func(Node) bool) (Node, func(), bool) {
		lease, found := acquire(b.Acquire, b.AcquireFunc, key, ok)
		return lease.Node, lease.Release, found
	}}
}

func acquire[L any](all func(string) (L, bool), some func(string, func(Node) bool) (L, bool), key string, ok func(Node) bool) (L, bool) {
	if ok == nil {
		return all(key)
	}
	return some(key, ok)
}

// BoundedRingMachine returns a ring.Bounded of a chosen config beside its model.
func BoundedRingMachine(choose Choose) Machine {
	percent := oneOf(choose, 0, 1, 10, 100)
	cfg := ring.BoundedConfig{Ring: chooseRingConfig(choose), Epsilon: float64(percent) / 100, Rehash: choose(2) == 1}
	b, oracle := Must(ring.NewBounded[int](cfg)), RingOracle(cfg.Ring)
	r := newRoster(b, choose)
	return balancerMachine(RingBalancer(b), r, func(key string, accepted []Node) Node {
		// Every weight is a whole number of 64ths, so the caps are exact.
		nodes, leases, total := r.up(), 0, 0
		for _, n := range nodes {
			leases += *r.loads[n.Name]
			total += int(64 * weight(n))
		}
		fits := func(n Node) bool {
			over, under := (100+cmp.Or(percent, 30))*(leases+1)*int(64*weight(n)), 100*total
			return *r.loads[n.Name] < (over+under-1)/under && slices.Contains(accepted, n)
		}
		if !slices.ContainsFunc(accepted, fits) {
			return r.leastLoaded(accepted)
		}
		order := oracle.Order(nodes, key)
		for try := 0; cfg.Rehash && !fits(order[0]) && try < 4*len(nodes)+16; try++ {
			if n := oracle.Rehash(nodes, key, try); fits(n) {
				return n
			}
		}
		return order[slices.IndexFunc(order, fits)]
	})
}

func chooseProbes(choose Choose) ProbeOracle {
	return ProbeOracle{Probes: oneOf(choose, 5, 1, 2, 8, 21), Seed: uint64(choose(256))}
}

// ProbeMachine returns a multiprobe.Ring of a chosen config beside its model.
func ProbeMachine(choose Choose) Machine {
	oracle := chooseProbes(choose)
	return placerMachine(Must(multiprobe.New[int](multiprobe.Config(oracle))), oracle, choose)
}

// BoundedProbeMachine returns a multiprobe.Bounded of a chosen config beside its model.
func BoundedProbeMachine(choose Choose) Machine {
	oracle := chooseProbes(choose)
	choices := min(1+choose(6), oracle.Probes)
	b := Must(multiprobe.NewBounded[int](multiprobe.BoundedConfig{Probes: oracle.Probes, Choices: choices, Seed: oracle.Seed}))
	r := newRoster(b, choose)
	m := balancerMachine(ProbeBalancer(b), r, func(key string, accepted []Node) Node {
		return r.leastLoaded(oracle.Candidates(accepted, key, choices))
	})
	return append(m, Op{"Candidates", func(choose Choose) error {
		key, holder := chooseKey(choose), chooseName(choose)
		want := oracle.Candidates(r.up(), key, choices)
		if got := b.AppendCandidates([]Node{{}}, key)[1:]; !slices.Equal(got, want) {
			return fmt.Errorf("AppendCandidates(%q) = %v, want %v", key, got, want)
		}
		stays := slices.Contains(want, r.nodes[holder])
		lease, ok := b.AcquireAt(key, holder)
		defer lease.Release()
		if b.MustMove(key, holder) == stays || ok != stays {
			return fmt.Errorf("key %q on %q, with candidates %v: AcquireAt or MustMove is wrong", key, holder, want)
		}
		if ok && (lease.Node != r.nodes[holder] || b.Load(holder) != *r.loads[holder]+1) {
			return fmt.Errorf("AcquireAt(%q, %q) gave %v and a load of %d", key, holder, lease.Node, b.Load(holder))
		}
		return nil
	}})
}
