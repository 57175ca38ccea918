package rpc_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// A feed is a source that a test writes to. Closing it is a failure.
type feed chan []discovery.Worker

var errFeed = errors.New("the source broke")

func (f feed) Watch(ctx context.Context, update func([]discovery.Worker)) error {
	for {
		select {
		case workers, ok := <-f:
			if !ok {
				return errFeed
			}
			update(workers)
		case <-ctx.Done():
			return nil
		}
	}
}

type fleet struct {
	*cluster.Coordinator[[]byte, []byte]
	t    *testing.T
	pool *rpc.Pool[[]byte, []byte]
	feed feed
}

const patience = 1500 * time.Millisecond

func newFleet(t *testing.T) *fleet {
	t.Parallel()
	coordinator, err := cluster.NewCoordinator[[]byte, []byte](cluster.CoordinatorConfig{})
	must(t, err)
	pool, err := rpc.NewPool(rpc.PoolConfig{Interval: 20 * time.Millisecond, Patience: patience}, coordinator, plain)
	must(t, err)
	f := &fleet{coordinator, t, pool, make(feed)}
	done := later(func() error { return pool.Run(t.Context(), f.feed) })
	t.Cleanup(func() {
		must(t, <-done)
		if left := coordinator.Members(); len(left) > 0 {
			t.Errorf("members after Run: %v", left)
		}
	})
	return f
}

func (f *fleet) discover(addrs ...string) {
	var workers []discovery.Worker
	for _, addr := range addrs {
		workers = append(workers, discovery.Worker{Addr: addr})
	}
	f.feed <- workers
}

func (f *fleet) await(addrs ...string) {
	f.t.Helper()
	slices.Sort(addrs)
	eventually(f.t, "the members are "+strings.Join(addrs, ", "), func() bool {
		return slices.EqualFunc(f.Members(), addrs, func(m cluster.MemberStats, addr string) bool { return m.Name == addr })
	})
}

// ask starts a query, which the given worker must answer in the end.
func (f *fleet) ask(worker string) <-chan error {
	return later(func() error {
		ctx, cancel := context.WithTimeout(f.t.Context(), 30*time.Second)
		defer cancel()
		result, err := f.Do(ctx, []byte("q"), "a")
		if err == nil && (result.Worker != worker || string(result.Value) != "q") {
			err = errors.New("answered by " + result.Worker)
		}
		return err
	})
}

func TestPoolFollowsDiscoveryAndHealth(t *testing.T) {
	f := newFleet(t)
	serverA, a := serve(t, rpc.ServerConfig{}, echo, plain)
	_, b := serve(t, rpc.ServerConfig{}, echo, plain)
	_, c := serve(t, rpc.ServerConfig{}, echo, plain)
	a = nettest.NewLink(t, a).Addr // keeps the port from being reused
	f.discover(a, b, b)
	must(t, f.pool.Wait(t.Context()))
	if len(f.Members()) != 2 {
		t.Fatalf("after Wait: %v", f.Members())
	}
	f.discover(a, c)
	f.await(a, c)
	must(t, serverA.Close())
	f.await(c)
	must(t, <-f.ask(c))
	eventually(t, "the dead worker is listed with its error", func() bool {
		return slices.ContainsFunc(f.pool.Workers(), func(s rpc.WorkerState) bool {
			return s.Addr == a && errors.Is(s.Err, cluster.ErrUnavailable)
		})
	})
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	wantError(t, f.pool.Wait(ctx), context.DeadlineExceeded)
	f.discover()
	f.await()
	wantError(t, <-f.ask(""), cluster.ErrNoWorkers)
}

func TestPoolKeepsOutOnlyTheBadWorkers(t *testing.T) {
	f := newFleet(t)
	_, good := serve(t, rpc.ServerConfig{}, echo, plain)
	_, heavy := serve(t, rpc.ServerConfig{}, echo, plain)
	_, locked := serve(t, rpc.ServerConfig{Token: "s3cret"}, echo, plain)
	f.feed <- []discovery.Worker{{Addr: good, Weight: 2}, {Addr: heavy, Weight: -1}, {Addr: locked}, {Addr: "no port"}}
	reasons := map[string]string{heavy: "eight", locked: "token", "no port": "HOST:PORT"}
	eventually(t, "each has its reason", func() bool {
		states := f.pool.Workers()
		return len(states) == 4 && !slices.ContainsFunc(states, func(s rpc.WorkerState) bool {
			return (s.Err == nil) != (s.Addr == good) || s.Err != nil && !strings.Contains(s.Err.Error(), reasons[s.Addr])
		})
	})
	f.await(good)
	f.discover(good, heavy)
	f.await(good, heavy)
}

func TestFrozenWorkersQueriesAreRetried(t *testing.T) {
	for name, stillListed := range map[string]bool{"listed": true, "delisted": false} {
		t.Run(name, func(t *testing.T) {
			f := newFleet(t)
			backend, arrived, _ := held()
			_, addr := serve(t, rpc.ServerConfig{}, backend, plain)
			_, spare := serve(t, rpc.ServerConfig{}, echo, plain)
			frozen := nettest.NewLink(t, addr)
			f.discover(frozen.Addr)
			f.await(frozen.Addr)
			query := f.ask(spare)
			<-arrived
			if stillListed {
				f.discover(frozen.Addr, spare)
			} else {
				f.discover(spare)
				f.await(spare)
				time.Sleep(100 * time.Millisecond) // some rounds of health checks
			}
			thaw := frozen.Freeze(t)
			must(t, <-query)
			f.await(spare)
			thaw()
			f.discover(frozen.Addr, spare)
			f.await(frozen.Addr, spare)
		})
	}
}

func TestSlowQueryOutlivesPatience(t *testing.T) {
	for _, how := range []string{"busy", "draining", "delisted"} {
		t.Run(how, func(t *testing.T) {
			f := newFleet(t)
			backend, arrived, release := held()
			server, addr := serve(t, rpc.ServerConfig{}, backend, plain)
			f.discover(addr)
			f.await(addr)
			query := f.ask(addr)
			<-arrived
			switch how {
			case "draining":
				later(func() error { return server.Shutdown(t.Context()) })
				f.await()
			case "delisted":
				f.discover()
				f.await()
			}
			time.Sleep(patience + patience/4)
			close(release)
			must(t, <-query)
		})
	}
}

func TestPoolRunsOnceAndReportsItsSource(t *testing.T) {
	coordinator, err := cluster.NewCoordinator[[]byte, []byte](cluster.CoordinatorConfig{})
	must(t, err)
	pool, err := rpc.NewPool(rpc.PoolConfig{}, coordinator, plain)
	must(t, err)
	if pool.Run(t.Context(), nil) == nil {
		t.Error("a nil source was accepted")
	}
	broken := make(feed)
	close(broken)
	wantError(t, pool.Run(t.Context(), broken), errFeed)
	if err := pool.Run(t.Context(), broken); err == nil || errors.Is(err, errFeed) {
		t.Errorf("a second Run: %v", err)
	}
}

// Replies are signs of life too, as when health checks are stuck behind them.
func TestRepliesKeepAWorkerIn(t *testing.T) {
	f := newFleet(t)
	var stuck atomic.Bool
	_, addr := serve(t, rpc.ServerConfig{Options: []grpc.ServerOption{
		grpc.UnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, check grpc.UnaryHandler) (any, error) {
			if stuck.Load() {
				<-ctx.Done()
			}
			return check(ctx, request)
		}),
	}}, echo, plain)
	f.discover(addr)
	f.await(addr)
	stuck.Store(true)
	for start := time.Now(); time.Since(start) < patience+patience/2; time.Sleep(10 * time.Millisecond) {
		must(t, <-f.ask(addr))
	}
	f.await()
}
