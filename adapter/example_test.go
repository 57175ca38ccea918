package adapter_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/hashindex/hashindex/adapter"
	"github.com/hashindex/hashindex/ring"
)

func ExampleRedis() {
	shards, err := adapter.NewRedis(ring.Config{}, ring.Node[struct{}]{Name: "large", Weight: 4})
	if err != nil {
		log.Fatal(err)
	}
	// In redis.RingOptions:
	//
	//	NewConsistentHash: func(live []string) redis.ConsistentHash { return shards.Hash(live) },
	fmt.Println(shards.Hash([]string{"small", "large"}).Get("user:1"))
	fmt.Println(shards.Hash([]string{"small"}).Get("user:1"))
	// Output:
	// large
	// small
}

func ExampleMemcache() {
	servers, err := ring.New(ring.Config{Ketama: ring.Libmemcached}, adapter.Servers("cache1:11211", "cache2:11211")...)
	if err != nil {
		log.Fatal(err)
	}
	selector := adapter.NewMemcache(servers) // for memcache.NewFromSelector

	fmt.Println(selector.PickServer("user:1"))
	servers.Remove("cache1:11211", "cache2:11211")
	fmt.Println(selector.PickServer("user:1"))
	// Output:
	// cache1:11211 <nil>
	// <nil> adapter: no servers
}

func ExampleProxy() {
	origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte("hello"))
	}))
	defer origin.Close()

	nodes, err := adapter.Backends(origin.URL)
	if err != nil {
		log.Fatal(err)
	}
	backends, err := ring.NewBounded(ring.BoundedConfig{Epsilon: 0.25}, nodes...)
	if err != nil {
		log.Fatal(err)
	}
	proxy, err := adapter.NewProxy(adapter.ProxyConfig{
		Key: func(r *http.Request) string { return r.Header.Get("X-Tenant") },
	}, backends)
	if err != nil {
		log.Fatal(err)
	}

	// A server would call http.ListenAndServe(address, proxy).
	response := httptest.NewRecorder()
	proxy.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/report", nil))
	fmt.Println(response.Code, response.Body)
	// Output: 200 hello
}
