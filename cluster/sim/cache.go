package sim

import (
	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/cuckoo"
)

type cached struct {
	key   uint64
	size  int64
	stamp uint64
}

// caches holds the segments of every worker's cache.
type caches struct {
	capacity int64 // of each
	index    cuckoo.Map[uint64, slab.Ref]
	entries  slab.Slab[cached]
	clock    uint64
}

// A cache is one worker's part of caches.
type cache struct {
	order slab.List // least recently used first
	bytes int64
}

// touch uses the entry of a key, which stands for a segment on c's worker, and
// reports whether it was there.
func (cs *caches) touch(c *cache, key uint64) bool {
	ref, ok := cs.index.Get(key)
	if ok {
		cs.clock++
		cs.entries.At(ref).stamp = cs.clock
		cs.entries.MoveToBack(&c.order, ref)
	}
	return ok
}

// insert adds an entry that touch did not find.
func (cs *caches) insert(c *cache, key uint64, size int64) {
	if size > cs.capacity {
		return
	}
	for c.bytes > cs.capacity-size {
		ref := c.order.Front
		victim := cs.entries.At(ref)
		c.bytes -= victim.size
		cs.index.Delete(victim.key)
		cs.entries.Unlink(&c.order, ref)
		cs.entries.Free(ref)
	}
	cs.clock++
	ref, e := cs.entries.New()
	*e = cached{key, size, cs.clock}
	c.bytes += size
	cs.entries.PushBack(&c.order, ref)
	cs.index.Put(key, ref)
}

// oldest returns the least stamp in c.
func (cs *caches) oldest(c *cache) uint64 {
	if c.order.Front == 0 {
		return cs.clock + 1
	}
	return cs.entries.At(c.order.Front).stamp
}
