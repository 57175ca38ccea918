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
	nearNodes  = 3  // of a key's virtual ring that a pick looks at
	maxHolders = 12 // of a query's segments that a pick looks at
	inTurn     = 2  // other workers that it looks at, since the soonest is found by ranks that age
)

// adaptive picks by expected finish time, with fetches priced.
type adaptive struct {
	plain           // the virtual rings
	epoch    uint32 // counts the memberships
	forecast forecast
	dir      directory
	market   market
	shared   bool // as in Config

	// The pick under way.
	now        float64
	wanted     []wanted
	near       [nearNodes]int32 // the first is its home
	candidates []int
}

// wanted is a segment of the query being placed.
type wanted struct {
	hash   uint64
	ref    slab.Ref // in the directory, or zero
	size   int64    // or unknown
	copies int

	// Set by quote.
	bytes      float64 // its size, or a guess at it
	run, fetch float64 // the seconds that those take on an average worker
	credit     float64 // from its regret
}

func newAdaptive(name named, cfg Config) (Policy, error) {
	r, err := newRange(cfg)
	if err == nil {
		_, err = rangehash.NewTracker[uint64](cfg.Tracker) // only to refuse a bad one
	}
	return &adaptive{plain: plain{named: name, placement: r}, forecast: forecast{model: newModel()}, dir: directory{limit: directoryCopies}, shared: cfg.Shared}, err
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
	a.market.members = float64(len(workers))
	a.epoch++
	for number, name := range names {
		if b := &f.workers[number]; b.name != name {
			a.dir.clear(number)
			f.soonest.Delete(number)
			b.profile = profile{name: name, shape: f.latest, run: pace{factor: 1}, fetch: pace{factor: 1}}
			f.rank(number, a.now)
		}
	}
	return nil
}

// ExpectSerial implements terms.SerialAware.
func (a *adaptive) ExpectSerial() {
	if f := &a.forecast; f.blind() {
		f.assume(shape{slots: 1, serial: true})
	}
}

func (a *adaptive) Pick(q Query) (Ticket, bool) {
	if a.market.members == 0 {
		return Ticket{}, false
	}
	a.tick(inSeconds(q.Now))
	a.survey(&q)
	worker, ok := a.obvious(&q)
	if !ok {
		worker, ok = a.choose(&q)
	}
	if !ok {
		return Ticket{}, false
	}
	if a.shared {
		worker = a.inLine(&q, worker)
	}
	return Ticket{Worker: worker, Token: uint32(a.send(worker))}, true
}

// tick counts a pick, and ends the round of one worker.
func (a *adaptive) tick(now float64) {
	f := &a.forecast
	if a.now = now; f.blind() {
		f.stretch(now, f.queries > 0)
	}
	a.market.picks++
	number := int(a.market.picks % uint64(len(f.workers)))
	if b := &f.workers[number]; b.name != "" {
		f.age(number, now, a.market.members)
		a.market.observe(f.queued(b, now))
	}
}

// survey looks up the query's segments, and the first nodes of its virtual ring.
func (a *adaptive) survey(q *Query) {
	a.wanted = slices.Grow(a.wanted[:0], len(q.Segments))[:len(q.Segments)]
	for i, id := range q.Segments {
		w := &a.wanted[i]
		*w = wanted{hash: xxh3.HashString(id), size: unknown}
		if w.ref = a.dir.find(w.hash); w.ref != 0 {
			seg := a.dir.segments.At(w.ref)
			w.size, w.copies = seg.size, len(seg.holders)
			if len(a.wanted) == 1 && seg.nearEpoch == a.epoch {
				a.near = seg.near
				return
			}
		}
	}
	nodes := a.first(q.Key, nearNodes)
	for i := range a.near {
		a.near[i] = int32(nodes[min(i, len(nodes)-1)].Value)
	}
}

// obvious settles the common picks without comparing.
func (a *adaptive) obvious(q *Query) (worker int, ok bool) {
	w, f, worker := &a.wanted[0], &a.forecast, int(a.near[0])
	if len(a.wanted) > 1 || !q.allows(worker) {
		return 0, false
	}
	if w.copies == 0 {
		// A home that has not said what it holds may well hold this. Only if it
		// is slow or long silent is it worth fetching elsewhere.
		b := &f.workers[worker]
		return worker, !a.dir.shelves[worker].told && max(b.run.factor, b.fetch.factor) < 2 &&
			(b.queries == 0 || a.now-b.since <= 2*(f.alone(f.newSize.value)+f.run.at(f.newSize.value)))
	}
	// A segment's only holder, or its home, has a free slot and is not slow.
	if w.copies == 1 {
		worker = int(a.dir.segments.At(w.ref).holders[0].worker)
	}
	b, held := &f.workers[worker], a.dir.copyOn(w.ref, worker)
	if held == 0 || a.dir.replicas.At(held).read != 0 || b.run.factor > 1 || !q.allows(worker) {
		return 0, false
	}
	queue, fault := f.wait(b, a.now)
	return worker, queue+fault == 0
}

// quote works out what each of the query's segments should take.
func (a *adaptive) quote() {
	f := &a.forecast
	for i := range a.wanted {
		w, spent := &a.wanted[i], 0.0
		if w.copies > 0 {
			seg := a.dir.segments.At(w.ref)
			w.credit = a.market.credit(&seg.regret)
			if h := seg.holders[0]; w.size == unknown && a.dir.replicas.At(h.copy).read != 0 {
				spent = f.spent(&f.workers[h.worker], f.reads.At(a.dir.replicas.At(h.copy).read), a.now)
			}
		}
		if w.bytes = float64(w.size); w.size == unknown {
			w.bytes = f.guess(spent)
		}
		w.run, w.fetch = f.run.at(w.bytes), f.alone(w.bytes)
	}
}

// gather lists the candidates: the near nodes, some holders, two workers in turn,
// and the one that will be free soonest, which it returns.
func (a *adaptive) gather(q *Query) (soonest int) {
	f := &a.forecast
	a.candidates = a.candidates[:0]
	consider := func(worker int) {
		if b := &f.workers[worker]; b.considered != a.market.picks {
			b.considered, b.holds = a.market.picks, 0
			if q.allows(worker) {
				a.candidates = append(a.candidates, worker)
			}
		}
	}
	for _, n := range a.near {
		consider(int(n))
	}
	each := max(maxHolders/len(a.wanted), 1)
	for i := range a.wanted {
		w := &a.wanted[i]
		if w.copies == 0 || len(a.candidates) >= nearNodes+maxHolders {
			continue
		}
		seg := a.dir.segments.At(w.ref)
		for range min(each, w.copies) {
			if seg.cursor >= w.copies {
				seg.cursor = 0
			}
			h := seg.holders[seg.cursor]
			if consider(int(h.worker)); i == 0 {
				f.workers[h.worker].holds = h.copy
			}
			seg.cursor++
		}
	}
	soonest = f.first(a.now)
	consider(soonest)
	for i := range uint64(inTurn) {
		if n := int((a.market.picks*inTurn + i) % uint64(len(f.workers))); f.workers[n].name != "" {
			consider(n)
		}
	}
	return soonest
}

// copyOn returns a candidate's replica of the query's i'th segment, or zero.
func (a *adaptive) copyOn(worker, i int) slab.Ref {
	if w := &a.wanted[i]; i > 0 || w.copies > 1 && w.copies > maxHolders/len(a.wanted) && a.forecast.workers[worker].holds == 0 {
		return a.dir.copyOn(w.ref, worker)
	}
	return a.forecast.workers[worker].holds
}

// choose returns the cheapest candidate, the earliest of them on a tie.
func (a *adaptive) choose(q *Query) (worker int, ok bool) {
	f := &a.forecast
	a.quote()
	soonest := a.gather(q)
	if len(a.candidates) == 0 {
		t, ok := a.plain.Pick(*q)
		return t.Worker, ok
	}
	worker, least, waited := a.candidates[0], math.Inf(1), 0.0
	for _, c := range a.candidates {
		b, home := &f.workers[c], c == int(a.near[0])
		if f.doubted(b) && !home && a.copyOn(c, 0) == 0 {
			continue // it keeps what is its own, and gains nothing
		}
		queue, fault := f.wait(b, a.now)
		if home && a.wanted[0].copies == 0 {
			// First copies go on coming, which is how a coordinator tells a
			// worker that has recovered from one to set aside.
			fault -= max(b.shunned-a.now, 0)
		}
		if queue+fault >= least {
			continue
		}
		if cost, pile := a.cost(c, queue+fault); cost < least {
			worker, least, waited = c, cost, max(queue, pile)
		}
	}
	// The extra wait in a queue is the regret of the segments that kept the query
	// from the soonest worker. A fault is not, since it may not come again.
	if waited > 0 && worker != soonest {
		queue, fault := f.wait(&f.workers[soonest], a.now)
		for i := range a.wanted {
			if w := &a.wanted[i]; w.copies > 0 && a.copyOn(soonest, i) == 0 {
				a.dir.segments.At(w.ref).regret.seconds += max(waited-queue-fault, 0) / float64(len(a.wanted))
			}
		}
	}
	return worker, true
}

// send records that the query has gone to a worker, and returns its first dispatch.
func (a *adaptive) send(worker int) (first slab.Ref) {
	f := &a.forecast
	b, shelf := &f.workers[worker], &a.dir.shelves[worker]
	for i := range a.wanted {
		w := &a.wanted[i]
		var r *replica
		if held := a.dir.copyOn(w.ref, worker); b.serial && !shelf.fits(w.size) {
			r = &replica{segment: w.ref, read: f.begin(b, w.size, a.now)} // on no shelf: the next query fetches it again
		} else if held != 0 {
			a.dir.replicas.MoveToBack(&shelf.order, held)
			r = a.dir.replicas.At(held)
		} else {
			r = a.dir.replicas.At(a.dir.add(w.hash, worker, int64(f.newSize.value)))
			r.read = f.begin(b, w.size, a.now)
			a.dir.segments.At(r.segment).regret.seconds = 0
		}
		r.awaits = f.push(b, dispatch{hash: w.hash, size: w.size, count: int32(len(a.wanted)), read: r.read})
		if i == 0 {
			first = r.awaits
		}
		if seg := a.dir.segments.At(r.segment); len(a.wanted) == 1 {
			seg.near, seg.nearEpoch = a.near, a.epoch
		}
	}
	a.dir.trim(worker, 0)
	f.sent(worker, a.now)
	return first
}
