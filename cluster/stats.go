package cluster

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
	Fetches      int64 // reads of the store; concurrent misses share one
	FetchedBytes int64
	Evictions    int64
}

// Stats returns the worker's counters.
func (w *Worker[Q, R]) Stats() WorkerStats {
	w.mu.Lock()
	s := WorkerStats{Queries: len(w.calls), Served: w.served, Failed: w.failed, Refused: w.refused}
	w.mu.Unlock()

	c := w.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	s.CachedSegments, s.CachedBytes, s.InFlightBytes = c.lru.count, c.lru.used.data, c.inFlight
	s.Hits, s.Misses, s.Fetches, s.FetchedBytes, s.Evictions = c.hits, c.misses, c.fetches, c.fetchedBytes, c.lru.evictions
	return s
}

// MemberStats describes a worker as a [Coordinator] sees it.
type MemberStats struct {
	Name   string
	Load   int   // queries sent and not yet answered
	Served int64 // queries answered since it joined
	Hits   int64 // those of them that were hits
	Failed int64 // queries that it could not take or finish, and so may have been retried
}

// Members returns the coordinator's workers, in order of name.
func (c *Coordinator[Q, R]) Members() []MemberStats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := make([]MemberStats, 0, len(c.members))
	for _, m := range sortedByName(c.members) {
		stats = append(stats, m.stats)
	}
	return stats
}
