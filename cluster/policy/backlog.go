package policy

import (
	"math"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/earliest"
	"github.com/hashindex/hashindex/cluster/internal/slab"
)

// inSeconds is Duration.Seconds without its divisions.
func inSeconds(d time.Duration) float64 { return float64(d) * 1e-9 }

// work is what some queries are expected to take.
type work struct{ run, fetch demand }

func (w *work) add(d *dispatch) { w.change(d, 1) }
func (w *work) sub(d *dispatch) { w.change(d, -1) }

func (w *work) change(d *dispatch, by int32) {
	w.run.change(d.size, by)
	if d.miss {
		w.fetch.change(d.size, by)
	}
}

// A dispatch is one segment of a query in flight. A query's dispatches are
// neighbours in its worker's queue, and its Ticket names the first.
type dispatch struct {
	hash  uint64
	size  int64 // or unknown
	count int32 // of the query's dispatches, in the first
	miss  bool  // expected to be
}

// A backlog is what is known of one worker's speed and queue. Times are in seconds.
type backlog struct {
	name    string // "" while the number is not a member's
	run     pace
	fetch   pace
	slots   float64
	perSlot float64 // 1/slots
	serial  bool

	queue   slab.List // of dispatches
	queries int
	total   work    // of queue
	head    work    // of its first query
	since   float64 // when the worker last began on something, as far as is known

	busyUntil float64 // with other coordinators' queries, or shunned after failing
	failures  int     // in a row

	// What head and total occupy it for, and what the first may overrun by. A pick
	// reads these of many workers, and changes those of one.
	headTime, totalTime, overrun float64
	valued                       uint64 // forecast.lessons when they were worked out, or 0 if they are void

	considered uint64   // the last pick that looked at it
	holds      slab.Ref // a segment that it was seen to hold in that pick, or zero
}

// A forecast tells how long each worker would take over a new query.
type forecast struct {
	run, fetch line
	workers    []backlog // by number
	dispatches slab.Slab[dispatch]
	soonest    earliest.Heap[float64] // when each member could finish an average miss
	total      work                   // in flight
	queries    int                    // in flight
	slots      float64                // of all members
	lessons    uint64                 // counts, from 1, the changes to the lines
}

// Until the first reply only the ratio of these counts. It errs towards a costly
// fetch, since a needless copy is harder to take back than a short wait.
const (
	priorRun   = 0.001
	priorFetch = 20 * priorRun
)

// occupies returns for how long some work keeps a worker from other queries.
func (f *forecast) occupies(b *backlog, w *work) float64 {
	t := f.run.cost(w.run) * b.run.factor
	if b.serial {
		t += f.fetch.cost(w.fetch) * b.fetch.factor
	}
	return t * b.perSlot
}

// wait returns how long a query sent now would wait for its turn.
func (f *forecast) wait(b *backlog, now float64) float64 {
	t := max(b.busyUntil-now, 0)
	if b.queries == 0 || now == b.since && float64(b.queries) < b.slots {
		return t
	}
	if b.valued != f.lessons {
		f.value(b)
	}
	left := b.headTime - (now - b.since)
	if left < 0 {
		// A worker that is late is taken to need as long again, so a frozen one
		// soon gets nothing. A fetch beside the handlers excuses some silence.
		left = -left
		if !b.serial {
			left = max(left-f.fetch.cost(b.head.fetch)*b.fetch.factor, 0)
		}
	}
	if float64(b.queries) < b.slots {
		return t + max(left-b.headTime, 0)
	}
	return t + b.totalTime - b.headTime + (left + b.overrun)
}

// value works out the times of a backlog.
func (f *forecast) value(b *backlog) {
	b.valued = f.lessons
	b.headTime, b.totalTime, b.overrun = f.occupies(b, &b.head), f.occupies(b, &b.total), 0
	// Where queries vary in cost, the one found running is probably a long one.
	if f.run.noise > 0.01 {
		b.overrun = 1.5 * min(f.run.noise, 3) * f.occupies(b, &work{run: b.head.run})
	}
}

// rank renews a member's place in soonest.
func (f *forecast) rank(worker int, now float64) {
	if b := &f.workers[worker]; b.name != "" {
		f.soonest.Set(worker, now+f.wait(b, now)+f.run.seconds*b.run.factor+f.fetch.seconds*b.fetch.factor)
	}
}

// push adds one segment of a query to a worker's queue.
func (f *forecast) push(worker int, d dispatch) slab.Ref {
	b := &f.workers[worker]
	ref, record := f.dispatches.New()
	*record = d
	f.dispatches.PushBack(&b.queue, ref)
	b.total.add(&d)
	f.total.add(&d)
	return ref
}

// sent follows the pushes of a query.
func (f *forecast) sent(worker int, now float64) {
	b := &f.workers[worker]
	f.queries++
	b.valued = 0
	if b.queries++; b.queries == 1 {
		b.head, b.since = b.total, now
	}
	f.rank(worker, now)
}

// pop removes a dispatch, and returns the next in its queue.
func (f *forecast) pop(worker int, ref slab.Ref) slab.Ref {
	b, next := &f.workers[worker], f.dispatches.Next(ref)
	d := f.dispatches.At(ref)
	b.total.sub(d)
	f.total.sub(d)
	f.dispatches.Unlink(&b.queue, ref)
	f.dispatches.Free(ref)
	return next
}

// answered follows the pops of a query, and learns from its reply.
func (f *forecast) answered(worker int, r *Reply) {
	b, now := &f.workers[worker], inSeconds(r.Now)
	f.queries--
	b.queries--
	b.head, b.valued = work{}, 0
	if ref := b.queue.Front; ref != 0 {
		for range f.dispatches.At(ref).count {
			b.head.add(f.dispatches.At(ref))
			ref = f.dispatches.Next(ref)
		}
	}
	switch r.Outcome {
	case Served:
		f.learn(b, &r.Report)
		b.since, b.failures = now, 0
		others := int32(min(max(r.Queued-b.queries, 0), math.MaxInt32))
		b.busyUntil = now + f.occupies(b, &work{run: demand{count: others}})
	case Failed:
		// A worker that fails at once would otherwise look the least busy.
		b.failures = min(b.failures+1, 8)
		b.busyUntil = max(b.busyUntil, now+(f.run.seconds+f.fetch.seconds)*float64(int(2)<<b.failures))
	}
	f.rank(worker, now)
}

func (f *forecast) learn(b *backlog, r *Report) {
	f.lessons++
	slots := float64(max(r.Slots, 1))
	if b.name != "" {
		f.slots += slots - b.slots
	}
	b.slots, b.perSlot, b.serial = slots, 1/slots, r.Serial
	sample := func(l *line, p *pace, count int, bytes int64, seconds float64) {
		if count > 0 && bytes >= 0 && seconds >= 0 {
			n := float64(count)
			l.observe(float64(bytes)/n, seconds/n)
			p.observe(l, seconds, l.cost(demand{int32(count), int32(count), bytes}))
		}
	}
	sample(&f.run, &b.run, len(r.Sizes), sum(r.Sizes), inSeconds(r.Run))
	if r.Hits+r.Fetches == len(r.Sizes) { // a read that it only joined says nothing of the store
		sample(&f.fetch, &b.fetch, r.Fetches, r.FetchedBytes, inSeconds(r.Fetch))
	}
}
