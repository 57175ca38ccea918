// Package cuckoobase holds the ordinary cuckoo tables that SmartCuckoo is
// compared with. They find a loop by kicking until they give up.
//
// Both are built to win. They are written for uint64 alone, take 16 bytes a slot
// by using key zero for a vacancy, and hash as cuckoo.Table does. When a walk
// fails they drop the entry left in hand, which may be an old one, and spend
// nothing on undoing the walk.
package cuckoobase

import "math/bits"

// MaxKicks is how many entries a Put moves before it gives up.
const MaxKicks = 500

type entry struct{ key, value uint64 }

// core is what the two tables share.
type core struct {
	seed, random uint64
	buckets      uint64 // in each of the two sub-tables
	zero         entry  // the zero key's value, under key 1 when present
}

const odd = 0x9e3779b97f4a7c15

func fold(x uint64) uint64 {
	hi, lo := bits.Mul64(x, odd)
	return hi ^ lo
}

// locate returns the key's two buckets, numbered across both sub-tables.
func (c *core) locate(key uint64) (first, second uint64) {
	first, rest := bits.Mul64(fold(fold(key^c.seed)), c.buckets)
	second, _ = bits.Mul64(rest, c.buckets)
	return first, second + c.buckets
}

// toss returns the given number of random bits.
func (c *core) toss(n int) uint64 {
	c.random = c.random*6364136223846793005 + 1442695040888963407
	return c.random >> (64 - n)
}

// StashSize is how many entries a Stash holds aside.
const StashSize = 4

// A Stash is a table of two hashes and one slot to a bucket, with a stash for the
// entries whose walk fails (Kirsch, Mitzenmacher and Wieder).
type Stash struct {
	core
	slots []entry
	stash []entry
}

// NewStash returns an empty table. The number of slots must be positive and even.
func NewStash(slots int, seed uint64) *Stash {
	return &Stash{core{seed: seed, buckets: uint64(slots / 2)}, make([]entry, slots), make([]entry, 0, StashSize)}
}

// Get returns the key's value, and whether it is present.
func (t *Stash) Get(key uint64) (uint64, bool) {
	if key == 0 {
		return t.zero.value, t.zero.key != 0
	}
	first, second := t.locate(key)
	if e := &t.slots[first]; e.key == key {
		return e.value, true
	}
	if e := &t.slots[second]; e.key == key {
		return e.value, true
	}
	if e := find(t.stash, key); e != nil {
		return e.value, true
	}
	return 0, false
}

// Put sets the key's value. It returns false if it dropped an entry.
func (t *Stash) Put(key, value uint64) bool {
	if key == 0 {
		t.zero = entry{1, value}
		return true
	}
	hand := entry{key, value}
	first, second := t.locate(key)
	a, b := &t.slots[first], &t.slots[second]
	var home *entry
	switch stashed := find(t.stash, key); {
	case a.key == key:
		home = a
	case b.key == key:
		home = b
	case stashed != nil:
		home = stashed
	case a.key == 0:
		home = a
	case b.key == 0:
		home = b
	}
	if home != nil {
		*home = hand
		return true
	}
	at := [2]uint64{first, second}[t.toss(1)]
	for range MaxKicks {
		if hand, t.slots[at] = t.slots[at], hand; hand.key == 0 {
			return true
		}
		first, second = t.locate(hand.key)
		at ^= first ^ second
	}
	if len(t.stash) == StashSize {
		return false
	}
	t.stash = append(t.stash, hand)
	return true
}

// A Bucketized is a table of two hashes and four slots to a bucket, which fill
// one cache line: the slides' BCHT.
type Bucketized struct {
	core
	slots [][4]entry
}

// NewBucketized returns an empty table. The number of slots must be a positive
// multiple of 8.
func NewBucketized(slots int, seed uint64) *Bucketized {
	return &Bucketized{core{seed: seed, buckets: uint64(slots / 8)}, make([][4]entry, slots/4)}
}

// either returns the first entry with the key in two buckets, or nil.
func (t *Bucketized) either(first, second, key uint64) *entry {
	if e := find(t.slots[first][:], key); e != nil {
		return e
	}
	return find(t.slots[second][:], key)
}

// Get returns the key's value, and whether it is present.
func (t *Bucketized) Get(key uint64) (uint64, bool) {
	if key == 0 {
		return t.zero.value, t.zero.key != 0
	}
	first, second := t.locate(key)
	if e := t.either(first, second, key); e != nil {
		return e.value, true
	}
	return 0, false
}

// Put sets the key's value. It returns false if it dropped an entry.
func (t *Bucketized) Put(key, value uint64) bool {
	if key == 0 {
		t.zero = entry{1, value}
		return true
	}
	hand := entry{key, value}
	first, second := t.locate(key)
	home := t.either(first, second, key)
	if home == nil {
		home = t.either(first, second, 0)
	}
	at := [2]uint64{first, second}[t.toss(1)]
	for kicks := 0; home == nil; kicks++ {
		if kicks == MaxKicks {
			return false
		}
		victim := &t.slots[at][t.toss(2)]
		hand, *victim = *victim, hand
		first, second = t.locate(hand.key)
		at ^= first ^ second
		home = find(t.slots[at][:], 0)
	}
	*home = hand
	return true
}

// find returns the first of entries with the key, or nil.
func find(entries []entry, key uint64) *entry {
	for i := range entries {
		if entries[i].key == key {
			return &entries[i]
		}
	}
	return nil
}
