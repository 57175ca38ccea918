package sim

import (
	"time"

	"github.com/hashindex/hashindex/cluster/internal/evict"
	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/workload"
)

// A worker follows cluster.Worker, with events in place of goroutines.
type worker struct {
	number   int
	slowdown float64
	tasks    int // accepted and not completed
	fetching int // of those, the ones that wait for a segment

	running int       // tasks that have a turn
	ready   slab.List // tasks that wait for one

	cache    *evict.Cache[held]
	link     link
	reads    int       // under way, or waiting for the budget
	inFlight int64     // the sum of its entries' charges
	starved  slab.List // tasks whose reads wait for the budget
}

// A task is a worker's part in a query.
type task struct {
	query  slab.Ref
	parts  slab.List
	worker int32
	token  uint32

	hits, fetches int32
	awaited       int32 // segments that are still being read
	fetchedBytes  int64
	fetch, run    time.Duration // fetch is when it began, until it has ended
}

// A part is one segment of a task.
type part struct {
	workload.Segment
	entry *entry // pinned, from when the task looks for its segments
	began bool   // the task began the read
}

func (s *simulation) accept(w *worker, ref slab.Ref) {
	if w.tasks++; s.serial {
		s.queueForTurn(w, ref)
	} else {
		s.acquire(w, ref)
	}
}

func (s *simulation) queueForTurn(w *worker, ref slab.Ref) {
	if w.running < s.turns {
		s.takeTurn(w, ref)
	} else {
		s.tasks.PushBack(&w.ready, ref)
	}
}

func (s *simulation) takeTurn(w *worker, ref slab.Ref) {
	if w.running++; s.serial {
		s.acquire(w, ref)
	} else {
		s.scan(w, ref)
	}
}

// acquired goes on with a task that has all of its segments.
func (s *simulation) acquired(w *worker, ref slab.Ref) {
	if s.serial {
		s.scan(w, ref)
	} else {
		s.queueForTurn(w, ref)
	}
}

func (s *simulation) scan(w *worker, ref slab.Ref) {
	t, bytes := s.tasks.At(ref), 0.0
	for p := t.parts.Front; p != 0; p = s.parts.Next(p) {
		bytes += float64(s.parts.At(p).Size)
	}
	end := s.after(bytes * s.queries.At(t.query).work / s.cfg.ScanRate * w.slowdown * 1e9)
	t.run = end - s.now
	s.scans.Set(int(ref), end)
}

// complete ends a task's scan, and tells the policy.
func (s *simulation) complete(ref slab.Ref) {
	s.scans.Delete(int(ref))
	t := s.tasks.At(ref)
	w, q := s.workers[t.worker], s.queries.At(t.query)
	w.tasks--
	w.running--

	reply := policy.Reply{Now: s.now, Report: policy.Report{
		Hits: int(t.hits), Fetches: int(t.fetches), FetchedBytes: t.fetchedBytes, Fetch: t.fetch, Run: t.run,
		Queued: w.tasks, Fetching: w.fetching, Reads: w.reads, Slots: s.turns, Serial: s.serial, Capacity: s.cfg.CacheBytes,
		Stamp: w.cache.Stamp(), ScanResistant: s.eviction != evict.LRU,
	}}
	s.segments, s.sizes, s.changes = s.segments[:0], s.sizes[:0], s.changes[:0]
	for next := t.parts.Front; next != 0; {
		p := s.parts.At(next)
		s.segments, s.sizes = append(s.segments, p.Segment), append(s.sizes, p.Size)
		s.release(w, p.entry)
		done := next
		next = s.parts.Next(next)
		s.parts.Free(done)
	}
	reply.Whole = w.cache.News(uint64(q.coordinator)+1, func(c evict.Change) { s.changes = append(s.changes, policy.Change(c)) })
	reply.Sizes, reply.Changes, reply.Oldest = s.sizes, s.changes, w.cache.Oldest()

	s.recorder.Task(Task{Worker: w.number, Segments: s.segments, Hits: reply.Hits, Fetches: reply.Fetches, FetchedBytes: t.fetchedBytes})
	s.policies[q.coordinator].Done(policy.Ticket{Worker: w.number, Token: t.token}, reply)
	if q.tasks--; q.tasks == 0 {
		s.recorder.Query(s.now - q.arrival)
		s.queries.Free(t.query)
	}
	s.tasks.Free(ref)

	if next := w.ready.Front; next != 0 {
		s.tasks.Unlink(&w.ready, next)
		s.takeTurn(w, next)
	}
	s.grant(w)
}
