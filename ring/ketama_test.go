package ring_test

import (
	"crypto/md5"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"os"
	"slices"
	"testing"

	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func servers(n int) []node {
	nodes := make([]node, n)
	for i := range nodes {
		nodes[i].Name = fmt.Sprintf("10.0.1.%d:11211", i+1)
	}
	return nodes
}

func md5Hash(s string) uint64 {
	digest := md5.Sum([]byte(s))
	return binary.LittleEndian.Uint64(digest[:])
}

type fixture[Server any] struct {
	Servers []Server
	Cases   []struct {
		Key, Server string
		KeyHash     uint64 `json:"key_hash"`
		Point       uint64
	}
}

func readFixture[Server any](t *testing.T, name string) (f fixture[Server]) {
	text, err := os.ReadFile(testkit.Data(t, "ketama/"+name))
	placetest.OK(t, err)
	placetest.OK(t, json.Unmarshal(text, &f))
	if len(f.Cases) == 0 {
		t.Fatal("no cases in", name)
	}
	return f
}

func TestLibmemcachedFixture(t *testing.T) {
	f := readFixture[struct {
		Host   string
		Port   int
		Weight float64
	}](t, "libmemcached-weighted.json")
	var nodes []node
	for _, s := range f.Servers {
		nodes = append(nodes, node{Name: fmt.Sprintf("%s:%d", s.Host, s.Port), Weight: s.Weight})
	}
	// With "hash: md5", twemproxy is libmemcached.
	for _, cfg := range []ring.Config{{Ketama: ring.Libmemcached}, {Ketama: ring.Twemproxy, Hash: md5Hash}} {
		r := newRing(cfg, nodes...)
		for _, c := range f.Cases {
			got, _ := r.Get(c.Key)
			atPoint, _ := r.GetHash(c.Point << 32)
			if got.Name != c.Server+":11211" || atPoint != got || r.Hash(c.Key) != c.KeyHash<<32 {
				t.Errorf("%v: got hash %d, %v and %v at the point; want %+v", cfg.Ketama, r.Hash(c.Key)>>32, got, atPoint, c)
			}
		}
	}
}

func TestSpymemcachedFixture(t *testing.T) {
	f := readFixture[string](t, "spymemcached-8-servers.json")
	r := placetest.Must(ring.New(ring.Config{Ketama: ring.Spymemcached}, ring.Named(f.Servers...)...))
	for _, c := range f.Cases {
		if got, _ := r.Get(c.Key); got.Name != c.Server {
			t.Errorf("%q is on %s, want %s", c.Key, got.Name, c.Server)
		}
	}
}

// The key "<name>-<i>" hashes to exactly the first point of that digest.
func TestKetamaKeyAtAPointBelongsToIt(t *testing.T) {
	var nodes []node
	for _, name := range []string{"10.0.1.1:11211", "10.0.1.1:11212", "named", "[::1]:11211", "[::1]:7", "::2:11211", "/m.sock", "/n.sock:0", "run/a:b"} {
		nodes = append(nodes, node{Name: name})
	}
	for dialect, prefixes := range map[ring.Dialect][]string{
		ring.Libmemcached: {"10.0.1.1", "10.0.1.1:11212", "named", "::1", "::1:7", "::2", "/m.sock:0", "/n.sock:0", "run/a:b:0"},
		ring.Twemproxy:    {"10.0.1.1", "10.0.1.1:11212", "named", "::1", "::1:7", "::2", "/m.sock:", "/n.sock:0", "run/a:b"},
		ring.Spymemcached: placetest.Names(nodes),
	} {
		r := newRing(ring.Config{Ketama: dialect, Hash: md5Hash}, nodes...)
		for owner, prefix := range prefixes {
			for i := range 40 {
				if got, _ := r.GetBytes(fmt.Appendf(nil, "%s-%d", prefix, i)); got != nodes[owner] {
					t.Errorf("%v: digest %d of %s belongs to %v", dialect, i, prefix, got)
				}
			}
		}
	}
}

func TestKetamaRounding(t *testing.T) {
	for n := 1; n <= 50; n++ {
		want := 160
		if n == 25 || n == 47 || n == 50 {
			want = 156
		}
		for dialect, want := range map[ring.Dialect]int{ring.Libmemcached: want, ring.Twemproxy: want, ring.Spymemcached: 160} {
			if got := newRing(ring.Config{Ketama: dialect}, servers(n)...).Points(); got != want*n {
				t.Errorf("%v: %d servers have %d points, want %d each", dialect, n, got, want)
			}
		}
	}
}

func TestTwemproxyHash(t *testing.T) {
	r := newRing(ring.Config{Ketama: ring.Twemproxy})
	for _, key := range placetest.Keys(100) {
		h := fnv.New64a()
		_, _ = h.Write([]byte(key))
		if got, want := r.Hash(key), h.Sum64()<<32; got != want {
			t.Errorf("Hash(%q) = %#x, want the low half of 64-bit FNV-1a, %#x", key, got, want)
		}
	}
	if got, want := r.Hash("\x80")>>32, uint64((0x84222325^0xffffff80)*0x1b3%(1<<32)); got != want {
		t.Errorf("a high byte hashes to %#x, want %#x, from a signed char", got, want)
	}
}

func TestKetamaChangesMatchAFreshBuild(t *testing.T) {
	// Beside a weight of 2.125, one of 1 has 100 points with weights and without.
	nodes := slices.Concat([]node{{Name: "a"}, {Name: "b", Weight: 2.125}}, servers(27), placetest.Mixed(4))
	for _, cfg := range []ring.Config{{Ketama: ring.Libmemcached}, {Ketama: ring.LibmemcachedUnweighted}} {
		r := newRing(cfg)
		same := func() {
			t.Helper()
			if moves, err := ring.Diff(r, newRing(cfg, slices.Collect(r.All())...)); moves != nil || err != nil {
				t.Fatalf("%v: with %d nodes there are %d moves from a fresh ring, and the error %v", cfg.Ketama, r.Len(), len(moves), err)
			}
		}
		for _, n := range nodes {
			placetest.OK(t, r.Add(n))
			same()
		}
		for _, n := range slices.Backward(nodes) {
			r.Remove(n.Name)
			same()
		}
	}
}

func TestKetamaNodeWithNoPoints(t *testing.T) {
	cfg := ring.Config{Ketama: ring.Twemproxy}
	nodes := []node{{Name: "a", Weight: 1024}, {Name: "b", Weight: 1024}, {Name: "c", Weight: 0.001}}
	r := newRing(cfg, nodes...)
	if got := r.AppendReplicas(nil, "k", 3); len(got) != 3 || got[2] != nodes[2] || r.Shares()["c"] != 0 {
		t.Errorf("the replicas are %v and the shares %v", got, r.Shares())
	}
	b := newBounded(ring.BoundedConfig{Ring: cfg}, nodes...)
	if lease, ok := b.AcquireFunc("k", func(n node) bool { return n == nodes[2] }); !ok || lease.Node != nodes[2] {
		t.Errorf("AcquireFunc = %v, %v", lease.Node, ok)
	}
}

// These nodes fit the limit, but would pass it once the heavy one left.
func TestKetamaLimitAllowsForRemovals(t *testing.T) {
	if testing.Short() {
		t.Skip("sorts 419,432 nodes")
	}
	nodes := placetest.Nodes(ring.MaxPoints/160 + 2)
	nodes[0].Weight = 1000
	_, err := ring.New(ring.Config{Ketama: ring.Spymemcached}, nodes...)
	placetest.Refused(t, err, "ring", "limit of 67108864")
}

func TestDialectString(t *testing.T) {
	got := fmt.Sprint(ring.Dialect(0), ring.Libmemcached, ring.Spymemcached, ring.Twemproxy, ring.LibmemcachedUnweighted, ring.Dialect(-1), ring.Dialect(5))
	if want := "off libmemcached spymemcached twemproxy libmemcached-unweighted Dialect(-1) Dialect(5)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
