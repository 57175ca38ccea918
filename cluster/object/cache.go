package object

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/internal/field"
)

// ErrChanged means that the version being read has left the store. Stat then gives
// the one that took its place.
var ErrChanged = errors.New("object: the object changed while it was read")

const (
	minPageBytes = 4 << 10
	maxPageBytes = 256 << 20
)

// Config configures a [Cache]. The zero value gives the defaults.
type Config struct {
	// PageBytes is the size of a page, from 4 KiB to 256 MiB. Caches share pages
	// only if they agree on it. 0 means 1 MiB.
	PageBytes int64

	// MaxAge is how long a key's version, or its absence, is believed. 0 means 30
	// seconds. If it is negative, every Stat asks the store.
	MaxAge time.Duration

	// Immutable believes a version for good. An absence still lasts MaxAge, since
	// a key may yet be written for the first time.
	Immutable bool

	// ReadAhead is the most pages that a read fetches before it needs them. 0 means 8.
	ReadAhead int

	// Timeout bounds each wait for a page, a version or a listing. 0 means two minutes.
	Timeout time.Duration

	// Logger hears when the store stops answering, and when it answers again. nil means none.
	Logger *slog.Logger
}

func (cfg *Config) resolve() error {
	cfg.MaxAge = cmp.Or(cfg.MaxAge, 30*time.Second)
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	cfg.PageBytes = cmp.Or(cfg.PageBytes, 1<<20)
	if cfg.PageBytes < minPageBytes || cfg.PageBytes > maxPageBytes {
		return fmt.Errorf("object: PageBytes is %d, and must be from 4 KiB to 256 MiB", cfg.PageBytes)
	}
	return cmp.Or(
		field.Default("object: ReadAhead", &cfg.ReadAhead, 8),
		field.Default("object: Timeout", &cfg.Timeout, 2*time.Minute),
	)
}

// A Cache reads objects through workers that run [Handler]. It keeps up to 32 MiB
// of beliefs, and no pages. It is safe for concurrent use.
type Cache struct {
	cfg    Config
	runner interface {
		Read(ctx context.Context, id string, ranges ...raw.Range) (cluster.Result[raw.Excerpt], error)
		Ask(ctx context.Context, key string, question []byte) ([]byte, error)
	}
	start       time.Time // of the clock that dates beliefs
	unsupported atomic.Pointer[refusal]
	buffers     sync.Pool // of *[]byte, each with room for a page

	mu      sync.Mutex
	beliefs beliefs
	checks  map[string]*check // under way, by key
	begun   uint64            // checks, ever
	usual   time.Duration     // that a check takes; 0 until one is answered
	down    atomic.Bool       // a check failed or was overdue, and none was answered since; read also without mu
}

// New returns a cache in front of a runner's coordinator. It needs no closing.
func New[Q, R any](cfg Config, runner raw.Runner[Q, R]) (*Cache, error) {
	if err := cfg.resolve(); err != nil {
		return nil, err
	}
	if runner == (raw.Runner[Q, R]{}) {
		return nil, errors.New("object: the runner has no coordinator")
	}
	return &Cache{cfg: cfg, runner: runner, start: time.Now(), beliefs: beliefs{limit: cacheBeliefBytes}, checks: map[string]*check{}}, nil
}

// List asks the store, every time. A belief that the listing contradicts is
// checked at its next use, so Stat does not lag behind what was listed.
func (c *Cache) List(ctx context.Context, query ListQuery) (Listing, error) {
	if err := query.resolve(); err != nil {
		return Listing{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, c.cfg.Timeout)
	defer cancel()
	c.mu.Lock()
	delay := c.patience() // a listing takes longer than a check
	c.mu.Unlock()
	listing, err := c.askTwice(ctx, delay, query.Prefix, question{List: &query})
	if err != nil {
		return Listing{}, fmt.Errorf("object: listing %q: %w", query.Prefix, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, info := range listing.Objects {
		if b := c.beliefs.get(info.Key); b != nil && b.info.ETag != info.ETag {
			b.doubted = true
		}
	}
	return listing, nil
}

// A Local is a [Cache] with its coordinator and workers in the same process.
type Local struct {
	*Cache
	close func() error
}

// NewLocal starts a cluster whose workers read from store.
func NewLocal(cfg Config, workers cluster.LocalConfig, store Store) (*Local, error) {
	local, err := cluster.NewLocal(workers, Pages(store), Handler[struct{}, struct{}](store, nil))
	if err != nil {
		return nil, err
	}
	cache, err := New(cfg, raw.NewRunner(local.Coordinator))
	if err != nil {
		return nil, errors.Join(err, local.Close())
	}
	return &Local{cache, local.Close}, nil
}

// Close ends the reads under way, and frees the pages. It may be repeated.
func (l *Local) Close() error { return l.close() }
