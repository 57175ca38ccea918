package policy

import "github.com/hashindex/hashindex/cluster/internal/slab"

// A dispatch is one segment of a query in flight. A query's dispatches are
// neighbours in its worker's queue, and its Ticket names the first.
type dispatch struct {
	hash  uint64
	size  int64    // or unknown; that of its read, if it has one
	count int32    // of the query's dispatches
	read  slab.Ref // that it was expected to wait for, or zero
}

// A read is a fetch that a worker is expected to make.
type read struct {
	size       int64   // or unknown
	sent       float64 // when
	progress   float64 // the worker's, at that time
	sharing    float64 // the mean number of reads on its link while it lasted; 0 until it has landed
	dispatches int32   // that refer to it
}

// A shape is how a worker runs its queries.
type shape struct {
	slots  float64
	serial bool
}

// A backlog is what is known of one worker's queue. Times are in seconds.
type backlog struct {
	profile

	queue    slab.List // of dispatches
	unlanded slab.List // of reads, oldest first
	queries  int
	ready    demand // the scans of those whose segments are there
	parked   demand // the scans of those that wait for a read
	reads    demand // those reads

	headRun, headReads demand   // of the oldest query
	headRead           slab.Ref // one of those reads, or zero

	since    float64 // the last reply, or when it was last given work while it had none
	progress float64 // the seconds of its link that each read has had so far
	asOf     float64 // when progress was worked out

	considered uint64   // the last pick that looked at it
	holds      slab.Ref // its replica of the first segment of that pick, if the pick came across it
}

// A profile is the part of a backlog that is forgotten when the worker leaves.
// Its queue is not: a worker may leave, and return, with queries out.
type profile struct {
	name string // "" while the number is not a member's
	shape
	run, fetch  pace
	others      others
	flow, picks float64 // its picks in a usual round, and in this one
	shunned     float64 // until when, after failing
	unserved    float64 // the share of its recent replies that were
	failures    int     // in a row
}

// others is the load that other coordinators have put on a worker.
type others struct {
	heard        bool    // it has reported
	asOf         float64 // when it last did
	tasks, reads float64 // then: queries that had or awaited a turn, and reads
	usual        float64 // of tasks
	sent         float64 // our own queries since
}

// advance brings progress up to date. Call it before the number of reads changes.
func (b *backlog) advance(now float64) {
	b.progress += (now - b.asOf) / max(b.reads.count+b.others.reads, 1)
	b.asOf = now
}

// A ledger keeps the queues of all workers.
type ledger struct {
	workers    []backlog // by number
	queries    int       // in flight
	dispatches slab.Slab[dispatch]
	reads      slab.Slab[read]
}

// begin records that a worker is about to fetch a segment.
func (l *ledger) begin(b *backlog, size int64, now float64) slab.Ref {
	b.advance(now)
	b.reads.add(size, 1)
	ref, r := l.reads.New()
	*r = read{size: size, sent: now, progress: b.progress}
	l.reads.PushBack(&b.unlanded, ref)
	return ref
}

// land records that a read has ended, unless that is known already.
func (l *ledger) land(b *backlog, ref slab.Ref, size int64, now float64) {
	r := l.reads.At(ref)
	if r.sharing > 0 {
		return
	}
	b.advance(now)
	if r.sharing = 1; b.progress > r.progress {
		r.sharing = max((now-r.sent)/(b.progress-r.progress), 1)
	}
	b.reads.add(r.size, -1)
	l.reads.Unlink(&b.unlanded, ref)
	b.parked.add(r.size, -float64(r.dispatches))
	b.ready.add(size, float64(r.dispatches))
	r.size = size
}

// push adds a dispatch to a worker's queue. Its read must not have landed.
func (l *ledger) push(b *backlog, d dispatch) slab.Ref {
	if d.read == 0 {
		b.ready.add(d.size, 1)
	} else {
		r := l.reads.At(d.read)
		r.dispatches++
		b.parked.add(r.size, 1)
	}
	ref, record := l.dispatches.New()
	*record = d
	l.dispatches.PushBack(&b.queue, ref)
	return ref
}

// pop removes a dispatch. It returns the next in the queue, and whether the
// dispatch was the last of a read, which is then forgotten.
func (l *ledger) pop(b *backlog, ref slab.Ref, now float64) (next slab.Ref, last bool) {
	d, next := l.dispatches.At(ref), l.dispatches.Next(ref)
	size, from := d.size, &b.ready
	if d.read != 0 {
		r := l.reads.At(d.read)
		if size, last = r.size, r.dispatches == 1; last {
			l.land(b, d.read, size, now)
			l.reads.Free(d.read)
		} else if r.dispatches--; r.sharing == 0 {
			from = &b.parked
		}
	}
	from.add(size, -1)
	l.dispatches.Unlink(&b.queue, ref)
	l.dispatches.Free(ref)
	return next, last
}

// measureHead works out the demands of a worker's oldest query.
func (l *ledger) measureHead(b *backlog) {
	b.headRun, b.headReads, b.headRead = demand{}, demand{}, 0
	ref := b.queue.Front
	if ref == 0 {
		return
	}
	for range l.dispatches.At(ref).count {
		d := l.dispatches.At(ref)
		size := d.size
		if d.read != 0 {
			r := l.reads.At(d.read)
			if size = r.size; r.sharing == 0 {
				b.headReads.add(size, 1)
				b.headRead = d.read
			}
		}
		b.headRun.add(size, 1)
		ref = l.dispatches.Next(ref)
	}
}

// includes reports whether a segment is one of the query whose dispatches begin at ref.
func (l *ledger) includes(ref slab.Ref, hash uint64) bool {
	for range l.dispatches.At(ref).count {
		if l.dispatches.At(ref).hash == hash {
			return true
		}
		ref = l.dispatches.Next(ref)
	}
	return false
}
