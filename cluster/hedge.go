package cluster

import (
	"errors"
	"slices"
	"time"
)

const (
	// leastWait is never unusual. A busy machine can add as much to any call.
	leastWait = 20 * time.Millisecond

	// The usual wait rests on the last keptTimings calls, and is known after
	// enoughTimings.
	keptTimings, enoughTimings = 64, 5

	// A hedge is paid for by callsPerHedge calls, and savedHedges can be saved up.
	callsPerHedge, savedHedges = 20, 10

	// Calls for up to smallRead bytes take about as long as each other.
	smallRead = 64 << 10
)

// timings holds how long the recent calls of one of a store's methods took. The
// cache's mutex guards it.
type timings struct {
	calls  []timing
	next   int // the place in calls to write
	credit int // calls that have not paid for a hedge; a first one is lent
}

type timing struct {
	size int64 // at least smallRead
	took time.Duration
}

func (t *timings) add(size int64, took time.Duration) {
	if len(t.calls) < keptTimings {
		t.calls = append(t.calls, timing{})
	}
	t.calls[t.next] = timing{max(size, smallRead), took}
	t.next = (t.next + 1) % keptTimings
	t.credit = min(t.credit+1, savedHedges*callsPerHedge)
}

// overdue returns how long a call for size bytes takes to be unusually slow:
// twice as long as nine in ten calls of a like size. If there are too few of
// those it goes by all, scaling up the smaller ones. With no calls it returns 0.
func (t *timings) overdue(size int64) time.Duration {
	size = max(size, smallRead)
	var like, all []float64
	for _, c := range t.calls {
		ratio := float64(size) / float64(c.size)
		took := float64(c.took) * max(ratio, 1)
		if all = append(all, took); ratio >= 0.5 && ratio <= 2 {
			like = append(like, took)
		}
	}
	if len(like) < enoughTimings {
		like = all
	}
	if len(like) == 0 {
		return 0
	}
	slices.Sort(like)
	return time.Duration(min(2*like[(len(like)-1)*9/10], float64(24*time.Hour)))
}

// An outcome is how one call to the store ended.
type outcome[T any] struct {
	value T
	err   error
	took  time.Duration
}

var errGoexit = errors.New("the store ended its goroutine")

// A hedge is the second call that may be made for one answer from the store.
type hedge struct {
	times        *timings
	size, charge int64
	after        time.Duration // when the first call is overdue; 0 until that is known
}

// hedged makes a call to the store. If it is overdue it makes a second, and
// returns the first to answer. The caller must then cancel the other.
func hedged[T any](c *cache, h hedge, call func() (T, error)) (T, error) {
	outcomes := make(chan outcome[T], 2)
	try := func() {
		o, start := outcome[T]{err: errGoexit}, time.Now()
		defer func() { outcomes <- o }()
		defer catch(&o.err)
		o.value, o.err = call()
		o.took = time.Since(start)
	}
	c.readers.Go(try)
	o, ended := firstOutcome(c, &h, outcomes)
	if !ended {
		c.readers.Go(try)
		charge := h.charge
		settle := func() outcome[T] {
			last := <-outcomes
			c.mu.Lock()
			defer c.unlock()
			c.refund(&charge)
			return last
		}
		if o = <-outcomes; o.err != nil && !lasting(o.err) {
			o = settle()
		} else {
			c.readers.Go(func() { settle() })
		}
	}
	if o.err == nil {
		if h.after > 0 {
			o.took = min(o.took, 2*h.after) // or calls that outlast an outage would make it usual
		}
		c.mu.Lock()
		h.times.add(h.size, o.took)
		c.mu.Unlock()
	}
	return o.value, o.err
}

// firstOutcome waits until a call ends, or until h has been paid for.
func firstOutcome[T any](c *cache, h *hedge, outcomes <-chan outcome[T]) (o outcome[T], ended bool) {
	start, timer := time.Now(), time.NewTimer(leastWait)
	defer timer.Stop()
	for {
		select {
		case o = <-outcomes:
			return o, true
		case <-timer.C:
		}
		wait := c.payFor(h, time.Since(start))
		if wait == 0 {
			return o, false
		}
		timer.Reset(wait)
	}
}

// payFor returns 0 if a call that has lasted so long is to be hedged, and
// otherwise how soon to ask again.
func (c *cache) payFor(h *hedge, lasted time.Duration) time.Duration {
	c.mu.Lock()
	defer c.unlock()
	if h.after == 0 && len(h.times.calls) >= enoughTimings {
		h.after = max(h.times.overdue(h.size), leastWait)
	}
	if lasted < h.after {
		return h.after - lasted
	}
	if c.cfg.NoHedge || h.after == 0 || h.times.credit < 0 || h.charge > 0 && !c.budget.TryAcquire(h.charge) {
		return min(lasted, time.Second)
	}
	c.inFlight += h.charge
	h.times.credit -= callsPerHedge
	c.counts.Hedges++
	return 0
}
