package cuckoo

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"unsafe"
)

// tableTagPadding lets any bucket's tags be read as a whole word.
const tableTagPadding = 7

// Get returns the key's value, and whether it is present. It reads one bucket
// in each sub-table and the stash, and does not allocate.
func (t *Table[K, V]) Get(key K) (value V, ok bool) {
	var zero K
	if unsafe.Sizeof(key) > 8 || !t.direct || key == zero {
		return t.getByTag(key)
	}
	// Words are as quick to compare as tags, and only the zero key can match a
	// vacancy. Passing the tags by saves a key that is present a cache miss.
	first, second := tablePair(t.hasher.word(key), t.buckets)
	if e := &t.entries[first]; e.key == key {
		return e.value, true
	}
	if e := &t.entries[t.buckets+second]; e.key == key {
		return e.value, true
	}
	if len(t.stash) > 0 {
		return t.getByTag(key)
	}
	return value, false
}

// getByTag is Get for any key and shape.
func (t *Table[K, V]) getByTag(key K) (value V, ok bool) {
	var edge tableEdge
	if slot, _ := t.find(key, &edge); slot >= 0 {
		return t.entries[slot].value, true
	}
	return value, false
}

// find returns the key's slot, or -1, and its tag. It fills in the key's edge.
func (t *Table[K, V]) find(key K, edge *tableEdge) (slot int, tag uint8) {
	switch {
	case t.hasher.isWord() && t.hashes == 2 && t.hasher.perTable == nil:
		sum := t.hasher.word(key) // as locate would, without the call
		edge[0], edge[1] = tablePair(sum, t.buckets)
		tag = uint8(tagOf(sum))
	case t.plan == nil:
		return -1, 0
	default:
		tag = t.hasher.locate(key, edge[:t.hashes], t.buckets)
	}

	// Bit 8*p + i of matches is set if position p in sub-table i may hold the key.
	matches := tableMatch(t.tags, edge[0]*t.slots, tag) | tableMatch(t.tags, (t.buckets+edge[1])*t.slots, tag)<<1
	for i := 2; i < t.hashes; i++ {
		matches |= tableMatch(t.tags, (i*t.buckets+edge[i])*t.slots, tag) << i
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

// tableMatch sets the low bit of byte p if slot first+p may have the tag, and
// never for a vacancy.
func tableMatch(tags []uint8, first int, tag uint8) uint64 {
	return uint64(tagWord(binary.LittleEndian.Uint64(tags[first:first+8])).matchTag(uint64(tag))) >> 7
}
