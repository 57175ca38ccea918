package cuckoo

import (
	"slices"
	"sync"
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
	inlined(func() {
		w := tagWord(b.tags.Load())
		if set := w.match(tagPatterns[uint8(hash)]) & concurrentSlotSet; set != 0 {
			slot = set.first()
			address := unsafe.Add(unsafe.Pointer(&b.slots), uintptr(slot)*unsafe.Sizeof(b.slots[0]))
			e = (*concurrentEntry[K, V])(unheld(atomic.LoadPointer((*unsafe.Pointer)(address))))
		} else {
			absent = w < oneAway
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

// A concurrentShard is a cuckoo table that holds the keys whose hashes lie in
// one range. Anyone may read it, or replace an entry in a slot. Only the holder
// of mu, or the maker of a shard that is not yet published, may do more.
type concurrentShard[K comparable, V any] struct {
	// Readers use the first cache line, which is seldom written.

	buckets     []concurrentBucket[K, V]
	mask        uint   // len(buckets)-1
	first, last uint64 // the range, inclusive

	// kicks counts moves, each between the copy and the removal.
	kicks atomic.Uint64

	// overflow holds the entries for which no slot could be freed and growing
	// would not have helped. The slice is replaced whole, and is never empty.
	overflow atomic.Pointer[[]hashedEntry[K, V]]

	// Writers use the second.

	mu      sync.Mutex
	len     atomic.Int64 // entries, the overflow included
	retired bool         // the shard has been replaced; all its slots are held for good
	_       [cacheLine - 24]byte
}

type hashedEntry[K comparable, V any] struct {
	hash  uint64
	entry *concurrentEntry[K, V]
}

func newConcurrentShard[K comparable, V any](buckets int, first, last uint64) *concurrentShard[K, V] {
	return &concurrentShard[K, V]{
		buckets: make([]concurrentBucket[K, V], buckets),
		mask:    uint(buckets - 1),
		first:   first,
		last:    last,
	}
}

func (s *concurrentShard[K, V]) home(hash uint64) *concurrentBucket[K, V] {
	return (*concurrentBucket[K, V])(unsafe.Add(unsafe.Pointer(unsafe.SliceData(s.buckets)),
		uintptr(homeBucket(hash, s.mask))*unsafe.Sizeof(s.buckets[0])))
}

func (s *concurrentShard[K, V]) other(hash uint64) *concurrentBucket[K, V] {
	return &s.buckets[homeBucket(hash, s.mask)^otherBucket(0, tagOf(hash), s.mask%blockBuckets)]
}

// find returns the entry of key, or nil, with its bucket and slot unless it is
// in the overflow. It needs no lock.
//
// It looks again if there was a kick meanwhile, or it could miss a key that was
// present all along:
//
//	reader: looks at home; the key is in its other bucket
//	writer: copies the key home, counts a kick, removes it from the other
//	reader: looks in the other bucket
func (s *concurrentShard[K, V]) find(hash uint64, key *K) (*concurrentEntry[K, V], *concurrentBucket[K, V], uint) {
	pattern := tagPatterns[uint8(hash)]
	for {
		kicks, b := s.kicks.Load(), s.home(hash)
		for atHome := true; ; b, atHome = s.other(hash), false {
			w := b.word()
			for set := w.match(pattern) & concurrentSlotSet; set != 0; set = set.rest() {
				if e := b.slots[set.first()].load(); e != nil && e.key == *key {
					return e, b, set.first()
				}
			}
			if !atHome || w < oneAway {
				break
			}
		}
		if s.kicks.Load() != kicks {
			continue
		}
		for _, spilled := range s.overflowed() {
			if spilled.hash == hash && spilled.entry.key == *key {
				return spilled.entry, nil, 0
			}
		}
		return nil, nil, 0
	}
}

// placeAway stores e, whose home is full, in its other bucket or by a chain of
// kicks.
func (s *concurrentShard[K, V]) placeAway(h *hasher[K], hash uint64, e *concurrentEntry[K, V]) bool {
	tag, home, to := tagOf(hash), s.home(hash), s.other(hash)
	if to.word().free()&concurrentSlotSet == 0 {
		mask := s.mask % blockBuckets
		block, first := s.buckets[homeBucket(hash, s.mask)&^mask:], homeBucket(hash, mask)
		bucket, ok := kickPath(first, otherBucket(first, tag, mask), mask, concurrentSlotSet, kickSearchBuckets,
			func(bucket uint) tagWord { return block[bucket].word() },
			func(from, slot, to uint) { s.move(h, &block[from], slot, &block[to]) })
		if !ok {
			return false
		}
		to = &block[bucket]
	}
	if to != home {
		home.tags.Add(oneAway)
	}
	return to.add(tag, unsafe.Pointer(e)) != nil
}

// move takes an entry to its other bucket, which has room. Both slots are held
// while both have the entry, so that they cannot come to differ.
func (s *concurrentShard[K, V]) move(h *hasher[K], from *concurrentBucket[K, V], slot uint, to *concurrentBucket[K, V]) {
	e := from.slots[slot].hold()
	leavesHome := s.home(h.hash(e.key)) == from
	if leavesHome {
		from.tags.Add(oneAway)
	}
	added := to.add(from.word().tag(slot), unsafe.Add(unsafe.Pointer(e), 1))
	s.kicks.Add(1)
	from.remove(slot)
	if !leavesHome {
		to.tags.Add(^uint64(oneAway - 1))
	}
	added.swap(e)
}

func (s *concurrentShard[K, V]) overflowed() []hashedEntry[K, V] {
	if list := s.overflow.Load(); list != nil {
		return *list
	}
	return nil
}

// spill adds an entry to the overflow. Readers of the shorter slice do not reach
// the element that is written.
func (s *concurrentShard[K, V]) spill(hash uint64, e *concurrentEntry[K, V]) {
	s.home(hash).tags.Or(anySpilled)
	list := append(s.overflowed(), hashedEntry[K, V]{hash, e})
	s.overflow.Store(&list)
}

// replaceSpilled puts e in the place of the overflow entry old, or removes that
// if e is nil.
func (s *concurrentShard[K, V]) replaceSpilled(old, e *concurrentEntry[K, V]) {
	list := slices.Clone(s.overflowed())
	i := slices.IndexFunc(list, func(spilled hashedEntry[K, V]) bool { return spilled.entry == old })
	switch {
	case e != nil:
		list[i].entry = e
	case len(list) > 1:
		list = slices.Delete(list, i, i+1)
	default:
		s.overflow.Store(nil)
		return
	}
	s.overflow.Store(&list)
}

// appendBlock appends the entries of a locked shard whose homes are in the block
// that starts at the given bucket. If hold is set it holds their slots.
func (s *concurrentShard[K, V]) appendBlock(dst []*concurrentEntry[K, V], start uint, hold bool) []*concurrentEntry[K, V] {
	for i := start; i < min(start+blockBuckets, s.mask+1); i++ {
		b := &s.buckets[i]
		for set := b.word().used() & concurrentSlotSet; set != 0; set = set.rest() {
			if slot := &b.slots[set.first()]; hold {
				dst = append(dst, slot.hold())
			} else {
				dst = append(dst, slot.load())
			}
		}
	}
	for _, spilled := range s.overflowed() {
		if homeBucket(spilled.hash, s.mask)/blockBuckets == start/blockBuckets {
			dst = append(dst, spilled.entry)
		}
	}
	return dst
}

// retire ends all change to a locked shard, and passes its entries to f, a block
// at a time. Readers that are in the shard can finish there.
func (s *concurrentShard[K, V]) retire(f func([]*concurrentEntry[K, V])) {
	s.retired = true
	entries := make([]*concurrentEntry[K, V], 0, min(len(s.buckets), blockBuckets)*concurrentSlots)
	for start := uint(0); start <= s.mask; start += blockBuckets {
		f(s.appendBlock(entries, start, true))
	}
}
