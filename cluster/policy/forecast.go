package policy

import (
	"math"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/earliest"
)

// inSeconds is Duration.Seconds without its divisions.
func inSeconds(d time.Duration) float64 { return float64(d) * 1e-9 }

// A forecast tells how long each worker would take over a new query.
type forecast struct {
	ledger
	model
	unserved float64                // the mean of the members'
	soonest  earliest.Heap[float64] // when each member could finish an average miss
}

// foreign returns how many queries of other coordinators a new one would find
// ahead of it on a worker. What it last reported gives way to what is usual there.
func (f *forecast) foreign(b *backlog, now float64) float64 {
	o := &b.others
	switch {
	case f.crowd == 1:
		return 0
	case !o.heard:
		return float64(b.queries) * (f.crowd - 1)
	}
	lasts := (o.tasks+1)*f.task.value/b.slots + 1e-9
	// They see what we see, so some of them have followed our latest queries.
	return o.usual + (o.tasks-o.usual)*lasts/(lasts+now-o.asOf) + o.sent*(f.crowd-1)/2
}

// queued returns a worker's queries for each of its slots.
func (f *forecast) queued(b *backlog, now float64) float64 {
	return (float64(b.queries) + f.foreign(b, now)) / b.slots
}

// silence returns for how long a worker with queries of ours could have been
// working on them without a reply.
func (f *forecast) silence(b *backlog, now float64) float64 {
	return max(now-b.since-b.others.tasks*f.task.value/b.slots, 0)
}

// wait returns how long a query sent now would wait for its turn: behind the
// worker's queue, and for its faults. A worker that is late is taken to need as
// long again, so a frozen one soon gets nothing.
func (f *forecast) wait(b *backlog, now float64) (queue, fault float64) {
	fault, foreign := max(b.shunned-now, 0), f.foreign(b, now)
	work, tasks := foreign*f.task.value*b.run.factor, foreign
	if b.queries > 0 {
		silence := f.silence(b, now)
		run, fetch := f.seconds(&f.run, &b.headRun)*b.run.factor, f.seconds(&f.fetch, &b.headReads)*b.fetch.factor
		work += f.seconds(&f.run, &b.ready) * b.run.factor
		var late float64
		if b.serial {
			tasks += float64(b.queries)
			more := 0.0
			if b.headReads.unsized > 0 {
				extra := f.guess(silence/b.fetch.factor) - f.newSize.value
				more = extra * f.fetch.slope * b.fetch.factor
				work += float64(f.reads.At(b.headRead).dispatches) * extra * f.run.slope * b.run.factor
			}
			fetch += more
			work += f.seconds(&f.run, &b.parked)*b.run.factor + f.seconds(&f.fetch, &b.reads)*b.fetch.factor + more - min(silence, run+fetch)
			late = silence - run - fetch
		} else {
			ready, scans, headLanded := f.landed(b, now)
			if headLanded {
				fetch = 0
			}
			tasks += (b.ready.count + ready) * float64(b.queries) / (b.ready.count + b.parked.count)
			work += scans - min(silence, run)*min(tasks, b.slots)
			late = silence - run - fetch*max(b.reads.count+b.others.reads, 1)
		}
		if late > 0 && tasks < b.slots { // one slow query does not hold up the others
			late *= min(max(b.ready.count+b.reads.count-1, 0)/b.slots, 1)
		}
		fault += max(late, 0)
	}
	// With one slot the whole queue must end first; with more, all but the last few.
	if ahead := tasks - b.slots + 1; b.slots == 1 {
		queue = work
	} else if ahead > 0 {
		queue = work * min(2*ahead/tasks, 1) / b.slots
	}
	return max(queue, 0), fault
}

// oldestReads is how many of a worker's reads landed looks at, which keeps a pick quick.
const oldestReads = 4

// landed guesses how many of a worker's parked dispatches are in fact ready, the
// seconds of their scans, and whether the oldest query's is one. A worker that is
// busy scanning cannot say that a read has landed. So a share of them counts, which
// is larger the quicker a fetch is beside a scan, and so do all whose read is overdue.
func (f *forecast) landed(b *backlog, now float64) (dispatches, seconds float64, head bool) {
	if b.unlanded.Front == 0 {
		return 0, 0, false
	}
	scan := f.run.at(f.newSize.value)
	share := scan / (scan + f.fetch.at(f.newSize.value) + 1e-12)
	dispatches, seconds = share*b.parked.count, share*f.seconds(&f.run, &b.parked)
	for ref, n := b.unlanded.Front, 0; ref != 0 && n < oldestReads; ref, n = f.reads.Next(ref), n+1 {
		if r := f.reads.At(ref); r.size != unknown && now-r.sent > f.whole(b, float64(r.size)) {
			rest := (1 - share) * float64(r.dispatches)
			dispatches, seconds, head = dispatches+rest, seconds+rest*f.run.at(float64(r.size)), head || ref == b.headRead
		}
	}
	return dispatches, seconds * b.run.factor, head
}

// shared returns how many bytes of a worker's reads cross its link beside a read
// of some bytes: as many of a longer one, and all of a shorter one.
func (f *forecast) shared(b *backlog, bytes float64) float64 {
	return min((b.reads.count+b.others.reads)*bytes, b.reads.bytes+(b.reads.unsized+b.others.reads)*f.newSize.value)
}

// contention returns the seconds that a worker's reads would add to a new one,
// which is also what it would add to them.
func (f *forecast) contention(b *backlog, bytes float64) float64 {
	if b.serial {
		return 0
	}
	return f.fetch.slope * b.fetch.factor * f.shared(b, bytes)
}

// whole returns how long one of a worker's reads should take in all.
func (f *forecast) whole(b *backlog, bytes float64) float64 {
	return f.fetch.at(max(f.shared(b, bytes), bytes)) * b.fetch.factor
}

// left returns how much longer a read that has not landed should take. However
// late it is, that is no longer than a new one would.
func (f *forecast) left(b *backlog, r *read, bytes, now float64) float64 {
	age := now - r.sent
	if f.fetch.slope == 0 {
		whole := f.whole(b, bytes)
		return min(math.Abs(whole-age), whole)
	}
	had := max(f.spent(b, r, now)-f.fetch.fixed, 0) / f.fetch.slope // in bytes
	rest := min(math.Abs(bytes-had), bytes)
	seconds := f.fetch.slope * b.fetch.factor * max(f.shared(b, rest), rest)
	if fixed := f.fetch.fixed * b.fetch.factor; age < fixed || had > bytes {
		seconds += min(math.Abs(fixed-age), fixed)
	}
	return seconds
}

// spent returns the seconds of an average link that a read has had so far.
func (f *forecast) spent(b *backlog, r *read, now float64) float64 {
	if !b.serial {
		b.advance(now)
		return (b.progress - r.progress) / b.fetch.factor
	}
	if head := f.dispatches.At(b.queue.Front); head.read != 0 && f.reads.At(head.read) == r {
		return f.silence(b, now) / b.fetch.factor
	}
	return 0
}

// doubted reports whether a worker serves much less of what it is sent than the
// others do. Errors may come at once, so it can look idle.
func (f *forecast) doubted(b *backlog) bool { return b.unserved > f.unserved+0.25 }

// rank renews a member's place in soonest, and reports whether it is free.
func (f *forecast) rank(worker int, now float64) bool {
	b, size := &f.workers[worker], f.newSize.value
	if b.name == "" {
		return false
	}
	queue, fault := f.wait(b, now)
	wait := queue + fault + f.contention(b, size)
	if f.doubted(b) {
		wait = math.Inf(1)
	}
	f.soonest.Set(worker, now+wait+f.run.at(size)*b.run.factor+f.fetch.at(size)*b.fetch.factor)
	return wait == 0
}

// first returns the member that could finish an average miss first, or nearly.
// A rank is as old as the worker's last event, so one that is late looks free
// until it is ranked again.
func (f *forecast) first(now float64) int {
	worker, _, _ := f.soonest.Min()
	for tries := 3; !f.rank(worker, now) && tries > 0; tries-- {
		next, _, _ := f.soonest.Min()
		if next == worker {
			break
		}
		worker = next
	}
	return worker
}

// age ends a round for a worker. If it is idle, what was known of it fades, so
// that it is tried again.
func (f *forecast) age(worker int, now, members float64) {
	b := &f.workers[worker]
	f.unserved += (b.unserved - f.unserved) / members
	b.flow, b.picks = b.flow*fading+b.picks*(1-fading), 0
	if b.queries > 0 {
		return
	}
	stale := b.unserved > 0 || b.run.factor != 1 || b.fetch.factor != 1 || f.crowd > 1
	b.run.fade(&f.runNoise)
	b.fetch.fade(&f.fetchNoise)
	b.others.usual, b.others.reads, b.unserved = fade(b.others.usual), fade(b.others.reads), fade(b.unserved)
	if stale {
		f.rank(worker, now)
	}
}

// sent follows the pushes of a query.
func (f *forecast) sent(worker int, now float64) {
	b := &f.workers[worker]
	f.queries++
	b.others.sent++
	b.picks++
	if b.queries++; b.queries == 1 {
		b.since = now
		f.measureHead(b)
	}
	f.rank(worker, now)
}

// answered follows the pops of a query, and learns from its reply. sharing is
// that of its reads.
func (f *forecast) answered(worker int, r *Reply, sharing float64) {
	b, now := &f.workers[worker], inSeconds(r.Now)
	f.queries--
	b.queries--
	f.measureHead(b)
	if b.unserved = fade(b.unserved); r.Outcome != Served {
		b.unserved += 1 - fading
	}
	switch r.Outcome {
	case Served:
		b.since, b.failures, b.shunned = now, 0, 0
		f.learnLoad(b, &r.Report, now)
		f.learnSpeed(b, &r.Report, sharing)
	case Failed:
		// A worker that fails at once would otherwise look the least busy.
		b.failures = min(b.failures+1, 8)
		b.shunned = now + (f.task.value+f.fetch.at(f.newSize.value))*float64(int(2)<<b.failures)
	}
	f.rank(worker, now)
}

// assume takes every worker to be of one shape.
func (f *forecast) assume(s shape) {
	f.latest = s
	for i := range f.workers {
		f.workers[i].shape = s
	}
}

func (f *forecast) learnLoad(b *backlog, r *Report, now float64) {
	b.shape = shape{slots: float64(max(r.Slots, 1)), serial: r.Serial}
	if f.latest = b.shape; f.blind() {
		f.assume(b.shape)
	}
	b.advance(now)
	o := &b.others
	*o = others{heard: true, asOf: now, tasks: max(float64(r.Queued)-float64(b.queries), 0), usual: o.usual}
	f.ours.observe(float64(b.queries))
	f.theirs.observe(o.tasks)
	f.crowd = 1 + f.theirs.value/(f.ours.value+0.01)
	if !r.Serial && o.tasks > 0 {
		o.tasks = min(max(float64(r.Queued-r.Fetching)-b.ready.count, 0), o.tasks)
		o.reads = max(float64(r.Reads)-b.reads.count, 0)
	}
	o.usual = fade(o.usual) + o.tasks*(1-fading)
}
