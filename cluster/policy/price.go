package policy

import "slices"

// The price of a miss is its own wait and the harm that it does to other queries,
// plus a surcharge on both for the copy that it makes, less the segment's regret.
// Every constant is a ratio, so none depends on the hardware.
const (
	// On a serial worker a fetch holds up everything. A long queue, there or
	// anywhere, is a sign of more queries to come that it will hold up.
	harmPerQueued = 0.25

	// Taking such a worker for longer than a usual task also drives away the
	// queries that it has been getting. So long tasks gather on some workers, and
	// short ones flow through the rest.
	harmPerFlow = 0.25

	// A first copy away from home pays for the fetch that home may have to make
	// as well: homeSurcharge on a serial worker, where it may skip a whole queue,
	// and twice that on others. A further copy pays copySurcharge.
	homeSurcharge = 0.25
	copySurcharge = 0.75

	// hiddenSurcharge is for a copy where other coordinators would not look. Until
	// they hear of it, each may make its own.
	hiddenSurcharge = 1

	// churnSurcharge is for a further copy in a full cache, in so far as what is
	// evicted has to be fetched again.
	churnSurcharge = 2

	// regretRounds is how many rounds it takes regret to fade, and how many the
	// usual queue is averaged over.
	regretRounds = 100
)

// A regret is how long a segment's queries have waited, since its last copy was
// made, beyond the wait at a worker that lacked it. No single short wait pays
// for a fetch, so a lightly loaded cluster would never spread a hot segment.
// Their sum does, as rent paid long enough justifies buying.
type regret struct {
	seconds float64
	asOf    uint64 // the pick that it was last faded to
}

// A market is the state of the cluster that prices follow.
type market struct {
	picks   uint64
	members float64

	// room is the mean of 1/(1+q) over the workers, where q is the queries for
	// each slot. It gives a mean of q that one swamped worker cannot raise.
	room   float64
	queued float64 // that mean
	usual  float64 // the same, over many rounds
}

// observe takes in the queue of one worker, of which each has a turn in a round.
func (m *market) observe(queued float64) {
	picks := float64(m.picks)
	m.room += (1/(1+queued) - m.room) / min(picks, m.members)
	m.queued = 1/m.room - 1
	m.usual += (m.queued - m.usual) / min(picks, regretRounds*m.members)
}

// credit fades a regret, and returns the seconds that it takes off a price.
func (m *market) credit(r *regret) float64 {
	r.seconds /= 1 + float64(m.picks-r.asOf)/(regretRounds*m.members)
	r.asOf = m.picks
	// Where queues are usual, a worker that is free now will not be for long, and
	// the wait that it seemed to offer was no real saving.
	return r.seconds / (1 + m.usual*m.usual)
}

// cost returns the seconds that a worker would take over the query, after a wait
// for its turn, with each fetch at its price. It also returns how long the query
// would wait for a turn behind the others that wait for the same read.
func (a *adaptive) cost(worker int, wait float64) (cost, pile float64) {
	f, m := &a.forecast, &a.market
	b, shelf := &f.workers[worker], &a.dir.shelves[worker]
	var run, fetch, joined, toll float64
	for i := range a.wanted {
		w := &a.wanted[i]
		run += w.run * b.run.factor
		passing := b.serial && !shelf.fits(w.size)
		if held := a.copyOn(worker, i); held != 0 && !passing {
			if ref := a.dir.replicas.At(held).read; ref != 0 && !b.serial {
				r := f.reads.At(ref)
				pile = max(pile, float64(int(float64(r.dispatches)*f.crowd/b.slots))*w.run*b.run.factor)
				joined = max(joined, f.left(b, r, w.bytes, a.now)+pile)
			}
			continue
		}
		harm := f.contention(b, w.bytes)
		if w.copies == 0 && worker == int(a.near[0]) && !f.fetch.tested() {
			harm = 0 // a first copy does not leave home on an assumption
		}
		own := w.fetch*b.fetch.factor + harm
		if b.serial {
			harm = own * harmPerQueued * (f.queued(b, a.now) + m.queued)
		}
		price := own + harm
		if !passing {
			price = max(price*(1+a.surcharge(worker, w))-w.credit, 0)
		} else if worker != int(a.near[0]) {
			price *= 1 + copySurcharge
		}
		fetch, toll = fetch+own, toll+price-own
	}
	if b.serial {
		return wait + fetch + run + toll + harmPerFlow*b.flow*m.queued*max(fetch+run-f.task.value, 0), 0
	}
	// Its fetches overlap the wait. Credit may cancel them, but not the wait.
	return max(wait, joined, fetch+min(toll, 0)) + run + max(toll, 0), pile
}

// surcharge returns the share that is added to the price of a copy on a worker.
func (a *adaptive) surcharge(worker int, w *wanted) float64 {
	hidden := hiddenSurcharge * min(a.forecast.crowd-1, 1)
	if w.copies == 0 {
		switch {
		case worker == int(a.near[0]):
			return 0
		case a.forecast.workers[worker].serial:
			return homeSurcharge + hidden
		}
		return 2*homeSurcharge + hidden
	}
	surcharge := copySurcharge
	if !slices.Contains(a.near[:], int32(worker)) {
		surcharge += hidden
	}
	if a.dir.shelves[worker].full(int64(w.bytes)) {
		surcharge += churnSurcharge * a.dir.churn.value
	}
	return surcharge
}
