package cuckoo

import (
	"iter"
	"math"
	"math/bits"
	"slices"
	"unsafe"
)

// insert adds an entry whose key is absent.
func (m *Map[K, V]) insert(hash uint64, p *pair[K, V]) {
	if m.hasher.isNaN(p.key) {
		m.nans = append(m.nans, *p)
		return
	}
	if !m.place(hash, p) {
		m.placeCrowded(hash, p)
	}
	m.len++
}

// place stores p in one of its buckets if that takes at most one kick.
func (m *Map[K, V]) place(hash uint64, p *pair[K, V]) bool {
	r, tag := m.ref(hash), tagOf(hash)
	home := homeBucket(hash, r.mask)
	other := otherBucket(home, tag, r.mask)
	if r.add(home, tag, p) || r.add(other, tag, p) {
		return true
	}
	s := m.unpinned(r.shard)
	return s.kickOne(home) && s.add(home, tag, p) || s.kickOne(other) && s.add(other, tag, p)
}

// placeCrowded stores an entry that place could not: by a longer chain of
// kicks, by one step of growth, or in the overflow.
//
// Shards keep no count, which would cost every Put a cache line. Coming here is
// the sign that a shard may be full, and rare enough to count its tags.
func (m *Map[K, V]) placeCrowded(hash uint64, p *pair[K, V]) {
	s := m.ref(hash).shard
	if s.overflow[hash] == nil {
		used, mayGrow := s.used(), m.len >= m.reserved
		full := mayGrow && used >= s.slots()/8*7
		if !full && s.placeByPath(hash, p) {
			return
		}
		// A shard that is mostly empty and has no room is holding equal hashes,
		// which no growth can separate.
		if mayGrow && used > s.slots()/2 {
			m.growShard(s)
			if s = m.ref(hash).shard; m.place(hash, p) || s.placeByPath(hash, p) {
				return
			}
		}
	}
	s.setChain(hash, append(s.overflow[hash], *p))
	m.overflowed++
}

// placeByPath stores p, both of whose buckets are full, by a chain of kicks.
func (s *shard[K, V]) placeByPath(hash uint64, p *pair[K, V]) bool {
	tag, home := tagOf(hash), homeBucket(hash, s.mask)
	bucket, ok := kickPath(home, otherBucket(home, tag, s.mask), s.mask, everyByteHigh,
		func(bucket uint) tagWord { return *s.word(bucket) }, s.move)
	return ok && s.add(bucket, tag, p)
}

// unpinned returns a shard in which entries may change slots: s, or else a copy
// that takes its place and leaves s to the iterations inside it.
func (m *Map[K, V]) unpinned(s *shard[K, V]) *shard[K, V] {
	if s.pins.Load() == 0 {
		return s
	}
	s.retired = true
	s = s.clone()
	m.install(s)
	return s
}

// install points the directory's elements in the range of s at s.
func (m *Map[K, V]) install(s *shard[K, V]) {
	for i := dirIndex(s.first, len(m.dir)); i <= dirIndex(s.last, len(m.dir)); i++ {
		m.dir[i] = shardRef[K, V]{s.bucketArray, s}
	}
}

// shardsOf yields each shard of a directory once.
func shardsOf[K comparable, V any](dir []shardRef[K, V]) iter.Seq[*shard[K, V]] {
	return func(yield func(*shard[K, V]) bool) {
		for i := range dir {
			if (i == 0 || dir[i].shard != dir[i-1].shard) && !yield(dir[i].shard) {
				return
			}
		}
	}
}

// dirStart returns the least hash in range i of n. For i == n it wraps to zero.
func dirStart(i, n int) uint64 {
	if i == n {
		return 0
	}
	start, rem := bits.Div64(uint64(i), 0, uint64(n))
	return start + min(rem, 1)
}

// growShard doubles the room for the range of s, which is not pinned. A small
// shard is replaced by one twice its size. One of the largest size keeps the
// lower half of its range, and gives the upper half to a new shard.
func (m *Map[K, V]) growShard(s *shard[K, V]) {
	buckets := int(s.mask + 1)
	if buckets < maxShardBuckets {
		larger := newShard[K, V](2*buckets, s.first, s.last)
		larger.overflow = s.overflow
		m.rehash(s, larger)
		m.install(larger)
		return
	}
	if dirIndex(s.first, len(m.dir)) == dirIndex(s.last, len(m.dir)) {
		dir := make([]shardRef[K, V], 2*len(m.dir))
		for i := range dir {
			dir[i] = m.dir[i/2]
		}
		m.dir = dir
	}
	n := len(m.dir)
	middle := dirStart((dirIndex(s.first, n)+dirIndex(s.last, n)+1)/2, n)
	upper := newShard[K, V](buckets, middle, s.last)
	s.last = middle - 1
	for hash, chain := range s.overflow {
		if hash >= middle {
			upper.setChain(hash, chain)
			s.setChain(hash, nil)
		}
	}
	m.rehash(s, upper)
	m.install(upper)
}

// rehash moves to dst, which is empty and no smaller than src, the entries that
// are in its range. Each keeps its slot and its choice of bucket, so none can
// collide. Then entries that were away from home go back where there is room.
func (m *Map[K, V]) rehash(src, dst *shard[K, V]) {
	type position struct {
		moved  bool
		slot   uint8
		bucket uint16
	}
	away := make([]position, 0, maxShardBuckets*bucketSlots/4)
	for bucket, w := range src.allTags() {
		bucket := uint(bucket)
		// Hashing a whole bucket first lets the keys' cache misses overlap.
		var hashes [bucketSlots]uint64
		for set := w.used(); set != 0; set = set.rest() {
			if key := src.at(bucket, set.first()).key; m.hasher.isWord() {
				hashes[set.first()] = m.hasher.word(key)
			} else {
				hashes[set.first()] = m.hasher.hash(key)
			}
		}
		for set := w.used(); set != 0; set = set.rest() {
			slot := set.first()
			hash, tag := hashes[slot], w.tag(slot)
			to, moved := homeBucket(hash, dst.mask), hash >= dst.first
			if to&src.mask != bucket {
				to = otherBucket(to, tag, dst.mask)
				away = append(away, position{moved, uint8(slot), uint16(to)})
			}
			if moved {
				*dst.word(to) = dst.word(to).with(slot, tag)
				*dst.at(to, slot) = *src.at(bucket, slot)
				src.remove(bucket, slot)
			}
		}
	}
	for _, at := range away {
		s, bucket, slot := src, uint(at.bucket), uint(at.slot)
		if at.moved {
			s = dst
		}
		s.move(bucket, slot, otherBucket(bucket, s.word(bucket).tag(slot), s.mask))
	}
}

// Grow makes room for n more entries, so that adding them does not grow the
// map. If that takes more memory it rehashes every entry, and leaves enough to
// spare that repeated calls take amortized constant time an entry. An n that
// [NewMap] would ignore is ignored.
func (m *Map[K, V]) Grow(n int) {
	const maxBytes = min(64<<30, math.MaxInt/2)
	if n <= 0 || uintptr(n) > maxBytes/(unsafe.Sizeof(pair[K, V]{})+1) || m.len+n <= m.reserved {
		return
	}
	m.rebuild(max(m.len+n, m.len+m.len/2))
}

// Shrink returns the memory that the entries do not need, leaving the map as
// small as NewMap(m.Len()). It rehashes every entry, unless it would gain
// nothing.
func (m *Map[K, V]) Shrink() {
	slots := 0
	for s := range shardsOf(m.dir) {
		slots += s.slots()
	}
	if shards, buckets, _ := mapLayout(m.len); shards*buckets*bucketSlots < slots || m.overflowed != 0 {
		m.rebuild(m.len)
	}
	if len(m.nans) < cap(m.nans) {
		m.nans = slices.Clone(m.nans)
	}
}

// mapLayout returns the shards, and the buckets in each, that are to hold n
// entries, and how many entries, n or more, they are sure to have room for.
//
// A shard's size is a power of two, but their number is free, so a large map
// can be given any size. It aims at a load of 55/64, where 16-byte pairs and
// their tags take just under 20 bytes each. Rounding the number of shards down
// raises the load, never past 59/64: that leaves each shard room for its
// share's chance excess.
func mapLayout(n int) (shards, buckets, room int) {
	const (
		minBuckets = 512 // with less, shares vary too much
		minShards  = 32  // with fewer, rounding their number costs too much
	)
	for buckets = 1; buckets <= minBuckets; buckets *= 2 {
		if room = max(buckets*7, bucketSlots); n <= room {
			return 1, buckets, room
		}
	}
	buckets = minBuckets
	for buckets < maxShardBuckets && n >= minShards*2*buckets*bucketSlots {
		buckets *= 2
	}
	aim, most := buckets*bucketSlots/64*55, buckets*bucketSlots/64*59
	shards = max(n/aim, (n+most-1)/most)
	return shards, buckets, max(n, shards*aim)
}

// rebuild moves every entry into new shards, laid out for n entries.
func (m *Map[K, V]) rebuild(n int) {
	if m.hasher.kind == 0 {
		m.hasher = newHasher[K](nil)
	}
	old := m.dir
	shards, buckets, room := mapLayout(n)
	m.dir = make([]shardRef[K, V], shards)
	m.len, m.overflowed, m.reserved = 0, 0, room
	for i := range shards {
		m.install(newShard[K, V](buckets, dirStart(i, shards), dirStart(i+1, shards)-1))
	}
	for s := range shardsOf(old) {
		s.retired = true
		for bucket, w := range s.allTags() {
			for set := w.used(); set != 0; set = set.rest() {
				p := s.at(uint(bucket), set.first())
				m.insert(m.hasher.hash(p.key), p)
			}
		}
		for hash, chain := range s.overflow {
			for i := range chain {
				m.insert(hash, &chain[i])
			}
		}
	}
}
