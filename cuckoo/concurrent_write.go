package cuckoo

import (
	"math"
	"runtime"
	"sync/atomic"
)

const (
	// A shard doubles up to minSplitBuckets. Then it splits until there are
	// enough locks for the processors, doubles again up to maxSplitBuckets, and
	// from there on splits.
	minSplitBuckets = 8
	maxSplitBuckets = 1024

	minLocks          = 32
	locksPerProcessor = 4
)

// A concurrentDir divides the hashes evenly among a power-of-two number of
// elements. A shard fills a run of them. A directory that has been replaced is
// no longer written, and leads to shards that were current then.
type concurrentDir[K comparable, V any] struct {
	shards []atomic.Pointer[concurrentShard[K, V]]
	hasher hasher[K] // the same in all the directories of a map
}

func newConcurrentDir[K comparable, V any](h hasher[K]) *concurrentDir[K, V] {
	d := &concurrentDir[K, V]{make([]atomic.Pointer[concurrentShard[K, V]], 1), h}
	d.shards[0].Store(newConcurrentShard[K, V](1, 0, math.MaxUint64))
	return d
}

func (d *concurrentDir[K, V]) shard(hash uint64) *concurrentShard[K, V] {
	return d.shards[dirIndex(hash, len(d.shards))].Load()
}

// A concurrentPlace is where a key is, or would go, in a locked shard. It is
// good for one change.
type concurrentPlace[K comparable, V any] struct {
	shard  *concurrentShard[K, V]
	hash   uint64
	pair   *pair[K, V]             // as it was found; nil if the key was absent
	bucket *concurrentBucket[K, V] // nil if the key was absent or in the overflow
	slot   uint
}

func (at *concurrentPlace[K, V]) value() (value V, ok bool) {
	if at.pair == nil {
		return value, false
	}
	return at.pair.value, true
}

// remove deletes the entry, if there is one.
func (at *concurrentPlace[K, V]) remove() {
	switch {
	case at.bucket != nil:
		at.bucket.remove(at.slot)
	case at.pair != nil:
		at.shard.replaceOverflow(at.pair, nil)
	default:
		return
	}
	at.shard.len.Add(-1)
}

// lock locks the shard of key, which the caller must unlock, and fills in at.
func (m *ConcurrentMap[K, V]) lock(key K, at *concurrentPlace[K, V]) {
	d := m.dir.Load()
	if d == nil {
		m.mu.Lock()
		m.dir.CompareAndSwap(nil, newConcurrentDir[K, V](newHasher[K](nil)))
		m.mu.Unlock()
		d = m.dir.Load()
	}
	hash := d.hasher.hash(key)
	s, tag := m.lockShard(hash), tagOf(hash)
	at.shard, at.hash = s, hash
	bucket := homeBucket(hash, s.mask)
	for range 2 {
		b := &s.buckets[bucket]
		if slot, p := b.find(tag, key); p != nil {
			at.pair, at.bucket, at.slot = p, b, slot
			return
		}
		bucket = otherBucket(bucket, tag, s.mask)
	}
	at.pair = s.findOverflow(hash, key)
}

// lockShard locks and returns the shard of a hash. The map has a directory.
func (m *ConcurrentMap[K, V]) lockShard(hash uint64) *concurrentShard[K, V] {
	for {
		s := m.dir.Load().shard(hash)
		s.mu.Lock()
		if !s.retired {
			return s
		}
		s.mu.Unlock()
	}
}

// store makes p the entry of its key, which is at the given place.
func (m *ConcurrentMap[K, V]) store(at *concurrentPlace[K, V], p *pair[K, V]) {
	s := at.shard
	switch {
	case at.bucket != nil:
		at.bucket.pairs[at.slot].Store(p)
	case at.pair != nil:
		s.replaceOverflow(at.pair, p)
	case m.dir.Load().hasher.isNaN(p.key):
		m.mu.Lock()
		m.nans = append(m.nans, p)
		m.mu.Unlock()
	case s.place(at.hash, p):
		s.len.Add(1)
	default:
		m.storeCrowded(s, at.hash, p)
	}
}

// storeCrowded adds an entry whose buckets are both full: by a chain of kicks,
// by growth, or to the overflow.
func (m *ConcurrentMap[K, V]) storeCrowded(s *concurrentShard[K, V], hash uint64, p *pair[K, V]) {
	used, slots := int(s.len.Load())-len(s.overflowed()), len(s.buckets)*concurrentSlots
	switch {
	case used*16 < slots*15 && s.placeByPath(hash, p):
	case used > slots/2:
		m.grow(s, hash, p)
		return
	default:
		// The shard is mostly empty, so it is holding equal hashes.
		s.addOverflow(hash, p)
	}
	s.len.Add(1)
}

// grow replaces a locked shard by twice the room, holding its entries and p.
// The old shard is left as it is, so that readers can finish there.
func (m *ConcurrentMap[K, V]) grow(s *concurrentShard[K, V], hash uint64, p *pair[K, V]) {
	buckets := len(s.buckets)
	locks := uint64(max(minLocks, locksPerProcessor*runtime.GOMAXPROCS(0)))
	var lower, upper *concurrentShard[K, V]
	if buckets >= maxSplitBuckets || buckets >= minSplitBuckets && s.last-s.first > math.MaxUint64/locks {
		middle := s.first + (s.last-s.first)/2
		lower = newConcurrentShard[K, V](buckets, s.first, middle)
		upper = newConcurrentShard[K, V](buckets, middle+1, s.last)
	} else {
		lower = newConcurrentShard[K, V](2*buckets, s.first, s.last)
		upper = lower
	}
	add := func(hash uint64, p *pair[K, V]) {
		to := lower
		if hash > lower.last {
			to = upper
		}
		if !to.place(hash, p) && !to.placeByPath(hash, p) {
			to.addOverflow(hash, p)
		}
		to.len.Add(1)
	}
	hasher := &m.dir.Load().hasher
	for i := range s.buckets {
		// Hashing a whole bucket first lets the entries' cache misses overlap.
		var entries [concurrentSlots]hashedPair[K, V]
		b, n := &s.buckets[i], 0
		for set := b.word().used(); set != 0; set = set.rest() {
			p := b.pairs[set.first()].Load()
			entries[n] = hashedPair[K, V]{hasher.hash(p.key), p}
			n++
		}
		for _, e := range entries[:n] {
			add(e.hash, e.pair)
		}
	}
	for _, e := range s.overflowed() {
		add(e.hash, e.pair)
	}
	add(hash, p)
	m.replace(s, lower, upper)
}

// replace retires a locked shard, and points the directory at the two halves of
// its range, which may be one shard.
func (m *ConcurrentMap[K, V]) replace(s, lower, upper *concurrentShard[K, V]) {
	s.retired = true
	m.mu.Lock()
	defer m.mu.Unlock()
	d := m.dir.Load()
	if d.shard(s.first) != s {
		return // The map has been cleared, and these entries with it.
	}
	if lower != upper && dirIndex(s.first, len(d.shards)) == dirIndex(s.last, len(d.shards)) {
		doubled := &concurrentDir[K, V]{make([]atomic.Pointer[concurrentShard[K, V]], 2*len(d.shards)), d.hasher}
		for i := range doubled.shards {
			doubled.shards[i].Store(d.shards[i/2].Load())
		}
		d = doubled
		m.dir.Store(d)
	}
	for _, half := range [...]*concurrentShard[K, V]{lower, upper} {
		for i := dirIndex(half.first, len(d.shards)); i <= dirIndex(half.last, len(d.shards)); i++ {
			d.shards[i].Store(half)
		}
	}
}
