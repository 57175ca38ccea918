package ring

import (
	"slices"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/member"
)

const slotsPerPoint = 2

type (
	snapshot[T any] = member.Snapshot[Node[T], T, index]
	kind[T any]     = member.Kind[Node[T], T, index]
)

// An index holds the points of a set of nodes, of which there is at least one.
type index struct {
	circle.Index
	points   []int32 // the number of points of each node
	unseeded bool    // keys are hashed by xxh3 with no seed, which is quicker
}

func (r *Ring[T]) kind() kind[T] { return kind[T]{Package: "ring", Index: r.index} }

// index computes points only for the nodes whose points differ from those in old,
// and takes the rest in one pass over its index.
func (r *Ring[T]) index(old *snapshot[T], set *member.Set[Node[T], T]) (index, error) {
	cfg := &r.cfg
	points, err := pointCounts(cfg, set)
	if err != nil {
		return index{}, err
	}
	owners := slices.Repeat([]int32{circle.Gone}, old.Len())
	missing := slices.Clone(points)
	var keptNodes, keptPoints, newPoints int
	for i, j := range old.Common(set) {
		if old.Index.points[i] == points[j] {
			owners[i], missing[j] = int32(j), 0
			keptNodes++
			keptPoints += int(points[j])
		}
	}
	if keptNodes == old.Len() && keptNodes == set.Len() {
		return old.Index, nil
	}

	for _, n := range missing {
		newPoints += int(n)
	}
	added := make([]circle.Point, 0, newPoints)
	for i, n := range missing {
		if n > 0 {
			added = cfg.appendPoints(added, set.Name(i), i, int(n))
		}
	}
	circle.Sort(added)
	x := circle.New(old.Index.Merge(owners, keptPoints, added), slotsPerPoint)
	return index{x, points, cfg.plain() && cfg.Seed == 0}, nil
}
