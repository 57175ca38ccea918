package multiprobe

import (
	"fmt"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/load"
	"github.com/hashindex/hashindex/internal/member"
	"github.com/hashindex/hashindex/ring"
)

type nodeSet[T any] = member.Set[ring.Node[T], T]

// A snapshot is a ring at one moment. Nothing in it changes but the counts that
// loads points to. A published snapshot has at least one node.
type snapshot[T any] struct {
	table
	set   nodeSet[T]
	loads load.Counters // nil unless the ring is a Bounded's
}

// A kind is what differs between the snapshots of a Ring and of a Bounded.
type kind struct {
	defaultProbes int
	// slotsPerNode trades memory for probes that end without a mispredicted
	// branch. A Bounded has fewer probes, and needs the memory for its loads.
	slotsPerNode int
	counted      bool
}

var (
	plain   = kind{defaultProbes: 21, slotsPerNode: 6}
	bounded = kind{defaultProbes: 5, slotsPerNode: 4, counted: true}
)

func newSnapshot[T any](cfg Config, k kind, set nodeSet[T]) *snapshot[T] {
	s := &snapshot[T]{set: set, table: table{probes: k.probes(cfg), leastScale: 1}}
	points := make([]circle.Point, set.Len())
	weighted := false
	for i := range points {
		points[i] = circle.At(cfg.position(set.Name(i)), i)
		weighted = weighted || set.Weight(i) != set.Weight(0)
	}
	if weighted {
		k.slotsPerNode-- // pays for scale
		s.scale = make([]float64, set.Len())
		for i := range s.scale {
			s.scale[i] = 1 / set.Weight(i)
		}
		s.leastScale = slices.Min(s.scale)
	}
	circle.Sort(points)
	s.index = circle.NewProbed(points, k.slotsPerNode)
	return s
}

// position returns where on the circle a node of the given name lies.
func (c Config) position(name string) uint64 {
	return circle.Derive(xxh3.HashStringSeed(name, c.Seed), 0)
}

func (k kind) probes(cfg Config) int {
	if cfg.Probes == 0 {
		return k.defaultProbes
	}
	return cfg.Probes
}

func (r *Ring[T]) add(k kind, nodes []ring.Node[T]) error {
	return r.change(k, func(s nodeSet[T]) (nodeSet[T], error) { return s.Add(nodes) })
}

func (r *Ring[T]) remove(k kind, names []string) {
	_ = r.change(k, func(s nodeSet[T]) (nodeSet[T], error) { return s.Remove(names), nil }) // only the edit can fail
}

func (r *Ring[T]) set(k kind, nodes []ring.Node[T]) error {
	return r.change(k, func(nodeSet[T]) (nodeSet[T], error) { return member.NewSet(nodes) })
}

// change publishes the set that edit makes from the present one, or changes nothing.
func (r *Ring[T]) change(k kind, edit func(nodeSet[T]) (nodeSet[T], error)) error {
	r.changing.Lock()
	defer r.changing.Unlock()
	old := r.current()
	set, err := edit(old.set)
	if err != nil {
		return fmt.Errorf("multiprobe: %w", err)
	}
	var next *snapshot[T]
	left := old.loads
	if set.Len() > 0 {
		next = newSnapshot(r.cfg, k, set)
		if k.counted {
			next.loads, left = old.loads.Carry(set.Len(), old.set.Common(&next.set))
		}
	}
	r.snap.Store(next)
	left.Retire()
	return nil
}

// current returns the published snapshot, or an empty one.
func (r *Ring[T]) current() *snapshot[T] {
	if s := r.snap.Load(); s != nil {
		return s
	}
	return new(snapshot[T])
}
