package workload

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"time"
)

// Arrivals names a way to give queries their times.
type Arrivals string

// Queries keep their order under all of these.
const (
	Batch   Arrivals = "batch"   // BatchSize at once, every BatchEvery
	Poisson Arrivals = "poisson" // at random, at a rate set by Utilization
	Trace   Arrivals = "trace"   // as recorded, divided by Speed
)

// Schedule says when queries arrive. The zero value brings 500 every 10 s.
type Schedule struct {
	Arrivals    Arrivals      // "" means Batch
	BatchSize   int           // 0 means 500
	BatchEvery  time.Duration // 0 means 10 s
	Utilization float64       // the share of Capacity that scanning alone uses; 0 means 0.7; may exceed 1
	Capacity    float64       // bytes a second that the whole cluster scans; Poisson needs it
	Speed       float64       // divides a trace's times; 0 means 1
	Seed        uint64
}

// maxDuration leaves room in a time.Duration for Poisson's spread and for queueing.
const maxDuration = 100 * 365 * 24 * time.Hour

// plan is a valid Schedule with its defaults filled in, fitted to a workload.
type plan struct {
	Schedule
	gap float64 // Poisson's mean time between queries, in nanoseconds
	end float64 // the expected time of the last query, in nanoseconds
}

func (w *Workload) plan(s Schedule) (plan, error) {
	if err := cmp.Or(
		inRange("BatchSize", s.BatchSize, math.MaxInt),
		inRange("BatchEvery", s.BatchEvery, maxDuration),
		inRange("Utilization", s.Utilization, math.MaxFloat64),
		inRange("Capacity", s.Capacity, math.MaxFloat64),
		inRange("Speed", s.Speed, math.MaxFloat64),
	); err != nil {
		return plan{}, err
	}
	s.Arrivals = cmp.Or(s.Arrivals, Batch)
	s.BatchSize = cmp.Or(s.BatchSize, 500)
	s.BatchEvery = cmp.Or(s.BatchEvery, 10*time.Second)
	s.Utilization = cmp.Or(s.Utilization, 0.7)
	s.Speed = cmp.Or(s.Speed, 1)

	p := plan{Schedule: s}
	switch s.Arrivals {
	case Batch:
		p.end = float64((w.Len()-1)/s.BatchSize) * float64(s.BatchEvery)
	case Poisson:
		if s.Capacity == 0 {
			return plan{}, errors.New("workload: poisson arrivals need a Capacity above 0")
		}
		// With nothing to scan, no rate reaches the utilization: the gap is 0.
		p.gap = w.scanned / float64(w.Len()) / s.Capacity / s.Utilization * 1e9
		p.end = p.gap * float64(w.Len()-1)
	case Trace:
		if !w.timed {
			return plan{}, errors.New("workload: trace arrivals need a trace with times, and this workload has none; name their column with --time, or use batch or poisson arrivals")
		}
		p.end = float64(w.span) / s.Speed
	default:
		return plan{}, fmt.Errorf("workload: Arrivals is %q; want batch, poisson or trace", s.Arrivals)
	}
	if !(p.end <= float64(maxDuration)) {
		return plan{}, fmt.Errorf("workload: these %s arrivals would last more than 100 years", s.Arrivals)
	}
	return p, nil
}

// Duration returns when the last query is expected to arrive, or 0 for a
// schedule that Replay refuses.
func (w *Workload) Duration(s Schedule) time.Duration {
	p, _ := w.plan(s)
	return time.Duration(p.end)
}

// Replay returns the queries in order of arrival, the first at time 0. The
// sequence may be ranged over any number of times, also concurrently, and is
// the same each time. It allocates nothing per query. It ends early, with an
// error, if the workload is closed or its temporary file cannot be read.
func (w *Workload) Replay(s Schedule) (iter.Seq2[Query, error], error) {
	p, err := w.plan(s)
	if err != nil {
		return nil, err
	}
	return func(yield func(Query, error) bool) {
		arrival := p.clock(w.start)
		var segments []Segment
		for e, err := range w.tape.all() {
			if err != nil {
				yield(Query{}, fmt.Errorf("workload: %w", err))
				return
			}
			segments = segments[:0]
			for _, i := range e.segments {
				segments = append(segments, w.segments[i])
			}
			if !yield(Query{Time: arrival(e.time), Segments: segments, Work: w.operators[e.operator]}, nil) {
				return
			}
		}
	}, nil
}

// clock returns a function that gives each query in turn its arrival.
func (p plan) clock(start int64) func(recorded int64) time.Duration {
	switch {
	case p.Arrivals == Batch:
		n := -1
		return func(int64) time.Duration {
			n++
			return time.Duration(n/p.BatchSize) * p.BatchEvery
		}
	case p.Arrivals == Poisson:
		random := rand.New(rand.NewPCG(p.Seed, arrivalStream))
		var next float64
		return func(int64) time.Duration {
			now := next
			next += float64(random.ExpFloat64() * p.gap) // the conversion forbids fusing
			return time.Duration(min(now, 2*float64(maxDuration)))
		}
	case p.Speed == 1:
		return func(recorded int64) time.Duration { return time.Duration(recorded - start) }
	default:
		return func(recorded int64) time.Duration { return time.Duration(float64(recorded-start) / p.Speed) }
	}
}
