package adapter_test

import (
	"crypto/md5"
	"encoding/binary"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/adapter"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestRedisPlacesAsTheRingDoes(t *testing.T) {
	cfg, nodes := ring.Config{Seed: 9}, ring.Named("a", "b", "c", "down")
	nodes[0].Weight, nodes[3].Weight = 3, 2
	shards, want := placetest.Must(adapter.NewRedis(cfg, nodes[0], nodes[3])), placetest.Must(ring.New(cfg, nodes[:3]...))
	for _, live := range [][]string{{"a", "b", "c"}, {"c", "", "a", "b", "c"}} {
		hash := shards.Hash(live)
		for _, key := range placetest.Keys(1000) {
			if n, _ := want.Get(key); hash.Get(key) != n.Name {
				t.Fatalf("over %q, %s is on %q, want %q", live, key, hash.Get(key), n.Name)
			}
		}
		placetest.NoAllocs(t, "Get", func() { hash.Get("k") })
	}
}

func TestRedisWithNoShards(t *testing.T) {
	shards, huge := placetest.Must(adapter.NewRedis(ring.Config{})), placetest.Must(adapter.NewRedis(ring.Config{Points: ring.MaxPoints}))
	for _, hash := range []adapter.RedisHash{{}, shards.Hash(nil), shards.Hash([]string{""}), huge.Hash([]string{"a", "b"})} {
		if got := hash.Get("k"); got != "" {
			t.Errorf("got shard %q", got)
		}
	}
}

func TestRedisRefusesBadInput(t *testing.T) {
	_, err := adapter.NewRedis(ring.Config{Points: -1})
	placetest.Refused(t, err, "adapter", "Points")
	_, err = adapter.NewRedis(ring.Config{}, ring.Node[struct{}]{Name: "a", Weight: -1})
	placetest.Refused(t, err, "adapter", "Weight")
}

func TestMemcacheOverEveryPlacement(t *testing.T) {
	nodes := adapter.Servers("b:11211", "/run/memcached.sock", "[::1]:11211")
	for _, servers := range []adapter.Placement[net.Addr]{
		placetest.Must(ring.New(ring.Config{}, nodes...)),
		placetest.Must(multiprobe.New(multiprobe.Config{}, nodes...)),
		placetest.Must(rangehash.New(rangehash.Config{}, nodes...)),
	} {
		selector, distinct := adapter.NewMemcache(servers), map[net.Addr]bool{}
		for _, key := range placetest.Keys(300) {
			addr, err := selector.PickServer(key)
			if want, _ := servers.Get(key); err != nil || addr.String() != want.Name {
				t.Fatalf("%s is on %v, %v; want %s", key, addr, err, want.Name)
			}
			distinct[addr] = true
		}
		var all []string
		placetest.OK(t, selector.Each(func(addr net.Addr) error {
			all = append(all, addr.Network()+" "+addr.String())
			return nil
		}))
		if want := []string{"unix /run/memcached.sock", "tcp [::1]:11211", "tcp b:11211"}; !slices.Equal(all, want) || len(distinct) != 3 {
			t.Errorf("Each gave %q, and PickServer %d values", all, len(distinct))
		}
		placetest.NoAllocs(t, "PickServer", func() { _, _ = selector.PickServer("k") })
	}
}

func TestKetamaChoosesAsLibmemcachedDid(t *testing.T) {
	configs := map[string]ring.Config{
		"weighted":   {Ketama: ring.Libmemcached},
		"unweighted": {Ketama: ring.LibmemcachedUnweighted},
		"unweighted-md5": {Ketama: ring.LibmemcachedUnweighted, Hash: func(s string) uint64 {
			digest := md5.Sum([]byte(s))
			return binary.LittleEndian.Uint64(digest[:])
		}},
	}
	for _, pool := range placetest.KetamaPools(t, "testdata/libmemcached.txt") {
		var nodes []ring.Node[net.Addr]
		for i, server := range pool.Servers {
			address, weight, weighted := strings.Cut(server, "=")
			if nodes = append(nodes, adapter.Servers(address)...); weighted {
				nodes[i].Weight = placetest.Must(strconv.ParseFloat(weight, 64))
			}
		}
		selector := adapter.NewMemcache(placetest.Must(ring.New(configs[pool.Behavior], nodes...)))
		for i, key := range placetest.KetamaKeys(len(pool.Owners)) {
			want := nodes[placetest.Must(strconv.ParseInt(pool.Owners[i:i+1], 36, 0))].Value
			if got, err := selector.PickServer(key); got != want {
				t.Errorf("%s %v: %q is on %v, %v; want %v", pool.Behavior, pool.Servers, key, got, err, want)
				break
			}
		}
	}
}

func TestMemcacheErrors(t *testing.T) {
	stop, calls := errors.New("stop"), 0
	fail := func(net.Addr) error { calls++; return stop }
	servers := new(ring.Ring[net.Addr])
	for _, selector := range []*adapter.Memcache{adapter.NewMemcache(nil), adapter.NewMemcache(servers)} {
		if _, err := selector.PickServer("k"); !errors.Is(err, adapter.ErrNoServers) || selector.Each(fail) != nil {
			t.Errorf("with no servers, got %v and %d calls", err, calls)
		}
	}
	selector := adapter.NewMemcache(servers)
	placetest.OK(t, servers.Set(adapter.Servers("a:1", "b:1")...))
	if err := selector.Each(fail); err != stop || calls != 1 {
		t.Errorf("Each gave %v after %d calls", err, calls)
	}
	placetest.OK(t, servers.Set(ring.Node[net.Addr]{Name: "bare"}))
	_, err := selector.PickServer("k")
	placetest.Refused(t, err, "adapter", "bare")
	placetest.Refused(t, selector.Each(fail), "adapter", "bare")
}
