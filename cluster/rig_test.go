package cluster_test

import (
	"context"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
)

const usualRead = 30 * time.Millisecond

// A fault decides what becomes of a worker's read. After nil, the read is as usual.
type fault func(ctx context.Context, id string) error

// A rig is a Local of four workers on a fake clock, whose store can be given a
// fault. A read takes usualRead, and a handler a millisecond.
type rig struct {
	*local
	t     *testing.T
	store *store
	fault atomic.Pointer[fault]
	log   strings.Builder
	fresh atomic.Int64
}

func withRig(t *testing.T, cfg cluster.LocalConfig, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		r.store = &store{before: func(ctx context.Context, id string, _ int) error {
			if f := r.fault.Load(); f != nil {
				if err := (*f)(ctx, id); err != nil {
					return err
				}
			}
			return sleep(ctx, usualRead)
		}}
		cfg.Logger, cfg.Worker.Concurrency = slog.New(slog.NewTextHandler(&r.log, nil)), 2
		r.local = newLocal(t, cfg, r.store, slowConcat)
		test(t, r)
	})
}

func underEveryPolicy(t *testing.T, test func(*testing.T, *rig)) {
	for _, name := range policy.Names() {
		t.Run(name, func(t *testing.T) { withRig(t, cluster.LocalConfig{Policy: newPolicy(t, name)}, test) })
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func hang(ctx context.Context, _ string) error { return await(ctx, nil) }

func failWith(err error) fault { return func(context.Context, string) error { return err } }

// only confines a fault to one worker.
func only(worker string, f fault) fault {
	return func(ctx context.Context, id string) error {
		if cluster.WorkerName(ctx) != worker {
			return nil
		}
		return f(ctx, id)
	}
}

func (r *rig) suffer(f fault) { r.fault.Store(&f) }
func (r *rig) heal()          { r.fault.Store(nil) }

// cold returns an id that has not been read.
func (r *rig) cold() string { return "cold-" + strconv.FormatInt(r.fresh.Add(1), 10) }

// crowd has each of some clients call f so many times, and waits for them.
func crowd(clients, each int, f func()) {
	var wg sync.WaitGroup
	for range clients {
		wg.Go(func() {
			for range each {
				f()
			}
		})
	}
	wg.Wait()
}

// readCold has eight clients read n new segments in all, which must succeed.
func (r *rig) readCold(n int) { crowd(8, n/8, func() { ask(r.t, r.local, r.cold()) }) }

func (r *rig) member(name string) cluster.MemberStats {
	for _, m := range r.Members() {
		if m.Name == name {
			return m
		}
	}
	r.t.Fatalf("there is no member %s", name)
	return cluster.MemberStats{}
}

func (r *rig) wantNoneAside() {
	r.t.Helper()
	if r.log.Len() > 0 {
		r.t.Errorf("a worker was blamed: %s", &r.log)
	}
}
