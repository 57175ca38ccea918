package cuckoo

import "unsafe"

// A kick is the move of an entry between two slots, numbered through the shard
// that has the given tags.
type kick struct {
	tags     unsafe.Pointer
	from, to uint16
}

// unread returns the kicks that the iteration has yet to follow.
func (it *iteration[K, V]) unread() []kick {
	if it.dir == nil || it.dir.rare == nil {
		return nil
	}
	return it.dir.rare.journal[it.kicks:it.dir.journalLen()]
}

// kickedIn reads the journal up to the next kick in s, and reports whether there
// is one.
func (it *iteration[K, V]) kickedIn(s *shard[K, V]) bool {
	for _, k := range it.unread() {
		if k.tags == s.tags {
			return true
		}
		it.kicks++
	}
	return false
}

func (d *directory[K, V]) journalLen() int { return int(d.iterations.Load() >> 32) }

// endIteration counts an iteration out. The last one empties the journal.
func (d *directory[K, V]) endIteration() {
	if state := d.iterations.Add(^uint64(0)); state != 0 && uint32(state) == 0 {
		d.iterations.CompareAndSwap(state, 0)
	}
}

func (m *Map[K, V]) iterating() bool { return m.dir != nil && uint32(m.dir.iterations.Load()) != 0 }

// record writes a kick in the journal, if any iteration is under way.
func (m *Map[K, V]) record(s *shard[K, V], from, to uint) {
	if m.iterating() {
		rare := m.rare()
		rare.journal = append(rare.journal[:m.dir.journalLen()], kick{s.tags, uint16(from), uint16(to)})
		m.dir.iterations.Add(1 << 32)
	}
}

// limitJournal keeps an iteration that never ends from costing ever more memory.
// Once the journal is longer than the map, the map goes on with a copy of itself.
func (m *Map[K, V]) limitJournal() {
	if m.iterating() && m.dir.journalLen() > min(m.len+kickSearchBuckets, 1<<30) {
		c := m.Clone()
		m.root, m.dir = c.root, c.dir
	}
}
