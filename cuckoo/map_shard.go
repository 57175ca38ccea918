package cuckoo

import (
	"slices"
	"sync/atomic"
	"unsafe"
)

const (
	bucketSlots = 8

	// maxShardBuckets bounds the work of one step of growth, which rehashes
	// one shard.
	maxShardBuckets = 2048
)

// A pair is a key and its value. The value comes first, where an empty one
// needs no padding.
type pair[K comparable, V any] struct {
	value V
	key   K
}

// A bucketArray is the buckets of one shard: two parallel arrays, held without
// their lengths so that a lookup checks no bounds. Every bucket index given to
// its methods must be at most mask, and every slot below bucketSlots.
type bucketArray[K comparable, V any] struct {
	tags  unsafe.Pointer // to [mask+1]tagWord
	pairs unsafe.Pointer // to [mask+1][bucketSlots]pair[K, V]; zero where the tag is
	mask  uint           // the number of buckets, a power of two, less one
}

func (a *bucketArray[K, V]) word(bucket uint) *tagWord {
	return (*tagWord)(unsafe.Add(a.tags, bucket*8))
}

func (a *bucketArray[K, V]) at(bucket, slot uint) *pair[K, V] {
	return (*pair[K, V])(unsafe.Add(a.pairs, uintptr(bucket*bucketSlots+slot)*unsafe.Sizeof(pair[K, V]{})))
}

func (a *bucketArray[K, V]) allTags() []tagWord {
	return unsafe.Slice((*tagWord)(a.tags), a.mask+1)
}

func (a *bucketArray[K, V]) allPairs() []pair[K, V] {
	return unsafe.Slice((*pair[K, V])(a.pairs), a.slots())
}

func (a *bucketArray[K, V]) slots() int { return int(a.mask+1) * bucketSlots }

// used counts the occupied slots, by reading every tag.
func (a *bucketArray[K, V]) used() int {
	n := 0
	for _, w := range a.allTags() {
		n += w.used().len()
	}
	return n
}

// add stores p in a bucket, and reports whether that had room.
func (a *bucketArray[K, V]) add(bucket uint, tag uint64, p *pair[K, V]) bool {
	w := a.word(bucket)
	free := w.free()
	if free == 0 {
		return false
	}
	slot := free.first()
	*w = w.with(slot, tag)
	*a.at(bucket, slot) = *p
	return true
}

// remove frees a slot, and lets go of whatever its pair pointed to.
func (a *bucketArray[K, V]) remove(bucket, slot uint) {
	w := a.word(bucket)
	*w = w.without(slot)
	*a.at(bucket, slot) = pair[K, V]{}
}

// move takes an entry to its other bucket, if that has room.
func (a *bucketArray[K, V]) move(from, slot, to uint) {
	if a.add(to, a.word(from).tag(slot), a.at(from, slot)) {
		a.remove(from, slot)
	}
}

// kickOne tries to free a slot in a full bucket with a single move. It is the
// first level of kickPath, which nearly always suffices.
func (a *bucketArray[K, V]) kickOne(bucket uint) bool {
	w := *a.word(bucket)
	for slot := range uint(bucketSlots) {
		if to := otherBucket(bucket, w.tag(slot), a.mask); a.word(to).free() != 0 {
			a.move(bucket, slot, to)
			return true
		}
	}
	return false
}

// A shard is a cuckoo table that holds the keys whose hashes lie in one range.
type shard[K comparable, V any] struct {
	bucketArray[K, V]
	first, last uint64 // the range, inclusive

	// overflow holds, by hash, the entries for which no slot could be freed and
	// growing would not have helped. No chain is empty. It is nearly always nil.
	overflow map[uint64][]pair[K, V]

	// pins counts the iterations that are inside the shard. While there are
	// any, no entry may change slots: the map goes on with a copy instead. It is
	// atomic because iterating is a read, which goroutines may do together.
	pins atomic.Int32

	// retired is set once the map has replaced the shard, which never changes
	// again. Only iterations still hold it.
	retired bool
}

func newShard[K comparable, V any](buckets int, first, last uint64) *shard[K, V] {
	return &shard[K, V]{
		bucketArray: bucketArray[K, V]{
			tags:  unsafe.Pointer(&make([]tagWord, buckets)[0]),
			pairs: unsafe.Pointer(&make([]pair[K, V], buckets*bucketSlots)[0]),
			mask:  uint(buckets - 1),
		},
		first: first,
		last:  last,
	}
}

func (s *shard[K, V]) clone() *shard[K, V] {
	c := newShard[K, V](int(s.mask+1), s.first, s.last)
	copy(c.allTags(), s.allTags())
	copy(c.allPairs(), s.allPairs())
	for hash, chain := range s.overflow {
		c.setChain(hash, slices.Clone(chain))
	}
	return c
}

// setChain replaces the overflow entries that have the given hash.
func (s *shard[K, V]) setChain(hash uint64, chain []pair[K, V]) {
	if len(chain) == 0 {
		delete(s.overflow, hash)
		return
	}
	if s.overflow == nil {
		s.overflow = make(map[uint64][]pair[K, V])
	}
	s.overflow[hash] = chain
}

// findOverflow returns the overflow entry of key, or nil.
func (s *shard[K, V]) findOverflow(hash uint64, key K) *pair[K, V] {
	chain := s.overflow[hash]
	for i := range chain {
		if chain[i].key == key {
			return &chain[i]
		}
	}
	return nil
}

// deleteOverflow removes the overflow entry of key, if there is one.
func (s *shard[K, V]) deleteOverflow(hash uint64, key K) bool {
	p := s.findOverflow(hash, key)
	if p == nil {
		return false
	}
	chain := s.overflow[hash]
	last := len(chain) - 1
	*p, chain[last] = chain[last], pair[K, V]{}
	s.setChain(hash, chain[:last])
	return true
}
