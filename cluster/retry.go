package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/terms"
	"github.com/hashindex/hashindex/cluster/policy"
)

// A job is one query on its way through a coordinator.
type job[Q, R any] struct {
	policy.Query       // with no Segments for Ask
	call         *call // for its next dispatch, should that be to a local worker
	failures     []failure[Q, R]
	attempts     int           // the failures that count against the budget
	refuser      string        // the first worker that the store refused it to
	desperate    bool          // no other worker is left, so those set aside will do
	sought       bool          // any worker may be a holder, whatever it has reported
	patient      bool          // every worker has been tried, so a stall must be waited out
	graceEnds    time.Duration // RestartGrace after a worker first proved to be gone
	returned     *member[Q, R] // the worker that this query brought back, if any
}

// A failure is a dispatch that brought no answer.
type failure[Q, R any] struct {
	member   *member[Q, R]
	round    uint64 // the member's, when the query was sent
	err      error
	cause    cause
	pardoned bool // the member may be asked again
	setAside bool // this was its last strike
}

// A cause is a kind of failure. It decides what the coordinator does next.
type cause int

const (
	final       cause = iota // the query's own, or the handler's: return it
	overloaded               // return it
	missing                  // ask a holder, if there is one
	declined                 // the query says that another worker may take it
	draining                 // ask another worker
	stalled                  // ask a holder
	unavailable              // ask another worker, as an attempt
	refused                  // by the store: ask one other worker, as an attempt
	storeFailed              // ask a holder, or pause and ask any, as an attempt
)

func causeOf[Q any](query Q, err error) cause {
	if q, ok := any(query).(interface{ Elsewhere(error) bool }); ok && q.Elsewhere(err) {
		return declined
	}
	switch {
	case errors.Is(err, terms.ErrStalled):
		return stalled
	case errors.Is(err, ErrDraining):
		return draining
	case errors.Is(err, ErrUnavailable):
		return unavailable
	case errors.Is(err, ErrStore):
		return storeFailed
	case errors.Is(err, ErrOverloaded):
		return overloaded
	case errors.Is(err, fs.ErrNotExist):
		return missing
	case errors.Is(err, fs.ErrPermission):
		return refused
	}
	return final
}

// blames reports whether f counts against its worker, should another answer.
func (f *failure[Q, R]) blames() bool { return f.cause >= unavailable }

func (f *failure[Q, R]) named() error { return fmt.Errorf("worker %q: %w", f.member.node.Name, f.err) }

func (j *job[Q, R]) allows(m *member[Q, R]) bool {
	return !slices.ContainsFunc(j.failures, func(f failure[Q, R]) bool { return f.member == m && !f.pardoned })
}

// last returns the latest failure that has one of the causes, or nil.
func (j *job[Q, R]) last(causes ...cause) *failure[Q, R] {
	for i, f := range slices.Backward(j.failures) {
		if slices.Contains(causes, f.cause) {
			return &j.failures[i]
		}
	}
	return nil
}

// pardon lets j go again to the workers that failed it by one of the causes, and
// reports whether there were any.
func (j *job[Q, R]) pardon(causes ...cause) (some bool) {
	for i := range j.failures {
		if f := &j.failures[i]; !f.pardoned && slices.Contains(causes, f.cause) {
			f.pardoned, some = true, true
		}
	}
	return some
}

// run sends a query to one worker after another, until it has an answer or
// should give up.
func (c *Coordinator[Q, R]) run(ctx context.Context, j *job[Q, R], query Q, segments []string) (result Result[R], err error) {
	for err == nil {
		if err = ctx.Err(); err != nil {
			break
		}
		var d dispatch[Q, R]
		switch err = c.pick(j, &d); err {
		case nil:
			if result, err = c.send(ctx, j, &d, query, segments); err == nil {
				if j.failures != nil || j.returned != nil {
					c.announce(j)
				}
				return result, nil
			}
			j.call = new(call)
			err = c.afterFailure(ctx, j, &d, err)
		case ErrNoWorkers:
			err = c.afterAll(ctx, j)
		}
	}
	return Result[R]{}, err
}

// afterFailure notes a failed dispatch, and returns nil if j should be sent again.
func (c *Coordinator[Q, R]) afterFailure(ctx context.Context, j *job[Q, R], d *dispatch[Q, R], err error) error {
	if d.cause == final || d.cause == overloaded && !d.trial {
		return err
	}
	f := failure[Q, R]{member: d.member, round: d.round, err: err, cause: d.cause}
	j.failures = append(j.failures, f)
	if d.trial || f.cause != missing && !f.blames() {
		return nil
	}
	c.mu.Lock()
	held := c.hasHolder(j, nil)
	c.mu.Unlock()
	j.attempts++
	spent := j.attempts == c.attempts
	if f.cause == refused {
		j.refuser = cmp.Or(j.refuser, f.member.node.Name)
	}
	switch {
	case f.cause == missing && (spent || !held), f.cause == refused && (spent || j.refuser != f.member.node.Name):
		return err
	case spent:
		return fmt.Errorf("cluster: attempt %d of %d: %w", j.attempts, c.attempts, f.named())
	case f.cause == storeFailed && !held:
		// Give it time to recover: 25 ms, then four times as long each time, up to 1.6 s.
		pause(ctx, shortPause<<(2*min(j.attempts-1, 3)))
	}
	return nil
}

// afterAll returns nil if j, which has no worker left to go to, should go round again.
func (c *Coordinator[Q, R]) afterAll(ctx context.Context, j *job[Q, R]) error {
	if j.pardon(stalled, storeFailed) {
		j.patient = true
		return nil
	}
	if f := j.last(missing, refused); f != nil {
		return f.err
	}
	if !j.desperate {
		j.desperate = true
		return nil
	}
	if c.inGrace(j) {
		j.pardon(draining)
		pause(ctx, shortPause)
		return nil
	}
	if f := j.last(overloaded, draining, unavailable, storeFailed); f != nil {
		return fmt.Errorf("%w; the last try: %w", ErrNoWorkers, f.named())
	}
	if f := j.last(declined); f != nil {
		return f.err
	}
	return ErrNoWorkers
}

// inGrace reports whether a worker has gone so lately that it may be restarting.
func (c *Coordinator[Q, R]) inGrace(j *job[Q, R]) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.start) < cmp.Or(j.graceEnds, c.graceEnds)
}

const shortPause = 25 * time.Millisecond

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}
