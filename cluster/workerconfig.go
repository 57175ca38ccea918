package cluster

import (
	"cmp"
	"fmt"
	"runtime"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/evict"
	"github.com/hashindex/hashindex/internal/field"
)

// WorkerConfig configures a [Worker]. The zero value gives the defaults.
type WorkerConfig struct {
	// Name is what [WorkerName] tells the handler and the store.
	Name string

	// CacheBytes bounds the cached segments' data. 0 means 256 MiB. Their ids
	// and bookkeeping are bounded apart, by an eighth of it or 8 MiB.
	CacheBytes int64

	// InFlightBytes bounds the segments being read, together with those in use
	// that the cache has no room for. A query that alone needs more waits until
	// nothing else is in flight. 0 means 256 MiB.
	//
	// The bound is exact if the store's Size is never below a segment's length.
	// A read of [SizeUnknown], as from a [StoreFunc], is counted as the largest
	// recent one, and as at least 1 MiB when a burst of reads begins. Segments
	// larger than that pass the bound by the difference, at most 256 at once,
	// until one of them has been read.
	InFlightBytes int64

	// Concurrency is how many handlers run at once. 0 means GOMAXPROCS.
	Concurrency int

	// Queue is how many more queries may wait, for a turn or for a segment.
	// Past it, Serve returns [ErrOverloaded] at once. 0 means 16,384.
	Queue int

	// Serial makes a query take its turn before it fetches, not after. With a
	// Concurrency of 1 that is the paper's worker: one first-come,
	// first-served server. It is slower, since hits wait behind misses.
	Serial bool

	// FetchTimeout bounds one call to the store. 0 means two minutes.
	FetchTimeout time.Duration

	// Eviction is "s3fifo", which keeps the segments that are used again through
	// a scan of any length, or "lru". "" means "s3fifo", or "lru" if Serial is set.
	Eviction string

	// NoHedge turns hedging off. Otherwise, when a call to the store takes twice
	// as long as nine in ten recent ones, the worker makes it again and takes the
	// first answer. At most about one call in twenty is repeated.
	NoHedge bool

	// CollectGarbage lets the worker call [runtime.GC] before a read of 1 MiB or
	// more that might take the process past its memory limit (GOMEMLIMIT), which
	// the runtime notices only afterwards. It suits a process that is only a worker.
	CollectGarbage bool
}

// resolve checks cfg, fills in its defaults, and returns its kind of eviction.
func (cfg *WorkerConfig) resolve() (evict.Kind, error) {
	if cfg.Serial {
		cfg.Eviction = cmp.Or(cfg.Eviction, "lru")
	}
	kind, err := evict.Parse(cmp.Or(cfg.Eviction, "s3fifo"))
	if err != nil {
		return kind, fmt.Errorf("cluster: Eviction: %w", err)
	}
	return kind, cmp.Or(
		field.Default("cluster: CacheBytes", &cfg.CacheBytes, 256<<20),
		field.Default("cluster: InFlightBytes", &cfg.InFlightBytes, 256<<20),
		field.Default("cluster: Concurrency", &cfg.Concurrency, runtime.GOMAXPROCS(0)),
		field.Default("cluster: Queue", &cfg.Queue, 16384),
		field.Default("cluster: FetchTimeout", &cfg.FetchTimeout, 2*time.Minute),
	)
}
