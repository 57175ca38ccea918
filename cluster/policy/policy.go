package policy

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/hashindex/hashindex/internal/field"
	"github.com/hashindex/hashindex/ring"
)

// A Policy chooses a worker for each query. It holds the state of one
// coordinator, which calls it from one goroutine at a time: do not share a
// Policy between coordinators.
type Policy interface {
	// Name returns the name that [New] knows the policy by.
	Name() string

	// SetWorkers replaces the membership, or changes nothing if it returns an
	// error. A worker's Value is its number: small, not negative, and given to
	// no other worker until every Ticket that names it is done.
	SetWorkers(workers ...ring.Node[int]) error

	// Pick chooses a worker that is not in q.Avoid, and returns false only if
	// there is none. It does not keep q's slices.
	Pick(q Query) (Ticket, bool)

	// Done ends a dispatch. It is called once for each Ticket, even if the
	// worker has left since. It does not keep r's slices.
	Done(t Ticket, r Reply)
}

// A Query is what a coordinator knows of a query as it dispatches it.
type Query struct {
	ID       uint64        // differs between queries; the same for a retry
	Key      string        // Key(Segments)
	Segments []string      // at least one, none twice
	Avoid    []int         // workers that have already failed this query
	Now      time.Duration // since any fixed moment; never decreasing
}

// A Ticket stands for one dispatch, from Pick to Done.
type Ticket struct {
	Worker int    // the chosen worker's number
	Token  uint32 // for the policy's own use
}

// An Outcome says how a dispatch ended.
type Outcome int

const (
	// Served means that the worker answered, and sent a Report.
	Served Outcome = iota
	// Abandoned means no answer, through no fault of the worker: the query was
	// cancelled or invalid, its segment is missing, or its handler failed.
	Abandoned
	// Failed means that the worker was unreachable, overloaded or cut off from
	// the store.
	Failed
)

// String returns "served", "abandoned" or "failed".
func (o Outcome) String() string { return field.Name("Outcome", o, "served", "abandoned", "failed") }

// A Reply is what a coordinator learns as a dispatch ends.
type Reply struct {
	Now     time.Duration // on the clock of Query.Now
	Outcome Outcome
	Report  // zero unless Outcome is Served
}

// A Report is what a worker says of a query that it served, and of itself.
type Report struct {
	Sizes        []int64       // of the query's segments, in order
	Hits         int           // segments that were in the cache
	Fetches      int           // store reads that this query began; the other misses joined one
	FetchedBytes int64         // what those reads returned
	Fetch        time.Duration // spent waiting for segments
	Run          time.Duration // spent in the handler

	Queued   int   // other queries now on the worker, from any coordinator
	Fetching int   // those of them that wait for a segment
	Reads    int   // store reads under way, or waiting to begin
	Slots    int   // handlers that the worker runs at once
	Serial   bool  // whether a query keeps others waiting while it fetches
	Capacity int64 // of the cache, in bytes

	// A worker stamps a segment each time it is used, from a counter that only
	// rises, across restarts too. Stamp is at most the stamp of each of this
	// query's segments, and Oldest is the least stamp still in the cache. So a
	// segment last reported with a Stamp below Oldest is gone, unless another
	// coordinator has used it. Under LRU, that tells of every eviction.
	Stamp, Oldest uint64

	// Changes lists what the cache has taken in and evicted, for any coordinator,
	// since the worker's last Report to this one. Reports may overtake each
	// other, and that of a cancelled query may be lost.
	//
	// If Whole is set, Changes lists what is cached instead, least recently used
	// first, up to the last 65,536 segments. A worker's first Report to a
	// coordinator is whole, as is one to a coordinator that is far behind.
	//
	// ScanResistant means that the cache does not evict in the order of its
	// stamps, so that only Changes tells of every eviction.
	//
	// A worker that is asked directly leaves all three zero, as does one of the
	// first release, which is an LRU.
	Changes              []Change
	Whole, ScanResistant bool
}

// A Change is a segment's entering or leaving a worker's cache.
type Change struct {
	Hash  uint64 // of its id: XXH3, 64 bits, with no seed
	Size  int64
	Stamp uint64 // when, by the counter of Report.Stamp
	Gone  bool   // it was evicted
}

// Key returns the scheduling key of segments that must share a worker. One
// segment is its own key. Several have the same key in any order, and different
// sets have different keys: (ab, c) is not (a, bc).
func Key(segments []string) string {
	if len(segments) == 1 {
		return segments[0]
	}
	var key []byte
	for _, id := range slices.Sorted(slices.Values(segments)) {
		key = binary.AppendUvarint(key, uint64(len(id)))
		key = append(key, id...)
	}
	return string(key)
}

// allows reports whether q may go to the worker.
func (q *Query) allows(worker int) bool { return !slices.Contains(q.Avoid, worker) }
