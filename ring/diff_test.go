package ring_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestDiffIsExact(t *testing.T) {
	testkit.Check(t, placetest.Scaled(100), prop.ForAll(func(seed uint64) (bool, error) {
		rng := rand.New(rand.NewPCG(seed, 0))
		ketama := rng.IntN(4) == 0
		draw := func() *ring.Ring[int] {
			cfg := ring.Config{Points: 1 + rng.IntN(30), Seed: seed}
			if ketama {
				cfg = ring.Config{Ketama: []ring.Dialect{ring.Libmemcached, ring.Spymemcached}[rng.IntN(2)]}
			}
			return newRing(cfg, placetest.Mixed(5 + rng.IntN(4))[rng.IntN(4):]...)
		}
		hashes := make([]uint64, 2000)
		for i := range hashes {
			hashes[i] = rng.Uint64()
		}
		err := placetest.CheckDiff(draw(), draw(), hashes)
		return err == nil, err
	}, gen.UInt64()))
}

func TestDiffOfEverythingAndOfNothing(t *testing.T) {
	a, b := node{Name: "a"}, node{Name: "b"}
	for _, c := range []struct {
		before, after []node
		want          []ring.Move[int]
	}{
		{[]node{a}, []node{b}, []ring.Move[int]{{First: 0, Last: math.MaxUint64, From: a, To: b}}},
		{[]node{a, b}, []node{b, {Name: "a", Zone: "new", Value: 1}}, nil},
		{nil, []node{a}, nil},
		{[]node{a}, nil, nil},
		{nil, nil, nil},
	} {
		got, err := ring.Diff(newRing(ring.Config{}, c.before...), newRing(ring.Config{}, c.after...))
		placetest.OK(t, err)
		if diff := cmp.Diff(c.want, got); diff != "" {
			t.Errorf("from %v to %v: %s", c.before, c.after, diff)
		}
	}
}

func TestDiffNeedsOneHash(t *testing.T) {
	for _, pair := range [][2]ring.Config{
		{{}, {Seed: 1}},
		{{}, {Hash: crc}},
		{{Hash: crc}, {Hash: md5Hash}},
		{{Hash: crc}, {Hash: crc, Seed: 1}},
		{{}, {Ketama: ring.Libmemcached}},
		{{Ketama: ring.Twemproxy}, {Ketama: ring.Libmemcached}},
	} {
		_, err := ring.Diff(newRing(pair[0], placetest.Nodes(2)...), newRing(pair[1], placetest.Nodes(2)...))
		placetest.Refused(t, err, "ring", "hash keys differently")
	}
	_, err := ring.Diff(nil, new(ring.Ring[int]))
	placetest.Refused(t, err, "ring", "nil")
}

// A node's share is exactly what moves when it leaves.
func TestSharesAreExact(t *testing.T) {
	for _, r := range []*ring.Ring[int]{
		newRing(ring.Config{}, placetest.Mixed(12)...),
		newRing(ring.Config{Points: 1}, placetest.Nodes(2)...),
		newRing(ring.Config{Ketama: ring.Spymemcached}, servers(5)...),
	} {
		shares, sum := r.Shares(), 0.0
		for n := range r.All() {
			without := r.Clone()
			without.Remove(n.Name)
			var moved uint64
			for _, m := range placetest.Must(ring.Diff(r, without)) {
				moved += m.Last - m.First + 1
			}
			if want := float64(moved) / (1 << 64); shares[n.Name] != want {
				t.Errorf("the share of %s is %v, want %v", n.Name, shares[n.Name], want)
			}
			sum += shares[n.Name]
		}
		if sum != 1 || len(shares) != r.Len() {
			t.Errorf("%d shares sum to %v", len(shares), sum)
		}
	}
	if shares := new(ring.Ring[int]).Shares(); len(shares) != 0 {
		t.Errorf("an empty ring has the shares %v", shares)
	}
}

func TestEachShareFollowsItsWeight(t *testing.T) {
	nodes := placetest.Mixed(40) // their weights sum to 50
	shares := newRing(ring.Config{Points: 4000}, nodes...).Shares()
	for _, n := range nodes {
		if ratio := shares[n.Name] / (n.Weight / 50); math.Abs(ratio-1) > 0.1 {
			t.Errorf("%v has %v times its share", n, ratio)
		}
	}
}

func TestSimilarNamesShareNoPoint(t *testing.T) {
	r := placetest.Must(ring.New(ring.Config{}, ring.Named("1", "11", "111", "member", "member1", "1member")...))
	if got := r.Points(); got != 6*160 {
		t.Errorf("six nodes have %d distinct points", got)
	}
}
