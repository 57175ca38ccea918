package cuckoo

import (
	"iter"
	"math/bits"
	"math/rand/v2"
)

// All returns an iterator over the entries, in an order that varies from one
// iteration to the next. It takes time proportional to the map's capacity.
//
// The loop may change the map in any way, under the rules of Go's map: an entry
// that is present throughout comes exactly once, with its latest value; one
// removed before it is reached never comes; one added may come or not.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) { m.each(yield) }
}

// Keys returns an iterator over the keys, under the rules of [Map.All].
func (m *Map[K, V]) Keys() iter.Seq[K] {
	return func(yield func(K) bool) {
		m.each(func(key K, _ V) bool { return yield(key) })
	}
}

// Values returns an iterator over the values, under the rules of [Map.All].
func (m *Map[K, V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) {
		m.each(func(_ K, value V) bool { return yield(value) })
	}
}

// DeleteFunc removes the entries for which del returns true, in one iteration.
// As with [maps.DeleteFunc], a NaN key stays: only Clear removes one.
func (m *Map[K, V]) DeleteFunc(del func(key K, value V) bool) {
	for key, value := range m.each {
		if del(key, value) {
			m.Delete(key)
		}
	}
}

// each goes once round the circle of hashes, from the start of a random shard.
// Its place is a hash, which keeps its meaning however the shards are split or
// rebuilt meanwhile.
func (m *Map[K, V]) each(yield func(K, V) bool) {
	if m.len != 0 {
		m.iterations.Add(1)
		defer m.iterations.Add(-1)
		random := rand.Uint64()
		start := m.ref(random).shard.first
		for first := start; ; {
			s := m.ref(first).shard
			last := first + min(s.last-first, start-1-first)
			if !m.eachInShard(s, first, last, uint(random), yield) {
				return
			}
			if first = last + 1; first == start {
				break
			}
		}
	}
	for i, n := 0, len(m.nans); i < min(n, len(m.nans)); i++ {
		if !yield(m.nans[i].key, m.nans[i].value) {
			return
		}
	}
}

// eachInShard yields the entries of s whose hashes are from first to last,
// beginning at a bucket and slot chosen by random. It reports whether to go on.
func (m *Map[K, V]) eachInShard(s *shard[K, V], first, last uint64, random uint, yield func(K, V) bool) bool {
	s.pins.Add(1)
	defer s.pins.Add(-1)

	// yieldCurrent serves where s cannot be taken at its word: the map is asked
	// whether the key is still there, and for its value.
	yieldCurrent := func(key K) bool {
		hash := m.hasher.hash(key)
		if hash < first || hash > last {
			return true
		}
		p := m.find(hash, key)
		return p == nil || yield(p.key, p.value)
	}

	// Only after a rebuild can the range be a part of the shard's.
	partial := first != s.first || last != s.last
	turn := random % bucketSlots
	for i := range s.mask + 1 {
		bucket := (i + random/bucketSlots) & s.mask
		w := s.word(bucket)
		for set := slotSet(bits.RotateLeft64(uint64(w.used()), -8*int(turn))); set != 0; set = set.rest() {
			slot := (set.first() + turn) % bucketSlots
			switch p := s.at(bucket, slot); {
			case w.tag(slot) == 0: // deleted by the loop
			case partial || s.retired:
				if !yieldCurrent(p.key) {
					return false
				}
			case !yield(p.key, p.value):
				return false
			}
		}
	}

	// Deleting reorders a chain, so these are listed before any is yielded.
	var keys []K
	for _, chain := range s.overflow {
		for i := range chain {
			keys = append(keys, chain[i].key)
		}
	}
	for _, key := range keys {
		if !yieldCurrent(key) {
			return false
		}
	}
	return true
}
