package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/golang/groupcache"
	"github.com/golang/groupcache/consistenthash"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/rpc"
)

// A getter returns a key's value, in a slice that the caller may keep.
type getter func(ctx context.Context, key string) ([]byte, error)

type contestant struct {
	// serve runs in a worker, for as long as it can.
	serve func(listener net.Listener, peers []string, cache int64, read func(key string) ([]byte, error)) error
	// connect returns a client that lasts until ctx ends.
	connect func(ctx context.Context, variant string, addrs []string) (getter, error)
}

func contestantNamed(name string) (c contestant, variant string, err error) {
	switch library, variant, _ := strings.Cut(name, "/"); {
	case library == "groupcache" && (variant == "owner" || variant == "any"):
		return contestant{serveGroupcache, connectGroupcache}, variant, nil
	case library == "hashindex" && slices.Contains(policy.Names(), variant):
		return contestant{serveHashindex, connectHashindex}, variant, nil
	}
	return c, "", fmt.Errorf("choose groupcache/owner, groupcache/any, or hashindex/ and one of %v", policy.Names())
}

// points is more than groupcache's 50, which leave its peers' shares less even.
const points = 160

// keepAlive has a connection for each request under way, where the default
// keeps two for a host.
func keepAlive() *http.Transport {
	return &http.Transport{MaxIdleConnsPerHost: 1024, DisableCompression: true}
}

func urls(addrs []string) (urls []string) {
	for _, addr := range addrs {
		urls = append(urls, "http://"+addr)
	}
	return urls
}

func serveGroupcache(listener net.Listener, peers []string, cache int64, read func(string) ([]byte, error)) error {
	pool := groupcache.NewHTTPPoolOpts("http://"+listener.Addr().String(), &groupcache.HTTPPoolOptions{Replicas: points})
	transport := keepAlive()
	pool.Transport = func(context.Context) http.RoundTripper { return transport }
	pool.Set(urls(peers)...)
	groupcache.NewGroup("values", cache, groupcache.GetterFunc(func(_ context.Context, key string, sink groupcache.Sink) error {
		value, err := read(key)
		if err != nil {
			return err
		}
		return sink.SetBytes(value)
	}))
	return http.Serve(listener, pool)
}

func connectGroupcache(ctx context.Context, variant string, addrs []string) (getter, error) {
	peers, owners, transport := urls(addrs), consistenthash.New(points, nil), keepAlive()
	owners.Add(peers...)
	context.AfterFunc(ctx, transport.CloseIdleConnections)
	return func(ctx context.Context, key string) ([]byte, error) {
		peer := owners.Get(key)
		if variant == "any" {
			peer = peers[rand.IntN(len(peers))]
		}
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, peer+"/_groupcache/values/"+key, nil)
		if err != nil {
			return nil, err
		}
		response, err := transport.RoundTrip(request)
		if err != nil {
			return nil, err
		}
		defer func() { _ = response.Body.Close() }() // only read
		if response.StatusCode != http.StatusOK {
			return nil, fmt.Errorf("status %s", response.Status)
		}
		return readValue(response.Body)
	}, nil
}

// readValue reads a GetResponse, which is a tag, a length and the value, straight
// into the value's slice. That is one copy fewer than groupcache's own client.
func readValue(body io.Reader) ([]byte, error) {
	var head [10]byte // no longer than a response with 8 bytes
	if _, err := io.ReadFull(body, head[:]); err != nil {
		return nil, err
	}
	size, n := binary.Uvarint(head[1:])
	if head[0] != 0x0a || n <= 0 {
		return nil, fmt.Errorf("a response begins with %x", head)
	}
	value := make([]byte, size)
	if _, err := io.ReadFull(io.MultiReader(bytes.NewReader(head[1+n:]), body), value); err != nil {
		return nil, err
	}
	_, err := io.Copy(io.Discard, body) // reaching its end frees the connection
	return value, err
}

var codecs = rpc.Codecs[[]byte, []byte]{Query: rpc.Bytes{}, Result: rpc.Bytes{}}

func serveHashindex(listener net.Listener, _ []string, cache int64, read func(string) ([]byte, error)) error {
	store := cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) { return read(id) })
	worker, err := cluster.NewWorker(cluster.WorkerConfig{CacheBytes: cache}, store,
		func(_ context.Context, _ []byte, segments []cluster.Segment) ([]byte, error) {
			return segments[0].Data, nil
		})
	if err != nil {
		return err
	}
	server, err := rpc.NewServer(rpc.ServerConfig{}, worker, codecs)
	if err != nil {
		return err
	}
	return server.Serve(listener)
}

func connectHashindex(ctx context.Context, variant string, addrs []string) (getter, error) {
	chosen, err := policy.New(variant, policy.Config{})
	if err != nil {
		return nil, err
	}
	coordinator, err := cluster.NewCoordinator[[]byte, []byte](cluster.CoordinatorConfig{Policy: chosen})
	if err != nil {
		return nil, err
	}
	source, err := discovery.Static(addrs...)
	if err != nil {
		return nil, err
	}
	pool, err := rpc.NewPool(rpc.PoolConfig{}, coordinator, codecs)
	if err != nil {
		return nil, err
	}
	go func() { _ = pool.Run(ctx, source) }() // a failure shows as missing workers
	for start := time.Now(); len(coordinator.Members()) < len(addrs); time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Minute {
			return nil, fmt.Errorf("not all workers are healthy: %+v", pool.Workers())
		}
	}
	return func(ctx context.Context, key string) ([]byte, error) {
		result, err := coordinator.Do(ctx, nil, key)
		return result.Value, err
	}, nil
}
