package cuckoo

import (
	"math/bits"
	"slices"
	"unsafe"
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

	// hasher is set with dir at the latest, and then never changes, so that an
	// iteration can keep its place as a hash.
	hasher hasher[K]

	len        int // entries in shards, their overflow included
	overflowed int // entries in the shards' overflow
	reserved   int // no shard grows while len is below this

	nans []pair[K, V] // entries whose keys differ from themselves

	_ noCopy
}

// noCopy makes "go vet" report copies of the struct that holds it.
type noCopy struct{}

func (*noCopy) Lock()   {}
func (*noCopy) Unlock() {}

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
		m.hasher = newHasher(hash)
		m.rebuild(0)
	}
	m.Grow(capacity)
	return m
}

// Len returns the number of entries, in constant time.
func (m *Map[K, V]) Len() int { return m.len + len(m.nans) }

// dirIndex returns which of n equal ranges holds hash.
func dirIndex(hash uint64, n int) int {
	i, _ := bits.Mul64(hash, uint64(n))
	return int(i)
}

// ref returns the directory's element for a hash. The directory is not empty.
func (m *Map[K, V]) ref(hash uint64) *shardRef[K, V] {
	return (*shardRef[K, V])(unsafe.Add(unsafe.Pointer(unsafe.SliceData(m.dir)),
		uintptr(dirIndex(hash, len(m.dir)))*unsafe.Sizeof(m.dir[0])))
}

// Get returns the value of key, and whether the key is present. It looks in at
// most two buckets, and allocates nothing.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	// This is find, written out: the call would be a fifth of the time.
	var hash uint64
	switch {
	case m.hasher.isWord():
		hash = m.hasher.word(key)
	case m.len == 0:
		return value, false
	default:
		hash = m.hasher.hash(key)
	}
	r, tag := m.ref(hash), tagOf(hash)
	bucket := homeBucket(hash, r.mask)
	for set := r.word(bucket).matchTag(tag); set != 0; set = set.rest() {
		if p := r.at(bucket, set.first()); p.key == key {
			return p.value, true
		}
	}
	bucket = otherBucket(bucket, tag, r.mask)
	for set := r.word(bucket).matchTag(tag); set != 0; set = set.rest() {
		if p := r.at(bucket, set.first()); p.key == key {
			return p.value, true
		}
	}
	if m.overflowed != 0 {
		if p := r.shard.findOverflow(hash, key); p != nil {
			return p.value, true
		}
	}
	return value, false
}

// find returns the entry of key, or nil. The directory is not empty.
func (m *Map[K, V]) find(hash uint64, key K) *pair[K, V] {
	r, tag := m.ref(hash), tagOf(hash)
	bucket := homeBucket(hash, r.mask)
	for range 2 {
		for set := r.word(bucket).matchTag(tag); set != 0; set = set.rest() {
			if p := r.at(bucket, set.first()); p.key == key {
				return p
			}
		}
		bucket = otherBucket(bucket, tag, r.mask)
	}
	if m.overflowed != 0 {
		return r.shard.findOverflow(hash, key)
	}
	return nil
}

// Put sets the value of key. It takes amortized constant time, and at worst
// rehashes one shard, of at most 16,384 entries.
func (m *Map[K, V]) Put(key K, value V) {
	var hash uint64
	if m.hasher.isWord() {
		hash = m.hasher.word(key)
	} else {
		hash = m.hashForWrite(key)
	}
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
	*w = w.with(free.first(), tag)
	*r.at(bucket, free.first()) = pair[K, V]{value, key}
	m.len++
}

// hashForWrite returns the hash of key, first readying a zero Map.
func (m *Map[K, V]) hashForWrite(key K) uint64 {
	if len(m.dir) == 0 {
		m.rebuild(0)
	}
	return m.hasher.hash(key)
}

// GetOrPut returns the value of key and true if the key is present. Otherwise
// it stores value, and returns that and false. It costs what Put does.
func (m *Map[K, V]) GetOrPut(key K, value V) (actual V, found bool) {
	hash := m.hashForWrite(key)
	if p := m.find(hash, key); p != nil {
		return p.value, true
	}
	m.insert(hash, &pair[K, V]{value, key})
	return value, false
}

// Update stores and returns f(old, found), where old and found are what Get
// returns for key. It hashes the key once. f may use the map, and if f panics
// nothing is stored.
func (m *Map[K, V]) Update(key K, f func(old V, found bool) V) V {
	hash := m.hashForWrite(key)
	updated := pair[K, V]{key: key}
	p := m.find(hash, key)
	if p != nil {
		updated.value = p.value
	}
	updated.value = f(updated.value, p != nil)
	// f may have moved the entry, so look again. Its bucket is in the cache.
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
	var hash uint64
	switch {
	case m.hasher.isWord():
		hash = m.hasher.word(key)
	case m.len == 0:
		return false
	default:
		hash = m.hasher.hash(key)
	}
	r, tag := m.ref(hash), tagOf(hash)
	bucket := homeBucket(hash, r.mask)
	for range 2 {
		w := r.word(bucket)
		for set := w.matchTag(tag); set != 0; set = set.rest() {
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
