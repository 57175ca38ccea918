package cuckoo

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// tableTagPadding lets any bucket's tags be read as a whole word.
const tableTagPadding = 7

// Get returns the key's value, and whether it is present. It reads one bucket
// in each sub-table and the stash, and does not allocate.
func (t *Table[K, V]) Get(key K) (value V, ok bool) {
	if t.plain {
		var sum uint64
		if t.hasher.isWord() {
			sum = t.hasher.word(key)
		} else {
			sum = t.hasher.hash(key)
		}
		tag := uint8(tagOf(sum))
		first, second := tablePair(sum, t.buckets)
		second += t.buckets

		// Which bucket holds a key is a coin toss, so the choice is made by
		// arithmetic, which the processor cannot mispredict.
		differs := -int(uint32(-int32(t.tags[first]^tag)) >> 31)
		slot := first ^ (first^second)&differs
		if t.tags[slot] == tag {
			if e := &t.entries[slot]; e.key == key {
				return e.value, true
			}
		} else if len(t.stash) == 0 {
			return value, false
		} else if slot = t.findStashed(key, tag); slot >= 0 {
			return t.entries[slot].value, true
		} else {
			return value, false
		}
	}
	var edge tableEdge
	if slot, _ := t.find(key, &edge); slot >= 0 {
		return t.entries[slot].value, true
	}
	return value, false
}

// find returns the key's slot, or -1, and its tag. It fills in the key's edge.
func (t *Table[K, V]) find(key K, edge *tableEdge) (slot int, tag uint8) {
	if t.plan == nil {
		return -1, 0
	}
	ends := edge[:t.hashes]
	tag = t.hasher.locate(key, ends, t.buckets)

	// Bit 8*p + i of matches is set if position p in sub-table i may hold the key.
	var matches uint64
	for i, bucket := range ends {
		first := (i*t.buckets + bucket) * t.slots
		tags := tagWord(binary.LittleEndian.Uint64(t.tags[first : first+8]))
		matches |= uint64(tags.matchTag(uint64(tag))) >> 7 << (i & 7)
	}
	for matches &= 1<<(8*uint(t.slots)) - 1; matches != 0; matches &= matches - 1 {
		bit := bits.TrailingZeros64(matches)
		i := bit & (tableMaxHashes - 1)
		if slot = (i*t.buckets+edge[i])*t.slots + bit>>3; t.entries[slot].key == key {
			return slot, tag
		}
	}
	if len(t.stash) == 0 {
		return -1, tag
	}
	return t.findStashed(key, tag), tag
}

// findStashed returns the key's slot in the stash, or -1.
func (t *Table[K, V]) findStashed(key K, tag uint8) int {
	end := t.capacity + len(t.stash)
	for slot := t.capacity; ; slot++ {
		skip := bytes.IndexByte(t.tags[slot:end], tag)
		if skip < 0 {
			return -1
		}
		if slot += skip; t.entries[slot].key == key {
			return slot
		}
	}
}
