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

// A circle is at least one node, in name order, ready to be laid on any virtual ring.
type circle struct {
	n      int
	blocks []block
	// weights is nil when all are equal, and distances then stand for scores.
	weights         []float64
	heaviest, total float64 // of the weights
}

// newCircle returns the circle of the n nodes that node describes.
func newCircle(n int, node func(i int) (hash uint64, weight float64)) circle {
	c := circle{n: n, blocks: make([]block, (n+blockNodes-1)/blockNodes)}
	for i := range n {
		hash, weight := node(i)
		b, lane := &c.blocks[i/blockNodes], i%blockNodes
		b.salt[lane], b.multiplier[lane] = uint32(hash>>32), uint32(hash)|1
		if c.weights == nil && i > 0 && weight != c.heaviest {
			c.weights = slices.Repeat([]float64{c.heaviest}, n)
		}
		if c.weights != nil {
			c.weights[i] = weight
		}
		c.heaviest = max(c.heaviest, weight)
		c.total += weight
	}
	last := &c.blocks[len(c.blocks)-1]
	for lane := (n-1)%blockNodes + 1; lane < blockNodes; lane++ {
		last.salt[lane], last.multiplier[lane] = last.salt[0], last.multiplier[0]
	}
	return c
}

// hashOf returns the two halves of the hash of node i.
func (c *circle) hashOf(i int) (salt, multiplier uint32) {
	b, lane := &c.blocks[uint(i)/blockNodes], uint(i)%blockNodes
	return b.salt[lane], b.multiplier[lane]
}

func (c *circle) weighted() bool { return c.weights != nil }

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

// An auction finds the least score among weighted nodes, without working out
// the scores of those that are too far to win.
type auction struct {
	least float64
	best  rank
}

func newAuction() auction { return auction{math.Inf(1), math.MaxUint64} }

func (a *auction) enter(node int, distance uint32, weight float64) {
	if distance <= limitFor(a.least, weight) {
		s := score(distance, weight)
		a.least, a.best = min(a.least, s), min(a.best, byScore(s, node))
	}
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
	bids := newAuction()
	bids.enter(nearest, c.distance(nearest, v), c.weights[nearest])
	for i := range c.within(v, limitFor(bids.least, c.heaviest)) {
		if c.weights[i] > c.weights[nearest] {
			bids.enter(i, c.distance(i, v), c.weights[i])
		}
	}
	return bids.best.node()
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
