package cuckoo

import (
	"math"
	"math/bits"
	"runtime"
	"sync/atomic"
	"unsafe"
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
// never written again, and leads to shards that were current then.
type concurrentDir[K comparable, V any] struct {
	concurrentIndex
	hasher hasher[K]
}

type concurrentIndex struct {
	elements []concurrentElement
	shift    uint // takes a hash to an offset in bytes within its element
}

func newConcurrentIndex(elements int) concurrentIndex {
	bytes := uint(elements) * uint(unsafe.Sizeof(concurrentElement{}))
	return concurrentIndex{make([]concurrentElement, elements), uint(64 - bits.TrailingZeros(bytes))}
}

// A concurrentElement points to a shard. It repeats the shard's buckets and mask,
// which saves Load one dependent read. The pointers are atomic, and the mask
// never changes once the directory is published.
type concurrentElement struct {
	buckets, shard unsafe.Pointer
	mask           uint
	_              uint // makes the size a power of two
}

// element returns the element for a hash. It is dirIndex with no multiplication.
func (x *concurrentIndex) element(hash uint64) *concurrentElement {
	offset := uintptr(hash>>(x.shift&63)) &^ (unsafe.Sizeof(concurrentElement{}) - 1)
	return (*concurrentElement)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(x.elements)), offset))
}

// home returns the address of the home bucket of a hash.
func (e *concurrentElement) home(hash uint64) unsafe.Pointer {
	return unsafe.Add(atomic.LoadPointer(&e.buckets), uintptr(homeBucket(hash, e.mask))*unsafe.Sizeof(concurrentBucket[int, int]{}))
}

func (d *concurrentDir[K, V]) shard(hash uint64) *concurrentShard[K, V] {
	return (*concurrentShard[K, V])(atomic.LoadPointer(&d.element(hash).shard))
}

// install points the elements in the range of s at s. Writers go by the shard,
// so none can change it while readers are still sent to other buckets.
func (d *concurrentDir[K, V]) install(s *concurrentShard[K, V]) {
	for i := dirIndex(s.first, len(d.elements)); i <= dirIndex(s.last, len(d.elements)); i++ {
		e := &d.elements[i]
		if e.mask != s.mask { // so the directory is not yet published
			e.mask = s.mask
		}
		atomic.StorePointer(&e.buckets, unsafe.Pointer(&s.buckets[0]))
		atomic.StorePointer(&e.shard, unsafe.Pointer(s))
	}
}

// directory returns the directory, which it makes if there is none.
func (m *ConcurrentMap[K, V]) directory() *concurrentDir[K, V] {
	if d := m.dir.Load(); d != nil {
		return d
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	d := &concurrentDir[K, V]{newConcurrentIndex(1), newHasher[K](nil)}
	d.install(newConcurrentShard[K, V](1, 0, math.MaxUint64))
	m.dir.CompareAndSwap(nil, d)
	return m.dir.Load()
}

// grow replaces a locked shard by twice the room, holding its entries and e.
func (m *ConcurrentMap[K, V]) grow(s *concurrentShard[K, V], h *hasher[K], e *concurrentEntry[K, V]) {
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
	add := func(entries []*concurrentEntry[K, V]) {
		// Hashing them all first lets the entries' cache misses overlap.
		hashes := make([]uint64, 0, blockBuckets*concurrentSlots)
		for _, e := range entries {
			hashes = append(hashes, h.hashAt(&e.key))
		}
		for i, hash := range hashes {
			to := lower
			if hash > lower.last {
				to = upper
			}
			if to.home(hash).add(tagOf(hash), unsafe.Pointer(entries[i])) == nil && !to.placeAway(h, hash, entries[i]) {
				to.spill(hash, entries[i])
			}
			to.len.Add(1)
		}
	}
	s.retire(add)
	add([]*concurrentEntry[K, V]{e})
	m.replace(s, lower, upper)
}

// replace points the directory at the two halves of the range of s, which may be
// one shard.
func (m *ConcurrentMap[K, V]) replace(s, lower, upper *concurrentShard[K, V]) {
	m.mu.Lock()
	defer m.mu.Unlock()
	d := m.dir.Load()
	if d == nil || d.shard(s.first) != s {
		return // The map has been cleared, and these entries with it.
	}
	// A new directory is needed to split an element, or to change its mask.
	factor := 1
	if lower != upper && d.element(s.first) == d.element(s.last) {
		factor = 2
	}
	if factor == 2 || lower.mask != s.mask {
		old := d.elements
		d = &concurrentDir[K, V]{newConcurrentIndex(factor * len(old)), d.hasher}
		for i := range d.elements {
			d.elements[i] = old[i/factor]
		}
	}
	d.install(lower)
	d.install(upper)
	m.dir.Store(d)
}

// Shrink returns the memory that the entries do not need, as after many
// deletions. Unless the map is about as small as it can be, it rehashes every
// entry. Changes wait for it, and Load does not.
func (m *ConcurrentMap[K, V]) Shrink() {
	if m == nil {
		return
	}
	var locked []*concurrentShard[K, V]
	defer func() {
		for _, s := range locked {
			s.mu.Unlock()
		}
	}()
	// While the first shard is locked, only Clear can take it from the map.
	cleared := func(d *concurrentDir[K, V]) bool { return d == nil || len(locked) > 0 && d.shard(0) != locked[0] }
	var entries, slots int64
	for next := uint64(0); len(locked) == 0 || next != 0; {
		d := m.dir.Load()
		if cleared(d) {
			return
		}
		s := d.shard(next)
		if s.mu.Lock(); s.retired {
			s.mu.Unlock()
			continue
		}
		locked, next = append(locked, s), s.last+1
		entries, slots = entries+s.len.Load(), slots+int64(len(s.buckets)*concurrentSlots)
	}
	if entries*8 > slots*3 { // as it would be just after growing
		return
	}
	// A new map has a new seed. Under the old one these keys, which come in the
	// order of their hashes, would crowd into one shard after another.
	var fresh ConcurrentMap[K, V]
	for _, s := range locked {
		s.retire(func(entries []*concurrentEntry[K, V]) {
			for _, e := range entries {
				fresh.Store(e.key, e.value)
			}
		})
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if !cleared(m.dir.Load()) {
		m.dir.Store(fresh.directory())
	}
}
