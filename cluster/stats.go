package cluster

import (
	"cmp"
	"slices"
)

// WorkerStats describes a [Worker] now, and what it has done since it began.
type WorkerStats struct {
	Queries        int   // accepted and not yet answered
	CachedSegments int   // in the cache
	CachedBytes    int64 // their data
	InFlightBytes  int64 // set aside for reads, and for segments that the cache has no room for

	Served  int64 // queries answered
	Failed  int64 // queries that were accepted, and then failed or were cancelled
	Refused int64 // queries that found the queue full

	Hits, Misses int64 // segments found in the cache, and not
	Fetches      int64 // reads of the store, without hedges; concurrent misses share one
	FetchedBytes int64
	Evictions    int64
	Hedges       int64 // second calls to the store, made because the first was slow
	Missing      int64 // times that the store lacked a segment
}

// Stats returns the worker's counters.
func (w *Worker[Q, R]) Stats() WorkerStats {
	c := w.cache
	c.mu.Lock()
	s := c.counts
	s.CachedSegments, s.CachedBytes, s.InFlightBytes = c.order.Len(), c.order.Bytes(), c.inFlight
	c.mu.Unlock()

	w.mu.Lock()
	defer w.mu.Unlock()
	s.Queries, s.Served, s.Failed, s.Refused = len(w.calls), w.served, w.failed, w.refused
	return s
}

// MemberStats describes a worker as a [Coordinator] sees it.
type MemberStats struct {
	Name   string `json:"name"`
	Load   int    `json:"load"`   // queries sent and not yet answered
	Served int64  `json:"served"` // queries answered since it joined
	Hits   int64  `json:"hits"`   // those of them that were hits
	Failed int64  `json:"failed"` // queries that it could not take or finish, and so may have been retried

	// Missing counts the queries whose segment it could not find. A worker with
	// far more than the others may have been given the wrong store.
	Missing int64 `json:"missing"`

	// SetAside means that it keeps failing queries that others can answer, and
	// is only tried now and then. Fault is then its last error.
	SetAside bool   `json:"set_aside"`
	Fault    string `json:"fault,omitempty"`
}

// Members returns the coordinator's workers, in order of name.
func (c *Coordinator[Q, R]) Members() []MemberStats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := make([]MemberStats, 0, len(c.members))
	for _, m := range sortedByName(c.members) {
		s := m.stats
		if s.SetAside {
			s.Fault = m.fault.Error()
		}
		stats = append(stats, s)
	}
	return stats
}

// recent holds the ids that a coordinator was last asked for.
type recent struct {
	ids   [1024]string
	count uint64 // of all the ids ever added
}

func (r *recent) add(ids []string) {
	for _, id := range ids[:min(len(ids), len(r.ids))] {
		r.ids[r.count%uint64(len(r.ids))] = id
		r.count++
	}
}

// A HotSegment is one that recent queries have named.
type HotSegment struct {
	ID    string  `json:"id"`
	Share float64 `json:"share"` // of the last 1,024 segments named
}

// Hot returns up to n of the segments that recent queries named most, hottest
// first, under any policy. Retries do not count.
func (c *Coordinator[Q, R]) Hot(n int) []HotSegment {
	c.mu.Lock()
	ids := slices.Clone(c.recent.ids[:min(c.recent.count, uint64(len(c.recent.ids)))])
	c.mu.Unlock()
	counts := map[string]int{}
	for _, id := range ids {
		counts[id]++
	}
	hot := make([]HotSegment, 0, len(counts))
	for id, count := range counts {
		hot = append(hot, HotSegment{id, float64(count) / float64(len(ids))})
	}
	slices.SortFunc(hot, func(a, b HotSegment) int { return cmp.Or(cmp.Compare(b.Share, a.Share), cmp.Compare(a.ID, b.ID)) })
	return hot[:max(0, min(n, len(hot)))]
}
