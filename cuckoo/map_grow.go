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
		used := s.used()
		full := used >= s.slots()/8*7 && m.len >= m.reserved
		if !full && s.placeByPath(hash, p) {
			return
		}
		// A shard that is mostly empty and has no room is holding equal hashes,
		// which no growth can separate.
		if used > s.slots()/2 {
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
		copy(larger.allTags(), s.allTags())
		copy(larger.allPairs(), s.allPairs())
		larger.overflow = s.overflow
		m.divide(s.mask, larger, larger)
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
	m.divide(s.mask, s, upper)
	m.install(upper)
}

// divide rehashes the entries in buckets 0 to mask of lower, and moves about
// half to an empty twin of their bucket. After a split the twin has the same
// index in upper. After a doubling, upper is lower and the twin is in its second
// half. An entry keeps its slot, so none can collide. Last, the entries that
// were away from home go back, where there is now room.
func (m *Map[K, V]) divide(mask uint, lower, upper *shard[K, V]) {
	offset := upper.mask - mask // from a bucket to its twin
	strays := make([]struct{ stayed, moved slotSet }, mask+1)
	for bucket := range mask + 1 {
		// This loop has no branch on a hash, which could not be predicted.
		w := *lower.word(bucket)
		var away, moving slotSet
		for slot := range uint(bucketSlots) {
			tag := w.tag(slot)
			if tag == 0 {
				continue
			}
			hash := m.hasher.hash(lower.at(bucket, slot).key)
			to := homeBucket(hash, upper.mask)
			isAway := oneIf(to&mask != bucket)
			to ^= otherBucket(0, tag, upper.mask) * uint(isAway)
			away |= isAway << (slot*8 + 7)
			moving |= (oneIf(to != bucket) | oneIf(hash > lower.last)) << (slot*8 + 7)
		}
		for set := moving; set != 0; set = set.rest() {
			from := lower.at(bucket, set.first())
			*upper.at(bucket+offset, set.first()), *from = *from, pair[K, V]{}
		}
		moved := w & tagWord(moving>>7*0xff)
		*lower.word(bucket), *upper.word(bucket + offset) = w&^moved, moved
		strays[bucket].stayed, strays[bucket].moved = away&^moving, away&moving
	}
	for bucket, stray := range strays {
		lower.sendHome(uint(bucket), stray.stayed)
		upper.sendHome(uint(bucket)+offset, stray.moved)
	}
}

func oneIf(b bool) slotSet {
	if b {
		return 1
	}
	return 0
}

// sendHome moves the given entries of a bucket to their other buckets, where
// those have room.
func (a *bucketArray[K, V]) sendHome(bucket uint, set slotSet) {
	for ; set != 0; set = set.rest() {
		slot := set.first()
		a.move(bucket, slot, otherBucket(bucket, a.word(bucket).tag(slot), a.mask))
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
	if room := m.room(); m.len+n <= room {
		m.reserved = room
		return
	}
	m.rebuild(max(m.len+n, m.len+m.len/2))
}

// room returns how many entries the map holds when its tightest shard, the one
// with the fewest slots for its range, is at the load that mapLayout aims for.
func (m *Map[K, V]) room() int {
	if len(m.dir) == 0 {
		return 0
	}
	room := int64(math.MaxInt)
	for s := range shardsOf(m.dir) {
		span := dirIndex(s.last, len(m.dir)) - dirIndex(s.first, len(m.dir)) + 1
		room = min(room, int64(s.slots()*aimLoad/64)*int64(len(m.dir))/int64(span))
	}
	return int(room)
}

// Shrink returns the memory that the entries do not need, leaving the map as
// small as NewMap(m.Len()). It rehashes every entry, unless the map is that
// small already and has no overflow.
func (m *Map[K, V]) Shrink() {
	slots := 0
	for s := range shardsOf(m.dir) {
		slots += s.slots()
	}
	if shards, buckets, _ := mapLayout(m.len); shards*buckets*bucketSlots < slots || m.overflowed != 0 {
		m.rebuild(m.len - m.overflowed)
	}
	if len(m.nans) < cap(m.nans) {
		m.nans = slices.Clone(m.nans)
	}
}

// The load that mapLayout aims for, and the most it allows, in 64ths.
const aimLoad, maxLoad = 55, 59

// mapLayout returns the shards, and the buckets in each, that are to hold n
// entries, and how many entries, n or more, they are sure to have room for.
//
// A shard's size is a power of two, but their number is free, so a large map
// can be given any size. At aimLoad, 16-byte pairs and their tags take just
// under 20 bytes each. Rounding the number of shards down raises the load, but
// never past maxLoad, which leaves each shard room for its share's chance excess.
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
	aim, most := buckets*bucketSlots/64*aimLoad, buckets*bucketSlots/64*maxLoad
	shards = max(n/aim, (n+most-1)/most)
	return shards, buckets, max(n, shards*aim)
}

// rebuild moves every entry into new shards, laid out for n entries.
func (m *Map[K, V]) rebuild(n int) {
	m.reseed()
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
		for _, chain := range s.overflow {
			for i := range chain {
				m.insert(m.hasher.hash(chain[i].key), &chain[i])
			}
		}
	}
}

// reseed changes the hash function of a map that is about to be refilled. Keys
// that were chosen in the order of an iteration have neighbouring hashes, and
// under the old function would crowd into a few shards.
func (m *Map[K, V]) reseed() {
	if m.iterations.Load() == 0 {
		m.hasher = newHasher(m.hasher.custom)
	}
}
