package ring_test

import (
	"hash/crc32"
	"math"
	"slices"
	"testing"

	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

type node = placetest.Node

func newRing(cfg ring.Config, nodes ...node) *ring.Ring[int] {
	return placetest.Must(ring.New(cfg, nodes...))
}

func crc(s string) uint64 { return uint64(crc32.ChecksumIEEE([]byte(s))) }

func TestRing(t *testing.T) {
	placetest.TestPlacer(t, "ring", func() placetest.Placer { return new(ring.Ring[int]) })
}

func TestRingCommands(t *testing.T) { placetest.CheckCommands(t, 200, placetest.RingMachine) }

func TestLargerRingsMatchTheOracle(t *testing.T) {
	for _, cfg := range []ring.Config{{}, {Points: 7, Seed: 1}, {Hash: crc, Seed: 2}} {
		nodes := placetest.Mixed(150)
		r := newRing(cfg, nodes[:70]...)
		placetest.OK(t, r.Add(nodes[70:]...))
		for i, key := range placetest.Keys(placetest.Scaled(80)) {
			placetest.OK(t, placetest.CheckKey(r, placetest.RingOracle(cfg), nodes, key, 2*i))
			want, _ := r.Get(key)
			if got, ok := r.GetHash(r.Hash(key)); !ok || got != want {
				t.Errorf("GetHash(Hash(%q)) = %v, want %v", key, got, want)
			}
		}
	}
}

func TestBadConfigs(t *testing.T) {
	for cause, cfg := range map[string]ring.Config{
		"Points is -1":       {Points: -1},
		"Points is 67108865": {Points: ring.MaxPoints + 1},
		"Points is 100":      {Points: 100, Ketama: ring.Twemproxy},
		"Seed is 1":          {Seed: 1, Ketama: ring.Libmemcached},
		"Ketama is 5":        {Ketama: 5},
		"Ketama is -1":       {Ketama: -1},
	} {
		_, err := ring.New[int](cfg)
		placetest.Refused(t, err, "ring", cause)
		_, err = ring.NewBounded[int](ring.BoundedConfig{Ring: cfg})
		placetest.Refused(t, err, "ring", cause)
	}
	for _, epsilon := range []float64{-0.1, math.NaN(), math.Inf(1)} {
		_, err := ring.NewBounded[int](ring.BoundedConfig{Epsilon: epsilon})
		placetest.Refused(t, err, "ring", "Epsilon")
	}
}

func TestTooManyPoints(t *testing.T) {
	_, err := ring.New(ring.Config{Points: ring.MaxPoints}, node{Name: "a", Weight: ring.MaxWeight})
	placetest.Refused(t, err, "ring", "limit of 67108864")
	_, err = ring.NewBounded(ring.BoundedConfig{Ring: ring.Config{Points: ring.MaxPoints}}, placetest.Nodes(2)...)
	placetest.Refused(t, err, "ring", "limit of 67108864")

	r := newRing(ring.Config{}, placetest.Nodes(1)...)
	placetest.Refused(t, r.Add(node{Name: "a", Weight: ring.MaxPoints / 160.0}), "ring", "need 67109024 points")
	if r.Len() != 1 {
		t.Error("a refused node was added")
	}
}

func TestHundredThousandNodes(t *testing.T) {
	if testing.Short() {
		t.Skip("builds 16 million points")
	}
	cfg := ring.Config{}
	nodes := placetest.Nodes(100_000)
	r := newRing(cfg, nodes...)
	r.Remove(nodes[0].Name)
	for _, key := range placetest.Keys(2) {
		placetest.OK(t, placetest.CheckKey(r, placetest.RingOracle(cfg), nodes[1:], key, 3))
	}
	if n := len(r.AppendReplicas(nil, "k", len(nodes))); n != r.Len() {
		t.Errorf("%d replicas of %d nodes", n, r.Len())
	}
}

func TestConstantHash(t *testing.T) {
	cfg := ring.Config{Hash: func(string) uint64 { return 42 }}
	for _, order := range [][]string{{"a", "b"}, {"b", "a"}} {
		stays, leaves := node{Name: order[0]}, node{Name: order[1]}
		r := newRing(cfg, stays)
		placetest.OK(t, r.Add(leaves))
		if got := placetest.Names(r.AppendReplicas(nil, "k", 2)); !slices.Equal(got, []string{"a", "b"}) {
			t.Errorf("a tie gave the order %v", got)
		}
		r.Remove(leaves.Name)
		moves, err := ring.Diff(r, newRing(cfg, stays))
		if got, _ := r.Get("k"); got != stays || moves != nil || err != nil {
			t.Errorf("Get = %v, and Diff from a ring of %v alone = %v, %v", got, stays, moves, err)
		}
	}
	if got, _ := newRing(cfg, placetest.Nodes(500)...).Get("k"); got.Name != "node-0" {
		t.Errorf("a tie among 500 went to %v", got)
	}
}

func TestNarrowHashStillSpreadsKeys(t *testing.T) {
	counts := map[string]int{}
	for _, name := range placetest.Owners(newRing(ring.Config{Hash: crc}, placetest.Nodes(10)...), placetest.Keys(10_000)) {
		counts[name]++
	}
	for _, n := range placetest.Nodes(10) {
		if c := counts[n.Name]; c < 700 || c > 1300 {
			t.Errorf("%s has %d of 10,000 keys", n.Name, c)
		}
	}
}

func TestCloneIsIndependent(t *testing.T) {
	keys := placetest.Keys(200)
	r := newRing(ring.Config{Seed: 9}, placetest.Nodes(5)...)
	want, clone := placetest.Owners(r, keys), r.Clone()
	all := r.All()
	r.Remove("node-1")
	if !slices.Equal(placetest.Owners(clone, keys), want) || len(slices.Collect(all)) != 5 {
		t.Error("a change to the original shows in the clone or in an earlier All")
	}
	placetest.OK(t, clone.Set())
	if _, ok := clone.GetHash(0); ok || r.Len() != 4 {
		t.Error("emptying the clone failed, or shows in the original")
	}
}

func TestNoConfigAllocates(t *testing.T) {
	long := string(make([]byte, 300))
	keys := []string{long, ""}
	for _, cfg := range []ring.Config{
		{}, {Seed: 1}, {Ketama: ring.Libmemcached}, {Ketama: ring.Twemproxy}, {Ketama: ring.LibmemcachedUnweighted},
		{Hash: func(s string) uint64 { return uint64(len(s)) }},
	} {
		r := newRing(cfg, placetest.Nodes(3)...)
		placetest.NoAllocs(t, "a lookup", func() {
			var onStack [300]byte
			r.GetBytes(onStack[:])
			r.Get(long)
			r.AppendOwners(make([]node, 0, 2), keys)
			r.GetHash(r.Hash("key"))
		})
	}
}
