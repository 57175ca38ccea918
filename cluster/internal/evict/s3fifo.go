package evict

import "github.com/hashindex/hashindex/cluster/internal/slab"

// S3-FIFO is from Yang, Zhang, Qiu, Yue and Rashmi, "FIFO Queues are All You Need
// for Cache Eviction" (SOSP 2023).
//
//	new ──► small ──── used ────► main ◄──┐ used
//	          │                  ▲  │ └───┘
//	   unused ▼  asked for again │  ▼ unused
//	        ghosts ──────────────┘ ghosts
//
// A scan passes through small, and leaves main alone. The paper fixes small at a
// tenth of the cache, which loses to LRU where most reuse comes soon and only
// once. Here its share moves, as in ARC, towards the queue whose ghosts are asked
// for more.
const (
	maxUses = 3

	// Small's share of the capacity is one in firstShare at first, and then from
	// one in leastShare to one in mostShare. A scan can displace no more.
	firstShare, leastShare, mostShare = 10, 20, 4
)

// A queue holds entries in order of arrival.
type queue[V any] struct {
	list[V]
	weight int64
	idle   int // its entries that are not pinned
	ghosts ghosts
}

// weigh returns e's share of whichever limit it takes more of, in bytes of capacity.
func (c *Cache[V]) weigh(e *Entry[V]) int64 {
	return max(e.Size, 1, int64(float64(e.Overhead)*float64(c.limit.size)/float64(c.limit.overhead)))
}

func (c *Cache[V]) enqueue(e *Entry[V], q *queue[V]) {
	e.queue = q
	q.push(e)
	q.weight += c.weigh(e)
	if e.pins == 0 {
		q.idle++
	}
}

func (c *Cache[V]) dequeue(e *Entry[V]) {
	q := e.queue
	e.queue = nil
	q.remove(e)
	q.weight -= c.weigh(e)
	if e.pins == 0 {
		q.idle--
	}
}

// recall returns the queue that a new entry belongs in. If it has a ghost, the
// queue that evicted it was too short, and gains from the other.
func (c *Cache[V]) recall(e *Entry[V]) *queue[V] {
	small, main := float64(c.small.ghosts.weight+1), float64(c.main.ghosts.weight+1)
	var step float64
	switch {
	case c.small.ghosts.take(e.Hash):
		step = max(main/small, 1)
	case c.main.ghosts.take(e.Hash):
		step = -max(small/main, 1)
	default:
		return &c.small
	}
	target := float64(c.target) + float64(step*float64(c.weigh(e))) // the conversion forbids fusing
	c.target = int64(max(float64(c.limit.size/leastShare), min(target, float64(c.limit.size/mostShare))))
	return &c.main
}

// victim returns the entry to evict for one that is about to join home, and
// leaves its ghost. Some entry must not be pinned.
func (c *Cache[V]) victim(coming *Entry[V], home *queue[V]) *Entry[V] {
	target := c.target
	if home == &c.small {
		target -= c.weigh(coming)
	}
	for {
		q := &c.main
		if q.idle == 0 || c.small.idle > 0 && c.small.weight > target {
			q = &c.small
		}
		e := q.front
		switch {
		case e.uses > 0 && q == &c.small:
			e.uses, q = 0, &c.main
		case e.pins > 0:
		case e.uses > 0:
			e.uses--
		default:
			q.ghosts.add(e.Hash, c.weigh(e), c.limit.size)
			return e
		}
		c.dequeue(e)
		c.enqueue(e, q)
	}
}

type ghost struct {
	hash   uint64
	weight int64
}

// ghosts remembers a queue's last evictions, as many as would fill the cache.
type ghosts struct {
	index  map[uint64]slab.Ref
	slab   slab.Slab[ghost]
	order  slab.List
	weight int64
}

func (g *ghosts) add(hash uint64, weight, limit int64) {
	if g.index == nil {
		g.index = map[uint64]slab.Ref{}
	}
	g.take(hash) // another key's, with the same hash
	for g.order.Front != 0 && g.weight > limit-weight {
		g.take(g.slab.At(g.order.Front).hash)
	}
	ref, added := g.slab.New()
	*added = ghost{hash, weight}
	g.index[hash] = ref
	g.slab.PushBack(&g.order, ref)
	g.weight += weight
}

// take removes the ghost of a hash, and reports whether there was one.
func (g *ghosts) take(hash uint64) bool {
	ref, ok := g.index[hash]
	if ok {
		g.weight -= g.slab.At(ref).weight
		delete(g.index, hash)
		g.slab.Unlink(&g.order, ref)
		g.slab.Free(ref)
	}
	return ok
}
