package cuckoo

import (
	"math/bits"
	"sync/atomic"
	"unsafe"
)

// A lookup in a large map spends its time waiting for memory, and the fewer
// instructions it has, the more lookups the processor overlaps. So the common
// cases here try only the first slot whose tag matches, and call nothing.
// Whatever that does not settle goes to find, which is complete.

// dirIndex returns which of n equal ranges holds hash.
func dirIndex(hash uint64, n int) int {
	i, _ := bits.Mul64(hash, uint64(n))
	return int(i)
}

// ref returns the directory's element for a hash. The directory is not empty.
func (m *Map[K, V]) ref(hash uint64) *shardRef[K, V] {
	return (*shardRef[K, V])(unsafe.Add(unsafe.Pointer(unsafe.SliceData(m.dir)),
		uintptr(dirIndex(hash, len(m.dir)))*unsafe.Sizeof(m.dir[0])))
}

// Get returns the value of key, and whether the key is present. It looks in at
// most two buckets, and allocates nothing.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	inlined(func() {
		if m.hasher.isWord() {
			// This is candidate, which cannot be expanded here.
			hash := m.hasher.word(key)
			r, pattern := m.ref(hash), tagPatterns[uint8(hash)]
			bucket := homeBucket(hash, r.mask)
			set := r.word(bucket).match(pattern)
			if set == 0 {
				bucket = otherBucket(bucket, pattern.tag(0), r.mask)
				set = r.word(bucket).match(pattern)
			}
			if set != 0 {
				r.preload(bucket)
				if p := r.at(bucket, set.first()); p.key == key {
					value, ok = p.value, true
					return
				}
			} else if m.overflowed == 0 {
				return
			}
		}
		value, ok = m.get(key)
	})
	return value, ok
}

// get is Get for any key, with a quick way for short strings.
func (m *Map[K, V]) get(key K) (value V, ok bool) {
	var hash uint64
	switch {
	case m.hasher.isString() && isShortString(hashAsString(key)):
		s := hashAsString(key)
		n := len(s)
		head, tail := shortStringHead(s, n), shortStringTail(s, n)
		hash = m.hasher.mixer.pair(head, tail, n)
		if p := m.candidate(hash); p != nil {
			stored := hashAsString(p.key)
			if len(stored) == n && shortStringHead(stored, n) == head && shortStringTail(stored, n) == tail {
				return p.value, true
			}
		} else if m.overflowed == 0 {
			return value, false
		}
	case m.len == 0:
		return value, false
	default:
		hash = m.hasher.hash(key)
		if p := m.candidate(hash); p != nil {
			if p.key == key {
				return p.value, true
			}
		} else if m.overflowed == 0 {
			return value, false
		}
	}
	if p := m.find(hash, key); p != nil {
		return p.value, true
	}
	return value, false
}

// candidate returns the first entry in the buckets of hash that has its tag, or
// nil. The directory is not empty.
func (m *Map[K, V]) candidate(hash uint64) (p *pair[K, V]) {
	inlined(func() {
		r, pattern := m.ref(hash), tagPatterns[uint8(hash)]
		bucket := homeBucket(hash, r.mask)
		set := r.word(bucket).match(pattern)
		if set == 0 {
			bucket = otherBucket(bucket, pattern.tag(0), r.mask)
			if set = r.word(bucket).match(pattern); set == 0 {
				return
			}
		}
		r.preload(bucket)
		p = r.at(bucket, set.first())
	})
	return p
}

// preload reads from a bucket's pairs and drops the result. The address does
// not depend on the tags, so a processor that expects a match fetches pairs and
// tags together. The read is atomic only so that the compiler keeps it.
func (a *bucketArray[K, V]) preload(bucket uint) {
	// Eight pairs of any size are a multiple of 8 bytes, so p is aligned.
	if size := unsafe.Sizeof(pair[K, V]{}); size != 0 {
		p := unsafe.Add(a.pairs, uintptr(bucket*bucketSlots)*size)
		atomic.LoadUint32((*uint32)(p))
	}
}

// find returns the entry of key, or nil. The directory is not empty.
func (m *Map[K, V]) find(hash uint64, key K) *pair[K, V] {
	r, tag := m.ref(hash), tagOf(hash)
	bucket := homeBucket(hash, r.mask)
	for range 2 {
		for set := r.word(bucket).matchTag(tag); set != 0; set = set.rest() {
			r.preload(bucket)
			if p := r.at(bucket, set.first()); p.key == key {
				return p
			}
		}
		bucket = otherBucket(bucket, tag, r.mask)
	}
	if m.overflowed != 0 {
		return r.shard.findOverflow(hash, key)
	}
	return nil
}
