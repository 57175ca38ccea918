package evict

import "fmt"

// Check returns an error if c's lists and counts disagree, or if it holds too
// much. It takes time in proportion to the entries and ghosts.
func (c *Cache[V]) Check() error {
	var used, pinned footprint
	count, idle := 0, 0
	for _, q := range c.queues() {
		var weight int64
		idleBefore := idle
		for e := range q.all() {
			if e.queue != q || e.pins < 0 || e.uses < 0 || e.uses > maxUses {
				return fmt.Errorf("evict: entry %#x is in the wrong queue, or has %d pins and %d uses", e.Hash, e.pins, e.uses)
			}
			count, used, weight = count+1, used.plus(e.footprint()), weight+c.weigh(e)
			if e.pins > 0 {
				pinned = pinned.plus(e.footprint())
			} else {
				idle++
			}
		}
		if weight != q.weight || idle-idleBefore != q.idle {
			return fmt.Errorf("evict: a queue weighs %d with %d idle, but counts %d and %d", weight, idle-idleBefore, q.weight, q.idle)
		}
		if err := q.ghosts.check(); err != nil {
			return err
		}
	}
	if count != c.count || used != c.used || pinned != c.pinned || !used.within(c.limit) {
		return fmt.Errorf("evict: %d entries take %v, %v of it pinned, but the cache counts %d, %v and %v, of at most %v",
			count, used, pinned, c.count, c.used, c.pinned, c.limit)
	}
	var last uint64
	for e := range c.idle.all() {
		if e.pins > 0 || !e.Cached() || e.stamp <= last || e.stamp > c.clock {
			return fmt.Errorf("evict: entry %#x, with stamp %d, is out of place after stamp %d", e.Hash, e.stamp, last)
		}
		last, idle = e.stamp, idle-1
	}
	if idle != 0 {
		return fmt.Errorf("evict: %d idle entries are not in the order of stamps", idle)
	}
	return nil
}

func (g *ghosts) check() error {
	count, weight := 0, int64(0)
	for ref := g.order.Front; ref != 0; ref = g.slab.Next(ref) {
		count, weight = count+1, weight+g.slab.At(ref).weight
	}
	if count != len(g.index) || weight != g.weight {
		return fmt.Errorf("evict: %d ghosts weigh %d, but are counted as %d and %d", count, weight, len(g.index), g.weight)
	}
	return nil
}
