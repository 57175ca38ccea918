package multiprobe

import (
	"cmp"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/member"
	"github.com/hashindex/hashindex/ring"
)

type snapshot[T any] = member.Snapshot[ring.Node[T], T, table]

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

// as returns what r's roster needs to make snapshots of the given kind.
func (r *Ring[T]) as(k kind) member.Kind[ring.Node[T], T, table] {
	index := func(_ *snapshot[T], set *member.Set[ring.Node[T], T]) (table, error) {
		return newTable(r.cfg, k, set), nil
	}
	return member.Kind[ring.Node[T], T, table]{Package: "multiprobe", Index: index, Counted: k.counted, Flip: r.flip}
}

func (r *Ring[T]) flip(s *snapshot[T], nodes []int) {
	points := make([]circle.Point, len(nodes))
	for k, i := range nodes {
		points[k] = circle.At(r.cfg.position(s.Name(i)), i)
	}
	s.Index.index = s.Index.index.Flip(points)
}

func newTable[T any](cfg Config, k kind, set *member.Set[ring.Node[T], T]) table {
	t := table{probes: k.probes(cfg), leastScale: 1}
	points := make([]circle.Point, set.Len())
	weighted := false
	for i := range points {
		points[i] = circle.At(cfg.position(set.Name(i)), i)
		weighted = weighted || set.Weight(i) != set.Weight(0)
	}
	if weighted {
		k.slotsPerNode-- // pays for scale
		t.scale = make([]float64, set.Len())
		for i := range t.scale {
			t.scale[i] = 1 / set.Weight(i)
		}
		t.leastScale = slices.Min(t.scale)
	}
	circle.Sort(points)
	t.index = circle.NewProbed(points, k.slotsPerNode)
	t.whole = t.index
	return t
}

// position returns where on the circle a node of the given name lies.
func (c Config) position(name string) uint64 {
	return circle.Derive(xxh3.HashStringSeed(name, c.Seed), 0)
}

func (k kind) probes(cfg Config) int { return cmp.Or(cfg.Probes, k.defaultProbes) }
