package policy

// The price of a miss is the fetch's own time, plus a surcharge in fetches for
// what it does to other queries, less a credit in seconds for what the new copy
// will save them. Every constant is a ratio, so none depends on the hardware.
const (
	// perQueued is the surcharge for each query on the worker. A long queue is a
	// sign of more to come, and they will all be behind this fetch.
	perQueued = 0.3

	// A further copy of a segment costs perCopy, and perMeanQueued for each query
	// on the mean worker. The second is what stops thrashing: the busier the
	// cluster, the more uneven its queues must be before a segment moves.
	perCopy       = 0.5
	perMeanQueued = 0.1

	// A key with fewer copies than its hotness calls for pays scarceShare of that.
	// A segment's first copy pays nothing on its key's own node, where any other
	// coordinator would look for it, and awayShare elsewhere.
	scarceShare = 0.5
	awayShare   = 0.25

	// A copy that would evict another segment's only one pays displacing times as
	// much, since that segment may have to be fetched again.
	displacing = 3

	// maxBacklogs bounds the queues that the surcharge counts, as a multiple of
	// the mean worker's backlog in fetches. Without it, where a fetch is dear and
	// queries are short, no imbalance would ever be worth a copy.
	maxBacklogs = 2.5

	// The credit is this multiple of a segment's regret: scarceCredit if its key
	// is short of copies, and half as much for a copy that displaces.
	ampleCredit  = 0.5
	scarceCredit = 2

	// regretPicks is how many picks for each worker it takes regret to fade, and
	// usualPicks how many the usual queue is averaged over.
	regretPicks = 100
	usualPicks  = 50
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
	mean    float64 // queries for each slot now, scaled
	scale   float64 // what a queue's length is multiplied by; at most 1
	usual   float64 // queries for each slot that recent picks have found
}

// A quote is the part of a miss's price that does not depend on the worker.
type quote struct {
	atHome, away float64 // the surcharge on the key's first node, and on another
	credit       float64
}

// count takes note of a pick.
func (m *market) count(f *forecast, members int) {
	m.picks++
	m.members = float64(members)
	m.usual += (float64(f.queries)/f.slots - m.usual) / min(float64(m.picks), usualPicks*m.members)
}

// open brings the market up to date, for a pick that needs prices.
func (m *market) open(f *forecast) {
	m.scale = 1
	if fetches := float64(f.queries) * f.fetch.seconds; fetches > 0 {
		m.scale = min(maxBacklogs*(f.run.cost(f.total.run)+f.fetch.cost(f.total.fetch))/fetches, 1)
	}
	m.mean = float64(f.queries) / f.slots * m.scale
}

func (m *market) surcharge() float64 { return perCopy + perMeanQueued*m.mean }

// firstCopy quotes for a segment that no worker is known to hold.
func (m *market) firstCopy() quote { return quote{away: awayShare * m.surcharge()} }

// anotherCopy quotes for a segment that has holders, and fades its regret.
func (m *market) anotherCopy(r *regret, scarce bool) quote {
	r.seconds /= 1 + float64(m.picks-r.asOf)/(regretPicks*m.members)
	r.asOf = m.picks
	surcharge, credit := m.surcharge(), ampleCredit
	if scarce {
		surcharge, credit = surcharge*scarceShare, scarceCredit
	}
	// Where queues are usual, a worker that is free now will not be for long, and
	// the wait that it seemed to offer was no real saving.
	return quote{surcharge, surcharge, r.seconds * credit / (1 + m.usual*m.usual)}
}

// price returns the seconds to charge for a fetch on a worker with some queries
// for each of its slots.
func (m *market) price(q *quote, fetch, queued float64, home, displaces bool) float64 {
	surcharge, credit := q.away, q.credit
	if home {
		surcharge = q.atHome
	}
	if displaces {
		surcharge, credit = surcharge*displacing, credit/2
	}
	return max(fetch*(1+surcharge+perQueued*queued*m.scale)-credit, 0)
}
