package sim

import (
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/internal/evict"
	"github.com/hashindex/hashindex/cluster/internal/slab"
)

// maxReads bounds a worker's reads, however small they are.
const maxReads = 256

// An entry is a segment that a worker holds or is reading.
type entry = evict.Entry[held]

type held struct {
	key     uint64     // in simulation.index
	charge  int64      // against the bytes in flight, from its read until it is cached or unused
	waiters []slab.Ref // the tasks that wait for its read; there is one until that ends
}

// acquire pins a task's segments, and asks for the reads of those that are absent.
func (s *simulation) acquire(w *worker, ref slab.Ref) {
	t := s.tasks.At(ref)
	for next := t.parts.Front; next != 0; next = s.parts.Next(next) {
		p := s.parts.At(next)
		key := uint64(p.Index)<<32 | uint64(w.number)
		e, found := s.index.Get(key)
		if !found {
			e, p.began = s.newEntry(key, p), true
			t.fetches++
			t.fetchedBytes += p.Size
		}
		if found && len(e.Value.waiters) == 0 {
			t.hits++
		} else {
			t.awaited++
			e.Value.waiters = append(e.Value.waiters, ref)
		}
		w.cache.Pin(e)
		p.entry = e
	}
	if t.awaited == 0 {
		s.acquired(w, ref)
		return
	}
	t.fetch = s.now
	w.fetching++
	if t.fetches > 0 {
		w.reads += int(t.fetches)
		s.tasks.PushBack(&w.starved, ref)
		s.grant(w)
	}
}

func (s *simulation) newEntry(key uint64, p *part) (e *entry) {
	if n := len(s.spare); n > 0 {
		e, s.spare = s.spare[n-1], s.spare[:n-1]
	} else {
		e = new(entry)
	}
	*e = entry{Hash: xxh3.HashString(p.ID), Size: p.Size, Value: held{key: key, waiters: e.Value.waiters}}
	s.index.Put(key, e)
	return e
}

// forget drops an entry that is neither cached nor pinned.
func (s *simulation) forget(e *entry) {
	s.index.Delete(e.Value.key)
	s.spare = append(s.spare, e)
}

// grant begins the reads of the tasks that the budget has room for, in order. A
// task that needs more than the whole budget takes it all.
func (s *simulation) grant(w *worker) {
	limit := s.cfg.InFlightBytes
	for ref := w.starved.Front; ref != 0; ref = w.starved.Front {
		t, need := s.tasks.At(ref), int64(0)
		for next := t.parts.Front; next != 0; next = s.parts.Next(next) {
			if p := s.parts.At(next); p.began {
				p.entry.Value.charge = min(max(p.Size, limit/maxReads, 1), limit-need)
				need += p.entry.Value.charge
			}
		}
		// With no read or scan under way, what is charged belongs to tasks that
		// wait for this one.
		if need > limit-w.inFlight && (len(w.link.reads) > 0 || !s.serial && w.running > 0) {
			return
		}
		w.inFlight += need
		s.tasks.Unlink(&w.starved, ref)
		for next := t.parts.Front; next != 0; next = s.parts.Next(next) {
			if p := s.parts.At(next); p.began {
				w.link.begin(s.now, p.entry, float64(p.Size)/s.cfg.Bandwidth*w.slowdown*1e9)
			}
		}
		s.landings.Set(w.number, s.after(w.link.untilNext()))
	}
}

// land ends a worker's next read.
func (s *simulation) land(w *worker) {
	e := w.link.end(s.now)
	if w.reads--; len(w.link.reads) > 0 {
		s.landings.Set(w.number, s.after(w.link.untilNext()))
	} else {
		s.landings.Delete(w.number)
	}
	if w.cache.Admit(e) {
		w.refund(e)
	}
	for _, ref := range e.Value.waiters {
		t := s.tasks.At(ref)
		if t.awaited--; t.awaited == 0 {
			t.fetch = s.now - t.fetch
			w.fetching--
			s.acquired(w, ref)
		}
	}
	e.Value.waiters = e.Value.waiters[:0]
	s.grant(w)
}

// release unpins an entry. One that found no room has another try as its last
// task leaves.
func (s *simulation) release(w *worker, e *entry) {
	last := e.Pins() == 1 && !e.Cached()
	kept := !last || w.cache.Admit(e)
	w.cache.Unpin(e)
	if last {
		w.refund(e)
	}
	if !kept {
		s.forget(e)
	}
}

func (w *worker) refund(e *entry) {
	w.inFlight -= e.Value.charge
	e.Value.charge = 0
}
