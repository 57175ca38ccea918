package cluster

import (
	"context"
	"slices"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/terms"
)

const (
	// blindPatience stands for the usual wait until a read has succeeded.
	blindPatience = 100 * time.Millisecond

	// While the store is stalled, one impatient query in each stallRecheck waits
	// for it. The others are turned away at once.
	stallRecheck = time.Second
)

// hurry is await for a query that can be answered elsewhere. If
// the store is overdue it returns terms.ErrStalled, and lets the reads go on, so
// that a store that is only slow still leaves a copy here.
func (c *cache) hurry(ctx context.Context, ids []string, holds []hold) error {
	start := time.Now()
	if !c.worthWaiting(start) {
		return terms.ErrStalled
	}

	// The wait has a goroutine and holds of its own, to outlive the query with.
	waiting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	kept, own := slices.Clone(ids), make([]hold, len(holds))
	ended, left := make(chan error), make(chan struct{})
	defer close(left)
	c.readers.Go(func() {
		defer cancel()
		defer context.AfterFunc(c.closing, cancel)()
		err := c.await(waiting, kept, own)
		select {
		case ended <- err:
		case <-left:
			c.mu.Lock()
			defer c.unlock()
			c.unpin(own)
		}
	})

	for wait := min(leastWait, spare(ctx, start)); ; {
		select {
		case err := <-ended:
			copy(holds, own)
			return err
		case <-ctx.Done():
			cancel()
			return ctx.Err()
		case <-time.After(wait):
		}
		if wait = min(c.patience(ids), spare(ctx, start)) - time.Since(start); wait <= 0 {
			c.mu.Lock()
			c.stalledAt = time.Now()
			c.mu.Unlock()
			return terms.ErrStalled
		}
	}
}

// worthWaiting reports whether an impatient query should wait for the store at all.
func (c *cache) worthWaiting(now time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stalledAt.IsZero() {
		return true
	}
	if now.Sub(c.stalledAt) < stallRecheck {
		return false
	}
	c.stalledAt = now
	return true
}

// spare returns half of the time that ctx had left at start. The other half is
// for the next worker.
func spare(ctx context.Context, start time.Time) time.Duration {
	if deadline, ok := ctx.Deadline(); ok {
		return deadline.Sub(start) / 2
	}
	return time.Hour
}

// patience returns how long the store may take over ids.
func (c *cache) patience(ids []string) time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.readTimes.calls) == 0 {
		return blindPatience
	}
	var size int64
	for _, id := range ids {
		if e, ok := c.index.Get(id); ok && e.reading {
			size += max(e.Size, 0)
		}
	}
	return max(c.sizeTimes.overdue(0)+c.readTimes.overdue(size), leastWait)
}
