// Package evict decides what stays in a worker's cache. The worker and the
// simulator both use it. It orders entries and counts their bytes; the caller
// keeps the index and the lock.
//
// # Terminology
//
//   - Entry: one segment, which may or may not be cached.
//   - Pin: a query's hold on an entry. A pinned entry is never evicted, since its
//     memory would stay in use but uncounted.
//   - Stamp: the cache's clock when an entry was last let go, or changed.
//   - Small and main: the two queues of S3-FIFO. See s3fifo.go.
//   - Ghost: the hash of an entry that was evicted lately.
//   - Reader: a coordinator, which follows the cache through [Cache.News].
package evict

import (
	"cmp"
	"fmt"
	"math"
)

// A Kind is a way to choose what is evicted.
type Kind int

const (
	// S3FIFO keeps entries that are used again through any run of entries that
	// are used once.
	S3FIFO Kind = iota
	// LRU evicts in the order of the stamps.
	LRU
)

// Parse returns the Kind named "s3fifo" or "lru".
func Parse(name string) (Kind, error) {
	switch name {
	case "s3fifo":
		return S3FIFO, nil
	case "lru":
		return LRU, nil
	}
	return 0, fmt.Errorf("%.40q is not an eviction policy; want s3fifo or lru", name)
}

// Config configures a [Cache].
type Config struct {
	Kind     Kind
	Capacity int64 // bounds the sum of the cached entries' Size

	// MaxOverhead bounds the sum of their Overhead, so that a cache of n bytes
	// holds n bytes of data, yet not endless empty entries. 0 means no bound.
	MaxOverhead int64

	Clock uint64 // every stamp is above it
}

// An Entry is an item that a Cache may hold. Its exported fields must not change
// while it is cached. Once it is neither cached nor pinned, it may be used again.
type Entry[V any] struct {
	Value          V
	Hash           uint64 // of its key
	Size, Overhead int64

	links [2]link[V] // byStamp while it is cached and not pinned; byArrival while it is cached
	queue *queue[V]  // nil unless it is cached
	stamp uint64
	pins  int32
	uses  int32 // hits that have not yet bought it a turn round a queue
}

// Cached reports whether e has been admitted, and not evicted since.
func (e *Entry[V]) Cached() bool { return e.queue != nil }

// Pins returns how many pins e has.
func (e *Entry[V]) Pins() int { return int(e.pins) }

// A footprint is the memory that some entries take.
type footprint struct{ size, overhead int64 }

func (e *Entry[V]) footprint() footprint { return footprint{e.Size, e.Overhead} }

func (f footprint) plus(g footprint) footprint {
	return footprint{f.size + g.size, f.overhead + g.overhead}
}

func (f footprint) minus(g footprint) footprint {
	return footprint{f.size - g.size, f.overhead - g.overhead}
}

func (f footprint) within(g footprint) bool { return f.size <= g.size && f.overhead <= g.overhead }

// A Cache holds entries within a capacity. Each method takes constant time on
// average, but for pinned entries that an eviction passes over. It is not safe
// for concurrent use.
type Cache[V any] struct {
	kind    Kind
	evicted func(*Entry[V])
	clock   uint64

	limit, used, pinned footprint // pinned is part of used
	count               int

	idle        list[V]  // the entries that are not pinned, by stamp
	small, main queue[V] // every entry is in one; under LRU, in small
	target      int64    // the weight that small may have

	journal journal
}

// New returns an empty cache, which calls evicted with each entry that it has
// evicted. That function must not use the cache.
func New[V any](cfg Config, evicted func(*Entry[V])) *Cache[V] {
	c := &Cache[V]{
		kind:    cfg.Kind,
		evicted: evicted,
		clock:   cfg.Clock,
		limit:   footprint{cfg.Capacity, cmp.Or(cfg.MaxOverhead, math.MaxInt64)},
		target:  cfg.Capacity / firstShare,
	}
	c.small.by, c.main.by = byArrival, byArrival
	return c
}

// Len returns the number of cached entries.
func (c *Cache[V]) Len() int { return c.count }

// Bytes returns the sum of their sizes.
func (c *Cache[V]) Bytes() int64 { return c.used.size }

// Stamp returns a number above every stamp so far, and above no later one.
func (c *Cache[V]) Stamp() uint64 { return c.clock + 1 }

// Oldest returns the least stamp of an entry that is cached and not pinned, or
// Stamp if there is none.
func (c *Cache[V]) Oldest() uint64 {
	if c.idle.front == nil {
		return c.Stamp()
	}
	return c.idle.front.stamp
}

// Pin keeps e from being evicted until a matching Unpin. If e is cached, this is
// a hit. So queries that wait for one read together count as one use.
func (c *Cache[V]) Pin(e *Entry[V]) {
	e.pins++
	if !e.Cached() {
		return
	}
	e.uses = min(e.uses+1, maxUses)
	if e.pins == 1 {
		c.idle.remove(e)
		e.queue.idle--
		c.pinned = c.pinned.plus(e.footprint())
	}
}

// Unpin undoes a Pin. The last one stamps e.
func (c *Cache[V]) Unpin(e *Entry[V]) {
	if e.pins--; e.pins == 0 && e.Cached() {
		c.clock++
		e.stamp = c.clock
		c.idle.push(e)
		e.queue.idle++
		c.pinned = c.pinned.minus(e.footprint())
	}
}

// Admit caches e, which may be pinned but must not be cached. If evicting all
// that can be evicted would not make room, it evicts nothing and returns false.
func (c *Cache[V]) Admit(e *Entry[V]) bool {
	need := e.footprint()
	if !need.within(c.limit.minus(c.pinned)) {
		return false
	}
	home := c.recall(e)
	for !need.within(c.limit.minus(c.used)) {
		if c.kind == LRU {
			c.evict(c.idle.front)
		} else {
			c.evict(c.victim(e, home))
		}
	}
	e.pins++
	e.uses = 0
	c.enqueue(e, home)
	c.used, c.pinned = c.used.plus(need), c.pinned.plus(need)
	c.count++
	c.record(e)
	c.Unpin(e)
	return true
}

// Clear evicts every entry that is not pinned.
func (c *Cache[V]) Clear() {
	for c.idle.front != nil {
		c.evict(c.idle.front)
	}
}

func (c *Cache[V]) evict(e *Entry[V]) {
	c.idle.remove(e)
	c.dequeue(e)
	c.used = c.used.minus(e.footprint())
	c.count--
	c.record(e)
	c.evicted(e)
}
