package rpc_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"strings"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/rpc"
)

// A worker counts a word in a segment, for a coordinator that could be on
// another machine.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	codecs := rpc.Codecs[string, int]{} // JSON both ways

	// On each worker:
	store := cluster.StoreFunc(func(context.Context, string) ([]byte, error) { return []byte("to be or not to be"), nil })
	worker, err := cluster.NewWorker(cluster.WorkerConfig{}, store,
		func(_ context.Context, word string, segments []cluster.Segment) (int, error) {
			return strings.Count(string(segments[0].Data), word), nil
		})
	check(err)
	server, err := rpc.NewServer(rpc.ServerConfig{}, worker, codecs)
	check(err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	go func() { check(server.Serve(listener)) }()

	// On each coordinator:
	source, err := discovery.Static(listener.Addr().String())
	check(err)
	coordinator, err := cluster.NewCoordinator[string, int](cluster.CoordinatorConfig{})
	check(err)
	pool, err := rpc.NewPool(rpc.PoolConfig{}, coordinator, codecs)
	check(err)
	go func() { check(pool.Run(ctx, source)) }()
	check(pool.Wait(ctx))

	for range 2 {
		result, err := coordinator.Do(ctx, "be", "hamlet")
		check(err)
		fmt.Println(result.Value, result.Hit)
	}
	check(server.Shutdown(ctx))
	// Output:
	// 2 false
	// 2 true
}
