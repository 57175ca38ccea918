package cuckoo

import (
	"iter"
	"math"
	"slices"
	"sync"
)

// All returns an iterator over the entries, in no particular order. The loop's
// body may change the table:
//
//   - An entry that is present throughout comes exactly once, with its value at
//     that time, however it is kicked about.
//   - An entry that is deleted before it is reached does not come.
//   - An entry that is added does not come, so the loop always ends.
//   - Clear ends the iteration.
//
// A full iteration takes time linear in the table's size. It copies nothing,
// and remembers only the entries that are added or kicked past it.
func (t *Table[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		c := t.cursors.open()
		defer t.cursors.close(c)
		for c.next < len(t.entries) {
			slot := c.next
			c.next++
			if t.tags[slot] != 0 && !c.skip.take(slot) && !yield(t.entries[slot].key, t.entries[slot].value) {
				return
			}
		}
		for len(c.owed) > 0 { // entries may move within owed while it is ranged over
			for slot := range c.owed {
				if c.owed.take(slot) && !yield(t.entries[slot].key, t.entries[slot].value) {
					return
				}
			}
		}
	}
}

// A tableCursor is an iteration's progress. The entries still to come are those
// in slots from next on, less skip, and those in owed.
type tableCursor struct {
	next int
	skip tableSlotSet // all at least next
	owed tableSlotSet // all below next
}

// forget drops what is known of the entry in a slot, and reports whether it was
// still to come.
func (c *tableCursor) forget(slot int) (due bool) {
	if slot < c.next {
		return c.owed.take(slot)
	}
	return !c.skip.take(slot)
}

// note records whether the entry that has arrived in a slot is still to come.
func (c *tableCursor) note(slot int, due bool) {
	if due && slot < c.next {
		c.owed.add(slot)
	} else if !due && slot >= c.next {
		c.skip.add(slot)
	}
}

// tableCursors lists the iterations under way, so that changes can tell them of
// each entry that comes, goes or moves.
type tableCursors struct {
	mu   sync.Mutex // orders concurrent iterations; a change excludes them all anyway
	live []*tableCursor
}

func (cs *tableCursors) open() *tableCursor {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c := new(tableCursor)
	cs.live = append(cs.live, c)
	return c
}

func (cs *tableCursors) close(c *tableCursor) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	i := slices.Index(cs.live, c)
	cs.live = slices.Delete(cs.live, i, i+1)
}

func (cs *tableCursors) added(slot int) {
	for _, c := range cs.live {
		c.note(slot, false)
	}
}

func (cs *tableCursors) removed(slot int) {
	for _, c := range cs.live {
		c.forget(slot)
	}
}

func (cs *tableCursors) moved(from, to int) {
	for _, c := range cs.live {
		c.note(to, c.forget(from))
	}
}

func (cs *tableCursors) cleared() {
	for _, c := range cs.live {
		*c = tableCursor{next: math.MaxInt}
	}
}

// A tableSlotSet is a set of slots. The zero value is empty.
type tableSlotSet map[int]struct{}

func (s *tableSlotSet) add(slot int) {
	if *s == nil {
		*s = tableSlotSet{}
	}
	(*s)[slot] = struct{}{}
}

// take removes a slot, and reports whether it was there.
func (s *tableSlotSet) take(slot int) bool {
	if len(*s) == 0 {
		return false
	}
	_, ok := (*s)[slot]
	delete(*s, slot)
	return ok
}
