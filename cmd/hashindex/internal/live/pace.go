package live

import (
	"context"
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

	mu   sync.Mutex
	free time.Time
	read answer // the fetches since the last scan, which are the next scan's own
}

// book reserves some seconds for the query of ctx, and returns when they end.
// The caller holds t.mu.
func (t *timeline) book(ctx context.Context, seconds float64) time.Time {
	if arrival, _ := ctx.Value(arrivalKey{}).(time.Time); arrival.After(t.free) {
		t.free = arrival
	}
	t.free = t.free.Add(time.Duration(min(seconds*t.slowdown, 1e9) * 1e9))
	return t.free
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
	fetches      int
	fetchedBytes int64
}

// arrivalKey is the context key of a query's time of arrival.
type arrivalKey struct{}

// A pacer is the store and the handler of a run, held to their rates.
type pacer struct {
	*Store
	cfg       sim.Config
	timelines map[string]*timeline // of every worker that the run will have
}

func newPacer(cfg sim.Config, store *Store) *pacer {
	p := &pacer{Store: store, cfg: cfg, timelines: map[string]*timeline{}}
	for number := range workersEver(cfg) {
		p.timelines[workerName(number)] = &timeline{number: number, slowdown: 1}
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
	t := p.timelines[cluster.WorkerName(ctx)]
	t.mu.Lock()
	t.read.fetches++
	t.read.fetchedBytes += int64(len(data))
	end := t.book(ctx, float64(len(data))/p.cfg.Bandwidth)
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
	end := t.book(ctx, bytes*q.work/p.cfg.ScanRate)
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
