package cluster

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/hashindex/hashindex/cluster/policy"
)

// A cache lends segments to a worker's queries, reading those that it lacks.
//
// Every byte that it holds counts against the LRU's capacity or against the
// budget of bytes in flight. A segment is charged to the budget from before its
// read until the LRU admits it, or, if the LRU has no room, until the last query
// is done with it.
type cache struct {
	store   Store
	timeout time.Duration       // for one call to the store
	limit   int64               // of budget
	budget  *semaphore.Weighted // bytes in flight
	sizing  *semaphore.Weighted // calls to Store.Size
	readers sync.WaitGroup

	mu       sync.Mutex
	lru      lru
	claims   map[string]*claim
	guess    int64 // the size assumed for a segment of unknown size
	inFlight int64 // the sum of the entries' charges

	hits, misses, fetches, fetchedBytes int64
}

// maxStoreCalls bounds a worker's concurrent reads, however small they are, and
// its concurrent calls to Store.Size.
const maxStoreCalls = 256

func newCache(store Store, cfg WorkerConfig) *cache {
	c := &cache{
		store:   store,
		timeout: cfg.FetchTimeout,
		limit:   cfg.InFlightBytes,
		budget:  semaphore.NewWeighted(cfg.InFlightBytes),
		sizing:  semaphore.NewWeighted(maxStoreCalls),
		claims:  map[string]*claim{},
		guess:   cfg.InFlightBytes / 16,
	}
	c.lru.init(cfg.CacheBytes)
	return c
}

// A hold is one query's use of one segment.
type hold struct {
	*entry      // pinned; nil until the query has it
	began  bool // this query began the read
}

// acquire pins the distinct segments ids in holds, waits until all are read, and
// counts the hits and fetches in r. Whatever it returns, call release.
func (c *cache) acquire(ctx context.Context, ids []string, holds []hold, r *policy.Report) error {
	c.mu.Lock()
	for _, id := range ids {
		if e, ok := c.lru.index.Get(id); ok && !e.reading {
			r.Hits++
			if len(ids) == 1 { // spare the common case a second lookup
				c.lru.pin(e)
				holds[0].entry = e
			}
		}
	}
	c.hits += int64(r.Hits)
	c.misses += int64(len(ids) - r.Hits)
	if holds[0].entry != nil {
		c.mu.Unlock()
		return nil
	}
	start := time.Now()
	if err := c.gatherAndUnlock(ctx, ids, holds); err != nil {
		return err
	}
	for _, h := range holds {
		select {
		case <-h.done:
		case <-ctx.Done():
			return ctx.Err()
		}
		if h.err != nil {
			return h.err
		}
		if h.began {
			r.Fetches++
			r.FetchedBytes += h.size
		}
	}
	if r.Hits < len(ids) {
		r.Fetch = time.Since(start)
	}
	return nil
}

// release unpins a query's segments, and puts the cache's state in r.
func (c *cache) release(holds []hold, r *policy.Report) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r.Stamp = c.lru.clock + 1
	for _, h := range holds {
		e := h.entry
		if e == nil {
			continue
		}
		if e.pins == 1 && !e.cached {
			c.lastUse(e)
		}
		c.lru.unpin(e)
	}
	r.Oldest = c.lru.oldest()
	r.Capacity = c.lru.limit.data
}

// lastUse settles an entry that is not cached as its last query leaves.
func (c *cache) lastUse(e *entry) {
	switch {
	case e.reading:
		// Nobody waits for it now. Forget it at once, so that a retry does not
		// join a read that hangs. The reader refunds its charge.
		c.lru.forget(e)
		e.cancel()
	case e.err == nil:
		if !c.lru.admit(e) {
			c.lru.forget(e)
		}
		c.refund(e)
	}
}

// refund gives e's charge back to the budget.
func (c *cache) refund(e *entry) {
	c.inFlight -= e.charge
	c.budget.Release(e.charge)
	e.charge = 0
}

// close drops every segment. No query may be using the cache.
func (c *cache) close() {
	c.readers.Wait()
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.lru.count > 0 {
		c.lru.evict()
	}
}
