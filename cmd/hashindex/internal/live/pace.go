package live

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/sim"
)

// A timeline books one worker's time. Each task is booked from the end of the
// last, not from the present, so that a timer that fires late, as those under a
// millisecond do, delays one answer and does not slow the worker.
type timeline struct {
	number   int
	slowdown float64
	link     link // unless the worker is the paper's, whose reads are booked as its scans are

	mu     sync.Mutex
	free   []time.Time          // when each handler will be
	landed map[string]time.Time // when each segment last came over the link
	read   answer               // the fetches since the last scan, which the next scan reports
}

// span returns how long the worker takes over some seconds of work.
func (t *timeline) span(seconds float64) time.Duration {
	return time.Duration(min(seconds*t.slowdown, 1e9) * 1e9)
}

// book reserves a handler for some seconds, from no sooner than ready, and
// returns when they end. The caller holds t.mu.
func (t *timeline) book(ready time.Time, seconds float64) time.Time {
	free := &t.free[slices.Index(t.free, slices.MinFunc(t.free, time.Time.Compare))]
	if ready.After(*free) {
		*free = ready
	}
	*free = free.Add(t.span(seconds))
	return *free
}

func sleepUntil(ctx context.Context, t time.Time) error {
	d := time.Until(t)
	if d <= 0 {
		return ctx.Err()
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// A query asks for a digest of its segments' bytes.
type query struct {
	number uint64
	work   float64
}

// An answer is that digest, with the reads of the store that it took.
type answer struct {
	digest       uint64
	misses       int // the query's segments that it had to wait for
	fetches      int
	fetchedBytes int64
}

// arrivalKey is the context key of a query's time of arrival.
type arrivalKey struct{}

func arrivalOf(ctx context.Context) time.Time {
	arrival, _ := ctx.Value(arrivalKey{}).(time.Time)
	return arrival
}

// A pacer is the store and the handler of a run, held to their rates.
type pacer struct {
	*Store
	cfg       sim.Config
	timelines map[string]*timeline // of every worker that the run will have
}

func newPacer(cfg sim.Config, store *Store) *pacer {
	p := &pacer{Store: store, cfg: cfg, timelines: map[string]*timeline{}}
	for number := range workersEver(cfg) {
		p.timelines[workerName(number)] = &timeline{number: number, slowdown: 1, free: make([]time.Time, max(cfg.Concurrency, 1)), landed: map[string]time.Time{}}
		if number < len(cfg.Slowdowns) {
			p.timelines[workerName(number)].slowdown = cfg.Slowdowns[number]
		}
	}
	return p
}

func (p *pacer) Read(ctx context.Context, id string) ([]byte, error) {
	data, err := p.Store.Read(ctx, id)
	if err != nil {
		return nil, err
	}
	t, seconds := p.timelines[cluster.WorkerName(ctx)], float64(len(data))/p.cfg.Bandwidth
	var end time.Time
	if p.cfg.Concurrency > 0 {
		if end, err = t.link.carry(ctx, t.span(seconds)); err != nil {
			return nil, err
		}
	}
	t.mu.Lock()
	t.read.fetches++
	t.read.fetchedBytes += int64(len(data))
	if p.cfg.Concurrency > 0 {
		t.landed[id] = end
	} else {
		end = t.book(arrivalOf(ctx), seconds)
	}
	t.mu.Unlock()
	return data, sleepUntil(ctx, end)
}

func (p *pacer) scan(ctx context.Context, q query, segments []cluster.Segment) (answer, error) {
	digest, bytes := q.number, 0.0
	for _, seg := range segments {
		digest = fold(digest, xxh3.Hash(seg.Data))
		bytes += float64(len(seg.Data))
	}
	t := p.timelines[cluster.WorkerName(ctx)]
	t.mu.Lock()
	a := t.read
	a.digest, t.read = digest, answer{}
	ready := arrivalOf(ctx)
	for _, seg := range segments {
		landed := t.landed[seg.ID]
		if landed.After(arrivalOf(ctx)) {
			a.misses++
		}
		if landed.After(ready) {
			ready = landed
		}
	}
	if p.cfg.Concurrency == 0 {
		a.misses = a.fetches
	}
	end := t.book(ready, bytes*q.work/p.cfg.ScanRate)
	t.mu.Unlock()
	return a, sleepUntil(ctx, end)
}

// workersEver counts the workers that a run starts with, and those that join.
func workersEver(cfg sim.Config) int {
	now, ever := cfg.Workers, cfg.Workers
	for _, r := range cfg.Resizes {
		now, ever = r.Workers, ever+max(r.Workers-now, 0)
	}
	return ever
}
