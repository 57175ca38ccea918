package cuckoo

import "slices"

// Map is a hash map for any comparable key. It grows as needed, a shard at a
// time, and never refuses a key. The package comment describes its layout, and
// lists the ways in which it differs from Go's built-in map.
//
// The zero Map is empty and ready to use, and a nil *Map reads as empty. A Map
// must not be copied after its first use; Clone makes a copy. Any number of
// goroutines may read a Map at once, iteration included, but a change must
// exclude all other use. Writers that race are likely to panic, as with Go's
// map. [ConcurrentMap] has no such rule.
type Map[K comparable, V any] struct {
	_ noCopy
	mapState[K, V]
}

// mapState is all of a Map that a method may take by value, which go vet would
// not allow of the Map itself.
type mapState[K comparable, V any] struct {
	// root is the shard of a map that has only one, and is zero otherwise.
	root shard[K, V]

	// hasher is zero exactly while the map has no shard.
	hasher hasher[K]

	len int // entries in the shards and the overflow

	// writes rises by two with each change, and is odd during a long one.
	writes uint64

	// dir may be nil in a map of one or two buckets, where nothing is kicked.
	dir *directory[K, V]
}

// noCopy has go vet report a copy of the struct that holds it.
type noCopy struct{}

func (*noCopy) Lock()   {}
func (*noCopy) Unlock() {}

// NewMap returns a Map that holds capacity entries without growing. The
// capacity is a hint: one that is negative, or would take more than 64 GiB
// (1 GiB on a 32-bit machine), is ignored.
func NewMap[K comparable, V any](capacity int) *Map[K, V] {
	m := new(Map[K, V])
	if capacity > 0 {
		m.Grow(capacity)
	}
	return m
}

// NewMapFunc is [NewMap] with the caller's hash function, or the default if
// that is nil. Equal keys must have equal hashes. The result is mixed with a
// seed, so it need not look random: an id that is unique to the key will do.
// Keys that share a hash are all stored, and past 16 are searched one by one.
func NewMapFunc[K comparable, V any](capacity int, hash func(K) uint64) *Map[K, V] {
	m := new(Map[K, V])
	if hash != nil {
		m.start(hash)
	}
	m.Grow(capacity)
	return m
}

// start gives a zero Map its hasher and one bucket.
func (m *Map[K, V]) start(hash func(K) uint64) {
	root, hasher := newShard[K, V](1), newHasher(hash)
	m.beginLongWrite(0) // any write before this one was another goroutine's
	m.root, m.hasher = root, hasher
	m.endLongWrite(0)
}

// Len returns the number of entries, in constant time.
func (m *Map[K, V]) Len() int {
	if m == nil {
		return 0
	}
	return m.len + len(m.nans())
}

// Put sets the value of key. It takes amortized constant time, and at worst
// rehashes one shard, of at most 16,384 entries.
func (m *Map[K, V]) Put(key K, value V) {
	if m.hasher.kind() == 0 {
		m.start(nil)
	}
	hash := m.hasher.hashAt(&key)
	writes := m.beginWrite()
	s, pattern := m.shard(hash), tagPatterns[uint8(hash)]
	bucket := homeBucket(hash, s.mask())
	other := otherBucket(bucket, pattern.tag(0), s.mask())
	w, otherWord := *s.word(bucket), *s.word(other)
	if w.match(pattern)|otherWord.match(pattern) != 0 || s.spilled || m.hasher.isNaN(key) {
		m.putChecked(writes, hash, key, value)
		return
	}
	free := w.free()
	if free == 0 {
		if bucket, free = other, otherWord.free(); free == 0 {
			m.insert(writes, hash, &pair[K, V]{value, key})
			return
		}
	}
	p := s.claim(bucket, free.first(), pattern.tag(0))
	p.key, p.value = key, value
	m.len++
	m.endWrite(writes)
}

// putChecked is the rest of a Put whose key may be present.
func (m *Map[K, V]) putChecked(writes, hash uint64, key K, value V) {
	p := m.find(hash, &key)
	if p == nil {
		m.insert(writes, hash, &pair[K, V]{value, key})
		return
	}
	// The key is stored again, as equal keys can differ: +0 and -0.
	p.key, p.value = key, value
	m.endWrite(writes)
}

// GetOrPut returns the value of key and true if the key is present. Otherwise
// it stores value, and returns that and false. It looks the key up once.
func (m *Map[K, V]) GetOrPut(key K, value V) (actual V, found bool) {
	writes := m.writes
	p, hash := m.entry(key)
	if p != nil {
		return p.value, true
	}
	m.putAfter(writes, hash, key, value)
	return value, false
}

// Update stores and returns f(old, found), where old and found are what Get
// returns for key. It looks the key up once, unless f changes the map, which it
// may. If f panics nothing is stored.
func (m *Map[K, V]) Update(key K, f func(old V, found bool) V) (value V) {
	inlined(func() {
		writes := m.writes
		p, hash := m.entry(key)
		if p != nil {
			value = p.value
		}
		value = f(value, p != nil)
		if p == nil || m.writes != writes {
			m.putAfter(writes, hash, key, value)
			return
		}
		p.key, p.value = key, value
		m.endWrite(writes &^ 1)
	})
	return value
}

// putAfter is Put, after a lookup that gave hash and saw the given count of
// writes. Unless the count has changed, the key is absent.
func (m *Map[K, V]) putAfter(writes, hash uint64, key K, value V) {
	if m.beginWrite() != writes || m.hasher.kind() == 0 {
		m.Put(key, value)
		return
	}
	m.insert(writes, hash, &pair[K, V]{value, key})
}

// Delete removes key, and reports whether it was present. It costs what Get
// does. The slot is free at once, with no tombstone; Shrink returns memory.
func (m *Map[K, V]) Delete(key K) bool {
	if m == nil || m.len == 0 {
		return false
	}
	hash := m.hasher.hashAt(&key)
	writes := m.beginWrite()
	s, pattern := m.shard(hash), tagPatterns[uint8(hash)]
	bucket := homeBucket(hash, s.mask())
	for range 2 {
		for set := s.word(bucket).match(pattern); set != 0; set = set.rest() {
			s.preload(bucket, s.slotSize())
			if slot := set.first(); m.hasher.equal(&s.at(bucket, slot).key, &key) {
				*s.word(bucket) = s.word(bucket).without(slot)
				s.zeroSlot(s.slot(bucket, slot, s.slotSize()))
				m.len--
				m.endWrite(writes)
				return true
			}
		}
		bucket = otherBucket(bucket, pattern.tag(0), s.mask())
	}
	if !s.spilled || !m.dir.rare.overflow.delete(hash, key) {
		return false
	}
	m.len--
	m.endWrite(writes)
	return true
}

// Clear removes every entry and keeps the memory, in time proportional to it.
func (m *Map[K, V]) Clear() {
	if m.Len() == 0 {
		return
	}
	defer m.endLongWrite(m.beginLongWrite(m.beginWrite()))
	for i, s := range m.shards() {
		s.clear()
		s.spilled = false
		m.install(i, s)
	}
	if m.dir != nil && m.dir.rare != nil {
		m.dir.rare.nans, m.dir.rare.overflow = nil, nil
	}
	// An iteration relies on each key keeping to its shard.
	if !m.iterating() {
		m.hasher = m.hasher.reseeded()
	}
	m.len = 0
}

// Clone returns a copy of m, with the same capacity and hash function. Keys and
// values are copied by assignment, and nothing is rehashed. A nil map gives nil.
func (m *Map[K, V]) Clone() *Map[K, V] {
	if m == nil {
		return nil
	}
	c := new(Map[K, V])
	c.root, c.hasher, c.len = m.root, m.hasher, m.len
	if d := m.dir; d != nil {
		c.dir = &directory[K, V]{shards: make([]shard[K, V], len(d.shards)), reserved: d.reserved}
		if d.rare != nil {
			c.dir.rare = &rareParts[K, V]{overflow: d.rare.overflow.clone(), nans: slices.Clone(d.rare.nans)}
		}
	}
	for i, s := range m.shards() {
		c.install(i, s.clone())
	}
	return c
}
