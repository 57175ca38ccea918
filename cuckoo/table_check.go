package cuckoo

import (
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/internal/invariants"
)

// verify checks the table after a change, under the invariants build tag.
func (t *Table[K, V]) verify() {
	if invariants.Due(len(t.entries)) {
		invariants.Hold(t.check(), t)
	}
}

func (t *Table[K, V]) check() error {
	var zero K
	held := 0
	for slot := range t.entries {
		key, used := t.entries[slot].key, t.tags[slot] != 0
		if slot >= t.capacity && used != (slot < t.capacity+len(t.stash)) {
			return fmt.Errorf("the stash of %d keys has a gap or a stray at slot %d", len(t.stash), slot)
		}
		if !used {
			if key != zero {
				return fmt.Errorf("vacant slot %d keeps the key %v", slot, key)
			}
			continue
		}
		held++
		if t.hasher.isNaN(key) {
			continue
		}
		var edge tableEdge
		if found, tag := t.find(key, &edge); found != slot || tag != t.tags[slot] {
			return fmt.Errorf("the key %v is in slot %d, and a lookup finds slot %d", key, slot, found)
		}
		if slot >= t.capacity && !slices.Equal(edge[:t.hashes], t.stash[slot-t.capacity][:t.hashes]) {
			return fmt.Errorf("the stashed key %v has another key's edge", key)
		}
	}
	if held != t.len {
		return fmt.Errorf("the table holds %d keys, and %d are counted", held, t.len)
	}
	return nil
}
