package cuckoo

import "unsafe"

// A lookup in a large map spends its time waiting for memory, and the fewer
// instructions it has, the more lookups the processor overlaps. So the common
// cases here try only the first slot whose tag matches, and call nothing.
// Whatever that does not settle goes to find, which is complete.

// Get returns the value of key, and whether the key is present. It looks in at
// most two buckets, and allocates nothing.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	inlined(func() {
		if m == nil {
			return
		}
		if m.hasher.isWord() {
			hash := m.hasher.word(key)
			s := m.shard(hash)
			if bucket, set := s.candidates(hash); set != 0 {
				s.preload(bucket, s.slotSize())
				if p := s.at(bucket, set.first()); p.key == key {
					value, ok = p.value, true
					return
				}
			} else if !s.spilled {
				return
			}
		} else if m.hasher.isText() {
			if p, _, absent := m.glanceText(*(*string)(unsafe.Pointer(&key))); p != nil {
				value, ok = p.value, true
				return
			} else if absent {
				return
			}
		}
		if p, _ := m.lookup(key); p != nil {
			value, ok = p.value, true
		}
	})
	return value, ok
}

// entry is lookup, with the case of a word that is present expanded in the caller.
func (m *Map[K, V]) entry(key K) (p *pair[K, V], hash uint64) {
	inlined2(func() {
		if m.hasher.isWord() {
			hash = m.hasher.word(key)
			s := m.shard(hash)
			if bucket, set := s.candidates(hash); set != 0 {
				s.preload(bucket, s.slotSize())
				if p = s.at(bucket, set.first()); p.key == key {
					return
				}
			}
		} else if m.hasher.isText() {
			var absent bool
			if p, hash, absent = m.glanceText(*(*string)(unsafe.Pointer(&key))); p != nil || absent {
				return
			}
		}
		p, hash = m.lookup(key)
	})
	return p, hash
}

// glanceText nearly always settles the lookup of a string of 4 to 128 bytes. It
// returns the entry, or else whether the key is certainly absent, and in either
// case the hash. As it calls nothing, it needs no stack frame.
func (m *Map[K, V]) glanceText(key string) (p *pair[K, V], hash uint64, absent bool) {
	data, n := textData(key), len(key)
	switch {
	case unsafe.Sizeof(p.key) != unsafe.Sizeof(key): // spares other types the code
		return nil, 0, false
	case isShort(n):
		hash = m.hasher.mixer.shortBytes(data, n)
	case isMedium(n):
		hash = m.hasher.mixer.mediumBytes(data, n)
	default:
		return nil, 0, false
	}
	s := m.shard(hash)
	bucket, set := s.candidates(hash)
	if set == 0 {
		return nil, hash, !s.spilled
	}
	s.preload(bucket, s.slotSize())
	p = s.at(bucket, set.first())
	switch stored := *(*string)(unsafe.Pointer(&p.key)); {
	case len(stored) != n:
	case textData(stored) == data:
		return p, hash, false
	case n <= 32:
		if equalShort(textData(stored), data, n) {
			return p, hash, false
		}
	case equalMedium(textData(stored), data, n):
		return p, hash, false
	}
	return nil, hash, false
}

// lookup returns the entry of key, or nil, and its hash if the map has a hasher.
func (m *Map[K, V]) lookup(key K) (*pair[K, V], uint64) {
	if m.hasher.kind() == 0 {
		return nil, 0
	}
	hash := m.hasher.hashAt(&key)
	s := m.shard(hash)
	if bucket, set := s.candidates(hash); set != 0 {
		s.preload(bucket, s.slotSize())
		if p := s.at(bucket, set.first()); m.hasher.equal(&p.key, &key) {
			return p, hash
		}
	} else if !s.spilled {
		return nil, hash
	}
	return m.find(hash, &key), hash
}

// candidates returns the first bucket of a hash that has its tag, and the slots
// there that do. The set is empty if neither bucket has it.
func (a *arrays) candidates(hash uint64) (bucket uint, set slotSet) {
	inlined3(func() {
		pattern := tagPatterns[uint8(hash)]
		bucket = homeBucket(hash, a.mask())
		if set = a.word(bucket).match(pattern); set == 0 {
			bucket = otherBucket(bucket, pattern.tag(0), a.mask())
			set = a.word(bucket).match(pattern)
		}
	})
	return bucket, set
}

// find returns the entry of key, or nil, in a map that has a shard.
func (m *Map[K, V]) find(hash uint64, key *K) *pair[K, V] {
	s, pattern := m.shard(hash), tagPatterns[uint8(hash)]
	bucket := homeBucket(hash, s.mask())
	for range 2 {
		for set := s.word(bucket).match(pattern); set != 0; set = set.rest() {
			s.preload(bucket, s.slotSize())
			if p := s.at(bucket, set.first()); m.hasher.equal(&p.key, key) {
				return p
			}
		}
		bucket = otherBucket(bucket, pattern.tag(0), s.mask())
	}
	if s.spilled {
		return m.dir.rare.overflow.find(hash, *key)
	}
	return nil
}
