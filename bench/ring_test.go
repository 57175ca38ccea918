package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/cespare/xxhash/v2"
	jump "github.com/dgryski/go-jump"
	rendezvous "github.com/dgryski/go-rendezvous"
	"github.com/golang/groupcache/consistenthash"
	"github.com/serialx/hashring"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/ring"
)

const (
	ringPoints = 160
	// ringKeyCount is too many keys for the branch predictor to learn.
	ringKeyCount = 1 << 16
)

var ringSizes = []int{10, 100, 1000, 10_000}

// ringKeys are 11 to 20 bytes long.
var ringKeys = sync.OnceValue(func() *[ringKeyCount]string {
	var keys [ringKeyCount]string
	var text strings.Builder
	text.Grow(20 * ringKeyCount)
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range keys {
		start := text.Len()
		text.WriteString([...]string{"user:", "session:", "img:", "segment/"}[rng.IntN(4)])
		text.WriteString(strconv.FormatInt(1e6+rng.Int64N(1e12-1e6)>>rng.IntN(8), 10))
		keys[i] = text.String()[start:]
	}
	return &keys
})

func ringNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprintf("10.0.%d.%d:11211", i/250, 1+i%250)
	}
	return names
}

func ringMust[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// ringCached returns a function that builds once for each number of nodes.
func ringCached[T any](build func(names []string) T) func(nodes int) T {
	built := map[int]T{}
	return func(nodes int) T {
		if _, ok := built[nodes]; !ok {
			built[nodes] = build(ringNames(nodes))
		}
		return built[nodes]
	}
}

func ringNewOurs(names []string) *ring.Ring[struct{}] {
	return ringMust(ring.New(ring.Config{}, ring.Named(names...)...))
}

func ringNewGroupcache(names []string) *consistenthash.Map {
	m := consistenthash.New(ringPoints, nil)
	m.Add(names...)
	return m
}

// ringNewRendezvous hashes with xxhash, as go-redis does with it.
func ringNewRendezvous(names []string) *rendezvous.Rendezvous {
	return rendezvous.New(names, xxhash.Sum64String)
}

var (
	ringOurs       = ringCached(ringNewOurs)
	ringGroupcache = ringCached(ringNewGroupcache)
	ringRendezvous = ringCached(ringNewRendezvous)
	ringSerialx    = ringCached(hashring.New) // its default: one point a node
	ringJumpNames  = ringCached(func(names []string) []string { return names })
)

// ringSink receives something of every answer, so that none is optimised away.
var ringSink int

// ringRun runs lookups, which does b.N of them, as a sub-benchmark. Each
// implementation has its own loop, so that none pays for an indirect call.
func ringRun[T any](b *testing.B, nodes int, impl string, build func(int) T, lookups func(T, *[ringKeyCount]string, int) int) {
	b.Run(fmt.Sprintf("nodes=%d/impl=%s", nodes, impl), func(b *testing.B) {
		subject, keys := build(nodes), ringKeys()
		b.ReportAllocs()
		b.ResetTimer()
		ringSink = lookups(subject, keys, b.N)
	})
}

func ringRunGroupcache(b *testing.B, nodes int) {
	ringRun(b, nodes, "groupcache", ringGroupcache, func(m *consistenthash.Map, keys *[ringKeyCount]string, n int) (sum int) {
		for i := range uint(n) {
			sum += len(m.Get(keys[i%ringKeyCount]))
		}
		return sum
	})
}

func ringRunRendezvous(b *testing.B, nodes int) {
	ringRun(b, nodes, "rendezvous", ringRendezvous, func(r *rendezvous.Rendezvous, keys *[ringKeyCount]string, n int) (sum int) {
		for i := range uint(n) {
			sum += len(r.Lookup(keys[i%ringKeyCount]))
		}
		return sum
	})
}

func ringGets(r *ring.Ring[struct{}], keys *[ringKeyCount]string, n int) (sum int) {
	for i := range uint(n) {
		node, _ := r.Get(keys[i%ringKeyCount])
		sum += len(node.Name)
	}
	return sum
}

func BenchmarkRingGet(b *testing.B) {
	for _, nodes := range slices.Repeat(ringSizes, *rounds) {
		ringRun(b, nodes, "hashindex", ringOurs, ringGets)
		ringRunGroupcache(b, nodes)
		// Jump hash takes a number, so it is given the hash that we use.
		ringRun(b, nodes, "jump", ringJumpNames, func(names []string, keys *[ringKeyCount]string, n int) (sum int) {
			for i := range uint(n) {
				sum += len(names[jump.Hash(xxh3.HashString(keys[i%ringKeyCount]), len(names))])
			}
			return sum
		})
		ringRunRendezvous(b, nodes)
		ringRun(b, nodes, "serialx", ringSerialx, func(r *hashring.HashRing, keys *[ringKeyCount]string, n int) (sum int) {
			for i := range uint(n) {
				name, _ := r.GetNode(keys[i%ringKeyCount])
				sum += len(name)
			}
			return sum
		})
	}
}

// ringReplicas is the loop of a benchmark of three replicas.
func ringReplicas[R interface {
	AppendReplicas([]ring.Node[struct{}], string, int) []ring.Node[struct{}]
}](r R, keys *[ringKeyCount]string, n int) (sum int) {
	dst := make([]ring.Node[struct{}], 0, 3)
	for i := range uint(n) {
		sum += len(r.AppendReplicas(dst, keys[i%ringKeyCount], 3))
	}
	return sum
}

func BenchmarkRingReplicas(b *testing.B) {
	ringRun(b, 1000, "hashindex", ringOurs, ringReplicas)
	ringRun(b, 1000, "serialx", ringSerialx, func(r *hashring.HashRing, keys *[ringKeyCount]string, n int) (sum int) {
		for i := range uint(n) {
			names, _ := r.GetNodes(keys[i%ringKeyCount], 3)
			sum += len(names)
		}
		return sum
	})
}

func ringNewBounded(names []string) *ring.Bounded[struct{}] {
	return ringMust(ring.NewBounded(ring.BoundedConfig{}, ring.Named(names...)...))
}

func ringLeases(r *ring.Bounded[struct{}], keys *[ringKeyCount]string, n int) (sum int) {
	for i := range uint(n) {
		lease, _ := r.Acquire(keys[i%ringKeyCount])
		sum += len(lease.Node.Name)
		lease.Release()
	}
	return sum
}

// BenchmarkRingAcquire times Acquire and Release beside groupcache's plain Get.
func BenchmarkRingAcquire(b *testing.B) {
	bounded := ringCached(ringNewBounded)
	for range *rounds {
		ringRun(b, 1000, "hashindex", bounded, ringLeases)
		ringRunGroupcache(b, 1000)
	}
}
