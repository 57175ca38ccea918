package multiprobe

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/member"
)

// A table answers which nodes are nearest to a key, by their indexes.
type table struct {
	index  circle.Probed // hides the nodes that are down
	whole  circle.Probed // the same slots, with none hidden
	probes int
	// scale holds 1/weight for each node, and leastScale the least of them. When
	// all weights are equal, scale is nil and leastScale is 1.
	scale      []float64
	leastScale float64
}

// A reach is a node and its cost from a probe: the clockwise distance over the
// node's weight. Reaches are ordered by cost, and then by node.
type reach struct {
	cost float64
	node int
}

var unreached = reach{math.Inf(1), -1}

func (a reach) less(b reach) bool { return a.cost < b.cost || a.cost == b.cost && a.node < b.node }

// distance is exact, and has few enough bits that scaling keeps distances apart.
func distance(ahead circle.Point) float64 { return float64(int64(ahead >> circle.OwnerBits)) }

func (t *table) reach(ahead circle.Point) reach {
	r := reach{distance(ahead), ahead.Owner()}
	if t.scale != nil {
		r.cost *= t.scale[r.node]
	}
	return r
}

// owner returns the node that is cheapest from any probe of hash.
func (t *table) owner(hash uint64) int {
	if t.scale == nil {
		return t.index.Nearest(hash, t.probes).Owner()
	}
	var best [1]reach
	t.cheapest(best[:], hash, nil)
	return best[0].node
}

// owners returns the owner of each of a batch of keys. A key's probes overlap their
// own waits, which is enough until the index outgrows the processor's cache. Then
// it fetches the slots of the next key too.
func (t *table) owners(keys []string, seed uint64) (owners member.Owners) {
	var hashes [member.Batch]uint64
	for i, key := range keys {
		hashes[i] = xxh3.HashStringSeed(key, seed)
	}
	for i, hash := range hashes[:len(keys)] {
		if t.index.Large() && i+1 < len(keys) {
			t.index.Prefetch(hashes[i+1], t.probes)
		}
		owners[i] = int32(t.owner(hash))
	}
	return owners
}

// cheapest fills best, in order, with the distinct nodes that ok accepts and
// that are cheapest from any probe of hash. A nil ok accepts all.
func (t *table) cheapest(best []reach, hash uint64, ok func(int) bool) {
	for i := range best {
		best[i] = unreached
	}
	// The nearest successors, found without a branch, rule out most probes.
	var nearest [4]circle.Point
	nearest[0], nearest[1], nearest[2], nearest[3] = t.index.Nearest4(hash, t.probes)
	for _, ahead := range nearest[:min(len(nearest), t.probes)] {
		consider(best, t.reach(ahead), ok)
	}
	for p, k := t.index.Probes(hash), t.probes; k > 0; p, k = p.Next(), k-1 {
		if distance(t.index.Ahead(p.At))*t.leastScale <= best[len(best)-1].cost {
			t.improve(best, p.At, ok)
		}
	}
}

// improve considers for best the nodes clockwise of one probe. A heavy node can
// win from behind lighter ones, so the walk goes on until even the heaviest
// would cost too much.
func (t *table) improve(best []reach, probe circle.Point, ok func(int) bool) {
	for p := range t.index.Clockwise(probe) {
		if distance(p-probe)*t.leastScale > best[len(best)-1].cost {
			return
		}
		consider(best, t.reach(p-probe), ok)
	}
}

// consider gives r its place, if any, in best, a sorted list of distinct nodes.
func consider(best []reach, r reach, ok func(int) bool) {
	if !r.less(best[len(best)-1]) || ok != nil && !ok(r.node) {
		return
	}
	i := 0 // the entry that r replaces: the node's own, or else the worst
	for i < len(best)-1 && best[i].node != r.node {
		i++
	}
	if r.less(best[i]) {
		insert(best[:i+1], r)
	}
}

// insert puts r in its place in a sorted list, and drops the last entry.
func insert(list []reach, r reach) {
	i := len(list) - 1
	for ; i > 0 && r.less(list[i-1]); i-- {
		list[i] = list[i-1]
	}
	list[i] = r
}

// candidates writes to dst the nodes of the len(dst) cheapest probes of hash,
// cheapest first, as if only the nodes that ok accepts were there. Two probes
// can give the same node. It reports whether ok accepts any.
func (t *table) candidates(dst []int32, hash uint64, ok func(int) bool) bool {
	if t.scale == nil && ok == nil && len(dst) <= 4 {
		var nearest [4]circle.Point
		nearest[0], nearest[1], nearest[2], nearest[3] = t.index.Nearest4(hash, t.probes)
		for i := range dst {
			dst[i] = int32(nearest[i].Owner())
		}
		return true
	}
	var room [MaxChoices]reach
	best := room[:len(dst)]
	for i := range best {
		best[i] = unreached
	}
	for p, k := t.index.Probes(hash), t.probes; k > 0; p, k = p.Next(), k-1 {
		worst := best[len(best)-1]
		found := [1]reach{worst}
		if t.improve(found[:], p.At, ok); found[0] == unreached {
			return false
		}
		if found[0] != worst {
			insert(best, found[0])
		}
	}
	for i, r := range best {
		dst[i] = int32(r.node)
	}
	return true
}

// offer offers the n nodes to spread, cheapest first, until it is done.
func (t *table) offer(spread *member.Spread, hash uint64, n int) {
	var room [32]reach
	// Each batch walks past the nodes of the batches before, which is quadratic.
	if batches := spread.Left() / len(room); batches*batches > n/len(room) {
		t.offerAll(spread, hash, n)
	}
	for !spread.Done() {
		batch := room[:min(spread.Left(), len(room))]
		t.cheapest(batch, hash, spread.Wants)
		for _, r := range batch {
			spread.Offer(r.node)
		}
	}
}

var rankings = sync.Pool{New: func() any { return new([]reach) }}

// offerAll is offer by costing and sorting all n nodes.
func (t *table) offerAll(spread *member.Spread, hash uint64, n int) {
	pooled := rankings.Get().(*[]reach)
	defer rankings.Put(pooled)
	*pooled = slices.Grow((*pooled)[:0], n)
	all := (*pooled)[:n]
	probes := t.index.Probes(hash)
	for point := range t.index.Clockwise(0) {
		nearest := ^circle.Point(0)
		for p, k := probes, t.probes; k > 0; p, k = p.Next(), k-1 {
			nearest = min(nearest, point-p.At)
		}
		all[point.Owner()] = t.reach(nearest)
	}
	slices.SortFunc(all, func(a, b reach) int { return cmp.Or(cmp.Compare(a.cost, b.cost), a.node-b.node) })
	for _, r := range all {
		spread.Offer(r.node)
	}
}
