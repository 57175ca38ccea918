package cuckoo

import (
	"unsafe"

	"github.com/hashindex/hashindex/internal/prefetch"
)

const (
	// batchKeys is how many lookups GetBatch has under way at once.
	batchKeys = 128

	// A map with fewer entries than minBatchLen is likely to be in the cache, and
	// fewer keys than minBatchKeys have little to overlap. Then Get is quicker.
	minBatchLen  = 1 << 15
	minBatchKeys = 8
)

// GetBatch looks up many keys: it sets values[i] and found[i] to what
// Get(keys[i]) returns. On a map larger than the processor's caches it is
// faster than a loop over Get, because the lookups wait for memory together.
// It allocates nothing.
//
// Results that have no place are dropped, so either values or found may be nil.
// Elements past len(keys) are left alone.
func (m *Map[K, V]) GetBatch(keys []K, values []V, found []bool) {
	keys = keys[:min(len(keys), max(len(values), len(found)))]
	store := func(i int, value V, ok bool) {
		if i < len(values) {
			values[i] = value
		}
		if i < len(found) {
			found[i] = ok
		}
	}
	if m == nil || m.len < minBatchLen || len(keys) < minBatchKeys {
		for i, key := range keys {
			value, ok := m.Get(key)
			store(i, value, ok)
		}
		return
	}
	spilled := m.overflow() != nil
	var candidates [batchKeys]unsafe.Pointer
	for base := 0; base < len(keys); base += batchKeys {
		batch := keys[base:min(base+batchKeys, len(keys))]
		m.fetchCandidates(batch, &candidates)
		for i := range batch {
			var p *pair[K, V]
			if slot := candidates[i]; slot != nil {
				if p = m.root.pairIn(slot); !m.hasher.equal(&p.key, &batch[i]) {
					p, _ = m.lookup(batch[i])
				}
			} else if spilled {
				p, _ = m.lookup(batch[i])
			}
			var value V
			if p != nil {
				value = p.value
			}
			store(base+i, value, p != nil)
		}
	}
}

// fetchCandidates sets out[i] to the first slot that has the tag of keys[i], or
// nil, and starts to bring it into the cache. It takes each step for all the keys
// before the next, and asks in between for the memory that the next will read.
func (m *Map[K, V]) fetchCandidates(keys []K, out *[batchKeys]unsafe.Pointer) {
	var hashes [batchKeys]uint64
	for i := range keys {
		hash := m.hasher.hashAt(&keys[i])
		s := m.shard(hash)
		hashes[i], out[i] = hash, unsafe.Pointer(s.word(homeBucket(hash, s.mask())))
	}
	prefetch.Pointers(out[:len(keys)])

	away := make([]uint8, 0, batchKeys) // the keys that have no match at home
	for i, hash := range hashes[:len(keys)] {
		s, tag := m.shard(hash), tagOf(hash)
		bucket := homeBucket(hash, s.mask())
		if set := s.word(bucket).matchTag(tag); set != 0 {
			out[i] = s.slot(bucket, set.first(), s.slotSize())
		} else {
			out[i] = unsafe.Pointer(s.word(otherBucket(bucket, tag, s.mask())))
			away = append(away, uint8(i))
		}
	}
	prefetch.Pointers(out[:len(keys)])

	var wanted [batchKeys]unsafe.Pointer
	n := 0
	for _, i := range away {
		hash := hashes[i]
		s, tag := m.shard(hash), tagOf(hash)
		bucket := otherBucket(homeBucket(hash, s.mask()), tag, s.mask())
		out[i] = nil
		if set := s.word(bucket).matchTag(tag); set != 0 {
			out[i] = s.slot(bucket, set.first(), s.slotSize())
			wanted[n] = out[i]
			n++
		}
	}
	prefetch.Pointers(wanted[:n])

	if m.hasher.kind() == hashString {
		n = 0
		for _, p := range out[:len(keys)] {
			if p == nil {
				continue
			}
			if stored := *(*string)(unsafe.Pointer(&m.root.pairIn(p).key)); stored != "" {
				wanted[n] = textData(stored)
				n++
			}
		}
		prefetch.Pointers(wanted[:n])
	}
}
