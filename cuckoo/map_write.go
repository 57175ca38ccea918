package cuckoo

import "github.com/hashindex/hashindex/internal/invariants"

// A change notes Map.writes as it begins, and raises it as it ends. Any other
// change in between was made by another goroutine. Update and the iterators read
// the same count, to learn whether their caller has changed the map.

const racingWrites = "cuckoo: concurrent map writes"

// beginWrite returns the count to give to endWrite.
func (m *Map[K, V]) beginWrite() uint64 {
	writes := m.writes
	if writes&1 != 0 {
		panic(racingWrites)
	}
	return writes
}

func (m *Map[K, V]) endWrite(writes uint64) {
	if m.writes != writes {
		panic(racingWrites)
	}
	m.writes = writes + 2
	if invariants.Enabled {
		m.checkIfDue()
	}
}

// beginLongWrite marks a change that will replace memory, so that another writer
// stops before it reads any. It returns the count to give to endLongWrite.
func (m *Map[K, V]) beginLongWrite(writes uint64) uint64 {
	if m.writes != writes {
		panic(racingWrites)
	}
	m.writes++
	return writes
}

func (m *Map[K, V]) endLongWrite(writes uint64) {
	m.writes--
	m.endWrite(writes)
}

// insert adds an entry whose key is absent, and ends the write.
func (m *Map[K, V]) insert(writes, hash uint64, p *pair[K, V]) {
	switch {
	case m.hasher.isNaN(p.key):
		rare := m.rare()
		rare.nans = append(rare.nans, *p)
	case m.place(hash, p):
		m.len++
	default:
		defer m.endLongWrite(m.beginLongWrite(writes))
		m.placeCrowded(hash, p)
		m.len++
		return
	}
	m.endWrite(writes)
}

// place stores p in one of its buckets if that takes at most one kick.
func (m *Map[K, V]) place(hash uint64, p *pair[K, V]) bool {
	s, tag := m.shard(hash), tagOf(hash)
	bucket := homeBucket(hash, s.mask())
	if s.word(bucket).free() == 0 {
		other := otherBucket(bucket, tag, s.mask())
		switch {
		case s.word(other).free() != 0:
			bucket = other
		case m.iterating(), s == &m.root && m.isFull(s, m.len):
			return false
		case s.kickOne(bucket):
		case s.kickOne(other):
			bucket = other
		default:
			return false
		}
	}
	*s.claim(bucket, s.word(bucket).free().first(), tag) = *p
	return true
}

// placeCrowded stores an entry that place could not: by a chain of kicks, by one
// step of growth, or in the overflow.
//
// Shards keep no count, which would cost every Put a cache line. Coming here is
// the sign that a shard may be full, and rare enough to count its tags.
func (m *Map[K, V]) placeCrowded(hash uint64, p *pair[K, V]) {
	if m.iterating() && m.placeByPath(hash, p, 2) {
		return
	}
	if s := m.shard(hash); !s.spilled || m.dir.rare.overflow[hash] == nil {
		used := s.used()
		if !m.isFull(s, used) && m.placeByPath(hash, p, kickSearchBuckets) {
			return
		}
		// A shard that is mostly empty and has no room is holding equal hashes,
		// which no growth can separate.
		if used > s.slots()/2 {
			m.growShard(hash)
			if m.place(hash, p) || m.placeByPath(hash, p, kickSearchBuckets) {
				return
			}
		}
	}
	m.spill(hash, p)
}

// isFull reports whether a shard with so many entries should grow, not kick.
func (m *Map[K, V]) isFull(s *shard[K, V], used int) bool {
	return used >= fullAt(s.slots()) && (m.dir == nil || m.len >= m.dir.reserved)
}

// placeByPath stores p, both of whose buckets are full, by a chain of kicks. It
// searches through at most limit buckets.
func (m *Map[K, V]) placeByPath(hash uint64, p *pair[K, V], limit int) bool {
	m.limitJournal()
	s, tag := m.shard(hash), tagOf(hash)
	home := homeBucket(hash, s.mask())
	bucket, ok := kickPath(home, otherBucket(home, tag, s.mask()), s.mask(), everyByteHigh, limit,
		func(bucket uint) tagWord { return *s.word(bucket) },
		func(from, slot, to uint) {
			m.record(s, from*bucketSlots+slot, to*bucketSlots+s.word(to).free().first())
			s.move(from, slot, to)
		})
	if ok {
		*s.claim(bucket, s.word(bucket).free().first(), tag) = *p
	}
	return ok
}
