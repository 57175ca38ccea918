package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/hashindex/hashindex/cluster/internal/terms"
	"github.com/hashindex/hashindex/cluster/policy"
)

// A Backend serves queries for a [Coordinator]: a [Worker], or a client of one.
type Backend[Q, R any] interface {
	// Serve answers a query over the segments. It wraps [ErrUnavailable] if the
	// worker cannot be reached. It must not change segments.
	Serve(ctx context.Context, query Q, segments []string) (Response[R], error)
}

// A Response is a worker's answer, with what a policy learns from. The Report
// counts a segment that was named twice once.
type Response[R any] struct {
	Value R
	policy.Report
}

// A Worker runs a [Handler] over segments, which it reads from a [Store] and
// keeps in a cache. It knows nothing of other workers, and serves whatever it is
// sent. It is safe for concurrent use.
type Worker[Q, R any] struct {
	cfg     WorkerConfig
	handler Handler[Q, R]
	cache   *cache
	turns   *semaphore.Weighted
	start   time.Time

	mu       sync.Mutex
	calls    []*call       // accepted and not yet answered
	draining bool          // accept no more
	drained  chan struct{} // closed once draining with no calls
	served   int64
	failed   int64
	refused  int64
}

// NewWorker returns a worker with an empty cache. It starts no goroutine.
func NewWorker[Q, R any](cfg WorkerConfig, store Store, handler Handler[Q, R]) (*Worker[Q, R], error) {
	kind, err := cfg.resolve()
	if err != nil {
		return nil, err
	}
	if f, isFunc := store.(StoreFunc); store == nil || isFunc && f == nil {
		return nil, errors.New("cluster: the store is nil")
	}
	if handler == nil {
		return nil, errors.New("cluster: the handler is nil")
	}
	w := &Worker[Q, R]{
		cfg:     cfg,
		handler: handler,
		turns:   semaphore.NewWeighted(int64(cfg.Concurrency)),
		start:   time.Now(),
		drained: make(chan struct{}),
	}
	w.cache = newCache(store, &w.cfg, kind)
	return w, nil
}

// Serve fetches the segments that the cache lacks, waits for a turn, and runs
// the handler on the calling goroutine. Concurrent misses of a segment share one
// read, which is cancelled only when all of them have been.
func (w *Worker[Q, R]) Serve(ctx context.Context, query Q, segments []string) (Response[R], error) {
	return w.Lend(ctx, query, segments, nil)
}

// Lend is Serve for a caller that needs time with a value that may point into
// the segments, such as one that sends it over a network. If the handler
// succeeds, Lend gives up its turn and calls use, whose error becomes the
// query's. Until use returns, the segments count against the worker's memory,
// and Drain and Close wait.
func (w *Worker[Q, R]) Lend(ctx context.Context, query Q, segments []string, use func(R) error) (resp Response[R], err error) {
	if len(segments) > 0 || !segmentless(query) {
		err = checkSegments(segments)
	}
	if err := cmp.Or(err, ctx.Err()); err != nil {
		return resp, err
	}
	t := terms.Of(ctx)
	resp.Value, err = w.answer(ctx, new(call), query, segments, &t, use, &resp.Report)
	return resp, err
}

// answer is Lend for a query that has been checked, given an unused call. It fills
// in a Report, which is too large to pass up by value.
func (w *Worker[Q, R]) answer(ctx context.Context, c *call, query Q, segments []string, t *terms.Terms, use func(R) error, report *policy.Report) (value R, err error) {
	c.Context, c.worker = ctx, &w.cfg.Name
	defer c.end()
	if err := w.accept(c); err != nil {
		return value, err
	}
	defer func() {
		if err != nil && context.Cause(c) == ErrDraining {
			err = ErrDraining
		}
		report.Queued = w.leave(c, err)
	}()
	if len(segments) == 0 {
		return w.askStore(c, query, use)
	}
	return w.serve(c, query, segments, t, use, report)
}

// askStore runs the handler of a query that needs no segment.
func (w *Worker[Q, R]) askStore(c *call, query Q, use func(R) error) (value R, err error) {
	ctx, cancel := context.WithTimeout(c, w.cfg.FetchTimeout)
	defer cancel()
	defer catch(&err)
	switch value, err = w.handler(ctx, query, nil); {
	case err == nil && use != nil:
		err = use(value)
	case err != nil && c.Err() == nil && !lasting(err):
		err = fmt.Errorf("%w: %w", ErrStore, err)
	}
	return value, err
}

func (w *Worker[Q, R]) serve(c *call, query Q, named []string, t *terms.Terms, use func(R) error, report *policy.Report) (value R, err error) {
	report.Slots, report.Serial = w.cfg.Concurrency, w.cfg.Serial
	defer w.endTurn(c)
	if w.cfg.Serial {
		if err := w.takeTurn(c); err != nil {
			return value, err
		}
	}

	ids, places := distinct(named)
	holds, segments := make([]hold, 1), make([]Segment, len(named))
	report.Sizes = c.size[:]
	if len(named) > 1 {
		holds, report.Sizes = make([]hold, len(ids)), make([]int64, len(ids))
	}
	defer func() {
		reader := t.Reader
		if err != nil {
			reader = 0 // its changes wait for a Report that is sent
		}
		w.cache.release(holds, reader, report)
	}()
	if err := w.cache.acquire(c, ids, holds, t, report); err != nil {
		return value, err
	}
	for i, h := range holds {
		report.Sizes[i] = h.Size
	}
	for i, id := range named {
		place := i
		if places != nil {
			place = places[i]
		}
		segments[i] = Segment{ID: id, Data: holds[place].data}
	}

	if !w.cfg.Serial {
		if err := w.takeTurn(c); err != nil {
			return value, err
		}
	}
	defer catch(&err)
	start := w.clock()
	value, err = w.handler(c, query, segments)
	report.Run = w.clock() - start
	if err != nil || use == nil {
		return value, err
	}
	w.endTurn(c)
	return value, use(value)
}

// clock reads the monotonic clock alone, at half the cost of time.Now.
func (w *Worker[Q, R]) clock() time.Duration { return time.Since(w.start) }

func (w *Worker[Q, R]) takeTurn(c *call) (err error) {
	if !w.turns.TryAcquire(1) { // which spares making the context's channel
		err = w.turns.Acquire(c, 1)
	}
	c.hasTurn = err == nil
	return err
}

func (w *Worker[Q, R]) endTurn(c *call) {
	if c.hasTurn {
		c.hasTurn = false
		w.turns.Release(1)
	}
}

func (w *Worker[Q, R]) accept(c *call) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.draining {
		return ErrDraining
	}
	if len(w.calls)-w.cfg.Concurrency >= w.cfg.Queue {
		w.refused++
		return ErrOverloaded
	}
	c.place = len(w.calls)
	w.calls = append(w.calls, c)
	return nil
}

// leave ends a call, and returns how many are left.
func (w *Worker[Q, R]) leave(c *call, err error) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err == nil {
		w.served++
	} else {
		w.failed++
	}
	last := len(w.calls) - 1
	w.calls[c.place] = w.calls[last]
	w.calls[c.place].place = c.place
	w.calls[last] = nil
	w.calls = w.calls[:last]
	if w.draining && last == 0 {
		close(w.drained)
	}
	return last
}

// stop makes the worker refuse new queries, and cancel the others if asked to.
func (w *Worker[Q, R]) stop(cancel bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.draining && len(w.calls) == 0 {
		close(w.drained)
	}
	w.draining = true
	if cancel {
		for _, c := range w.calls {
			c.own().cancel(ErrDraining)
		}
	}
}

// Drain makes the worker refuse new queries with [ErrDraining], for good, and
// waits until it has answered the ones it accepted, or ctx ends.
func (w *Worker[Q, R]) Drain(ctx context.Context) error {
	w.stop(false)
	return wait(ctx, w.drained)
}

// Close cancels the worker's queries, which return [ErrDraining], waits for its
// handlers and reads to return, and empties its cache. It may be repeated, and
// always returns nil.
func (w *Worker[Q, R]) Close() error {
	w.stop(true)
	<-w.drained
	w.cache.close()
	return nil
}

// wait returns nil once done is closed, or the error of ctx if that ends first.
func wait(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	default:
	}
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
