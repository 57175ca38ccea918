package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/hashindex/hashindex/cluster/internal/evict"
	"github.com/hashindex/hashindex/cluster/internal/terms"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cuckoo"
)

// An entry is a segment that a worker holds or is reading. Its Value is its id.
// While it is read, its Size is what the store said, perhaps SizeUnknown.
type entry struct {
	evict.Entry[string]

	// done is closed, and reading cleared, once data or err is set.
	done    chan struct{}
	reading bool
	data    []byte
	err     error
	cancel  context.CancelFunc // ends the read

	charge int64 // its share of the bytes in flight
}

// entryBytes is about what an entry costs beyond its id and its data, with its
// share of the ghosts and the journal.
const entryBytes = 480

// A cache lends segments to a worker's queries, reading those that it lacks.
//
// Every byte that it holds counts against its capacity or against the budget of
// bytes in flight. A segment is charged to the budget from before its read until
// it is admitted, or, if there is no room, until the last query is done with it.
type cache struct {
	store    Store
	cfg      *WorkerConfig
	kind     evict.Kind
	budget   *semaphore.Weighted // bytes in flight
	line     *semaphore.Weighted // held by the query that is next to take from the budget
	sizing   *semaphore.Weighted // calls to Store.Size
	readers  sync.WaitGroup      // every goroutine that the cache starts
	fetching atomic.Int32        // queries that wait for a segment

	closing context.Context // ends the waits that no query owns
	stop    context.CancelFunc

	mu       sync.Mutex
	index    cuckoo.Map[string, *entry] // the entries that are cached or pinned
	order    *evict.Cache[string]
	claims   map[string]*claim
	guess    guess
	inFlight int64 // the sum of the entries' charges and the hedges'
	reading  int   // entries being read

	sizeTimes, readTimes timings
	stalledAt            time.Time // when the store last kept an impatient query waiting; zero if it has answered since

	counts WorkerStats // those that the cache keeps
}

// maxStoreCalls bounds a worker's concurrent reads, however small they are, and
// its concurrent calls to Store.Size.
const maxStoreCalls = 256

func newCache(store Store, cfg *WorkerConfig, kind evict.Kind) *cache {
	c := &cache{
		store:  store,
		cfg:    cfg,
		kind:   kind,
		budget: semaphore.NewWeighted(cfg.InFlightBytes),
		line:   semaphore.NewWeighted(1),
		sizing: semaphore.NewWeighted(maxStoreCalls),
		claims: map[string]*claim{},
		guess:  guess{recent: cfg.InFlightBytes / 16},
	}
	c.closing, c.stop = context.WithCancel(context.Background())
	c.order = evict.New(evict.Config{
		Kind:        kind,
		Capacity:    cfg.CacheBytes,
		MaxOverhead: max(cfg.CacheBytes/8, 8<<20),
		// A use takes over a nanosecond, so a restarted worker's stamps are above
		// all those of the last process.
		Clock: uint64(time.Now().UnixNano()),
	}, func(e *evict.Entry[string]) {
		c.index.Delete(e.Value)
		c.counts.Evictions++
	})
	return c
}

// A hold is one query's use of one segment.
type hold struct {
	*entry      // pinned; nil until the query has it
	began  bool // this query began the read
}

// acquire pins the distinct segments ids in holds, waits until all are read, and
// counts the hits and fetches in r. Whatever it returns, call release.
func (c *cache) acquire(ctx context.Context, ids []string, holds []hold, t *terms.Terms, r *policy.Report) (err error) {
	c.mu.Lock()
	for _, id := range ids {
		if e, ok := c.index.Get(id); ok && !e.reading {
			r.Hits++
			if len(ids) == 1 { // spare the common case a second lookup
				c.order.Pin(&e.Entry)
				holds[0].entry = e
			}
		}
	}
	c.counts.Hits += int64(r.Hits)
	c.counts.Misses += int64(len(ids) - r.Hits)
	if holds[0].entry != nil {
		c.unlock()
		return nil
	}
	if r.Hits == len(ids) {
		return c.gatherAndUnlock(ctx, ids, holds)
	}
	c.unlock()

	start := time.Now()
	c.fetching.Add(1)
	defer c.fetching.Add(-1)
	if t.Impatient || t.IfHeld != nil && t.IfHeld(ids) {
		err = c.hurry(ctx, ids, holds)
	} else {
		err = c.await(ctx, ids, holds)
	}
	if err != nil {
		return err
	}
	for _, h := range holds {
		if h.began {
			r.Fetches++
			r.FetchedBytes += h.Size
		}
	}
	r.Fetch = time.Since(start)
	return nil
}

// await pins ids in holds, and waits until all are read.
func (c *cache) await(ctx context.Context, ids []string, holds []hold) error {
	c.mu.Lock()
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
	}
	return nil
}

// release unpins a query's segments, and puts the cache's state in r, with the
// changes that the reader, unless it is 0, has not seen.
func (c *cache) release(holds []hold, reader uint64, r *policy.Report) {
	c.mu.Lock()
	defer c.unlock()
	r.Stamp = c.unpin(holds)
	r.Oldest, r.Capacity = c.order.Oldest(), c.cfg.CacheBytes
	r.Fetching, r.Reads = int(c.fetching.Load()), c.reading+len(c.claims)
	if reader != 0 {
		r.ScanResistant = c.kind != evict.LRU
		r.Whole = c.order.News(reader, func(change evict.Change) { r.Changes = append(r.Changes, policy.Change(change)) })
	}
}

// unpin lets go of holds, and returns a stamp that is at most any of theirs.
func (c *cache) unpin(holds []hold) (stamp uint64) {
	stamp = c.order.Stamp()
	for _, h := range holds {
		if h.entry == nil {
			continue
		}
		if h.Pins() == 1 && !h.Cached() {
			c.lastUse(h.entry)
		}
		c.order.Unpin(&h.Entry)
	}
	return stamp
}

// lastUse settles an entry that is not cached as its last query leaves.
func (c *cache) lastUse(e *entry) {
	switch {
	case e.reading:
		// Nobody waits for it now. Forget it at once, so that a retry does not
		// join a read that hangs. The reader refunds its charge.
		c.forget(e)
		e.cancel()
	case e.err == nil:
		if !c.order.Admit(&e.Entry) {
			c.forget(e)
		}
		c.refund(&e.charge)
	}
}

// indexed reports whether e is in the index, and no newer entry in its place.
func (c *cache) indexed(e *entry) bool {
	current, _ := c.index.Get(e.Value)
	return current == e
}

// forget takes an entry that is not cached out of the index.
func (c *cache) forget(e *entry) {
	if c.indexed(e) {
		c.index.Delete(e.Value)
	}
}

// refund gives a charge back to the budget.
func (c *cache) refund(charge *int64) {
	c.inFlight -= *charge
	c.budget.Release(*charge)
	*charge = 0
}

// close drops every segment. No query may be using the cache.
func (c *cache) close() {
	c.stop()
	c.readers.Wait()
	c.mu.Lock()
	defer c.unlock()
	c.order.Clear()
}
