package cuckoo

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/hashindex/hashindex/internal/invariants"
)

// checkIfDue panics if a change has left m unsound. Only builds with the
// invariants tag call it.
func (m *Map[K, V]) checkIfDue() {
	// The first shard stands for them all, so that this takes constant time. A
	// slot costs a whole lookup to check, so it counts as several.
	const slotCost = 16
	elements := m.elements()
	if !invariants.Due(min(len(elements)/elements[0].span()*elements[0].slots(), 1<<26) * slotCost) {
		return
	}
	if err := m.check(); err != nil {
		invariants.Hold(err, &struct {
			len      int
			shards   []shard[K, V]
			tags     []tagWord
			overflow overflow[K, V]
		}{m.len, elements, elements[0].words(), m.overflow()})
	}
}

// check returns an error if any invariant of m is broken.
func (m *Map[K, V]) check() error {
	elements, entries := m.elements(), 0
	if (len(elements) == 0) != (m.hasher.kind() == 0) || m.dir == nil && m.root.last > 1 {
		return errors.New("the hasher, the shards or the directory is missing")
	}
	for i, s := range elements {
		if s != elements[i&-s.span()] || s != elements[i|(s.span()-1)] {
			return fmt.Errorf("directory element %d differs from its run", i)
		}
	}
	for _, s := range m.shards() {
		for i := range uint(s.slots()) {
			bucket, slot := i/bucketSlots, i%bucketSlots
			if s.word(bucket).tag(slot) == 0 {
				if s.boxed() && s.boxes()[i] != nil || !s.boxed() && !reflect.ValueOf(s.at(bucket, slot)).Elem().IsZero() {
					return fmt.Errorf("free slot %d is not zero", i)
				}
				continue
			}
			entries++
			p := s.at(bucket, slot)
			if found, _ := m.lookup(p.key); found != p {
				return fmt.Errorf("key %v is misplaced or repeated", p.key)
			}
		}
	}
	for hash, chain := range m.overflow() {
		if len(chain) == 0 || !m.shard(hash).spilled {
			return fmt.Errorf("the chain of hash %#x is empty or unmarked", hash)
		}
		entries += len(chain)
		for i := range chain {
			if m.hasher.hash(chain[i].key) != hash {
				return fmt.Errorf("key %v is in the wrong chain", chain[i].key)
			}
		}
	}
	if entries != m.len {
		return fmt.Errorf("found %d entries, and len is %d", entries, m.len)
	}
	return nil
}
