package cuckoo

import (
	"sync/atomic"
	"unsafe"
)

const (
	bucketSlots = 8

	// maxShardBuckets bounds the work of one step of growth, which rehashes
	// one shard.
	maxShardBuckets = 2048

	// A key or value larger than maxInline would waste too much in free slots.
	// Then each pair is boxed: it is allocated apart, and its slot points to it.
	maxInline = 128
)

// A pair is a key and its value. The value comes first, where an empty one
// needs no padding.
type pair[K comparable, V any] struct {
	value V
	key   K
}

// A shard is a cuckoo table that holds the keys whose hashes lie in one range.
// It is two parallel arrays, held without their lengths so that a lookup checks
// no bounds. Every bucket index given to its methods must be at most mask, and
// every slot below bucketSlots. Copies of a shard share the arrays.
type shard[K comparable, V any] struct{ arrays }

// arrays is all of a shard that does not depend on its types.
type arrays struct {
	tags  unsafe.Pointer // to a tagWord for each bucket
	pairs unsafe.Pointer // to a pair, or a pointer to one, for each slot; zero where the tag is

	last    uint32 // the number of buckets, a power of two, less one
	depth   uint8  // the shard fills 2^depth elements of the directory
	spilled bool   // the overflow may hold keys of the shard's range
}

func (*shard[K, V]) boxed() bool {
	return max(unsafe.Sizeof(*new(K)), unsafe.Sizeof(*new(V))) > maxInline
}

func (s *shard[K, V]) slotSize() uintptr {
	if max(unsafe.Sizeof(*new(K)), unsafe.Sizeof(*new(V))) > maxInline {
		return unsafe.Sizeof(s.pairs)
	}
	return unsafe.Sizeof(pair[K, V]{})
}

func newShard[K comparable, V any](buckets int) (s shard[K, V]) {
	if s.last = uint32(buckets - 1); s.boxed() {
		s.tags, s.pairs = newArrays[*pair[K, V]](buckets)
	} else {
		s.tags, s.pairs = newArrays[pair[K, V]](buckets)
	}
	return s
}

// newArrays allocates the arrays of a shard whose slots have the type S.
func newArrays[S any](buckets int) (tags, slots unsafe.Pointer) {
	if buckets == 1 {
		both := new(struct {
			tags  tagWord
			slots [bucketSlots]S
		})
		return unsafe.Pointer(&both.tags), unsafe.Pointer(&both.slots)
	}
	return unsafe.Pointer(&make([]tagWord, buckets)[0]), unsafe.Pointer(&make([]S, buckets*bucketSlots)[0])
}

func (a *arrays) mask() uint { return uint(a.last) }
func (a *arrays) slots() int { return int(a.last+1) * bucketSlots }
func (a *arrays) span() int  { return 1 << a.depth }

func (a *arrays) word(bucket uint) *tagWord { return (*tagWord)(unsafe.Add(a.tags, bucket*8)) }
func (a *arrays) words() []tagWord          { return unsafe.Slice((*tagWord)(a.tags), a.last+1) }

// slot returns the address of a slot, given their size.
func (a *arrays) slot(bucket, slot uint, size uintptr) unsafe.Pointer {
	return unsafe.Add(a.pairs, uintptr(bucket*bucketSlots+slot)*size)
}

// preload reads from a bucket's slots and drops the result. The address does
// not depend on the tags, so a processor that expects a match fetches slots and
// tags together. The read is atomic only so that the compiler keeps it.
func (a *arrays) preload(bucket uint, slotSize uintptr) {
	// Eight slots of any size are a multiple of 8 bytes, so this is aligned.
	if slotSize != 0 {
		atomic.LoadUint32((*uint32)(a.slot(bucket, 0, slotSize)))
	}
}

// pairIn returns the entry in the occupied slot that has the given address.
func (*shard[K, V]) pairIn(slot unsafe.Pointer) *pair[K, V] {
	if max(unsafe.Sizeof(*new(K)), unsafe.Sizeof(*new(V))) > maxInline {
		return *(**pair[K, V])(slot)
	}
	return (*pair[K, V])(slot)
}

// at returns the entry in an occupied slot.
func (s *shard[K, V]) at(bucket, slot uint) *pair[K, V] {
	if max(unsafe.Sizeof(*new(K)), unsafe.Sizeof(*new(V))) > maxInline {
		return *(**pair[K, V])(s.slot(bucket, slot, unsafe.Sizeof(s.pairs)))
	}
	return (*pair[K, V])(s.slot(bucket, slot, unsafe.Sizeof(pair[K, V]{})))
}

// claim gives a free slot a tag, and returns its pair for the caller to fill.
func (s *shard[K, V]) claim(bucket, slot uint, tag uint64) (p *pair[K, V]) {
	inlined(func() {
		if max(unsafe.Sizeof(p.key), unsafe.Sizeof(p.value)) > maxInline {
			p = new(pair[K, V])
			*(**pair[K, V])(s.slot(bucket, slot, unsafe.Sizeof(p))) = p
		} else {
			p = (*pair[K, V])(s.slot(bucket, slot, unsafe.Sizeof(*p)))
		}
		w := s.word(bucket)
		*w = w.with(slot, tag)
	})
	return p
}

// copySlot copies one slot to another, given their addresses.
func (*shard[K, V]) copySlot(to, from unsafe.Pointer) {
	if max(unsafe.Sizeof(*new(K)), unsafe.Sizeof(*new(V))) > maxInline {
		*(**pair[K, V])(to) = *(**pair[K, V])(from)
	} else {
		*(*pair[K, V])(to) = *(*pair[K, V])(from)
	}
}

// zeroSlot lets go of whatever the slot at an address points to.
func (*shard[K, V]) zeroSlot(slot unsafe.Pointer) {
	if max(unsafe.Sizeof(*new(K)), unsafe.Sizeof(*new(V))) > maxInline {
		*(**pair[K, V])(slot) = nil
	} else {
		*(*pair[K, V])(slot) = pair[K, V]{}
	}
}

// move takes an entry to the first free slot of its other bucket.
func (s *shard[K, V]) move(from, slot, to uint) {
	source, target := s.word(from), s.word(to)
	free, address := target.free().first(), s.slot(from, slot, s.slotSize())
	*source, *target = source.without(slot), target.with(free, source.tag(slot))
	s.copySlot(s.slot(to, free, s.slotSize()), address)
	s.zeroSlot(address)
}

// kickOne tries to free a slot in a full bucket with a single move. It is the
// first level of kickPath, which nearly always suffices.
func (s *shard[K, V]) kickOne(bucket uint) bool {
	w := *s.word(bucket)
	for slot := range uint(bucketSlots) {
		if to := otherBucket(bucket, w.tag(slot), s.mask()); s.word(to).free() != 0 {
			s.move(bucket, slot, to)
			return true
		}
	}
	return false
}

// used counts the occupied slots, by reading every tag.
func (a *arrays) used() int {
	n := 0
	for _, w := range a.words() {
		n += w.used().len()
	}
	return n
}

func (s *shard[K, V]) boxes() []*pair[K, V] { return unsafe.Slice((**pair[K, V])(s.pairs), s.slots()) }
func (s *shard[K, V]) inline() []pair[K, V] { return unsafe.Slice((*pair[K, V])(s.pairs), s.slots()) }

func (s *shard[K, V]) clear() {
	if clear(s.words()); s.boxed() {
		clear(s.boxes())
	} else {
		clear(s.inline())
	}
}

func (s *shard[K, V]) clone() shard[K, V] {
	c := newShard[K, V](int(s.last + 1))
	c.depth, c.spilled = s.depth, s.spilled
	if copy(c.words(), s.words()); !s.boxed() {
		copy(c.inline(), s.inline())
		return c
	}
	for i, p := range s.boxes() {
		if p != nil {
			c.boxes()[i] = new(*p)
		}
	}
	return c
}
