package cuckoo

import (
	"iter"
	"math/rand/v2"
	"reflect"
	"sync"
	"sync/atomic"
)

// ConcurrentMap is a hash map that is safe for concurrent use. It has the
// methods of [sync.Map], typed, and the keys of Go's map. Every operation on
// one key is atomic (linearizable), and so is Clear.
//
// Load takes no lock, writes no shared memory and allocates nothing. Nor does a
// Store to a present key usually take a lock. Any other change locks one shard.
// A change allocates at most one entry, apart from growth, which rehashes that
// shard alone while its readers go on. Deleting frees the entry; Shrink and Clear
// free buckets as well.
//
// The zero ConcurrentMap is empty and ready to use, and a nil *ConcurrentMap
// reads as empty. It must not be copied after its first use.
type ConcurrentMap[K comparable, V any] struct {
	dir atomic.Pointer[concurrentDir[K, V]] // nil until the first change, and after Clear

	// mu guards nans, and stores to dir and to its elements. It may be taken
	// while a shard is locked, but not the other way round.
	mu   sync.Mutex
	nans []*concurrentEntry[K, V] // entries whose keys differ from themselves; only appended to
}

// Load returns the value of key, and whether the key is present.
func (m *ConcurrentMap[K, V]) Load(key K) (value V, ok bool) {
	inlined(func() {
		if m == nil {
			return
		}
		d := m.dir.Load()
		if d == nil {
			return
		}
		if d.hasher.isWord() {
			hash := d.hasher.word(key)
			_, e, absent := (*concurrentBucket[K, V])(d.element(hash).home(hash)).glance(hash)
			if e != nil {
				if e.key == key {
					value, ok = e.value, true
					return
				}
			} else if absent {
				return
			}
		}
		value, ok = d.load(key)
	})
	return value, ok
}

// load is Load for any key.
func (d *concurrentDir[K, V]) load(key K) (value V, ok bool) {
	hash := d.hasher.hashAt(&key)
	_, e, absent := (*concurrentBucket[K, V])(d.element(hash).home(hash)).glance(hash)
	if absent {
		return value, false
	}
	if e != nil && d.hasher.equal(&e.key, &key) {
		return e.value, true
	}
	e, _, _ = d.shard(hash).find(hash, &key)
	return e.get()
}

// Store sets the value of key.
func (m *ConcurrentMap[K, V]) Store(key K, value V) { m.swap(key, value) }

// Swap sets the value of key, and returns the previous value, if there was one.
func (m *ConcurrentMap[K, V]) Swap(key K, value V) (previous V, loaded bool) {
	return m.swap(key, value).get()
}

// swap stores value, and returns the entry that key had, or nil.
func (m *ConcurrentMap[K, V]) swap(key K, value V) *concurrentEntry[K, V] {
	var at concurrentPlace[K, V]
	m.locate(&key, &at)
	e := &concurrentEntry[K, V]{key: key, value: value} // allocated while locate waits for memory
	if at.bucket != nil && at.bucket.slots[at.slot].replace(at.entry, e) {
		return at.entry
	}
	m.lock(&key, &at)
	old := m.store(&at, e)
	at.shard.mu.Unlock()
	return old
}

// LoadOrStore returns the value of key and true if the key is present, taking
// no lock. Otherwise it stores value, and returns that and false.
func (m *ConcurrentMap[K, V]) LoadOrStore(key K, value V) (actual V, loaded bool) {
	return m.LoadOrCompute(key, func() V { return value })
}

// LoadOrCompute returns the value of key and true if the key is present, taking
// no lock. Otherwise it stores f(), and returns that and false. Of the callers
// that want one absent key, one calls its f, and the others wait for the result.
//
// f runs with the key's shard locked, under the rules of [ConcurrentMap.Compute].
func (m *ConcurrentMap[K, V]) LoadOrCompute(key K, f func() V) (actual V, loaded bool) {
	var at concurrentPlace[K, V]
	if m.locate(&key, &at); at.entry != nil {
		return at.entry.value, true
	}
	m.lock(&key, &at)
	defer at.release()
	if at.entry != nil {
		return at.entry.value, true
	}
	actual = f()
	m.store(&at, &concurrentEntry[K, V]{key: key, value: actual})
	return actual, false
}

// Delete removes key. It takes no lock if the key is absent.
func (m *ConcurrentMap[K, V]) Delete(key K) { m.LoadAndDelete(key) }

// LoadAndDelete removes key, and returns the value it had, if it was present.
func (m *ConcurrentMap[K, V]) LoadAndDelete(key K) (value V, loaded bool) {
	if m == nil || m.dir.Load() == nil {
		return value, false
	}
	var at concurrentPlace[K, V]
	if m.locate(&key, &at); at.entry == nil {
		return value, false
	}
	m.lock(&key, &at)
	old := at.remove()
	at.shard.mu.Unlock()
	return old.get()
}

// CompareAndSwap sets the value of key to new if the key is present and its
// value equals old, and reports whether it did. Values are compared with ==.
// Where that would panic, as for slices, [reflect.DeepEqual] decides.
func (m *ConcurrentMap[K, V]) CompareAndSwap(key K, old, new V) (swapped bool) {
	var at concurrentPlace[K, V]
	m.hold(&key, &at)
	defer at.release()
	if at.entry == nil || !equalValues(at.entry.value, old) {
		return false
	}
	m.store(&at, &concurrentEntry[K, V]{key: key, value: new})
	return true
}

// CompareAndDelete removes key if its value equals old, as CompareAndSwap
// compares them, and reports whether it did.
func (m *ConcurrentMap[K, V]) CompareAndDelete(key K, old V) (deleted bool) {
	var at concurrentPlace[K, V]
	m.hold(&key, &at)
	defer at.release()
	if at.entry == nil || !equalValues(at.entry.value, old) {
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
	m.hold(&key, &at)
	defer at.release()
	computed, keep := f(at.entry.get())
	if !keep {
		at.remove()
		return value, false
	}
	m.store(&at, &concurrentEntry[K, V]{key: key, value: computed})
	return computed, true
}

// Len returns the number of entries. It adds up a count for each shard, of which
// a large map has one for every few thousand entries. Changes that are made
// meanwhile may or may not be counted.
func (m *ConcurrentMap[K, V]) Len() int {
	if m == nil {
		return 0
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	n := len(m.nans)
	if d := m.dir.Load(); d != nil {
		for next := uint64(0); ; {
			s := d.shard(next)
			if n, next = n+int(s.len.Load()), s.last+1; next == 0 {
				break
			}
		}
	}
	return n
}

// Clear removes every entry and lets go of the memory, in constant time.
func (m *ConcurrentMap[K, V]) Clear() {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	// An operation that already has the old directory finishes there. It began
	// before this store, so it counts as having come before the Clear.
	m.dir.Store(nil)
	m.nans = nil
}

// All returns an iterator over the entries, under the rules of Range.
func (m *ConcurrentMap[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) { m.Range(yield) }
}

// Range calls f for each entry, in no particular order, until f returns false.
// It holds no lock while f runs, so f may call any method. It reads about a
// hundred keys at a time, so stopping early is cheap.
//
// Range is not a snapshot. No key comes twice; one that is present throughout
// comes exactly once, with its value of that moment; one removed before it is
// reached never comes; one added may come or not.
func (m *ConcurrentMap[K, V]) Range(f func(key K, value V) bool) {
	if m == nil {
		return
	}
	if d := m.dir.Load(); d != nil && !m.rangeShards(d, f) {
		return
	}
	for i, n := 0, len(m.loadNaNs()); i < n; i++ {
		if nans := m.loadNaNs(); i >= len(nans) || !f(nans[i].key, nans[i].value) {
			return
		}
	}
}

// rangeShards goes once round the shards of d, from a random block, and reports
// whether to go on. A shard that has been replaced still lists its keys, and the
// map is asked for each.
func (m *ConcurrentMap[K, V]) rangeShards(d *concurrentDir[K, V], f func(K, V) bool) bool {
	// The shards of one directory only ever split, and do so under mu. So where
	// one has ended, another always starts.
	shard := func(hash uint64) *concurrentShard[K, V] {
		m.mu.Lock()
		defer m.mu.Unlock()
		return d.shard(hash)
	}
	random := rand.Uint64()
	entries := make([]*concurrentEntry[K, V], 0, blockBuckets*concurrentSlots)
	s := shard(random)
	for start := s.first; ; s = shard(s.last + 1) {
		for i := uint(0); i <= s.mask && s.len.Load() != 0; i += blockBuckets {
			s.mu.Lock()
			entries = s.appendBlock(entries[:0], (uint(random)*blockBuckets+i)&s.mask, false)
			s.mu.Unlock()
			turn := int(uint16(random>>16)) * len(entries) >> 16
			for j := range entries {
				key := entries[(j+turn)%len(entries)].key
				if value, ok := m.Load(key); ok && !f(key, value) {
					return false
				}
			}
		}
		if s.last+1 == start {
			return true
		}
	}
}

func (m *ConcurrentMap[K, V]) loadNaNs() []*concurrentEntry[K, V] {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.nans
}
