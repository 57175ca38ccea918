package ring

import (
	"slices"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/member"
	"github.com/hashindex/hashindex/internal/prefetch"
)

type (
	snapshot[T any] = member.Snapshot[Node[T], T, index]
	kind[T any]     = member.Kind[Node[T], T, index]
)

// An index holds the points of a set of nodes, of which there is at least one.
type index struct {
	circle.Index
	points   []int32 // the number of points of each node
	dialect  Dialect // that made them
	unseeded bool    // keys are hashed by xxh3 with no seed, which is quicker
}

func (r *Ring[T]) kind() kind[T] { return kind[T]{Package: "ring", Index: r.index} }

// index computes points only for the nodes whose points differ from those in old,
// and takes the rest in one pass over its index.
func (r *Ring[T]) index(old *snapshot[T], set *member.Set[Node[T], T]) (index, error) {
	cfg := &r.cfg
	weights := make([]float64, set.Len())
	for i := range weights {
		weights[i] = set.Weight(i)
	}
	dialect := cfg.Ketama.among(weights)
	points, err := cfg.pointCounts(dialect, weights)
	if err != nil {
		return index{}, err
	}
	owners := slices.Repeat([]int32{circle.Gone}, old.Len())
	missing := slices.Clone(points)
	var keptNodes, keptPoints, newPoints int
	for i, j := range old.Common(set) {
		if old.Index.points[i] == points[j] && old.Index.dialect == dialect {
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
			added = cfg.appendPoints(added, dialect, set.Name(i), i, int(n))
		}
	}
	circle.Sort(added)
	x := circle.New(old.Index.Merge(owners, keptPoints, added))
	return index{x, points, dialect, cfg.plain() && cfg.Seed == 0}, nil
}

// ownerUp returns the owner of hash among the nodes that are not down, or -1 if none
// of those has a point, as can happen under Ketama.
func (x *index) ownerUp(hash uint64, down member.Bits) int {
	if owner, sure := x.Spot(hash).Guess(); sure && !down.Has(owner) {
		return owner
	}
	for owner := range x.Clockwise(hash) {
		if !down.Has(owner) {
			return owner
		}
	}
	return -1
}

// owners hashes a batch of keys, and only then reads their lines. It asks for a few
// lines at a time, so that they arrive while the next keys are hashed.
//
// Ring.find is compiled in its caller's package, and can inline only those functions
// of other packages that this one has inlined itself. It relies on their use here.
func (x *index) owners(cfg *Config, keys []string) (owners member.Owners) {
	const group = 8
	var (
		lines   [group]unsafe.Pointer
		hashes  [member.Batch]uint64
		places  [member.Batch]int32 // in keys
		waiting uint
	)
	for i, key := range keys {
		var hash uint64
		if x.unseeded {
			hash = xxh3.HashString(key)
		} else {
			hash = cfg.hash(key)
		}
		if owner, sure := x.Glance(hash); sure {
			owners[i] = int32(owner)
			continue
		}
		lines[waiting%group], hashes[waiting], places[waiting] = x.Spot(hash).Address(), hash, int32(i)
		if waiting++; waiting%group == 0 {
			prefetch.Pointers(lines[:])
		}
	}
	prefetch.Pointers(lines[:waiting%group])
	for k, hash := range hashes[:waiting] {
		owner, sure := x.Spot(hash).Guess()
		if !sure {
			owner = x.Owner(hash)
		}
		owners[places[k]] = int32(owner)
	}
	return owners
}
