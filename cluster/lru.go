package cluster

import (
	"context"
	"time"

	"github.com/hashindex/hashindex/cuckoo"
)

// An entry is a segment that a worker holds or is reading. Its bytes count
// against the cache while cached is set, and against the bytes in flight before.
type entry struct {
	id   string
	size int64 // len(data); an estimate while reading

	// done is closed, and reading cleared, once data or err is set.
	done    chan struct{}
	reading bool
	data    []byte
	err     error
	cancel  context.CancelFunc // ends the read

	pins   int   // queries using it or waiting for it
	charge int64 // its share of the bytes in flight
	cached bool

	// An entry that is cached and not pinned is in the eviction order.
	prev, next *entry
	stamp      uint64
}

// entryBytes is about what an entry costs beyond its id and its data.
const entryBytes = 320

// A footprint is memory use. Bookkeeping has a bound of its own, so that a cache
// of n bytes holds n bytes of segments, yet not endless empty ones.
type footprint struct{ data, books int64 }

func (e *entry) footprint() footprint { return footprint{e.size, entryBytes + int64(len(e.id))} }

func (f footprint) plus(g footprint) footprint  { return footprint{f.data + g.data, f.books + g.books} }
func (f footprint) minus(g footprint) footprint { return footprint{f.data - g.data, f.books - g.books} }
func (f footprint) within(g footprint) bool     { return f.data <= g.data && f.books <= g.books }

// An lru indexes a worker's entries, and evicts the least recently used. It
// never evicts a pinned entry, whose memory would stay in use but uncounted.
// The cache's mutex guards it.
type lru struct {
	index cuckoo.Map[string, *entry]
	order entry // sentinel: next is the oldest, prev the newest
	clock uint64

	limit, used, pinned footprint // pinned is part of used
	count               int       // cached entries
	evictions           int64
}

func (l *lru) init(capacity int64) {
	l.order.prev, l.order.next = &l.order, &l.order
	l.limit = footprint{capacity, max(capacity/8, 8<<20)}
	// A use takes over a nanosecond, so a restarted worker's stamps are above
	// all those of the last process.
	l.clock = uint64(time.Now().UnixNano())
}

func (l *lru) pin(e *entry) {
	if e.pins++; e.pins == 1 && e.cached {
		e.prev.next, e.next.prev = e.next, e.prev
		e.prev, e.next = nil, nil
		l.pinned = l.pinned.plus(e.footprint())
	}
}

func (l *lru) unpin(e *entry) {
	if e.pins--; e.pins == 0 && e.cached {
		l.clock++
		e.stamp = l.clock
		e.prev, e.next = l.order.prev, &l.order
		e.prev.next, e.next.prev = e, e
		l.pinned = l.pinned.minus(e.footprint())
	}
}

// admit caches the pinned entry e. If evicting everything evictable would not
// make room, it evicts nothing and returns false.
func (l *lru) admit(e *entry) bool {
	need := e.footprint()
	if !l.pinned.plus(need).within(l.limit) {
		return false
	}
	for !l.used.plus(need).within(l.limit) {
		l.evict()
	}
	e.cached = true
	l.used, l.pinned = l.used.plus(need), l.pinned.plus(need)
	l.count++
	return true
}

// evict drops the oldest entry that is not pinned. There must be one.
func (l *lru) evict() {
	e := l.order.next
	l.order.next, e.next.prev = e.next, &l.order
	l.index.Delete(e.id)
	l.used = l.used.minus(e.footprint())
	l.count--
	l.evictions++
}

// forget takes an entry that is not cached out of the index, unless a newer one
// has taken its place.
func (l *lru) forget(e *entry) {
	if current, _ := l.index.Get(e.id); current == e {
		l.index.Delete(e.id)
	}
}

// oldest returns the stamp of the next entry to be evicted.
func (l *lru) oldest() uint64 {
	if l.order.next == &l.order {
		return l.clock + 1
	}
	return l.order.next.stamp
}
