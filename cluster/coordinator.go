package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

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
	start    time.Time // of the policy's clock

	mu       sync.Mutex
	policy   policy.Policy
	members  map[string]*member[Q, R]
	numbered []*member[Q, R] // by number: the members, and those that left with queries still out
	queries  uint64
	recent   recent
	closed   bool
}

// NewCoordinator returns a coordinator with no workers yet.
func NewCoordinator[Q, R any](cfg CoordinatorConfig) (*Coordinator[Q, R], error) {
	err := field.Default("cluster: Attempts", &cfg.Attempts, 4)
	if err == nil && cfg.Policy == nil {
		cfg.Policy, err = policy.New(policy.Default, policy.Config{})
	}
	if err != nil {
		return nil, err
	}
	return &Coordinator[Q, R]{attempts: cfg.Attempts, start: time.Now(), policy: cfg.Policy}, nil
}

// Do runs a query on one worker, with all its segments. If the worker is
// unavailable or the store fails, the query is retried on another.
func (c *Coordinator[Q, R]) Do(ctx context.Context, query Q, segments ...string) (Result[R], error) {
	if err := checkSegments(segments); err != nil {
		return Result[R]{}, err
	}
	ids, _ := distinct(segments)
	q := policy.Query{Key: policy.Key(ids), Segments: ids}
	var (
		tried    []*member[Q, R]
		last     error
		attempts int
	)
	for {
		if err := ctx.Err(); err != nil {
			return Result[R]{}, err
		}
		m, ticket, err := c.pick(&q, tried)
		if err == ErrNoWorkers && len(tried) > 0 && errors.Is(last, ErrStore) {
			tried = nil // the store was at fault, so they may be asked again
			continue
		}
		if err == ErrNoWorkers && last != nil {
			err = fmt.Errorf("%w; the last try: %w", err, last)
		}
		if err != nil {
			return Result[R]{}, err
		}

		result, err := c.send(ctx, m, ticket, query, segments)
		if err == nil || ctx.Err() != nil || !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrStore) {
			return result, err
		}
		tried, last = append(tried, m), fmt.Errorf("worker %q: %w", m.stats.Name, err)
		if errors.Is(err, ErrDraining) {
			continue
		}
		if attempts++; attempts == c.attempts {
			return Result[R]{}, fmt.Errorf("cluster: attempt %d of %d: %w", attempts, c.attempts, last)
		}
		if errors.Is(err, ErrStore) {
			pause(ctx, attempts)
		}
	}
}

// pause gives a failing store time to recover: 25 ms, then four times as long
// after each attempt, up to 1.6 s.
func pause(ctx context.Context, attempts int) {
	select {
	case <-time.After(25 * time.Millisecond << (2 * min(attempts-1, 3))):
	case <-ctx.Done():
	}
}

// pick chooses a member that has not been tried, and counts the query against it.
func (c *Coordinator[Q, R]) pick(q *policy.Query, tried []*member[Q, R]) (*member[Q, R], policy.Ticket, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, policy.Ticket{}, ErrClosed
	}
	if q.ID == 0 {
		c.queries++
		q.ID = c.queries
		c.recent.add(q.Segments)
	}
	q.Now, q.Avoid = time.Since(c.start), q.Avoid[:0]
	for _, m := range tried {
		if !m.left { // otherwise its number may be another worker's by now
			q.Avoid = append(q.Avoid, m.number)
		}
	}
	ticket, ok := c.policy.Pick(*q)
	if !ok {
		return nil, ticket, ErrNoWorkers
	}
	m := c.numbered[ticket.Worker]
	m.stats.Load++
	return m, ticket, nil
}

// send has m serve the query, and settles the ticket however that ends.
func (c *Coordinator[Q, R]) send(ctx context.Context, m *member[Q, R], ticket policy.Ticket, query Q, segments []string) (Result[R], error) {
	reply := policy.Reply{Outcome: policy.Abandoned}
	defer c.settle(m, ticket, &reply)
	value, err := m.serve(ctx, query, segments, &reply.Report)
	if err != nil {
		reply.Report = policy.Report{}
		if ctx.Err() == nil && (errors.Is(err, ErrUnavailable) || errors.Is(err, ErrOverloaded) || errors.Is(err, ErrStore)) {
			reply.Outcome = policy.Failed
		}
		return Result[R]{}, err
	}
	reply.Outcome = policy.Served
	return Result[R]{Value: value, Worker: m.node.Name, Hit: allHits(&reply)}, nil
}

func allHits(r *policy.Reply) bool { return r.Hits > 0 && r.Hits == len(r.Sizes) }

func (c *Coordinator[Q, R]) settle(m *member[Q, R], ticket policy.Ticket, reply *policy.Reply) {
	c.mu.Lock()
	defer c.mu.Unlock()
	reply.Now = time.Since(c.start)
	c.policy.Done(ticket, *reply)
	switch reply.Outcome {
	case policy.Served:
		m.stats.Served++
		if allHits(reply) {
			m.stats.Hits++
		}
	case policy.Failed:
		m.stats.Failed++
	}
	m.stats.Load--
	c.retire(m)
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
