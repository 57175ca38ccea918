package cuckoo

import (
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"
)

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
			for set := w.matchIn(concurrentSlotSet, pattern); set != 0; set = set.rest() {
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
