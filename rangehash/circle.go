package rangehash

import (
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/hashindex/hashindex/internal/member"
)

// places is the number of places on a ring.
const places = 1 << 32

// A circle is a list of nodes, in name order, ready to be laid on any virtual
// ring. It is a Ring's whole membership, or one group for a Router to pick from.
// The lookups need at least one node.
type circle struct {
	n      int
	blocks []block
	// weights is empty when all are equal, and distances then stand for scores.
	weights         []float64
	heaviest, total float64 // of weights
}

// reset makes c the n nodes that node describes, in the memory it has if it can.
func (c *circle) reset(n int, node func(i int) (salt, multiplier uint32, weight float64)) {
	count := (n + blockNodes - 1) / blockNodes
	*c = circle{n: n, blocks: slices.Grow(c.blocks[:0], count)[:count], weights: c.weights[:0]}
	for i := range n {
		b, lane := &c.blocks[i/blockNodes], i%blockNodes
		var weight float64
		b.salt[lane], b.multiplier[lane], weight = node(i)
		if i > 0 && weight != c.heaviest && len(c.weights) == 0 {
			c.weights = slices.Grow(c.weights, n)
			for range i {
				c.weights = append(c.weights, c.heaviest)
			}
		}
		if len(c.weights) > 0 {
			c.weights = append(c.weights, weight)
		}
		c.heaviest = max(c.heaviest, weight)
		c.total += weight
	}
	for i := n; i < count*blockNodes; i++ {
		b, lane := &c.blocks[count-1], i%blockNodes
		b.salt[lane], b.multiplier[lane] = b.salt[0], b.multiplier[0]
	}
}

// node describes node i, as reset wants it.
func (c *circle) node(i int) (salt, multiplier uint32, weight float64) {
	b, lane := &c.blocks[i/blockNodes], i%blockNodes
	if c.weighted() {
		return b.salt[lane], b.multiplier[lane], c.weights[i]
	}
	return b.salt[lane], b.multiplier[lane], c.heaviest
}

func (c *circle) weighted() bool { return len(c.weights) > 0 }

func (c *circle) distance(i int, v view) uint32 {
	return c.blocks[uint(i)/blockNodes].distance(uint(i)%blockNodes, v)
}

// score is a weighted node's claim to a key; the least wins. Scores are
// exponentially distributed, at a rate equal to the weight, so each node wins
// in proportion to its weight. A score is never below distance/places/weight.
func score(distance uint32, weight float64) float64 {
	return -log((places-0.5-float64(distance))/places) / weight
}

// limitFor returns a distance beyond which a node of the given weight scores
// more than s.
func limitFor(s, weight float64) uint32 {
	return uint32(min(float64(s*weight*places)+1, math.MaxUint32))
}

// within yields, in index order, the nodes whose distance is at most limit.
func (c *circle) within(v view, limit uint32) iter.Seq[int] {
	return func(yield func(int) bool) {
		var masks [32]uint32
		for start := 0; start < len(c.blocks); start += len(masks) {
			blocks := c.blocks[start:min(start+len(masks), len(c.blocks))]
			base := start * blockNodes
			within(blocks, min(c.n-base, len(blocks)*blockNodes), v, limit, masks[:])
			for i, mask := range masks[:len(blocks)] {
				for ; mask != 0; mask &= mask - 1 {
					if !yield(base + i*blockNodes + bits.TrailingZeros32(mask)) {
						return
					}
				}
			}
		}
	}
}

// first returns the node with the least score.
func (c *circle) first(v view) int {
	i := nearest(c.blocks, c.n, v)
	if c.weighted() {
		return c.outbid(v, i)
	}
	return i
}

// outbid returns the node with the least score, given the nearest. Only a
// heavier node that is not much further can beat that one.
func (c *circle) outbid(v view, nearest int) int {
	if c.weights[nearest] == c.heaviest {
		return nearest
	}
	least := score(c.distance(nearest, v), c.weights[nearest])
	best := byScore(least, nearest)
	for i := range c.within(v, limitFor(least, c.heaviest)) {
		d, w := c.distance(i, v), c.weights[i]
		if w > c.weights[nearest] && d <= limitFor(least, w) {
			s := score(d, w)
			least, best = min(least, s), min(best, byScore(s, i))
		}
	}
	return best.node()
}

// firstOf returns the one of the given nodes that has the least score.
func (c *circle) firstOf(nodes []rank, v view) int {
	best := rank(math.MaxUint64)
	if !c.weighted() {
		for _, r := range nodes {
			best = min(best, byDistance(c.distance(r.node(), v), r.node()))
		}
		return best.node()
	}
	least := math.Inf(1)
	for _, r := range nodes {
		i := r.node()
		if d, w := c.distance(i, v), c.weights[i]; d <= limitFor(least, w) {
			s := score(d, w)
			least, best = min(least, s), min(best, byScore(s, i))
		}
	}
	return best.node()
}

// generous returns a number of nodes to expect on a stretch of the ring, such
// that at least want of them are there in all but a few cases.
func generous(want int) float64 { return float64(want) + 2*math.Sqrt(float64(want)) + 1 }

// offer presents the nodes to sp, which wants that many, from the least score
// up. It sorts only a band of the best scores, and a wider band if that is not
// enough. Where the bands end has no effect on the order.
func (c *circle) offer(sp *member.Spread, v view, want int) {
	var band rankList
	for bound := generous(want) / c.total; !sp.Done(); bound *= 4 {
		band.len = 0
		top := byScore(bound, 0)
		for i := range c.within(v, limitFor(bound, c.heaviest)) {
			d := c.distance(i, v)
			switch {
			case !sp.Wants(i):
			case !c.weighted():
				band.add(byDistance(d, i))
			case d <= limitFor(bound, c.weights[i]):
				if r := byScore(score(d, c.weights[i]), i); r < top {
					band.add(r)
				}
			}
		}
		ranks := band.ranks()
		slices.Sort(ranks)
		for ; len(ranks) > 0 && !sp.Done(); ranks = ranks[1:] {
			sp.Offer(ranks[0].node())
		}
	}
	band.release()
}
