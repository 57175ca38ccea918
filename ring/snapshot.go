package ring

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/load"
	"github.com/hashindex/hashindex/internal/member"
)

const slotsPerPoint = 2

type nodeSet[T any] = member.Set[Node[T], T]

// A snapshot is a ring at one moment. Nothing in it changes but the counts that
// loads points to. A published snapshot has at least one node and one point.
type snapshot[T any] struct {
	index  circle.Index // its owners are indexes into set
	set    nodeSet[T]
	points []int32       // the number of points of each node
	weight float64       // the sum over the nodes
	loads  load.Counters // nil unless the ring is a Bounded's

	unseeded bool // keys are hashed by xxh3 with no seed, which is quicker
}

// with returns the snapshot of set. It computes points only for the nodes whose
// points differ from those in old, and takes the rest in one pass over its index.
func (old *snapshot[T]) with(cfg *Config, set nodeSet[T]) (*snapshot[T], error) {
	points, err := pointCounts(cfg, &set)
	if err != nil {
		return nil, err
	}
	s := &snapshot[T]{set: set, points: points, unseeded: cfg.plain() && cfg.Seed == 0}
	if set.Len() == 0 {
		return s, nil
	}

	owners := slices.Repeat([]int32{circle.Gone}, old.set.Len())
	missing := slices.Clone(points)
	var keptNodes, keptPoints, newPoints int
	for i, j := range old.set.Common(&s.set) {
		if old.points[i] == points[j] {
			owners[i], missing[j] = int32(j), 0
			keptNodes++
			keptPoints += int(points[j])
		}
	}
	for i, n := range missing {
		newPoints += int(n)
		s.weight += set.Weight(i)
	}
	if keptNodes == old.set.Len() && keptNodes == set.Len() {
		s.index = old.index
		return s, nil
	}

	added := make([]circle.Point, 0, newPoints)
	for i, n := range missing {
		if n > 0 {
			added = cfg.appendPoints(added, set.Name(i), i, int(n))
		}
	}
	circle.Sort(added)
	s.index = circle.New(old.index.Merge(owners, keptPoints, added), slotsPerPoint)
	return s, nil
}

// An edit makes a new set of nodes from the present one.
type edit[T any] func(nodeSet[T]) (nodeSet[T], error)

func adding[T any](nodes []Node[T]) edit[T] {
	return func(s nodeSet[T]) (nodeSet[T], error) { return s.Add(nodes) }
}

func removing[T any](names []string) edit[T] {
	return func(s nodeSet[T]) (nodeSet[T], error) { return s.Remove(names), nil }
}

func setting[T any](nodes []Node[T]) edit[T] {
	return func(nodeSet[T]) (nodeSet[T], error) { return member.NewSet(nodes) }
}

// change applies e and publishes the result, or changes nothing. total is a
// Bounded's sum of loads, and nil for a plain Ring.
func (r *Ring[T]) change(e edit[T], total *atomic.Int64) error {
	r.changing.Lock()
	defer r.changing.Unlock()
	old := r.current()
	set, err := e(old.set)
	if err != nil {
		return fmt.Errorf("ring: %w", err)
	}
	next, err := old.with(&r.cfg, set)
	if err != nil {
		return fmt.Errorf("ring: %w", err)
	}
	var left load.Counters
	if total != nil {
		next.loads, left = old.loads.Carry(set.Len(), old.set.Common(&next.set))
	}
	if set.Len() == 0 {
		next = nil
	}
	r.snap.Store(next)
	if total != nil {
		total.Add(-left.Retire())
	}
	return nil
}

// current returns the published snapshot, or an empty one.
func (r *Ring[T]) current() *snapshot[T] {
	if s := r.snap.Load(); s != nil {
		return s
	}
	return new(snapshot[T])
}
