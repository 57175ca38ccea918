package cuckoo

import (
	"unsafe"

	"github.com/hashindex/hashindex/internal/invariants"
	"github.com/hashindex/hashindex/pseudoforest"
)

// Put sets the key's value. A new key goes to a slot if any arrangement has
// room, and otherwise to the stash. If that is full too, Put returns [ErrLoop],
// and every entry is where it was. The cost is that of the prediction, described
// at [Table], and of the kicks.
func (t *Table[K, V]) Put(key K, value V) error {
	if invariants.Enabled {
		defer t.verify()
	}
	if unsafe.Sizeof(key) > 8 || !t.direct || len(t.stash)|len(t.cursors.live) != 0 {
		return t.putByTag(key, value)
	}
	// This is putByTag with no call in the usual case, so that the processor sees
	// far enough ahead to overlap the cache misses of one Put with the next one's.
	sum := t.hasher.word(key)
	first, second := tablePair(sum, t.buckets)
	tag := uint8(tagOf(sum))
	if t.tags[first] == tag && t.entries[first].key == key {
		t.entries[first].value = value
		return nil
	}
	if slot := t.buckets + second; t.tags[slot] == tag && t.entries[slot].key == key {
		t.entries[slot].value = value
		return nil
	}
	slot, ok := tableAddLeaf(t.plan, first, second)
	if !ok {
		edge := [...]int{first, second}
		path := t.plan.Add(edge[:])
		if len(path) == 0 {
			return t.stashOrRefuse(key, value, tag, tableEdge{first, second})
		}
		slot = t.kick(path)
	}
	t.tags[slot], t.entries[slot] = tag, tableEntry[K, V]{key, value}
	t.len++
	return nil
}

// putByTag is Put for any key and shape.
func (t *Table[K, V]) putByTag(key K, value V) error {
	if t.plan == nil {
		return errTableNotMade
	}
	var edge tableEdge
	slot, tag := t.find(key, &edge)
	if slot >= 0 {
		t.entries[slot] = tableEntry[K, V]{key, value} // the key too: -0 replaces +0
		return nil
	}
	slot, ok := t.plan.AddLeaf(edge[0], edge[1])
	if !ok {
		path := t.plan.Add(edge[:t.hashes])
		if len(path) == 0 {
			return t.stashOrRefuse(key, value, tag, edge)
		}
		slot = t.kick(path)
	}
	t.store(slot, key, value, tag)
	return nil
}

// stashOrRefuse is the end of Put for a key that no slot can take.
func (t *Table[K, V]) stashOrRefuse(key K, value V, tag uint8, edge tableEdge) error {
	if len(t.stash) == cap(t.stash) {
		t.refusals++
		return ErrLoop
	}
	t.store(t.capacity+len(t.stash), key, value, tag)
	t.stash = append(t.stash, edge)
	return nil
}

// store puts a new key in the slot that was made for it.
func (t *Table[K, V]) store(slot int, key K, value V, tag uint8) {
	t.tags[slot], t.entries[slot] = tag, tableEntry[K, V]{key, value}
	t.len++
	t.hasher.stored(key)
	t.cursors.added(slot)
}

// tableAddLeaf is not generic, and so has AddLeaf's body exported with this
// package. A program that does not import pseudoforest could not inline it otherwise.
func tableAddLeaf(plan *pseudoforest.Dense, first, second int) (slot int, ok bool) {
	return plan.AddLeaf(first, second)
}
