package rpc_test

import (
	"context"
	"errors"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// echoWorker returns a worker that answers with its query.
func echoWorker(t *testing.T, store cluster.StoreFunc) *cluster.Worker[[]byte, []byte] {
	w, err := cluster.NewWorker(cluster.WorkerConfig{}, store,
		func(_ context.Context, query []byte, _ []cluster.Segment) ([]byte, error) { return query, nil })
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	return w
}

func emptySegments(context.Context, string) ([]byte, error) { return nil, nil }

// randomFleet is a fleet that is not yet running, and sends each query to any worker.
func randomFleet(t *testing.T, cfg rpc.PoolConfig) *fleet {
	p, err := policy.New("random", policy.Config{})
	must(t, err)
	c, err := cluster.NewCoordinator[[]byte, []byte](cluster.CoordinatorConfig{Policy: p, RestartGrace: time.Minute})
	must(t, err)
	pool, err := rpc.NewPool(cfg, c, plain)
	must(t, err)
	return &fleet{c, t, pool, make(feed)}
}

func (f *fleet) start(addrs ...string) {
	done := later(func() error { return f.pool.Run(f.t.Context(), f.feed) })
	f.t.Cleanup(func() { must(f.t, <-done) })
	f.discover(addrs...)
	must(f.t, f.pool.Wait(f.t.Context()))
}

func TestARemoteHolderAnswersWhileTheStoreHangs(t *testing.T) {
	var hung atomic.Bool
	store := func(ctx context.Context, _ string) ([]byte, error) {
		if hung.Swap(true) {
			<-ctx.Done()
		}
		return nil, ctx.Err()
	}
	_, a := serve(t, rpc.ServerConfig{}, echoWorker(t, store), plain)
	_, b := serve(t, rpc.ServerConfig{}, echoWorker(t, store), plain)
	f := randomFleet(t, rpc.PoolConfig{})
	f.start(a, b)
	first, err := f.Do(t.Context(), nil, "a")
	must(t, err)
	for range 20 {
		must(t, <-f.ask(first.Worker))
	}
}

func TestALocalWorkerNeedsNoConnection(t *testing.T) {
	const addr = "127.0.0.1:1"
	f := randomFleet(t, rpc.PoolConfig{Client: dialBy(func(string) (net.Conn, error) {
		t.Error("the pool dialled its own worker")
		return nil, net.ErrClosed
	})})
	f.pool.SetLocal(addr, echo) // which is a func, and so cannot be compared
	f.start(addr)
	must(t, <-f.ask(addr))
	f.feed <- []discovery.Worker{{Addr: addr, Weight: 2}}
	f.discover()
	f.await()
	f.discover(addr)
	f.await(addr)
}

func dialBy(dial func(addr string) (net.Conn, error)) rpc.ClientConfig {
	return rpc.ClientConfig{Options: []grpc.DialOption{
		grpc.WithContextDialer(func(_ context.Context, addr string) (net.Conn, error) { return dial(addr) }),
	}}
}

// The next worker goes as soon as the last one listens, before the pool has found it.
func TestARollingRestartOfTwoFailsNoQuery(t *testing.T) {
	names := []string{"127.0.0.1:1", "127.0.0.1:2"} // each stands for the port that its server has now
	var servers [2]*rpc.Server
	var ports sync.Map
	restart := func(i int) {
		server, addr := serve(t, rpc.ServerConfig{}, echoWorker(t, emptySegments), plain)
		servers[i] = server
		ports.Store(names[i], addr)
	}
	restart(0)
	restart(1)
	f := randomFleet(t, rpc.PoolConfig{Client: dialBy(func(name string) (net.Conn, error) {
		if addr, ok := ports.Load(name); ok {
			return net.Dial("tcp", addr.(string))
		}
		return nil, errors.New("nothing listens")
	})})
	f.start(names...)

	var answered atomic.Int64
	var clients sync.WaitGroup
	defer clients.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	for range 4 {
		clients.Go(func() {
			for ctx.Err() == nil {
				if _, err := f.Do(t.Context(), nil, strconv.Itoa(int(answered.Add(1)%50))); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for range 2 {
		for i := range servers {
			ports.Delete(names[i])
			must(t, servers[i].Shutdown(t.Context()))
			time.Sleep(30 * time.Millisecond)
			restart(i)
		}
		f.await(names...)
		seen := answered.Load()
		nettest.Eventually(t, "queries are answered", func() bool { return answered.Load() > seen+20 })
	}
}
