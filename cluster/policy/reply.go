package policy

import "github.com/hashindex/hashindex/cluster/internal/slab"

func (a *adaptive) Done(t Ticket, r Reply) {
	f, first := &a.forecast, slab.Ref(t.Token)
	b, shelf, count := &f.workers[t.Worker], &a.dir.shelves[t.Worker], int(f.dispatches.At(first).count)
	a.now = inSeconds(r.Now)
	// A worker that has left has no shelf to keep.
	reported := r.Outcome == Served && len(r.Sizes) == count && b.name != ""
	if reported {
		a.readChanges(t.Worker, first, &r.Report)
	}
	sharing := float64(r.Reads + 1)
	for i, ref := 0, first; i < count; i++ {
		d := *f.dispatches.At(ref)
		segRef := a.dir.find(d.hash)
		held := a.dir.copyOn(segRef, t.Worker)
		if reported {
			size := max(r.Sizes[i], 0)
			a.learnSize(segRef, size)
			if d.read != 0 {
				f.land(b, d.read, size, a.now)
				sharing = f.reads.At(d.read).sharing
			}
			// A worker that reports its changes has said so if it kept what it fetched.
			if held != 0 && (!shelf.told || r.Hits == count) && shelf.fits(size) {
				a.dir.confirm(t.Worker, a.dir.replicas.At(held), size, r.Stamp)
			}
		}
		next, ended := f.pop(b, ref, a.now)
		if held != 0 {
			replica := a.dir.replicas.At(held)
			if replica.read == d.read && (ended || reported) {
				replica.read = 0
			}
			if replica.awaits == ref {
				replica.awaits = 0
			}
			if replica.awaits == 0 && replica.read == 0 && !replica.cached {
				a.dir.drop(t.Worker, held)
			}
		}
		ref = next
	}
	if shelf.told {
		r.Oldest = 0 // which would drop what other coordinators keep in use
	}
	a.dir.trim(t.Worker, r.Oldest)
	f.answered(t.Worker, &r, sharing)
}

// readChanges brings a worker's shelf up to date with its report on the query
// whose dispatches begin at first.
func (a *adaptive) readChanges(worker int, first slab.Ref, r *Report) {
	shelf := &a.dir.shelves[worker]
	shelf.capacity, shelf.told = r.Capacity, shelf.told || r.Whole
	shelf.replayed = !shelf.told || r.Serial && !r.ScanResistant
	if r.Whole {
		a.dir.denyAll(worker, r.Stamp)
	}
	for _, c := range r.Changes {
		held := a.dir.copyOn(a.dir.find(c.Hash), worker)
		switch {
		case c.Gone && held != 0:
			a.dir.deny(worker, held, c.Stamp)
			continue
		case c.Gone, held == 0 && shelf.replayed && a.forecast.includes(first, c.Hash):
			continue // the second has been pushed out by later dispatches
		case held == 0:
			held = a.dir.add(c.Hash, worker, 0)
		}
		replica, size := a.dir.replicas.At(held), max(c.Size, 0)
		a.learnSize(replica.segment, size)
		a.dir.confirm(worker, replica, size, c.Stamp)
		if replica.read != 0 {
			a.forecast.land(&a.forecast.workers[worker], replica.read, size, a.now)
			replica.read = 0
		}
	}
}

// learnSize records a segment's size. The segment is zero if the directory lacks it.
func (a *adaptive) learnSize(segment slab.Ref, size int64) {
	if segment != 0 {
		seg := a.dir.segments.At(segment)
		known := seg.size != unknown
		if seg.size = size; known {
			return
		}
	}
	a.forecast.learnSize(size)
}
