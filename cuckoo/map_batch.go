package cuckoo

import "unsafe"

// batchKeys is how many lookups GetBatch has under way at once.
const batchKeys = 64

// GetBatch looks up many keys: it sets values[i] and found[i] to what
// Get(keys[i]) returns. On a map larger than the processor's caches it is much
// faster than a loop over Get, because the lookups wait for memory together.
// It allocates nothing.
//
// Results that have no place are dropped, so either values or found may be nil.
// Elements past len(keys) are left alone.
func (m *Map[K, V]) GetBatch(keys []K, values []V, found []bool) {
	keys = keys[:min(len(keys), max(len(values), len(found)))]
	if m.len == 0 {
		clear(values[:min(len(keys), len(values))])
		clear(found[:min(len(keys), len(found))])
		return
	}
	var (
		hashes  [batchKeys]uint64
		guesses [batchKeys]unsafe.Pointer
	)
	for base := 0; base < len(keys); base += batchKeys {
		batch := keys[base:min(base+batchKeys, len(keys))]
		for i, key := range batch {
			var hash uint64
			if m.hasher.isWord() {
				hash = m.hasher.word(key)
			} else {
				hash = m.hasher.hash(key)
			}
			r := m.ref(hash)
			hashes[i], guesses[i] = hash, unsafe.Pointer(r.word(homeBucket(hash, r.mask)))
		}
		touch(guesses[:len(batch)])
		for i, hash := range hashes[:len(batch)] {
			r, tag := m.ref(hash), tagOf(hash)
			bucket := homeBucket(hash, r.mask)
			set := r.word(bucket).matchTag(tag)
			if set == 0 {
				bucket = otherBucket(bucket, tag, r.mask)
				set = r.word(bucket).matchTag(tag)
			}
			if set != 0 {
				guesses[i] = unsafe.Pointer(r.at(bucket, set.first()))
			}
		}
		touch(guesses[:len(batch)])
		for i, key := range batch {
			var value V
			p := m.find(hashes[i], key)
			if p != nil {
				value = p.value
			}
			if base+i < len(values) {
				values[base+i] = value
			}
			if base+i < len(found) {
				found[base+i] = p != nil
			}
		}
	}
}

//go:noinline
func touch(addresses []unsafe.Pointer) (sum byte) {
	for _, p := range addresses {
		sum += *(*byte)(p)
	}
	return sum
}
