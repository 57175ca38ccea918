package rpc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/internal/field"
	"github.com/hashindex/hashindex/ring"
)

// PoolConfig configures a [Pool]. The zero value gives the defaults.
type PoolConfig struct {
	Client ClientConfig

	// Interval is the time between a worker's health checks. A connection that
	// is lost or regained brings one at once. 0 means a second.
	Interval time.Duration

	// Patience is how long a worker may leave a health check unanswered, and
	// send nothing else, before it counts as frozen. 0 means three seconds.
	Patience time.Duration

	// Logger hears of workers that come and go. nil means none.
	Logger *slog.Logger
}

// A WorkerState is what a [Pool] knows of a worker that has been discovered.
type WorkerState struct {
	discovery.Worker
	Err error // why it is not a member of the coordinator; nil if it is
}

var errUnchecked = errors.New("rpc: the worker has not answered yet")

// A Pool keeps a coordinator's members equal to the healthy workers among those
// that a source finds, each named by its address. A worker that leaves either way
// may finish its queries, unless it is frozen: those fail with
// [cluster.ErrUnavailable], and so are retried. A Pool is safe for concurrent use.
type Pool[Q, R any] struct {
	cfg         PoolConfig
	coordinator *cluster.Coordinator[Q, R]
	codecs      Codecs[Q, R]
	started     atomic.Bool
	dirty       chan struct{} // holds a token while the coordinator may be behind

	mu      sync.Mutex
	local   map[string]cluster.Backend[Q, R] // by address
	peers   map[string]*peer[Q, R]           // the workers now discovered
	states  []WorkerState                    // as of the last reconcile, by address
	changed chan struct{}                    // closed when states is replaced
}

// A peer is a discovered worker. The pool's mutex guards it, but for the address.
type peer[Q, R any] struct {
	discovery.Worker
	backend cluster.Backend[Q, R] // a client, or what SetLocal gave
	err     error                 // of the last health check
}

// NewPool returns a pool for the coordinator. It does nothing until Run.
func NewPool[Q, R any](cfg PoolConfig, coordinator *cluster.Coordinator[Q, R], codecs Codecs[Q, R]) (*Pool[Q, R], error) {
	err := cmp.Or(
		cfg.Client.resolve(),
		field.Default("rpc: Interval", &cfg.Interval, time.Second),
		field.Default("rpc: Patience", &cfg.Patience, 3*time.Second),
	)
	if err != nil {
		return nil, err
	}
	if coordinator == nil {
		return nil, errors.New("rpc: the coordinator is nil")
	}
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	return &Pool[Q, R]{cfg: cfg, coordinator: coordinator, codecs: codecs, local: map[string]cluster.Backend[Q, R]{}, dirty: make(chan struct{}, 1), changed: make(chan struct{})}, nil
}

// SetLocal says that the worker at addr is b, in this process. Whenever the source
// lists that address, b is the member of that name, with no connection and no
// health check. Call it before Run.
func (p *Pool[Q, R]) SetLocal(addr string, b cluster.Backend[Q, R]) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.local[addr] = b
}

// Run follows the source until ctx ends, and then takes its workers out of the
// coordinator, closes their connections and returns nil. It returns early only
// with the source's error. A pool runs once.
func (p *Pool[Q, R]) Run(ctx context.Context, source discovery.Source) (err error) {
	if source == nil {
		return errors.New("rpc: the source is nil")
	}
	if p.started.Swap(true) {
		return errors.New("rpc: the pool has been run before")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var running sync.WaitGroup
	running.Go(func() {
		defer cancel()
		err = source.Watch(ctx, func(workers []discovery.Worker) {
			for _, added := range p.discover(workers) {
				running.Go(func() { p.follow(ctx, added) })
			}
		})
	})
	// One goroutine changes the coordinator, so that a thousand workers that
	// come up together cost a few rebuilds of the placement and not a thousand.
	members := map[string]ring.Node[cluster.Backend[Q, R]]{}
	for ctx.Err() == nil {
		select {
		case <-p.dirty:
			p.reconcile(members)
		case <-ctx.Done():
		}
	}
	running.Wait()
	p.discover(nil)
	p.reconcile(members)
	return err
}

func (p *Pool[Q, R]) touch() {
	select {
	case p.dirty <- struct{}{}:
	default:
	}
}

// discover replaces the peers, and returns the new ones that need a connection.
func (p *Pool[Q, R]) discover(workers []discovery.Worker) (added []*peer[Q, R]) {
	p.mu.Lock()
	defer p.mu.Unlock()
	next := make(map[string]*peer[Q, R], len(workers))
	for _, w := range workers {
		known := cmp.Or(p.peers[w.Addr], next[w.Addr])
		if known == nil {
			known = &peer[Q, R]{Worker: w, backend: p.local[w.Addr]}
			if known.backend == nil {
				known.err, added = errUnchecked, append(added, known)
			}
		}
		known.Weight, next[w.Addr] = w.Weight, known
	}
	p.peers = next
	p.touch()
	return added
}

// follow checks a worker's health until it is no longer discovered and has
// answered its last query.
func (p *Pool[Q, R]) follow(ctx context.Context, w *peer[Q, R]) {
	for again := true; again && ctx.Err() == nil; {
		client, err := NewClient(p.cfg.Client, w.Addr, p.codecs)
		if err != nil {
			p.record(w, nil, err)
			return
		}
		again = p.followClient(ctx, w, client)
		_ = client.Close() // always nil
	}
}

// followClient returns true if the worker is still wanted but has gone silent.
// It then needs a new connection, since the old one may lead nowhere.
func (p *Pool[Q, R]) followClient(ctx context.Context, w *peer[Q, R], client *Client[Q, R]) bool {
	for wanted := true; ; {
		was := client.conn.GetState()
		err := client.probe(ctx, p.cfg.Patience)
		if ctx.Err() != nil {
			return false
		}
		// It is closed a round after it was last wanted, by when no query can
		// be between the coordinator's pick and the client's count.
		if !wanted && client.calls.Load() == 0 {
			return false
		}
		if wanted = p.record(w, client, err); err == errSilent {
			return wanted
		}
		client.rest(ctx, was, p.cfg.Interval)
	}
}

// record notes the outcome of a health check, and reports whether the worker is
// still discovered.
func (p *Pool[Q, R]) record(w *peer[Q, R], client cluster.Backend[Q, R], err error) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if w.backend != client || fmt.Sprint(w.err) != fmt.Sprint(err) {
		w.backend, w.err = client, err
		p.touch()
	}
	return p.peers[w.Addr] == w
}

// reconcile brings the coordinator, whose workers are members, up to date.
func (p *Pool[Q, R]) reconcile(members map[string]ring.Node[cluster.Backend[Q, R]]) {
	var joining []ring.Node[cluster.Backend[Q, R]]
	p.mu.Lock()
	states := make(map[string]WorkerState, len(p.peers))
	for addr, w := range p.peers {
		states[addr] = WorkerState{w.Worker, w.err}
		node := ring.Node[cluster.Backend[Q, R]]{Name: addr, Weight: w.Weight, Value: w.backend}
		if old, ok := members[addr]; w.err == nil && (!ok || old.Weight != w.Weight || p.local[addr] == nil && old.Value != w.backend) {
			joining = append(joining, node)
		}
	}
	p.mu.Unlock()

	// If the policy refuses them together, one bad weight must not keep out the rest.
	together := len(joining) > 0 && p.coordinator.Add(joining...) == nil
	for _, node := range joining {
		if !together {
			if err := p.coordinator.Add(node); err != nil {
				states[node.Name] = WorkerState{states[node.Name].Worker, err}
				continue
			}
		}
		members[node.Name] = node
	}
	var leaving []string
	for addr := range members {
		if state, known := states[addr]; !known || state.Err != nil {
			leaving = append(leaving, addr)
		}
	}
	if len(leaving) > 0 {
		if err := p.coordinator.Remove(leaving...); err != nil {
			p.cfg.Logger.Error("workers could not be removed", "workers", leaving, "error", err)
			leaving = nil
		}
	}
	for _, addr := range leaving {
		delete(members, addr)
	}
	p.publish(states)
}

// publish replaces p.states, and logs how they differ.
func (p *Pool[Q, R]) publish(states map[string]WorkerState) {
	sorted := slices.SortedFunc(maps.Values(states), func(a, b WorkerState) int { return cmp.Compare(a.Addr, b.Addr) })
	p.mu.Lock()
	old := p.states
	p.states = sorted
	close(p.changed)
	p.changed = make(chan struct{})
	p.mu.Unlock()

	before := make(map[string]error, len(old))
	for _, s := range old {
		before[s.Addr] = s.Err
		if _, known := states[s.Addr]; !known {
			p.cfg.Logger.Info("worker left", "worker", s.Addr)
		}
	}
	for _, s := range sorted {
		was, known := before[s.Addr]
		switch {
		case s.Err == nil && (!known || was != nil):
			p.cfg.Logger.Info("worker is up", "worker", s.Addr)
		case s.Err != nil && s.Err != errUnchecked && (was == nil || was == errUnchecked):
			p.cfg.Logger.Warn("worker is down", "worker", s.Addr, "error", s.Err)
		}
	}
}

// Workers returns every worker now discovered, healthy or not, in order of address.
func (p *Pool[Q, R]) Workers() []WorkerState {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.states)
}

// Wait returns once there are workers and all of them are members, or with the
// error of ctx if that ends first. It lets a coordinator start with its placement
// settled.
func (p *Pool[Q, R]) Wait(ctx context.Context) error {
	for {
		p.mu.Lock()
		states, changed := p.states, p.changed
		p.mu.Unlock()
		if len(states) > 0 && !slices.ContainsFunc(states, func(s WorkerState) bool { return s.Err != nil }) {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
