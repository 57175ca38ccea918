package cluster

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster/internal/derived"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/internal/field"
)

// CoordinatorConfig configures a [Coordinator]. The zero value gives the defaults.
type CoordinatorConfig struct {
	// Policy chooses workers, and must serve no other coordinator. nil means a
	// new one of the kind [policy.Default].
	Policy policy.Policy

	// Attempts is a query's retry budget: how many times in all it may be sent
	// while workers are unavailable or the store fails. 1 means no retry, and 0
	// means 4.
	Attempts int

	// RestartGrace is how long after a worker has gone a query that has no other
	// to go to waits for one to join. In a rolling restart of two workers, it
	// covers the time that the first takes to be found again. 0 means no wait.
	RestartGrace time.Duration

	// Logger hears of workers that are set aside, and that return. nil means none.
	Logger *slog.Logger
}

// A Result is a query's answer.
type Result[R any] struct {
	Value  R
	Worker string // the name of the one that answered
	Hit    bool   // every segment was in its cache
}

// A Coordinator sends each query to the worker that its policy picks. It keeps
// no durable state and starts no lasting goroutine, and any number of them can
// share workers. It is safe for concurrent use.
type Coordinator[Q, R any] struct {
	attempts int
	grace    time.Duration
	log      *slog.Logger
	start    time.Time // of the policy's clock

	mu        sync.Mutex
	policy    policy.Policy
	members   map[string]*member[Q, R]
	numbered  []*member[Q, R] // by number: the members, and those that left with queries still out
	aside     []*member[Q, R] // the members that are set aside, by name
	copies    copies
	tickets   tickets
	graceEnds time.Duration // RestartGrace after a worker last went
	queries   uint64
	recent    recent
	closed    bool
}

// NewCoordinator returns a coordinator with no workers yet.
func NewCoordinator[Q, R any](cfg CoordinatorConfig) (*Coordinator[Q, R], error) {
	err := cmp.Or(field.Default("cluster: Attempts", &cfg.Attempts, 4), field.Default("cluster: RestartGrace", &cfg.RestartGrace, 0))
	if err == nil && cfg.Policy == nil {
		cfg.Policy, err = policy.New(policy.Default, policy.Config{})
	}
	if err != nil {
		return nil, err
	}
	return &Coordinator[Q, R]{
		attempts: cfg.Attempts,
		grace:    cfg.RestartGrace,
		log:      cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)),
		start:    time.Now(),
		policy:   cfg.Policy,
		copies:   copies{},
	}, nil
}

// Do runs a query on one worker, with all its segments. It is sent to another if
// that worker is unavailable or the store fails, as the package comment tells,
// but never to two at once.
//
// A query may have a method Elsewhere(error) bool. An error for which that
// returns true sends it to a worker not yet tried, and counts as no attempt and
// no failure. If every worker gives such an error, the last is returned.
func (c *Coordinator[Q, R]) Do(ctx context.Context, query Q, segments ...string) (Result[R], error) {
	if err := checkSegments(segments); err != nil {
		return Result[R]{}, err
	}
	// The copy shares the call's allocation, and saves the caller one.
	j := job[Q, R]{call: new(call), sought: derived.Of(ctx) == derived.Sought}
	named := append(j.call.id[:0], segments...)
	j.Segments, _ = distinct(named)
	j.Key = policy.Key(j.Segments)
	return c.run(ctx, &j, query, named)
}

// Ask is Do for a query that needs no segment, because its handler asks the store
// itself, as for a listing. The query must have a method Segmentless() bool that
// returns true. Its handler takes no turn, has FetchTimeout to return, and its
// errors count as the store's.
//
// The policy has no part in it. Workers in this process come first, and then the
// others, in an order that depends only on the key and their names.
func (c *Coordinator[Q, R]) Ask(ctx context.Context, query Q, key string) (Result[R], error) {
	if !segmentless(query) {
		return Result[R]{}, checkSegments(nil)
	}
	j := job[Q, R]{Query: policy.Query{Key: key}, call: new(call)}
	return c.run(ctx, &j, query, nil)
}

// scatterWidth bounds the segments of one Scatter that are out at once.
const scatterWidth = 1024

// Scatter runs the query once for each segment, concurrently, and returns the
// results in the segments' order. The first failure cancels the rest, and is
// returned alone. No segments give no results.
func (c *Coordinator[Q, R]) Scatter(ctx context.Context, query Q, segments []string) ([]Result[R], error) {
	for i := range segments {
		if err := checkSegments(segments[i : i+1]); err != nil {
			return nil, err
		}
	}
	results := make([]Result[R], len(segments))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(scatterWidth)
	for i := range segments {
		group.Go(func() (err error) {
			results[i], err = c.Do(ctx, query, segments[i:i+1]...)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return results, nil
}

// Close makes later queries and retries fail with [ErrClosed]. It leaves the
// workers running, may be repeated, and always returns nil.
func (c *Coordinator[Q, R]) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	return nil
}
