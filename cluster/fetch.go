package cluster

import (
	"context"
	"errors"
	"strings"
	"sync"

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
				holds[i].entry, _ = c.lru.index.Get(id)
				c.lru.pin(holds[i].entry)
			}
			c.mu.Unlock()
			return nil
		}
		if other == nil {
			return c.claimAndUnlock(ctx, ids, holds)
		}
		c.mu.Unlock()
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
		if _, ok := c.lru.index.Get(id); !ok {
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
	own := &claim{done: make(chan struct{})}
	sizes := make([]int64, len(ids))
	var claimed []int
	for i, id := range ids {
		switch e, ok := c.lru.index.Get(id); {
		case !ok:
			c.claims[id] = own
			claimed = append(claimed, i)
		case e.cached:
			c.lru.pin(e)
			holds[i].entry = e
		default:
			sizes[i] = e.size // it may be gone by the time there is budget
		}
	}
	guess := c.guess
	c.mu.Unlock()

	var granted int64
	err := c.measure(ctx, ids, claimed, sizes, own)
	if err == nil {
		for i := range ids {
			if sizes[i] < 0 {
				sizes[i] = guess
			}
			if holds[i].entry == nil {
				// A query larger than the whole budget takes it all, and so
				// has it to itself.
				granted += min(c.chargeFor(sizes[i]), c.limit-granted)
			}
		}
		err = c.budget.Acquire(ctx, granted)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	for _, i := range claimed {
		delete(c.claims, ids[i])
	}
	close(own.done)
	if err != nil {
		return err
	}
	for i, id := range ids {
		if holds[i].entry != nil {
			continue
		}
		e, ok := c.lru.index.Get(id)
		if !ok {
			e = c.begin(ctx, id, sizes[i], min(c.chargeFor(sizes[i]), granted))
			granted -= e.charge
		}
		c.lru.pin(e)
		holds[i] = hold{entry: e, began: !ok}
	}
	c.budget.Release(granted)
	return nil
}

func (c *cache) chargeFor(size int64) int64 { return max(size, c.limit/maxStoreCalls, 1) }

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

func (c *cache) size(ctx context.Context, id string) (size int64, err error) {
	if err := c.sizing.Acquire(ctx, 1); err != nil {
		return 0, err
	}
	defer c.sizing.Release(1)
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	defer catch(&err)
	return c.store.Size(ctx, id)
}

// begin indexes a new entry and starts to read it. The read has the values of
// ctx but outlives it, since other queries may come to wait for it.
func (c *cache) begin(ctx context.Context, id string, size, charge int64) *entry {
	// The id is cloned so as not to keep alive a request that it is a part of.
	e := &entry{id: strings.Clone(id), size: size, charge: charge, reading: true, done: make(chan struct{})}
	ctx, e.cancel = context.WithTimeout(context.WithoutCancel(ctx), c.timeout)
	c.lru.index.Put(e.id, e)
	c.inFlight += charge
	c.fetches++
	c.readers.Go(func() {
		var data []byte
		err := errors.New("the store ended its goroutine")
		defer func() { c.finish(e, data, err) }()
		defer catch(&err)
		defer heaproom.Make(size)()
		data, err = c.store.Read(ctx, e.id)
	})
	return e
}

// finish publishes the outcome of e's read.
func (c *cache) finish(e *entry, data []byte, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e.cancel()
	e.cancel, e.reading = nil, false
	defer close(e.done)
	if err != nil {
		e.err = storeError(e.id, err)
		c.lru.forget(e)
		c.refund(e)
		return
	}
	// With its capacity cut, an append in a handler cannot reach shared memory.
	e.data, e.size = data[:len(data):len(data)], int64(len(data))
	c.fetchedBytes += e.size
	c.guess = max(e.size, c.guess-c.guess/8)
	if current, _ := c.lru.index.Get(e.id); current != e || c.lru.admit(e) {
		c.refund(e)
	}
}
