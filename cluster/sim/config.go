package sim

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/evict"
)

// MaxWorkers is the most workers in a run, counting those that join later.
const MaxWorkers = 100_000

// Config describes the simulated cluster. The zero value is the reference model.
type Config struct {
	Workers    int     // named "worker-0", "worker-1" and so on; 0 means 20
	CacheBytes int64   // each worker's; 0 means 4096 MB
	ScanRate   float64 // bytes a second; 0 means 2500 MB/s
	Bandwidth  float64 // from the store to each worker, in bytes a second; 0 means 600 MB/s

	// Concurrency, if set, gives the worker as it ships, with this many handlers
	// that each scan at ScanRate. 0 means the paper's worker.
	Concurrency int

	// InFlightBytes bounds a worker's reads as in cluster.WorkerConfig, except
	// that 0 leaves only their number bounded.
	InFlightBytes int64

	// Eviction is "s3fifo" or "lru". "" means lru for the paper's worker, and
	// s3fifo for the one that ships.
	Eviction string

	// Slowdowns makes workers unequal: worker i takes Slowdowns[i] times as
	// long over everything. Workers past its end take the normal time.
	Slowdowns []float64

	// Colocate sends all of a query's segments to one worker, as a coordinator's
	// Do does. Otherwise each goes on its own, as in Scatter.
	Colocate bool

	// Resizes changes the membership during the run.
	Resizes []Resize
}

// A Resize brings the cluster to a number of workers at a time. The newest
// workers leave first, and those that join have new names and empty caches.
type Resize struct {
	At      time.Duration
	Workers int
}

// Resolve returns cfg with its defaults filled in and its Resizes in order of
// time, or an error that names a bad field.
func (cfg Config) Resolve() (Config, error) {
	cfg.Workers = cmp.Or(cfg.Workers, 20)
	cfg.CacheBytes = cmp.Or(cfg.CacheBytes, 4096e6)
	cfg.ScanRate = cmp.Or(cfg.ScanRate, 2500e6)
	cfg.Bandwidth = cmp.Or(cfg.Bandwidth, 600e6)
	cfg.InFlightBytes = cmp.Or(cfg.InFlightBytes, 1<<61)
	if cfg.Concurrency == 0 {
		cfg.Eviction = cmp.Or(cfg.Eviction, "lru")
	}
	cfg.Eviction = cmp.Or(cfg.Eviction, "s3fifo")
	cfg.Resizes = slices.SortedStableFunc(slices.Values(cfg.Resizes), func(a, b Resize) int { return cmp.Compare(a.At, b.At) })

	err := cmp.Or(
		positive("CacheBytes", float64(cfg.CacheBytes)),
		positive("ScanRate", cfg.ScanRate),
		positive("Bandwidth", cfg.Bandwidth),
		positive("InFlightBytes", float64(cfg.InFlightBytes)),
	)
	if _, bad := evict.Parse(cfg.Eviction); bad != nil {
		return cfg, fmt.Errorf("sim: Eviction: %w", bad)
	}
	if cfg.Concurrency < 0 {
		return cfg, fmt.Errorf("sim: Concurrency is %d, and must not be negative", cfg.Concurrency)
	}
	for _, s := range cfg.Slowdowns {
		err = cmp.Or(err, positive("Slowdowns", s))
	}
	if cfg.Workers < 0 || cfg.Workers > MaxWorkers {
		return cfg, fmt.Errorf("sim: Workers is %d, and must be from 1 to %d", cfg.Workers, MaxWorkers)
	}
	now, ever := cfg.Workers, cfg.Workers
	for _, r := range cfg.Resizes {
		if r.At < 0 || r.Workers < 1 || r.Workers-now > MaxWorkers-ever {
			return cfg, fmt.Errorf("sim: Resizes has %d workers at %v; times start at 0, and a run has from 1 to %d workers in all", r.Workers, r.At, MaxWorkers)
		}
		now, ever = r.Workers, ever+max(r.Workers-now, 0)
	}
	return cfg, err
}

// slowdown returns how many times longer than normal a worker takes.
func (cfg Config) slowdown(worker int) float64 {
	if worker < len(cfg.Slowdowns) {
		return cfg.Slowdowns[worker]
	}
	return 1
}

func positive(field string, value float64) error {
	if !(value > 0) || math.IsInf(value, 0) {
		return fmt.Errorf("sim: %s is %v, and must be positive and finite", field, value)
	}
	return nil
}
