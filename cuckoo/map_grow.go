package cuckoo

import (
	"math"
	"slices"
	"unsafe"
)

// growShard doubles the room for the shard of a hash. A small shard is replaced
// by one twice its size. One of the largest size keeps the lower half of its
// range, and gives the upper half to a new shard. During an iteration, the shard
// and the directory's elements are left as they are, and the map takes new ones.
func (m *Map[K, V]) growShard(hash uint64) {
	old := *m.shard(hash)
	buckets := int(old.last + 1)
	if m.iterating() {
		m.dir.shards = slices.Clone(m.dir.shards)
	}
	if buckets < maxShardBuckets {
		larger := newShard[K, V](2 * buckets)
		larger.depth, larger.spilled = old.depth, old.spilled
		m.divide(&old, &larger, &larger, math.MaxUint64)
		if buckets > 1 {
			m.directory()
		}
		m.install(dirIndex(hash, len(m.elements())), larger)
		return
	}
	if old.depth == 0 {
		m.doubleDirectory()
		old.depth++
	}
	lower, upper := old, newShard[K, V](buckets)
	if m.iterating() {
		lower = newShard[K, V](buckets)
	}
	lower.depth, lower.spilled = old.depth-1, old.spilled
	upper.depth, upper.spilled = old.depth-1, old.spilled
	n := len(m.dir.shards)
	first := dirIndex(hash, n) & -old.span()
	m.divide(&old, &lower, &upper, dirStart(first+lower.span(), n)-1)
	m.install(first, lower)
	m.install(first+lower.span(), upper)
}

func (m *Map[K, V]) doubleDirectory() {
	elements := m.elements()
	doubled := make([]shard[K, V], 2*len(elements))
	for i := range doubled {
		doubled[i] = elements[i/2]
		doubled[i].depth++
	}
	m.dir.shards, m.root = doubled, shard[K, V]{}
}

// divide rehashes the entries of old. About half go to the same bucket of lower,
// which may have the arrays of old, and the rest to a twin of that bucket. After
// a split the twin has the same index in upper, and takes the hashes above last.
// After a doubling, upper is lower and the twin is in its second half. An entry
// keeps its slot, so none can collide. Last, the entries that were away from home
// go back, where there is room.
func (m *Map[K, V]) divide(old, lower, upper *shard[K, V], last uint64) {
	type stray struct{ stayed, moved slotSet }
	strays := slices.Grow(make([]stray, 0, 32), int(old.last+1))
	mask, size, inPlace := old.mask(), old.slotSize(), old.tags == lower.tags
	offset := upper.mask() - mask // from a bucket to its twin
	for bucket := range mask + 1 {
		// This loop has no branch on a hash, which could not be predicted.
		w := *old.word(bucket)
		targets := [2]unsafe.Pointer{lower.slot(bucket, 0, size), upper.slot(bucket+offset, 0, size)}
		var away, moving slotSet
		for set := w.used(); set != 0; set = set.rest() {
			slot := set.first()
			from := old.slot(bucket, slot, size)
			hash := m.hasher.hashAt(&old.pairIn(from).key)
			to := homeBucket(hash, upper.mask())
			isAway := oneIf(to&mask != bucket)
			to ^= otherBucket(0, w.tag(slot), upper.mask()) & -uint(isAway)
			moves := oneIf(to != bucket) | oneIf(hash > last)
			away |= set & -set & -isAway
			moving |= set & -set & -moves
			old.copySlot(unsafe.Add(targets[moves&1], uintptr(slot)*size), from)
		}
		for set := moving; inPlace && set != 0; set = set.rest() {
			old.zeroSlot(old.slot(bucket, set.first(), size))
		}
		moved := w & tagWord(moving>>7*0xff)
		*lower.word(bucket), *upper.word(bucket + offset) = w&^moved, moved
		strays = append(strays, stray{away &^ moving, away & moving})
	}
	for bucket, stray := range strays {
		if stray.stayed|stray.moved != 0 {
			lower.sendHome(uint(bucket), stray.stayed)
			upper.sendHome(uint(bucket)+offset, stray.moved)
		}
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
func (s *shard[K, V]) sendHome(bucket uint, set slotSet) {
	for ; set != 0; set = set.rest() {
		slot := set.first()
		if home := otherBucket(bucket, s.word(bucket).tag(slot), s.mask()); s.word(home).free() != 0 {
			s.move(bucket, slot, home)
		}
	}
}

// Grow makes room for n more entries, so that adding them does not grow the
// map. If that takes more memory it rehashes every entry, and leaves enough to
// spare that repeated calls take amortized constant time an entry. An n that
// [NewMap] would ignore is ignored.
func (m *Map[K, V]) Grow(n int) {
	const maxBytes = min(64<<30, math.MaxInt/2)
	switch {
	case n <= 0 || uintptr(n) > maxBytes/(unsafe.Sizeof(pair[K, V]{})+1):
		return
	case m.hasher.kind() == 0 && n <= bucketSlots:
		m.start(nil)
		return
	case m.dir != nil && m.len+n <= m.dir.reserved:
		return
	}
	if room := m.room(); m.len+n > room {
		m.rebuild(max(m.len+n, m.len+m.len/2))
	} else if m.dir != nil {
		m.dir.reserved = room
	}
}

// room returns how many entries the map holds when its tightest shard, the one
// with the fewest slots for its range, is at the load that mapLayout aims for.
func (m *Map[K, V]) room() int {
	if m.dir == nil && m.root.tags != nil {
		return m.root.slots() // any key can take any slot
	}
	var room int64
	for i, s := range m.shards() {
		if r := int64(s.slots()*aimLoad/64) * int64(len(m.elements())) >> s.depth; i == 0 || r < room {
			room = r
		}
	}
	return int(room)
}

// slots returns the number of slots in all shards.
func (m *Map[K, V]) slots() (n int) {
	for _, s := range m.shards() {
		n += s.slots()
	}
	return n
}

// Shrink returns the memory that the entries do not need, leaving the map as
// small as NewMap(m.Len()). It rehashes every entry, unless the map is that
// small already and has no overflow.
func (m *Map[K, V]) Shrink() {
	if m == nil {
		return
	}
	if shards, buckets, _ := mapLayout(m.len); shards*buckets*bucketSlots < m.slots() || m.overflow() != nil {
		m.rebuild(m.len - m.overflow().len())
	}
	if nans := m.nans(); len(nans) < cap(nans) {
		m.dir.rare.nans = slices.Clone(nans)
	}
}

// The load that mapLayout aims for, and the most it allows, in 64ths.
const aimLoad, maxLoad = 55, 59

// fullAt returns how many entries a shard holds before it may grow. Go's tables
// grow at 7/8, and from 1,024 slots on they do so one by one. A shard that grew
// with the first of them would for a while be a third larger than they are.
func fullAt(slots int) int {
	if slots < 1024 {
		return slots / 8 * 7
	}
	return slots / 64 * maxLoad
}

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
		if room = max(fullAt(buckets*bucketSlots), bucketSlots); n <= room {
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

// rebuild moves every entry into new shards, laid out for n entries. The old
// shards and directory are left as they are, for the iterations under way.
//
// It takes a new seed. Keys that were chosen in the order of an iteration have
// neighbouring hashes, and under the old one would crowd into a few shards.
func (m *Map[K, V]) rebuild(n int) {
	defer m.endLongWrite(m.beginLongWrite(m.beginWrite()))
	var fresh Map[K, V]
	if m.hasher.kind() == 0 {
		fresh.hasher = newHasher[K](nil)
	} else {
		fresh.hasher = m.hasher.reseeded()
	}
	shards, buckets, room := mapLayout(n)
	if buckets > 2 {
		fresh.directory().reserved = room
	}
	if shards == 1 {
		fresh.root = newShard[K, V](buckets)
	} else {
		fresh.dir.shards = make([]shard[K, V], shards)
		for i := range shards {
			fresh.dir.shards[i] = newShard[K, V](buckets)
		}
	}
	add := func(p *pair[K, V]) {
		if hash := fresh.hasher.hash(p.key); !fresh.place(hash, p) {
			fresh.placeCrowded(hash, p)
		}
		fresh.len++
	}
	for _, s := range m.shards() {
		for bucket, w := range s.words() {
			for set := w.used(); set != 0; set = set.rest() {
				add(s.at(uint(bucket), set.first()))
			}
		}
	}
	for _, chain := range m.overflow() {
		for i := range chain {
			add(&chain[i])
		}
	}
	if nans := m.nans(); nans != nil {
		fresh.rare().nans = nans
	}
	m.root, m.hasher, m.dir = fresh.root, fresh.hasher, fresh.dir
}
