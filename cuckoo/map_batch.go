package cuckoo

import "unsafe"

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
	if m.len < minBatchLen || len(keys) < minBatchKeys {
		for i, key := range keys {
			value, ok := m.Get(key)
			store(i, value, ok)
		}
		return
	}
	var candidates [batchKeys]unsafe.Pointer
	for base := 0; base < len(keys); base += batchKeys {
		batch := keys[base:min(base+batchKeys, len(keys))]
		m.fetchCandidates(batch, &candidates)
		for i, key := range batch {
			var value V
			ok := false
			if p := (*pair[K, V])(candidates[i]); p != nil && p.key == key {
				value, ok = p.value, true
			} else if p != nil || m.overflowed != 0 {
				value, ok = m.get(key)
			}
			store(base+i, value, ok)
		}
	}
}

// fetchCandidates sets out[i] to the candidate for keys[i], and starts to bring
// it into the cache. It takes each step for all the keys before the next, and
// asks in between for the memory that the next will read.
func (m *Map[K, V]) fetchCandidates(keys []K, out *[batchKeys]unsafe.Pointer) {
	var hashes [batchKeys]uint64
	for i, key := range keys {
		hash := m.hasher.hash(key)
		r := m.ref(hash)
		hashes[i], out[i] = hash, unsafe.Pointer(r.word(homeBucket(hash, r.mask)))
	}
	prefetch(out[:len(keys)])

	away := make([]uint8, 0, batchKeys) // the keys that have no match at home
	for i, hash := range hashes[:len(keys)] {
		r, tag := m.ref(hash), tagOf(hash)
		bucket := homeBucket(hash, r.mask)
		if set := r.word(bucket).matchTag(tag); set != 0 {
			out[i] = unsafe.Pointer(r.at(bucket, set.first()))
		} else {
			out[i] = unsafe.Pointer(r.word(otherBucket(bucket, tag, r.mask)))
			away = append(away, uint8(i))
		}
	}
	prefetch(out[:len(keys)])

	var wanted [batchKeys]unsafe.Pointer
	n := 0
	for _, i := range away {
		hash := hashes[i]
		r, tag := m.ref(hash), tagOf(hash)
		bucket := otherBucket(homeBucket(hash, r.mask), tag, r.mask)
		out[i] = nil
		if set := r.word(bucket).matchTag(tag); set != 0 {
			out[i] = unsafe.Pointer(r.at(bucket, set.first()))
			wanted[n] = out[i]
			n++
		}
	}
	prefetch(wanted[:n])

	if m.hasher.isString() {
		n = 0
		for _, p := range out[:len(keys)] {
			if p == nil {
				continue
			}
			if stored := hashAsString((*pair[K, V])(p).key); stored != "" {
				wanted[n] = unsafe.Pointer(unsafe.StringData(stored))
				n++
			}
		}
		prefetch(wanted[:n])
	}
}
