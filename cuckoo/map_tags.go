package cuckoo

import "math/bits"

// This file holds the arithmetic on tags that Map and ConcurrentMap share. A
// hash is spent like this:
//
//	| shard ...                    | home bucket | tag |
//	63                                           8     0

const (
	everyByteLow  = 0x0101010101010101
	everyByteHigh = 0x8080808080808080
)

// tagOf returns the tag of a hash, from 2 to 255. Zero marks a free slot, and
// 1 is left out so that matchTag never takes a free slot for a match.
func tagOf(hash uint64) uint64 { return max(hash&0xff, 2) }

// tagPatterns holds, by the low byte of a hash, its tag repeated in every slot.
// It spares Get a comparison, a jump and a multiplication.
var tagPatterns = func() (patterns [256]tagWord) {
	for i := range patterns {
		patterns[i] = tagWord(tagOf(uint64(i)) * everyByteLow)
	}
	return patterns
}()

// homeBucket returns the bucket that a key tries first, out of mask+1.
func homeBucket(hash uint64, mask uint) uint { return uint(hash>>8) & mask }

// otherBucket returns a key's second bucket given its first, and its first
// given its second. It needs only the tag, so moving a key never hashes it.
// The two differ, unless there is only one.
func otherBucket(bucket uint, tag uint64, mask uint) uint {
	return (bucket ^ (uint(tag)*0x9e36 + 1)) & mask
}

// A tagWord holds the tags of one bucket: that of slot i in byte i.
type tagWord uint64

// matchTag returns the slots that have the given tag. It may add an occupied
// slot whose tag is off by one, which the comparison of keys then rejects.
func (w tagWord) matchTag(tag uint64) slotSet { return w.match(tagWord(tag * everyByteLow)) }

// match is matchTag for a tag that is already repeated in every slot.
func (w tagWord) match(pattern tagWord) slotSet { return (w ^ pattern).free() }

// matchIn is match among the given slots.
func (w tagWord) matchIn(slots slotSet, pattern tagWord) slotSet {
	w ^= pattern
	return slotSet((w-everyByteLow)&^w) & slots
}

// free returns the slots that hold nothing.
func (w tagWord) free() slotSet { return slotSet((w - everyByteLow) &^ w & everyByteHigh) }

// used returns the slots that hold an entry.
func (w tagWord) used() slotSet { return w.free() ^ everyByteHigh }

// tag returns the tag of slot i.
func (w tagWord) tag(i uint) uint64 { return uint64(w>>(i*8&63)) & 0xff }

// with returns w with a tag in slot i, which was free.
func (w tagWord) with(i uint, tag uint64) tagWord { return w | tagWord(tag)<<(i*8&63) }

// without returns w with slot i free.
func (w tagWord) without(i uint) tagWord { return w &^ (0xff << (i * 8 & 63)) }

// A slotSet is a set of one bucket's slots: slot i is the top bit of byte i.
type slotSet uint64

// first returns the lowest slot of a set that is not empty.
func (s slotSet) first() uint { return uint(bits.TrailingZeros64(uint64(s))) >> 3 }

// rest returns s without its lowest slot.
func (s slotSet) rest() slotSet { return s & (s - 1) }

func (s slotSet) len() int { return bits.OnesCount64(uint64(s)) }

// kickSearchBuckets bounds the full buckets that one search expands. It lets a
// shard fill to about 99%.
const kickSearchBuckets = 256

// kickPath frees a slot in one of two full buckets, and returns that bucket.
//
// It searches breadth-first, reading only tags, for the shortest chain of
// entries that ends at a vacancy when each steps into its other bucket. Then
// it calls move for each, the last one first, so that every move has a free
// slot to go to. If it finds no chain it has moved nothing.
//
// slots is the set of slots that a bucket has, and mask+1 the bucket count. It
// expands at most limit full buckets.
func kickPath(first, second, mask uint, slots slotSet, limit int,
	tags func(bucket uint) tagWord, move func(from, slot, to uint),
) (bucket uint, ok bool) {
	// A step is a full bucket, reached by the entry in a slot of an earlier step.
	type step struct {
		bucket uint16
		parent uint8
		slot   uint8
	}
	const roots = 2
	queue := [kickSearchBuckets]step{{bucket: uint16(first)}, {bucket: uint16(second)}}
	for head, tail := 0, roots; head < min(tail, limit); head++ {
		from := uint(queue[head].bucket)
		word := tags(from)
		for set := slots; set != 0; set = set.rest() {
			slot := set.first()
			to := otherBucket(from, word.tag(slot), mask)
			if tags(to).free()&slots != 0 {
				move(from, slot, to)
				for at := head; at >= roots; at = int(queue[at].parent) {
					to, from = from, uint(queue[queue[at].parent].bucket)
					move(from, uint(queue[at].slot), to)
				}
				return from, true
			}
			if tail < len(queue) && to != first && to != second {
				queue[tail] = step{uint16(to), uint8(head), uint8(slot)}
				tail++
			}
		}
	}
	return 0, false
}
