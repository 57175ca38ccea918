package evict

import (
	"maps"
	"slices"
)

// A Change is an admission or an eviction. It converts to package policy's Change.
type Change struct {
	Hash  uint64
	Size  int64
	Stamp uint64
	Gone  bool
}

const (
	// maxNews bounds the changes that one call of News gives, so that they fit
	// in one message.
	maxNews = 1 << 16

	// minJournal is the fewest changes that a reader may fall behind by.
	minJournal = 1024

	// maxReaders bounds a journal's cursors. Past it, all readers start afresh.
	maxReaders = 1 << 14
)

// A journal keeps the latest changes, from when it first has a reader.
type journal struct {
	changes []Change
	dropped int64            // how many came before them
	cursors map[uint64]int64 // how many each reader has seen; at least dropped

	// The last reader, while it has seen everything. It spares most hits a lookup.
	last    uint64
	current bool
}

// record notes that e has just been admitted or evicted.
func (c *Cache[V]) record(e *Entry[V]) {
	c.clock++
	j := &c.journal
	if len(j.cursors) == 0 {
		return
	}
	// A reader is dropped only once it is about as cheap to list the whole cache.
	if keep := min(max(c.count, minJournal), maxNews/2); len(j.changes) >= 2*keep {
		excess := len(j.changes) - keep
		j.changes, j.dropped = slices.Delete(j.changes, 0, excess), j.dropped+int64(excess)
		maps.DeleteFunc(j.cursors, func(_ uint64, seen int64) bool { return seen < j.dropped })
	}
	j.current = false
	j.changes = append(j.changes, Change{e.Hash, e.Size, c.clock, !e.Cached()})
}

// News tells a reader of the changes since its last call, in order. For a reader
// that is new or far behind, it lists what is cached instead, least recently used
// first, and returns true. Of a larger cache it lists the last 65,536 entries.
func (c *Cache[V]) News(reader uint64, tell func(Change)) (whole bool) {
	j := &c.journal
	if j.current && j.last == reader {
		return false
	}
	j.last, j.current = reader, true
	end := j.dropped + int64(len(j.changes))
	seen, known := j.cursors[reader]
	if known {
		for _, change := range j.changes[seen-j.dropped:] {
			tell(change)
		}
	} else {
		if j.cursors == nil || len(j.cursors) == maxReaders {
			j.cursors = map[uint64]int64{}
		}
		c.inventory(tell)
	}
	j.cursors[reader] = end
	return !known
}

func (c *Cache[V]) inventory(tell func(Change)) {
	skip := c.count - maxNews
	list := func(e *Entry[V], stamp uint64) {
		if skip--; skip < 0 {
			tell(Change{Hash: e.Hash, Size: e.Size, Stamp: stamp})
		}
	}
	for e := range c.idle.all() {
		list(e, e.stamp)
	}
	for _, q := range c.queues() {
		for e := range q.all() {
			if e.pins > 0 {
				list(e, c.Stamp())
			}
		}
	}
}

func (c *Cache[V]) queues() [2]*queue[V] { return [...]*queue[V]{&c.small, &c.main} }
