package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"strconv"
	"sync"

	"github.com/hashindex/hashindex/cluster/internal/terms"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/ring"
)

// MaxLocalWorkers is the most workers that a [Local] starts with.
const MaxLocalWorkers = 100_000

// LocalConfig configures a [Local]. The zero value gives the defaults.
type LocalConfig struct {
	Workers    int           // named "worker-0", "worker-1" and so on; 0 means 4
	CacheBytes int64         // each worker's; 0 means Worker.CacheBytes
	Policy     policy.Policy // as in CoordinatorConfig; nil means the default
	Attempts   int           // as in CoordinatorConfig
	Worker     WorkerConfig  // each worker's other settings; Name is ignored
	Logger     *slog.Logger  // as in CoordinatorConfig
}

// A Local is a [Coordinator] with its workers in the same process. It is safe
// for concurrent use.
type Local[Q, R any] struct {
	*Coordinator[Q, R]
	cfg     WorkerConfig
	store   Store
	handler Handler[Q, R]

	mu      sync.Mutex
	workers map[string]*Worker[Q, R] // those not yet closed
}

// NewLocal starts a cluster whose workers read from store and run handler.
func NewLocal[Q, R any](cfg LocalConfig, store Store, handler Handler[Q, R]) (*Local[Q, R], error) {
	if cfg.Workers < 0 || cfg.Workers > MaxLocalWorkers {
		return nil, fmt.Errorf("cluster: Workers is %d, and must be from 0 to %d", cfg.Workers, MaxLocalWorkers)
	}
	coordinator, err := NewCoordinator[Q, R](CoordinatorConfig{Policy: cfg.Policy, Attempts: cfg.Attempts, Logger: cfg.Logger})
	if err != nil {
		return nil, err
	}
	if p, ok := coordinator.policy.(terms.SerialAware); ok && cfg.Worker.Serial {
		p.ExpectSerial()
	}
	cfg.Worker.CacheBytes = cmp.Or(cfg.CacheBytes, cfg.Worker.CacheBytes)
	l := &Local[Q, R]{Coordinator: coordinator, cfg: cfg.Worker, store: store, handler: handler, workers: map[string]*Worker[Q, R]{}}
	names := make([]string, cmp.Or(cfg.Workers, 4))
	for i := range names {
		names[i] = "worker-" + strconv.Itoa(i)
	}
	if err := l.AddWorker(names...); err != nil {
		return nil, err
	}
	return l, nil
}

// AddWorker starts a worker with an empty cache for each name, all or none. A
// name in use, also by a worker that is still draining, is an error.
func (l *Local[Q, R]) AddWorker(names ...string) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	started := make(map[string]*Worker[Q, R], len(names))
	nodes := make([]ring.Node[Backend[Q, R]], len(names))
	for i, name := range names {
		if l.workers[name] != nil {
			return fmt.Errorf("cluster: there is already a worker %q", name)
		}
		cfg := l.cfg
		cfg.Name = name
		w, err := NewWorker(cfg, l.store, l.handler)
		if err != nil {
			return err
		}
		started[name], nodes[i] = w, ring.Node[Backend[Q, R]]{Name: name, Value: w}
	}
	if err := l.Add(nodes...); err != nil {
		return err
	}
	maps.Copy(l.workers, started)
	return nil
}

// DrainWorker sends the named workers no more queries, lets them answer those
// they have, and closes them. If ctx ends first, it closes them as RemoveWorker
// does and returns the error of ctx. An unknown name is ignored.
func (l *Local[Q, R]) DrainWorker(ctx context.Context, names ...string) error {
	workers, err := l.withdraw(names)
	for _, w := range workers {
		err = cmp.Or(err, w.Drain(ctx))
	}
	return cmp.Or(err, l.close(workers))
}

// RemoveWorker closes the named workers at once. Their queries are cancelled,
// and run again on the others. An unknown name is ignored.
func (l *Local[Q, R]) RemoveWorker(names ...string) error {
	workers, err := l.withdraw(names)
	return cmp.Or(err, l.close(workers))
}

// withdraw takes the named workers out of the coordinator, and returns them.
func (l *Local[Q, R]) withdraw(names []string) (map[string]*Worker[Q, R], error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.Remove(names...); err != nil {
		return nil, err
	}
	workers := map[string]*Worker[Q, R]{}
	for _, name := range names {
		if w := l.workers[name]; w != nil {
			workers[name] = w
		}
	}
	return workers, nil
}

// close closes the workers, and frees their names.
func (l *Local[Q, R]) close(workers map[string]*Worker[Q, R]) error {
	err := closeAll(workers)
	l.mu.Lock()
	defer l.mu.Unlock()
	for name, w := range workers {
		if l.workers[name] == w {
			delete(l.workers, name)
		}
	}
	return err
}

func closeAll[Q, R any](workers map[string]*Worker[Q, R]) (err error) {
	for _, w := range workers {
		w.stop(true) // all of them, before waiting for any
	}
	for _, w := range workers {
		err = errors.Join(err, w.Close())
	}
	return err
}

// Stats returns each worker's counters, by its name.
func (l *Local[Q, R]) Stats() map[string]WorkerStats {
	stats := map[string]WorkerStats{}
	for name, w := range l.snapshot() {
		stats[name] = w.Stats()
	}
	return stats
}

// Close cancels the queries under way, which return [ErrClosed], and waits for
// every handler and read to return. It may be repeated.
func (l *Local[Q, R]) Close() error {
	return errors.Join(l.Coordinator.Close(), closeAll(l.snapshot()))
}

func (l *Local[Q, R]) snapshot() map[string]*Worker[Q, R] {
	l.mu.Lock()
	defer l.mu.Unlock()
	return maps.Clone(l.workers)
}
