package rpc_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/rpc"
)

// count is the handler. It runs on a worker that has the segments.
func count(_ context.Context, word string, segments []cluster.Segment) (int, error) {
	n := 0
	for _, segment := range segments {
		n += bytes.Count(segment.Data, []byte(word))
	}
	return n, nil
}

// plays is the store. A real one would read a disk, a bucket or a database.
var plays = cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) {
	return []byte("to be or not to be, asks " + id), nil
})

// ask is the client. The second answer comes from a cache.
func ask(ctx context.Context, coordinator *cluster.Coordinator[string, int]) error {
	for range 2 {
		result, err := coordinator.Do(ctx, "be", "hamlet")
		if err != nil {
			return err
		}
		fmt.Println(result.Value, result.Hit)
	}
	return nil
}

// A cluster in one process needs nothing of this package.
func Example_oneProcess() {
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 4, CacheBytes: 64 << 20}, plays, count)
	if err != nil {
		log.Fatal(err)
	}
	if err := errors.Join(ask(context.Background(), local.Coordinator), local.Close()); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 2 false
	// 2 true
}

// runWorker serves queries until ctx ends, and then finishes those that it has.
func runWorker(ctx context.Context, listener net.Listener) error {
	worker, err := cluster.NewWorker(cluster.WorkerConfig{CacheBytes: 64 << 20}, plays, count)
	if err != nil {
		return err
	}
	server, err := rpc.NewServer(rpc.ServerConfig{Direct: true}, worker, rpc.Codecs[string, int]{})
	if err != nil {
		return errors.Join(err, worker.Close())
	}
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	select {
	case err = <-served:
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.Background(), 25*time.Second)
	defer cancel()
	return errors.Join(err, server.Shutdown(drain), worker.Close())
}

// runCoordinator finds the workers at addrs, and runs the client.
func runCoordinator(ctx context.Context, addrs ...string) error {
	source, err := discovery.Static(addrs...)
	if err != nil {
		return err
	}
	coordinator, err := cluster.NewCoordinator[string, int](cluster.CoordinatorConfig{})
	if err != nil {
		return err
	}
	pool, err := rpc.NewPool(rpc.PoolConfig{Client: rpc.ClientConfig{Direct: true}}, coordinator, rpc.Codecs[string, int]{})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	stopped := make(chan error, 1)
	go func() { stopped <- pool.Run(ctx, source) }()
	if err = pool.Wait(ctx); err == nil {
		err = ask(ctx, coordinator)
	}
	stop()
	return errors.Join(err, <-stopped, coordinator.Close())
}

// The same handler, store and client, with workers that could be on other machines.
func Example() {
	ctx, stop := context.WithCancel(context.Background())
	var workers errgroup.Group
	var addrs []string
	for range 2 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			log.Fatal(err)
		}
		addrs = append(addrs, listener.Addr().String())
		workers.Go(func() error { return runWorker(ctx, listener) })
	}
	err := runCoordinator(ctx, addrs...)
	stop()
	if err := errors.Join(err, workers.Wait()); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 2 false
	// 2 true
}
