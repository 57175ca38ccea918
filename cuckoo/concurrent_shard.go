package cuckoo

import (
	"slices"
	"sync"
	"sync/atomic"
)

const (
	concurrentSlots           = 7
	concurrentSlotSet slotSet = everyByteHigh >> 8

	cacheLine = 64
)

// A concurrentBucket fills one cache line of a 64-bit machine.
//
// An entry is present exactly while its pointer is set, and its tag is set for
// longer at both ends. Otherwise a reader that had seen an earlier tag in the
// slot could find an entry that a later reader, seeing no tag, would miss.
type concurrentBucket[K comparable, V any] struct {
	tags  atomic.Uint64                               // a tagWord, whose last byte is unused
	pairs [concurrentSlots]atomic.Pointer[pair[K, V]] // a pair never changes
}

func (b *concurrentBucket[K, V]) word() tagWord { return tagWord(b.tags.Load()) }

// find returns the slot and entry of key, or a nil entry. It needs no lock.
func (b *concurrentBucket[K, V]) find(tag uint64, key K) (slot uint, found *pair[K, V]) {
	inlined(func() {
		for set := b.word().matchTag(tag); set != 0; set = set.rest() {
			slot = set.first()
			if p := b.pairs[slot].Load(); p != nil && p.key == key {
				found = p
				return
			}
		}
	})
	return slot, found
}

// add stores p, and reports whether there was room.
func (b *concurrentBucket[K, V]) add(tag uint64, p *pair[K, V]) bool {
	w := b.word()
	free := w.free() & concurrentSlotSet
	if free == 0 {
		return false
	}
	slot := free.first()
	b.tags.Store(uint64(w.with(slot, tag)))
	b.pairs[slot].Store(p)
	return true
}

func (b *concurrentBucket[K, V]) remove(slot uint) {
	b.pairs[slot].Store(nil)
	b.tags.Store(uint64(b.word().without(slot)))
}

// A concurrentShard is a cuckoo table that holds the keys whose hashes lie in
// one range. Anyone may read it; only the holder of mu, or the maker of a shard
// that is not yet published, may change it.
type concurrentShard[K comparable, V any] struct {
	// Readers use the first cache line, which is seldom written.

	buckets     []concurrentBucket[K, V]
	mask        uint   // len(buckets)-1
	first, last uint64 // the range, inclusive

	// kicks counts moves, each between the copy and the removal.
	kicks atomic.Uint64

	// overflow holds the entries for which no slot could be freed and growing
	// would not have helped. The slice is replaced whole, and is never empty.
	overflow atomic.Pointer[[]hashedPair[K, V]]

	// Writers use the second.

	mu      sync.Mutex
	len     atomic.Int64 // entries, the overflow included
	retired bool         // the shard has been replaced, and never changes again
	_       [cacheLine - 24]byte
}

type hashedPair[K comparable, V any] struct {
	hash uint64
	pair *pair[K, V]
}

func newConcurrentShard[K comparable, V any](buckets int, first, last uint64) *concurrentShard[K, V] {
	return &concurrentShard[K, V]{
		buckets: make([]concurrentBucket[K, V], buckets),
		mask:    uint(buckets - 1),
		first:   first,
		last:    last,
	}
}

// find returns the entry of key, or nil. It needs no lock.
//
// It looks again if there was a kick meanwhile, or it could miss a key that was
// present all along:
//
//	reader: looks at home; the key is in its other bucket
//	writer: copies the key home, counts a kick, removes it from the other
//	reader: looks in the other bucket
func (s *concurrentShard[K, V]) find(hash uint64, key K) *pair[K, V] {
	tag, home := tagOf(hash), homeBucket(hash, s.mask)
	for {
		kicks := s.kicks.Load()
		for _, bucket := range [...]uint{home, otherBucket(home, tag, s.mask)} {
			if _, p := s.buckets[bucket].find(tag, key); p != nil {
				return p
			}
		}
		if s.kicks.Load() == kicks {
			return s.findOverflow(hash, key)
		}
	}
}

// place stores p in one of its buckets, if one has room.
func (s *concurrentShard[K, V]) place(hash uint64, p *pair[K, V]) bool {
	tag, home := tagOf(hash), homeBucket(hash, s.mask)
	return s.buckets[home].add(tag, p) || s.buckets[otherBucket(home, tag, s.mask)].add(tag, p)
}

// placeByPath stores p, both of whose buckets are full, by a chain of kicks.
func (s *concurrentShard[K, V]) placeByPath(hash uint64, p *pair[K, V]) bool {
	tag, home := tagOf(hash), homeBucket(hash, s.mask)
	bucket, ok := kickPath(home, otherBucket(home, tag, s.mask), s.mask, concurrentSlotSet,
		func(bucket uint) tagWord { return s.buckets[bucket].word() }, s.move)
	return ok && s.buckets[bucket].add(tag, p)
}

// move takes an entry to its other bucket, which has room.
func (s *concurrentShard[K, V]) move(from, slot, to uint) {
	b := &s.buckets[from]
	s.buckets[to].add(b.word().tag(slot), b.pairs[slot].Load())
	s.kicks.Add(1)
	b.remove(slot)
}

func (s *concurrentShard[K, V]) overflowed() []hashedPair[K, V] {
	if list := s.overflow.Load(); list != nil {
		return *list
	}
	return nil
}

// findOverflow returns the overflow entry of key, or nil. It needs no lock.
func (s *concurrentShard[K, V]) findOverflow(hash uint64, key K) *pair[K, V] {
	for _, e := range s.overflowed() {
		if e.hash == hash && e.pair.key == key {
			return e.pair
		}
	}
	return nil
}

// addOverflow adds an entry to the overflow. Readers of the shorter slice do
// not reach the element that is written.
func (s *concurrentShard[K, V]) addOverflow(hash uint64, p *pair[K, V]) {
	list := append(s.overflowed(), hashedPair[K, V]{hash, p})
	s.overflow.Store(&list)
}

// replaceOverflow puts p in the place of the overflow entry old, or removes
// that if p is nil.
func (s *concurrentShard[K, V]) replaceOverflow(old, p *pair[K, V]) {
	list := slices.Clone(s.overflowed())
	i := slices.IndexFunc(list, func(e hashedPair[K, V]) bool { return e.pair == old })
	switch {
	case p != nil:
		list[i].pair = p
	case len(list) > 1:
		list = slices.Delete(list, i, i+1)
	default:
		s.overflow.Store(nil)
		return
	}
	s.overflow.Store(&list)
}

// appendPairs appends every entry of a locked shard to dst.
func (s *concurrentShard[K, V]) appendPairs(dst []*pair[K, V]) []*pair[K, V] {
	dst = slices.Grow(dst, int(s.len.Load()))
	for i := range s.buckets {
		b := &s.buckets[i]
		for set := b.word().used(); set != 0; set = set.rest() {
			dst = append(dst, b.pairs[set.first()].Load())
		}
	}
	for _, e := range s.overflowed() {
		dst = append(dst, e.pair)
	}
	return dst
}
