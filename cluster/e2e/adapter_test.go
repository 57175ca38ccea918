package e2e

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/bradfitz/gomemcache/memcache"
	"github.com/redis/go-redis/v9"

	"github.com/hashindex/hashindex/adapter"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestAdapterRedis(t *testing.T) {
	nodes := ring.Named("a", "b", "c")
	nodes[0].Weight = 2
	servers, addrs := map[string]*miniredis.Miniredis{}, map[string]string{}
	for _, n := range nodes {
		servers[n.Name] = miniredis.RunT(t)
		addrs[n.Name] = servers[n.Name].Addr()
	}
	shards, want := placetest.Must(adapter.NewRedis(ring.Config{}, nodes[0])), placetest.Must(ring.New(ring.Config{}, nodes...))
	client := redis.NewRing(&redis.RingOptions{
		Addrs:              addrs,
		NewConsistentHash:  func(live []string) redis.ConsistentHash { return shards.Hash(live) },
		HeartbeatFrequency: time.Hour,
		ReadTimeout:        time.Minute,
	})
	defer func() { placetest.OK(t, client.Close()) }()

	keys := placetest.Keys(200)
	for _, key := range keys {
		tagged := "{" + key + "}.more"
		placetest.OK(t, errors.Join(client.Set(t.Context(), key, "v", 0).Err(), client.Set(t.Context(), tagged, "v", 0).Err()))
		if owner, _ := want.Get(key); !servers[owner.Name].Exists(key) || !servers[owner.Name].Exists(tagged) {
			t.Fatalf("%s and %s are not both on %s", key, tagged, owner.Name)
		}
	}

	delete(addrs, "b")
	client.SetAddrs(addrs)
	for _, key := range keys {
		owner, _ := want.Get(key)
		if err := client.Get(t.Context(), key).Err(); owner.Name == "b" && err != redis.Nil || owner.Name != "b" && err != nil {
			t.Fatalf("after b has left, %s of %s gives %v", key, owner.Name, err)
		}
	}

	client.SetAddrs(nil)
	if err := client.Get(t.Context(), "k").Err(); err == nil || !strings.Contains(err.Error(), "down") {
		t.Errorf("with no shards, got %v", err)
	}
}

// An adapterMemcached speaks enough of memcached's text protocol for the test.
type adapterMemcached struct {
	mu    sync.Mutex
	items map[string]string
	gets  int // commands, not keys
}

func startAdapterMemcached(t *testing.T) (*adapterMemcached, string) {
	m, listener := &adapterMemcached{items: map[string]string{}}, placetest.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { placetest.OK(t, listener.Close()) })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				for lines := bufio.NewScanner(conn); lines.Scan(); {
					_, _ = io.WriteString(conn, m.answer(lines))
				}
				_ = conn.Close()
			}()
		}
	}()
	return m, listener.Addr().String()
}

func (m *adapterMemcached) answer(lines *bufio.Scanner) (reply string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch words := strings.Fields(lines.Text()); words[0] {
	case "set":
		lines.Scan()
		m.items[words[1]] = lines.Text()
		return "STORED\r\n"
	case "gets":
		m.gets++
		for _, key := range words[1:] {
			if value, ok := m.items[key]; ok {
				reply += fmt.Sprintf("VALUE %s 0 %d 1\r\n%s\r\n", key, len(value), value)
			}
		}
		return reply + "END\r\n"
	case "flush_all":
		clear(m.items)
		return "OK\r\n"
	}
	return "ERROR\r\n"
}

func (m *adapterMemcached) state(key string) (has bool, items, gets int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, has = m.items[key]
	return has, len(m.items), m.gets
}

func TestAdapterMemcache(t *testing.T) {
	servers, placement := map[string]*adapterMemcached{}, new(ring.Ring[net.Addr])
	var last string
	for range 3 {
		server, addr := startAdapterMemcached(t)
		servers[addr], last = server, addr
		placetest.OK(t, placement.Add(adapter.Servers(addr)...))
	}
	client := memcache.NewFromSelector(adapter.NewMemcache(placement))
	client.Timeout = time.Minute
	defer func() { placetest.OK(t, client.Close()) }()

	keys := placetest.Keys(300)
	for _, key := range keys {
		placetest.OK(t, client.Set(&memcache.Item{Key: key, Value: []byte(key)}))
		owner, _ := placement.Get(key)
		if has, _, _ := servers[owner.Name].state(key); !has {
			t.Fatalf("%s is not on %s", key, owner.Name)
		}
	}
	if found := placetest.Must(client.GetMulti(keys)); len(found) != len(keys) {
		t.Errorf("found %d of %d keys", len(found), len(keys))
	}
	for addr, server := range servers {
		if _, _, gets := server.state(""); gets != 1 {
			t.Errorf("one batch sent %d commands to %s", gets, addr)
		}
	}

	placement.Remove(last)
	_, lost, _ := servers[last].state("")
	if found := placetest.Must(client.GetMulti(keys)); len(found) != len(keys)-lost {
		t.Errorf("found %d of %d keys after a server left with %d", len(found), len(keys), lost)
	}
	placetest.OK(t, client.FlushAll())
	for addr, server := range servers {
		if _, items, _ := server.state(""); (items > 0) != (addr == last) {
			t.Errorf("after a flush, %s has %d keys", addr, items)
		}
	}

	placetest.OK(t, placement.Set())
	if _, err := client.Get("k"); !errors.Is(err, adapter.ErrNoServers) {
		t.Errorf("with no servers, got %v", err)
	}
}

func TestAdapterProxy(t *testing.T) {
	var origins []*httptest.Server
	var urls []string
	for i := range 3 {
		origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			w.Header().Set("Origin-Number", strconv.Itoa(i))
			w.Header().Set("Content-Type", "text/plain")
			_, _ = fmt.Fprint(w, r.RequestURI, string(body))
		}))
		defer origin.Close()
		origins, urls = append(origins, origin), append(urls, origin.URL+"/base")
	}
	backends := placetest.Must(ring.NewBounded(ring.BoundedConfig{Epsilon: 100}, placetest.Must(adapter.Backends(urls...))...))
	front := httptest.NewServer(placetest.Must(adapter.NewProxy(adapter.ProxyConfig{
		Transport: &http.Transport{DisableKeepAlives: true},
		ErrorLog:  log.New(io.Discard, "", 0),
	}, backends)))
	defer front.Close()

	post := func(i int, body string) (origin string) {
		target := fmt.Sprintf("/a%%2Fb/%d?q=x+y", i)
		response := placetest.Must(front.Client().Post(front.URL+target, "text/plain", strings.NewReader(body)))
		got := placetest.Must(io.ReadAll(response.Body))
		placetest.OK(t, response.Body.Close())
		if string(got) != "/base"+target+body {
			t.Fatalf("%s gave %s, %q", target, response.Status, got)
		}
		return response.Header.Get("Origin-Number")
	}
	before := make([]string, 60)
	for i := range before {
		before[i] = post(i, "data")
	}
	down := before[0]
	origins[placetest.Must(strconv.Atoi(down))].Close()
	for i, was := range before {
		if is := post(i, ""); (is == was) == (was == down) {
			t.Errorf("with origin %s down, request %d went from %s to %s", down, i, was, is)
		}
	}
}
