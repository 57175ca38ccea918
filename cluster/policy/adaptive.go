package policy

import (
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

const (
	nearNodes  = 2  // of a key's virtual ring that a pick looks at
	maxHolders = 12 // of a query's segments that a pick looks at
)

// adaptive picks by expected finish time, with fetches priced.
type adaptive struct {
	plain    // the virtual rings
	tracker  *rangehash.Tracker[uint64]
	members  int
	epoch    uint32 // counts the memberships
	forecast forecast
	dir      directory
	market   market

	// The pick under way.
	now        float64
	wanted     []wanted
	candidates []int
}

// wanted is a segment of the query being placed.
type wanted struct {
	hash uint64
	ref  slab.Ref // in the directory, or zero
	size int64    // or unknown
	quote
}

func newAdaptive(name named, cfg Config) (Policy, error) {
	r, err := newRange(cfg)
	if err != nil {
		return nil, err
	}
	tracker, err := rangehash.NewTracker[uint64](cfg.Tracker)
	if err != nil {
		return nil, err
	}
	a := &adaptive{plain: plain{named: name, placement: r}, tracker: tracker}
	a.forecast.run.seconds, a.forecast.fetch.seconds = priorRun, priorFetch
	a.forecast.lessons = 1
	a.dir.limit = directoryCopies
	return a, nil
}

func (a *adaptive) SetWorkers(workers ...ring.Node[int]) error {
	end, err := numbers(workers)
	if err == nil {
		err = a.placement.Set(workers...)
	}
	if err != nil {
		return err
	}
	f := &a.forecast
	f.workers, a.dir.shelves = extend(f.workers, end), extend(a.dir.shelves, end)
	names := make([]string, len(f.workers))
	for _, w := range workers {
		names[w.Value] = w.Name
	}
	a.members, f.slots = len(workers), 0
	a.epoch++
	for number, name := range names {
		b := &f.workers[number]
		if b.name != name {
			// Its queue stays: a worker may leave, and return, with queries out.
			a.dir.clear(number)
			f.soonest.Delete(number)
			b.name, b.slots, b.perSlot, b.serial = name, 1, 1, true
			b.run, b.fetch, b.busyUntil, b.failures = pace{factor: 1}, pace{factor: 1}, 0, 0
			b.valued = 0
			f.rank(number, a.now)
		}
		if name != "" {
			f.slots += b.slots
		}
	}
	return nil
}

func (a *adaptive) Pick(q Query) (Ticket, bool) {
	if a.members == 0 {
		return Ticket{}, false
	}
	a.now = inSeconds(q.Now)
	a.survey(&q)
	near := a.near(&q)
	worker, ok := a.idleHolder(&q, int(near[0]))
	if !ok || a.copyIsDue() {
		a.quote()
		worker, ok = a.choose(&q, near)
	}
	if !ok {
		return Ticket{}, false
	}

	f := &a.forecast
	var first slab.Ref
	for i := range a.wanted {
		w := &a.wanted[i]
		seg := w.ref
		if i > 0 { // an earlier one may have pushed it out
			seg = a.dir.find(w.hash)
		}
		held := a.dir.copyOn(seg, worker)
		ref := f.push(worker, dispatch{hash: w.hash, size: w.size, count: int32(len(a.wanted)), miss: held == 0})
		if i == 0 {
			first = ref
		}
		if held != 0 {
			a.dir.use(worker, held, ref)
		} else {
			a.dir.add(w.hash, worker, int64(f.fetch.size), ref)
		}
		if len(q.Avoid) == 0 {
			a.tracker.Observe(w.hash, 1)
		}
	}
	f.sent(worker, a.now)
	if len(a.wanted) == 1 && a.wanted[0].ref == 0 {
		if ref := a.dir.find(a.wanted[0].hash); ref != 0 {
			seg := a.dir.segments.At(ref)
			seg.near, seg.nearEpoch = near, a.epoch
		}
	}
	return Ticket{Worker: worker, Token: uint32(first)}, true
}

// survey looks the query's segments up.
func (a *adaptive) survey(q *Query) {
	a.market.count(&a.forecast, a.members)
	a.wanted = slices.Grow(a.wanted[:0], len(q.Segments))[:len(q.Segments)]
	clear(a.wanted)
	for i, id := range q.Segments {
		w := &a.wanted[i]
		w.hash, w.size = xxh3.HashString(id), unknown
		if w.ref = a.dir.find(w.hash); w.ref != 0 {
			w.size = a.dir.segments.At(w.ref).size
		}
	}
}

// quote prices a miss of each of the query's segments. It may be repeated.
func (a *adaptive) quote() {
	a.market.open(&a.forecast)
	for i := range a.wanted {
		if w := &a.wanted[i]; w.ref == 0 {
			w.quote = a.market.firstCopy()
		} else {
			seg := a.dir.segments.At(w.ref)
			scarce := float64(len(seg.holders)) < a.tracker.Hotness(w.hash)*float64(a.members)
			w.quote = a.market.anotherCopy(&seg.regret, scarce)
		}
	}
}

// near returns the first nodes of the key's virtual ring.
func (a *adaptive) near(q *Query) (near [nearNodes]int32) {
	var seg *segment
	if len(a.wanted) == 1 && a.wanted[0].ref != 0 {
		if seg = a.dir.segments.At(a.wanted[0].ref); seg.nearEpoch == a.epoch {
			return seg.near
		}
	}
	nodes := a.first(q.Key, nearNodes)
	for i := range near {
		near[i] = int32(nodes[min(i, len(nodes)-1)].Value)
	}
	if seg != nil {
		seg.near, seg.nearEpoch = near, a.epoch
	}
	return near
}

// idleHolder settles the common pick without comparing: a segment's only holder,
// or its home, has a free slot and is not slow.
func (a *adaptive) idleHolder(q *Query, home int) (worker int, ok bool) {
	w, f := &a.wanted[0], &a.forecast
	if len(a.wanted) > 1 || w.ref == 0 || len(q.Avoid) > 0 {
		return 0, false
	}
	if holders := a.dir.segments.At(w.ref).holders; len(holders) == 1 {
		worker = int(holders[0].worker)
	} else if worker = home; a.dir.copyOn(w.ref, home) == 0 {
		return 0, false
	}
	b := &f.workers[worker]
	return worker, b.run.factor <= 1 && f.wait(b, a.now) == 0
}

// copyIsDue reports whether the credit of a query's one segment, which has a
// holder, would pay for a fetch.
func (a *adaptive) copyIsDue() bool {
	w := &a.wanted[0]
	if a.dir.segments.At(w.ref).regret.seconds > 0 {
		a.quote()
	}
	return w.credit >= a.forecast.fetch.cost(demandOf(w.size))
}

// choose returns the cheapest candidate, the earliest of them on a tie.
func (a *adaptive) choose(q *Query, near [nearNodes]int32) (worker int, ok bool) {
	a.candidates = a.candidates[:0]
	consider := func(worker int) {
		if b := &a.forecast.workers[worker]; b.considered != a.market.picks {
			b.considered, b.holds = a.market.picks, 0
			if q.allows(worker) {
				a.candidates = append(a.candidates, worker)
			}
		}
	}
	for _, n := range near {
		consider(int(n))
	}
	each := max(maxHolders/len(a.wanted), 1)
	for i := range a.wanted {
		w := &a.wanted[i]
		if w.ref == 0 || len(a.candidates) >= nearNodes+maxHolders {
			continue
		}
		seg := a.dir.segments.At(w.ref)
		for range min(each, len(seg.holders)) {
			if seg.cursor >= len(seg.holders) {
				seg.cursor = 0
			}
			holder := int(seg.holders[seg.cursor].worker)
			consider(holder)
			a.forecast.workers[holder].holds = w.ref
			seg.cursor++
		}
	}
	soonest, _, _ := a.forecast.soonest.Min()
	a.forecast.rank(soonest, a.now) // so that one idle for long does not hide the rest
	consider(soonest)

	if len(a.candidates) == 0 {
		t, ok := a.plain.Pick(*q)
		return t.Worker, ok
	}
	worker, least := a.candidates[0], math.Inf(1)
	for _, c := range a.candidates {
		wait := a.forecast.wait(&a.forecast.workers[c], a.now)
		if wait >= least {
			continue
		}
		if cost := wait + a.cost(c, c == int(near[0])); cost < least {
			worker, least = c, cost
		}
	}
	a.addRegret(worker, soonest)
	return worker, true
}

// cost returns the seconds that a worker would take over the query, with each
// fetch at its price.
func (a *adaptive) cost(worker int, home bool) float64 {
	f := &a.forecast
	b := &f.workers[worker]
	t := 0.0
	for i := range a.wanted {
		w := &a.wanted[i]
		d := demandOf(w.size)
		t += f.run.cost(d) * b.run.factor
		if a.lacks(worker, w.ref) {
			displaces := a.dir.displaces(worker, w.size)
			t += a.market.price(&w.quote, f.fetch.cost(d)*b.fetch.factor, float64(b.queries)*b.perSlot, home, displaces)
		}
	}
	return t
}

// lacks reports whether a worker that choose has considered lacks a segment.
func (a *adaptive) lacks(worker int, segment slab.Ref) bool {
	return segment == 0 || a.forecast.workers[worker].holds != segment && a.dir.copyOn(segment, worker) == 0
}

// addRegret charges the chosen worker's extra wait to the segments that kept the
// query from the soonest one, and clears the regret of those that get a new copy.
func (a *adaptive) addRegret(chosen, soonest int) {
	f := &a.forecast
	for i := range a.wanted {
		ref := a.wanted[i].ref
		if ref == 0 {
			continue
		}
		if r := &a.dir.segments.At(ref).regret; a.lacks(chosen, ref) {
			r.seconds = 0
		} else if a.lacks(soonest, ref) {
			extra := max(f.wait(&f.workers[chosen], a.now)-f.wait(&f.workers[soonest], a.now), 0)
			r.seconds += extra / float64(len(a.wanted))
		}
	}
}

func (a *adaptive) Done(t Ticket, r Reply) {
	f := &a.forecast
	ref := slab.Ref(t.Token)
	count := int(f.dispatches.At(ref).count)
	reported := r.Outcome == Served && len(r.Sizes) == count
	for i := range count {
		if hash := f.dispatches.At(ref).hash; reported {
			a.dir.confirm(hash, t.Worker, ref, max(r.Sizes[i], 0), &r.Report)
		} else {
			a.dir.retract(hash, t.Worker, ref)
		}
		ref = f.pop(t.Worker, ref)
	}
	a.dir.trim(t.Worker, r.Oldest)
	f.answered(t.Worker, &r)
}
