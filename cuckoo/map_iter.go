package cuckoo

import (
	"iter"
	"math/bits"
	"math/rand/v2"
)

// All returns an iterator over the entries, in an order that varies from one
// iteration to the next. It takes time proportional to the map's capacity, and
// one that stops early pays only for the part that it has passed.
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

// each yields the overflow, then the shards, then the NaNs.
func (m *Map[K, V]) each(yield func(K, V) bool) {
	if m == nil || m.len != 0 && !m.eachHashed(yield) {
		return
	}
	for i, n := 0, len(m.nans()); i < min(n, len(m.nans())); i++ {
		if p := &m.nans()[i]; !yield(p.key, p.value) {
			return
		}
	}
}

// An iteration walks the shards that the map had when it began. Whatever
// replaces a shard leaves the old one intact, and there the iteration asks the
// map whether each key is still present. Kicks, which do change a shard, are
// written in a journal for the iteration to follow.
type iteration[K comparable, V any] struct {
	dir     *directory[K, V] // as it was; may be nil
	hasher  hasher[K]        // as it was
	spilled overflow[K, V]   // a copy of the overflow as it was, whose keys come first
	random  uint             // chooses the first bucket and slot in each shard
	kicks   int              // how much of the journal it has read
}

// eachHashed yields all but the NaNs, and reports whether to go on.
func (m *Map[K, V]) eachHashed(yield func(K, V) bool) bool {
	random := rand.Uint64()
	it := iteration[K, V]{dir: m.dir, hasher: m.hasher, random: uint(random)}
	root := [1]shard[K, V]{m.root}
	if m.dir == nil {
		return m.eachInShard(&it, &root[0], 0, yield)
	}
	it.dir.iterations.Add(1)
	defer it.dir.endIteration()
	elements := it.dir.shards
	if len(elements) == 0 {
		elements = root[:]
	}
	if m.overflow() != nil {
		it.spilled = m.overflow().clone()
		for _, chain := range it.spilled {
			for i := range chain {
				if !m.yieldCurrent(chain[i].key, yield) {
					return false
				}
			}
		}
	}
	n := len(elements)
	start := dirIndex(random, n)
	start &= -elements[start].span()
	for i := start; ; {
		it.kicks = it.dir.journalLen()
		if !m.eachInShard(&it, &elements[i], dirStart(i, n), yield) {
			return false
		}
		if i = (i + elements[i].span()) % n; i == start {
			return true
		}
	}
}

// yieldCurrent yields key with its value, if the map still has it.
func (m *Map[K, V]) yieldCurrent(key K, yield func(K, V) bool) bool {
	p, _ := m.lookup(key)
	return p == nil || yield(p.key, p.value)
}

// eachInShard yields the entries of s, whose range includes hash, and reports
// whether to go on.
func (m *Map[K, V]) eachInShard(it *iteration[K, V], s *shard[K, V], hash uint64, yield func(K, V) bool) bool {
	turn, first := it.random%bucketSlots, it.random/bucketSlots&s.mask()
	if it.spilled != nil || m.shard(hash).tags != s.tags {
		return m.finishShard(it, s, first, s.mask(), everyByteHigh, yield)
	}
	writes := m.writes
	for i := range s.mask() + 1 {
		bucket := (first + i) & s.mask()
		for set := s.word(bucket).used().turned(turn); set != 0; {
			p := s.at(bucket, (set.first()+turn)%bucketSlots)
			if !yield(p.key, p.value) {
				return false
			}
			if set = set.rest(); m.writes == writes {
				continue
			}
			if writes = m.writes; writes&1 != 0 {
				panic("cuckoo: concurrent map iteration and map write")
			}
			if m.shard(hash).tags != s.tags || it.kickedIn(s) {
				return m.finishShard(it, s, bucket, s.mask()-i, set.turned(-turn), yield)
			}
			set &= s.word(bucket).used().turned(turn)
		}
	}
	return true
}

// turned returns s with each slot's number less by n, modulo bucketSlots.
func (s slotSet) turned(n uint) slotSet { return slotSet(bits.RotateLeft64(uint64(s), -8*int(n))) }

// finishShard takes over from eachInShard where s cannot be taken at its word.
// Still to come are the given set in one bucket, and some more buckets after it.
func (m *Map[K, V]) finishShard(it *iteration[K, V], s *shard[K, V], bucket, more uint, set slotSet, yield func(K, V) bool) bool {
	var due [maxShardBuckets]uint8 // a bit for each slot whose entry is still to come
	for ; set != 0; set = set.rest() {
		due[bucket] |= 1 << set.first()
	}
	for i := range more {
		due[(bucket+1+i)&s.mask()] = 0xff
	}
	for {
		for _, k := range it.unread() {
			if it.kicks++; k.tags == s.tags {
				bit := due[k.from/8] >> (k.from % 8) & 1
				due[k.from/8] &^= 1 << (k.from % 8)
				due[k.to/8] = due[k.to/8]&^(1<<(k.to%8)) | bit<<(k.to%8)
			}
		}
		for start := bucket; due[bucket] == 0; {
			if bucket = (bucket + 1) & s.mask(); bucket == start {
				return true
			}
		}
		slot := uint(bits.TrailingZeros8(due[bucket]))
		if due[bucket] &^= 1 << slot; s.word(bucket).tag(slot) == 0 {
			continue
		}
		key := s.at(bucket, slot).key
		came := it.spilled != nil && it.spilled.find(it.hasher.hash(key), key) != nil
		if !came && !m.yieldCurrent(key, yield) {
			return false
		}
	}
}
