package cuckoo

import (
	"iter"
	"math"
	"reflect"
	"sync"
	"sync/atomic"
)

// ConcurrentMap is a hash map that is safe for concurrent use. It has the
// methods of [sync.Map], typed, and the keys of Go's map. Every operation on
// one key is atomic (linearizable), and so is Clear.
//
// Load takes no lock, writes no shared memory and allocates nothing. A change
// locks one shard and allocates at most one entry, apart from growth, which
// rehashes that shard alone while its readers go on. Deleting frees the entry,
// and Clear frees the buckets as well.
//
// The zero ConcurrentMap is empty and ready to use. It must not be copied after
// its first use.
type ConcurrentMap[K comparable, V any] struct {
	dir atomic.Pointer[concurrentDir[K, V]] // nil until the first change

	// mu guards nans, and stores to dir and to its elements. It may be taken
	// while a shard is locked, but not the other way round.
	mu   sync.Mutex
	nans []*pair[K, V] // entries whose keys differ from themselves; only appended to
}

// Load returns the value of key, and whether the key is present.
func (m *ConcurrentMap[K, V]) Load(key K) (value V, ok bool) {
	d := m.dir.Load()
	if d == nil {
		return value, false
	}
	hash := d.hasher.hash(key)
	s, pattern := d.shard(hash), tagPatterns[uint8(hash)]

	// The first slot whose tag matches nearly always settles it.
	kicks, home := s.kicks.Load(), homeBucket(hash, s.mask)
	b := &s.buckets[home]
	set := b.word().match(pattern)
	if set == 0 {
		b = &s.buckets[otherBucket(home, pattern.tag(0), s.mask)]
		set = b.word().match(pattern)
	}
	if set != 0 {
		if p := b.pairs[set.first()].Load(); p != nil && p.key == key {
			return p.value, true
		}
	} else if s.kicks.Load() == kicks && s.overflow.Load() == nil {
		return value, false
	}
	if p := s.find(hash, key); p != nil {
		return p.value, true
	}
	return value, false
}

// Store sets the value of key.
func (m *ConcurrentMap[K, V]) Store(key K, value V) { m.Swap(key, value) }

// Swap sets the value of key, and returns the previous value, if there was one.
func (m *ConcurrentMap[K, V]) Swap(key K, value V) (previous V, loaded bool) {
	p := &pair[K, V]{value, key}
	var at concurrentPlace[K, V]
	m.lock(key, &at)
	m.store(&at, p)
	at.shard.mu.Unlock()
	return at.value()
}

// LoadOrStore returns the value of key and true if the key is present, taking
// no lock. Otherwise it stores value, and returns that and false.
func (m *ConcurrentMap[K, V]) LoadOrStore(key K, value V) (actual V, loaded bool) {
	if actual, loaded = m.Load(key); loaded {
		return actual, true
	}
	var at concurrentPlace[K, V]
	m.lock(key, &at)
	defer at.shard.mu.Unlock()
	if at.pair != nil {
		return at.value()
	}
	m.store(&at, &pair[K, V]{value, key})
	return value, false
}

// Delete removes key. It takes no lock if the key is absent.
func (m *ConcurrentMap[K, V]) Delete(key K) { m.LoadAndDelete(key) }

// LoadAndDelete removes key, and returns the value it had, if it was present.
func (m *ConcurrentMap[K, V]) LoadAndDelete(key K) (value V, loaded bool) {
	if _, loaded = m.Load(key); !loaded {
		return value, false
	}
	var at concurrentPlace[K, V]
	m.lock(key, &at)
	at.remove()
	at.shard.mu.Unlock()
	return at.value()
}

// CompareAndSwap sets the value of key to new if the key is present and its
// value equals old, and reports whether it did. Values are compared with ==.
// Where that would panic, as for slices, [reflect.DeepEqual] decides.
func (m *ConcurrentMap[K, V]) CompareAndSwap(key K, old, new V) (swapped bool) {
	var at concurrentPlace[K, V]
	m.lock(key, &at)
	defer at.shard.mu.Unlock()
	if at.pair == nil || !equalValues(at.pair.value, old) {
		return false
	}
	m.store(&at, &pair[K, V]{new, key})
	return true
}

// CompareAndDelete removes key if its value equals old, as CompareAndSwap
// compares them, and reports whether it did.
func (m *ConcurrentMap[K, V]) CompareAndDelete(key K, old V) (deleted bool) {
	var at concurrentPlace[K, V]
	m.lock(key, &at)
	defer at.shard.mu.Unlock()
	if at.pair == nil || !equalValues(at.pair.value, old) {
		return false
	}
	at.remove()
	return true
}

func equalValues[V any](a, b V) (equal bool) {
	defer func() {
		if recover() != nil {
			equal = reflect.DeepEqual(a, b)
		}
	}()
	return any(a) == any(b)
}

// Compute reads and changes the entry of key in one atomic step. It calls f
// once, with what Load would return. If f returns true its value is stored, and
// otherwise the key is removed. Compute returns what Load would then return.
//
// f runs with the key's shard locked, so it should be brief. It may call Load
// and Len on the map, and any other method may deadlock. If f panics the map is
// left unchanged and usable.
func (m *ConcurrentMap[K, V]) Compute(key K, f func(old V, loaded bool) (value V, keep bool)) (value V, ok bool) {
	var at concurrentPlace[K, V]
	m.lock(key, &at)
	defer at.shard.mu.Unlock()
	computed, keep := f(at.value())
	if !keep {
		at.remove()
		return value, false
	}
	m.store(&at, &pair[K, V]{computed, key})
	return computed, true
}

// Len returns the number of entries. It adds up a count for each shard, of which
// a large map has one for every few thousand entries. Changes that are made
// meanwhile may or may not be counted.
func (m *ConcurrentMap[K, V]) Len() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := len(m.nans)
	if d := m.dir.Load(); d != nil {
		var previous *concurrentShard[K, V]
		for i := range d.shards {
			if s := d.shards[i].Load(); s != previous {
				n += int(s.len.Load())
				previous = s
			}
		}
	}
	return n
}

// Clear removes every entry and lets go of the memory, in constant time.
func (m *ConcurrentMap[K, V]) Clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	// An operation that already has the old directory finishes there. It began
	// before this store, so it counts as having come before the Clear.
	if d := m.dir.Load(); d != nil {
		m.dir.Store(newConcurrentDir[K, V](d.hasher))
	}
	m.nans = nil
}

// All returns an iterator over the entries, under the rules of Range.
func (m *ConcurrentMap[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) { m.Range(yield) }
}

// Range calls f for each entry, in no particular order, until f returns false.
// It holds no lock while f runs, so f may call any method.
//
// Range is not a snapshot. No key comes twice; one that is present throughout
// comes exactly once, with its value of that moment; one removed before it is
// reached never comes; one added may come or not.
func (m *ConcurrentMap[K, V]) Range(f func(key K, value V) bool) {
	if m.dir.Load() == nil {
		return
	}
	var pairs []*pair[K, V]
	for first := uint64(0); ; {
		s := m.lockShard(first)
		pairs = s.appendPairs(pairs[:0])
		s.mu.Unlock()
		if s.first != first {
			return // Shards only ever split, so the map has been cleared.
		}
		for _, p := range pairs {
			if value, ok := m.Load(p.key); ok && !f(p.key, value) {
				return
			}
		}
		if s.last == math.MaxUint64 {
			break
		}
		first = s.last + 1
	}
	for i, n := 0, len(m.loadNaNs()); i < n; i++ {
		if nans := m.loadNaNs(); i >= len(nans) || !f(nans[i].key, nans[i].value) {
			return
		}
	}
}

func (m *ConcurrentMap[K, V]) loadNaNs() []*pair[K, V] {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.nans
}
