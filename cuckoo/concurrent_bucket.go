package cuckoo

import (
	"sync/atomic"
	"unsafe"
)

const (
	concurrentSlots           = 7
	concurrentSlotSet slotSet = everyByteHigh >> 8

	// A key's two buckets lie in one aligned block of blockBuckets. No kick
	// leaves a block, so Range can take one block at a time.
	blockBuckets = 16

	// The last byte of a bucket's tags tells of the keys whose home it is. It
	// counts those in their other bucket, which are fewer than the slots of a
	// block, and has a bit that is set once any has gone to the overflow.
	oneAway    = 1 << 56
	anySpilled = 1 << 63

	cacheLine = 64
)

// A concurrentEntry never changes. Its address is even.
type concurrentEntry[K comparable, V any] struct {
	_     [0]uint16
	value V
	key   K
}

// get returns the value of an entry that may be nil.
func (e *concurrentEntry[K, V]) get() (value V, ok bool) {
	if e == nil {
		return value, false
	}
	return e.value, true
}

// A concurrentSlot points to an entry, or is nil.
//
// Anyone may replace the entry by another of the same key, with no lock. The
// holder of the shard's lock can bar that by holding the slot, which sets the
// low bit of the pointer.
type concurrentSlot[K comparable, V any] struct{ p unsafe.Pointer }

func unheld(p unsafe.Pointer) unsafe.Pointer { return unsafe.Pointer(uintptr(p) &^ 1) }

func (s *concurrentSlot[K, V]) load() *concurrentEntry[K, V] {
	return (*concurrentEntry[K, V])(unheld(atomic.LoadPointer(&s.p)))
}

// swap stores e, which ends any hold, and returns what was there.
func (s *concurrentSlot[K, V]) swap(e *concurrentEntry[K, V]) *concurrentEntry[K, V] {
	return (*concurrentEntry[K, V])(unheld(atomic.SwapPointer(&s.p, unsafe.Pointer(e))))
}

// replace stores e if the slot has old and is not held.
func (s *concurrentSlot[K, V]) replace(old, e *concurrentEntry[K, V]) bool {
	return atomic.CompareAndSwapPointer(&s.p, unsafe.Pointer(old), unsafe.Pointer(e))
}

// hold holds an occupied slot, and returns its entry.
func (s *concurrentSlot[K, V]) hold() *concurrentEntry[K, V] {
	for {
		if p := atomic.LoadPointer(&s.p); atomic.CompareAndSwapPointer(&s.p, p, unsafe.Add(unheld(p), 1)) {
			return (*concurrentEntry[K, V])(unheld(p))
		}
	}
}

// A concurrentBucket fills one cache line of a 64-bit machine.
//
// An entry is present exactly while its pointer is set, and its tag, or its part
// in the last byte, is set for longer at both ends. Otherwise a reader that had
// seen an earlier tag in the slot could find an entry that a later reader,
// seeing no tag, would miss.
type concurrentBucket[K comparable, V any] struct {
	tags  atomic.Uint64 // a tagWord
	slots [concurrentSlots]concurrentSlot[K, V]
}

func (b *concurrentBucket[K, V]) word() tagWord { return tagWord(b.tags.Load()) }

// glance nearly always settles a lookup in the home bucket of its hash. It returns
// the first slot with the hash's tag and its entry, if any, and whether the key
// is certainly absent.
func (b *concurrentBucket[K, V]) glance(hash uint64) (slot uint, e *concurrentEntry[K, V], absent bool) {
	inlined2(func() {
		w := tagWord(b.tags.Load())
		if set := w.matchIn(concurrentSlotSet, tagPatterns[uint8(hash)]); set != 0 {
			slot = set.first()
			address := unsafe.Add(unsafe.Pointer(&b.slots), uintptr(slot)*unsafe.Sizeof(b.slots[0]))
			e = (*concurrentEntry[K, V])(unheld(atomic.LoadPointer((*unsafe.Pointer)(address))))
		} else {
			absent = w/oneAway == 0
		}
	})
	return slot, e, absent
}

// add stores the pointer p, and returns its slot, or nil if there is no room.
func (b *concurrentBucket[K, V]) add(tag uint64, p unsafe.Pointer) *concurrentSlot[K, V] {
	w := b.word()
	free := w.free() & concurrentSlotSet
	if free == 0 {
		return nil
	}
	slot := free.first()
	b.tags.Store(uint64(w.with(slot, tag)))
	atomic.StorePointer(&b.slots[slot].p, p)
	return &b.slots[slot]
}

// remove frees a slot, and returns the entry that it had.
func (b *concurrentBucket[K, V]) remove(slot uint) *concurrentEntry[K, V] {
	e := b.slots[slot].swap(nil)
	b.tags.Store(uint64(b.word().without(slot)))
	return e
}
