package cuckoo

import (
	"slices"
	"sync/atomic"
)

// Map is a hash map that behaves as Go's built-in map does, for any comparable
// key. It grows as needed, a shard at a time, and never refuses a key. The
// package comment describes its layout.
//
// The zero Map is empty and ready to use. A Map must not be copied after its
// first use; Clone makes a copy. Any number of goroutines may read a Map at
// once, iteration included, but a change must exclude all other use, and the
// Map does not detect a failure to do so. [ConcurrentMap] has no such rule.
type Map[K comparable, V any] struct {
	// dir divides the hashes evenly among its elements. A shard fills a run of
	// them, whose length is a power of two. It is empty until the first entry
	// or reservation.
	dir []shardRef[K, V]

	// hasher is zero exactly while dir is empty.
	hasher hasher[K]

	len        int // entries in shards, their overflow included
	overflowed int // entries in the shards' overflow
	reserved   int // while len is below this, a shard grows only if it must

	nans []pair[K, V] // entries whose keys differ from themselves

	// iterations counts those under way. Each keeps its place as a hash, so
	// hasher does not change while there are any.
	iterations atomic.Int32
}

// A shardRef is an element of the directory. It repeats the shard's
// bucketArray, which saves a lookup one dependent load.
type shardRef[K comparable, V any] struct {
	bucketArray[K, V]
	shard *shard[K, V]
}

// NewMap returns a Map that holds capacity entries without growing. The
// capacity is a hint: one that is negative, or would take more than 64 GiB
// (1 GiB on a 32-bit machine), is ignored.
func NewMap[K comparable, V any](capacity int) *Map[K, V] {
	return NewMapFunc[K, V](capacity, nil)
}

// NewMapFunc is [NewMap] with the caller's hash function, or the default if
// that is nil. Equal keys must have equal hashes. The result is mixed with a
// seed, so it need not look random: an id that is unique to the key will do.
// Keys that share a hash are all stored, and past 16 are searched one by one.
func NewMapFunc[K comparable, V any](capacity int, hash func(K) uint64) *Map[K, V] {
	m := new(Map[K, V])
	if hash != nil {
		m.hasher.custom = hash
		m.rebuild(0)
	}
	m.Grow(capacity)
	return m
}

// Len returns the number of entries, in constant time.
func (m *Map[K, V]) Len() int { return m.len + len(m.nans) }

// Put sets the value of key. It takes amortized constant time, and at worst
// rehashes one shard, of at most 16,384 entries.
func (m *Map[K, V]) Put(key K, value V) {
	m.ready()
	hash := m.hasher.hash(key)
	r, tag := m.ref(hash), tagOf(hash)
	bucket := homeBucket(hash, r.mask)
	other := otherBucket(bucket, tag, r.mask)
	w := r.word(bucket)
	if w.matchTag(tag)|r.word(other).matchTag(tag) != 0 || m.overflowed != 0 {
		if p := m.find(hash, key); p != nil {
			// The key is stored again, as equal keys can differ: +0 and -0.
			*p = pair[K, V]{value, key}
			return
		}
	}
	free := w.free()
	if free == 0 || m.hasher.isNaN(key) {
		m.insert(hash, &pair[K, V]{value, key})
		return
	}
	slot := free.first()
	*w = w.with(slot, tag)
	*r.at(bucket, slot) = pair[K, V]{value, key}
	m.len++
}

// ready gives a zero Map its hasher and directory.
func (m *Map[K, V]) ready() {
	if len(m.dir) == 0 {
		m.rebuild(0)
	}
}

// GetOrPut returns the value of key and true if the key is present. Otherwise
// it stores value, and returns that and false. It costs what Put does.
func (m *Map[K, V]) GetOrPut(key K, value V) (actual V, found bool) {
	m.ready()
	hash := m.hasher.hash(key)
	if p := m.find(hash, key); p != nil {
		return p.value, true
	}
	m.insert(hash, &pair[K, V]{value, key})
	return value, false
}

// Update stores and returns f(old, found), where old and found are what Get
// returns for key. It costs little more than Put. f may use the map, and if f
// panics nothing is stored.
func (m *Map[K, V]) Update(key K, f func(old V, found bool) V) V {
	m.ready()
	hash := m.hasher.hash(key)
	updated, seeds := pair[K, V]{key: key}, m.hasher.mixer
	p := m.find(hash, key)
	if p != nil {
		updated.value = p.value
	}
	updated.value = f(updated.value, p != nil)
	// f may have moved the entry, so look again. Its bucket is in the cache.
	if m.hasher.mixer != seeds {
		hash = m.hasher.hash(key)
	}
	if p = m.find(hash, key); p != nil {
		*p = updated
	} else {
		m.insert(hash, &updated)
	}
	return updated.value
}

// Delete removes key, and reports whether it was present. It costs what Get
// does. The slot is free at once, with no tombstone; Shrink returns memory.
func (m *Map[K, V]) Delete(key K) bool {
	if m.len == 0 {
		return false
	}
	hash := m.hasher.hash(key)
	r, tag := m.ref(hash), tagOf(hash)
	bucket := homeBucket(hash, r.mask)
	for range 2 {
		w := r.word(bucket)
		for set := w.matchTag(tag); set != 0; set = set.rest() {
			r.preload(bucket)
			if p := r.at(bucket, set.first()); p.key == key {
				*w, *p = w.without(set.first()), pair[K, V]{}
				m.len--
				return true
			}
		}
		bucket = otherBucket(bucket, tag, r.mask)
	}
	if m.overflowed == 0 || !r.shard.deleteOverflow(hash, key) {
		return false
	}
	m.len--
	m.overflowed--
	return true
}

// Clear removes every entry and keeps the memory, in time proportional to it.
func (m *Map[K, V]) Clear() {
	if m.len != 0 {
		for s := range shardsOf(m.dir) {
			clear(s.allTags())
			clear(s.allPairs())
			s.overflow = nil
		}
		m.reseed()
	}
	m.len, m.overflowed, m.nans = 0, 0, nil
}

// Clone returns a copy of m, with the same capacity and hash function. Keys and
// values are copied by assignment, and nothing is rehashed.
func (m *Map[K, V]) Clone() *Map[K, V] {
	c := &Map[K, V]{
		dir:        make([]shardRef[K, V], len(m.dir)),
		hasher:     m.hasher,
		len:        m.len,
		overflowed: m.overflowed,
		reserved:   m.reserved,
		nans:       slices.Clone(m.nans),
	}
	for s := range shardsOf(m.dir) {
		c.install(s.clone())
	}
	return c
}
