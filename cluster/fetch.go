package cluster

import (
	"context"
	"errors"
	"io/fs"
	"strings"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/internal/heaproom"
)

// A claim marks segments whose reads one query is about to begin. Other queries
// that miss them wait for it, and then join those reads.
type claim struct {
	done chan struct{}
	// If sizing a segment failed, these are set before done is closed.
	failedID string
	err      error
}

// gatherAndUnlock pins an entry for each of ids, beginning the reads that are
// needed. It is called with c.mu held.
//
// A query takes all the budget it needs in one step, and pins nothing that is
// charged to the budget until it has. Otherwise two joins could deadlock:
//
//	query 1: reads a, which takes half the budget
//	query 2: reads c, which takes the other half
//	query 1: waits for budget to read b, holding a
//	query 2: waits for budget to read d, holding c
func (c *cache) gatherAndUnlock(ctx context.Context, ids []string, holds []hold) error {
	for {
		absent, other := c.survey(ids)
		if absent == 0 {
			for i, id := range ids {
				holds[i].entry, _ = c.index.Get(id)
				c.order.Pin(&holds[i].Entry)
			}
			c.unlock()
			return nil
		}
		if other == nil {
			return c.claimAndUnlock(ctx, ids, holds)
		}
		c.unlock()
		select {
		case <-other.done:
		case <-ctx.Done():
			return ctx.Err()
		}
		for _, id := range ids {
			if id == other.failedID {
				return other.err
			}
		}
		c.mu.Lock()
	}
}

// survey counts the ids that have no entry, and returns a claim on one of them.
func (c *cache) survey(ids []string) (absent int, other *claim) {
	for _, id := range ids {
		if _, ok := c.index.Get(id); !ok {
			absent++
			if other == nil {
				other = c.claims[id]
			}
		}
	}
	return absent, other
}

// claimAndUnlock is gatherAndUnlock for a query that is the first to miss.
func (c *cache) claimAndUnlock(ctx context.Context, ids []string, holds []hold) error {
	if c.inFlight == 0 && len(c.claims) == 0 {
		c.guess.least = leastGuess
	}
	own := &claim{done: make(chan struct{})}
	sizes := make([]int64, len(ids))
	var claimed []int
	for i, id := range ids {
		switch e, ok := c.index.Get(id); {
		case !ok:
			c.claims[id] = own
			claimed = append(claimed, i)
		case e.Cached():
			c.order.Pin(&e.Entry)
			holds[i].entry = e
		default:
			sizes[i] = e.Size // it may be gone by the time there is budget
		}
	}
	c.unlock()

	var charges []int64
	err := c.measure(ctx, ids, claimed, sizes, own)
	if err == nil {
		charges, err = c.reserve(ctx, holds, sizes)
	}

	c.mu.Lock()
	defer c.unlock()
	for _, i := range claimed {
		delete(c.claims, ids[i])
	}
	close(own.done)
	if err != nil {
		c.countMissing(err)
		return err
	}
	for i, id := range ids {
		if holds[i].entry != nil {
			continue
		}
		e, ok := c.index.Get(id)
		if ok {
			c.budget.Release(charges[i])
		} else {
			e = c.begin(ctx, id, sizes[i], charges[i])
		}
		c.order.Pin(&e.Entry)
		holds[i] = hold{entry: e, began: !ok}
	}
	return nil
}

// measure asks the store for the sizes of the claimed segments.
func (c *cache) measure(ctx context.Context, ids []string, claimed []int, sizes []int64, own *claim) error {
	errs := make([]error, len(ids))
	var others sync.WaitGroup
	for _, i := range claimed[1:] {
		others.Go(func() { sizes[i], errs[i] = c.size(ctx, ids[i]) })
	}
	first := claimed[0]
	sizes[first], errs[first] = c.size(ctx, ids[first])
	others.Wait()
	if err := ctx.Err(); err != nil {
		return err // this query's own trouble, which the others must not inherit
	}
	for i, err := range errs {
		if err != nil {
			own.failedID, own.err = ids[i], storeError(ids[i], err)
			return own.err
		}
	}
	return nil
}

func (c *cache) size(ctx context.Context, id string) (int64, error) {
	if _, unsized := c.store.(StoreFunc); unsized {
		return SizeUnknown, nil
	}
	if err := c.sizing.Acquire(ctx, 1); err != nil {
		return 0, err
	}
	defer c.sizing.Release(1)
	ctx, cancel := context.WithTimeout(ctx, c.cfg.FetchTimeout)
	defer cancel()
	return hedged(c, hedge{times: &c.sizeTimes}, func() (int64, error) { return c.store.Size(ctx, id) })
}

// begin indexes a new entry and starts to read it. The read has the values of
// ctx but outlives it, since other queries may come to wait for it.
func (c *cache) begin(ctx context.Context, id string, size, charge int64) *entry {
	id = strings.Clone(id) // so as not to keep alive a request that it is a part of
	e := &entry{charge: charge, reading: true, done: make(chan struct{})}
	e.Value, e.Hash, e.Size, e.Overhead = id, xxh3.HashString(id), size, entryBytes+int64(len(id))
	ctx, e.cancel = context.WithTimeout(context.WithoutCancel(ctx), c.cfg.FetchTimeout)
	c.index.Put(id, e)
	c.inFlight += charge
	c.reading++
	c.counts.Fetches++
	expected := size
	if size < 0 {
		expected = c.guess.recent
	}
	c.readers.Go(func() {
		if c.cfg.CollectGarbage {
			defer heaproom.Make(expected)()
		}
		data, err := hedged(c, hedge{times: &c.readTimes, size: size, charge: charge}, func() ([]byte, error) { return c.store.Read(ctx, id) })
		c.finish(e, data, err)
	})
	return e
}

// finish publishes the outcome of e's read.
func (c *cache) finish(e *entry, data []byte, err error) {
	c.mu.Lock()
	defer c.unlock()
	e.cancel()
	e.cancel, e.reading = nil, false
	c.reading--
	defer close(e.done)
	if err != nil {
		e.err = storeError(e.Value, err)
		c.countMissing(err)
		c.forget(e)
		c.refund(&e.charge)
		return
	}
	// With its capacity cut, an append in a handler cannot reach shared memory.
	e.data, e.Size = data[:len(data):len(data)], int64(len(data))
	c.counts.FetchedBytes += e.Size
	c.guess.observe(e.Size)
	c.stalledAt = time.Time{}
	if !c.indexed(e) || c.order.Admit(&e.Entry) {
		c.refund(&e.charge)
	}
}

func (c *cache) countMissing(err error) {
	if errors.Is(err, fs.ErrNotExist) {
		c.counts.Missing++
	}
}
