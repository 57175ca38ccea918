package grpcbalancer_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"
	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/experimental/balancer/weight"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/ringhash"

	"github.com/hashindex/hashindex/adapter/grpcbalancer"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/nettest"
	"github.com/hashindex/hashindex/testkit/picktest"
)

// The tests in this file call the picker. Those in servers_test.go use a network.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func eachPolicy(t *testing.T, test func(t *testing.T, config string)) {
	for _, policy := range []string{"consistent", "bounded", "lbmp", "hothash"} {
		t.Run(policy, func(t *testing.T) { test(t, fmt.Sprintf(`{"policy": %q, "keyHeader": "X-Key"}`, policy)) })
	}
}

type channel struct {
	*picktest.Channel
	t *testing.T
}

var abcd = picktest.Endpoints("a", "b", "c", "d")

func newChannel(t *testing.T, config string, endpoints ...resolver.Endpoint) channel {
	c := channel{picktest.New(grpcbalancer.Name), t}
	t.Cleanup(c.Close)
	nettest.Must(t, c.Update(config, endpoints...))
	return c
}

// open starts a call.
func (c channel) open(key string) (addr string, end func()) {
	c.t.Helper()
	addr, end, err := c.Pick(grpcbalancer.WithKey(c.t.Context(), key))
	nettest.Must(c.t, err)
	return addr, end
}

// call makes a whole call, and returns where it went.
func (c channel) call(key string) string {
	c.t.Helper()
	addr, end := c.open(key)
	end()
	return addr
}

// repeat returns where n calls went, one after another.
func (c channel) repeat(key string, n int) map[string]int {
	counts := map[string]int{}
	for range n {
		counts[c.call(key)]++
	}
	return counts
}

// owners returns where each of n keys goes.
func (c channel) owners(n int) []string {
	owners := make([]string, n)
	for i := range owners {
		owners[i] = c.call(fmt.Sprint("key", i))
	}
	return owners
}

// cold turns hothash's spreading off, by a window that no test fills.
func cold(config string) string {
	return strings.Replace(config, `"hothash"`, `"hothash", "window": 16000000, "alpha": 4`, 1)
}

func weighted(weights ...uint32) []resolver.Endpoint {
	endpoints := slices.Clone(abcd[:len(weights)])
	for i, w := range weights {
		endpoints[i] = weight.Set(endpoints[i], weight.EndpointInfo{Weight: w})
	}
	return endpoints
}

func TestAKeyComesFromTheContextOrTheHeader(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		c := newChannel(t, cold(config), abcd...)
		for i := range 50 {
			key := fmt.Sprint("key,", i)
			for _, ctx := range []context.Context{
				metadata.AppendToOutgoingContext(t.Context(), "x-key", key),
				metadata.NewOutgoingContext(t.Context(), metadata.MD{"X-KEY": {"key", fmt.Sprint(i)}}),
				metadata.AppendToOutgoingContext(grpcbalancer.WithKey(t.Context(), key), "x-key", "another"),
			} {
				got, end, err := c.Pick(ctx)
				nettest.Must(t, err)
				if end(); got != c.call(key) {
					t.Fatalf("%s went to %s from %v", key, got, ctx)
				}
			}
		}
	})
}

func TestCallsWithNoKeyGoWhereLoadIsLight(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		c := newChannel(t, config, weighted(1, 1, 2, 4)...)
		if got := c.repeat("", 8000); got["a"] < 750 || got["b"] < 750 || got["c"] < 1700 || got["d"] < 3600 {
			t.Errorf("idle endpoints got %v", got)
		}
		held := map[string]int{}
		for range 80 {
			addr, _ := c.open("")
			held[addr]++
		}
		if diff := cmp.Diff(map[string]int{"a": 10, "b": 10, "c": 20, "d": 40}, held); diff != "" {
			t.Error(diff)
		}
	})
}

func TestSharesFollowWeightsOfAnyScale(t *testing.T) {
	var first []string
	for _, unit := range []uint32{1, 1 << 10, 1 << 29} {
		owners := newChannel(t, `{}`, weighted(unit&^1, 2*unit, 7*unit)...).owners(5000) // a weight of 0 is 1
		if first == nil {
			first = owners
		}
		if !slices.Equal(owners, first) {
			t.Errorf("keys move at a scale of %d", unit)
		}
	}
	for addr, want := range map[string]float64{"a": 500, "b": 1000, "c": 3500} {
		if got := len(slices.DeleteFunc(slices.Clone(first), func(owner string) bool { return owner != addr })); math.Abs(float64(got)-want) > 100 {
			t.Errorf("%s has %d keys, want about %v", addr, got, want)
		}
	}
}

func TestKeysFollowHashKeys(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		c := newChannel(t, cold(config), abcd...)
		before := c.owners(200)
		moved := picktest.Endpoints("a1", "b1", "c1", "d1", "a2")
		for i, e := range moved {
			moved[i] = ringhash.SetHashKey(e, e.Addresses[0].Addr[:1])
		}
		nettest.Must(t, c.Update(cold(config), moved...))
		for _, serving := range []string{"a1", "a2"} {
			for i, is := range c.owners(200) {
				if is[:1] != before[i] || before[i] == "a" && is != serving {
					t.Fatalf("with %s serving, key %d went from %s to %s", serving, i, before[i], is)
				}
			}
			c.SetHealth(serving, connectivity.TransientFailure)
		}
	})
}

// Clients of different releases must agree on owners. The structures' golden files
// pin theirs.
func TestAnIdleClientPlacesKeysAsTheStructuresDo(t *testing.T) {
	nodes := ring.Named("a", "b", "c", "d")
	for i := range nodes {
		nodes[i].Weight = float64(i + 1)
	}
	ranges, err := rangehash.New(rangehash.Config{}, nodes...)
	nettest.Must(t, err)
	probes, err := multiprobe.NewBounded(multiprobe.BoundedConfig{}, nodes...)
	nettest.Must(t, err)
	eachPolicy(t, func(t *testing.T, config string) {
		for i, got := range newChannel(t, cold(config), weighted(1, 2, 3, 4)...).owners(500) {
			key := fmt.Sprint("key", i)
			want, _ := ranges.Get(key)
			if strings.Contains(config, "lbmp") {
				want = probes.AppendCandidates(nil, key)[0]
			}
			if got != want.Name {
				t.Fatalf("%s went to %s, want %s", key, got, want.Name)
			}
		}
	})
}

func TestASeedSelectsAPlacement(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		if slices.Equal(newChannel(t, cold(config), abcd...).owners(100), newChannel(t, `{"seed": 7, `+cold(config)[1:], abcd...).owners(100)) {
			t.Error("the seed changes nothing")
		}
	})
}

func TestAnEndpointLosesOnlyItsOwnKeys(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		endpoints := weighted(100, 300, 200, 5000)
		c := newChannel(t, cold(config), endpoints...)
		before := c.owners(500)
		c.SetHealth("d", connectivity.TransientFailure)
		failed := c.owners(500)
		for i, is := range failed {
			if (is == before[i]) == (before[i] == "d") {
				t.Fatalf("key %d went from %s to %s", i, before[i], is)
			}
		}
		c.SetHealth("d", connectivity.Connecting)
		retrying := c.owners(500)
		c.SetHealth("d", connectivity.Ready)
		back := c.owners(500)
		nettest.Must(t, c.Update(cold(config), endpoints[:3]...))
		if diff := cmp.Diff([][]string{failed, before, failed}, [][]string{retrying, back, c.owners(500)}); diff != "" {
			t.Errorf("while it retries, once it is back, and once it is removed:\n%s", diff)
		}
	})
}

func TestACallWaitsASecondForItsOwner(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		synctest.Test(t, func(t *testing.T) {
			c := newChannel(t, cold(config), abcd...)
			owner := c.call("key")
			c.SetHealth(owner, connectivity.Connecting)
			for range 9 {
				time.Sleep(100 * time.Millisecond)
				nettest.Must(t, c.Update(cold(config), abcd...)) // which must not start the second again
				if addr, _, err := c.Pick(grpcbalancer.WithKey(t.Context(), "key")); !errors.Is(err, balancer.ErrNoSubConnAvailable) {
					t.Fatalf("got %q, %v", addr, err)
				}
				c.repeat("", 20) // these never wait
			}
			time.Sleep(101 * time.Millisecond)
			heir := c.call("key")
			c.SetHealth(owner, connectivity.Ready)
			if back := c.call("key"); heir == owner || back != owner {
				t.Errorf("the key went from %s to %s to %s", owner, heir, back)
			}
		})
	})
}

func TestHowFarOneKeySpreads(t *testing.T) {
	var endpoints []resolver.Endpoint
	for i := range 100 {
		endpoints = append(endpoints, picktest.Endpoints(fmt.Sprint("host", i))...)
	}
	for config, want := range map[string][2]int{ // the least and most endpoints
		`{"policy": "consistent"}`:                {1, 1},
		`{}`:                                      {77, 77}, // 1,000 calls at a cap of 13
		`{"epsilon": 4}`:                          {20, 20},
		`{"policy": "lbmp"}`:                      {2, 3},
		`{"policy": "lbmp", "choices": 5}`:        {4, 5},
		`{"policy": "hothash"}`:                   {95, 100},
		`{"policy": "hothash", "window": 100000}`: {1, 6},
	} {
		c, used := newChannel(t, config, endpoints...), map[string]bool{}
		for range 1000 {
			addr, _ := c.open("hot")
			used[addr] = true
		}
		if len(used) < want[0] || len(used) > want[1] {
			t.Errorf("%s: %d endpoints, want %v", config, len(used), want)
		}
	}
}

func TestHotnessSurvivesUpdates(t *testing.T) {
	const config = `{"policy": "hothash", "window": 2000}`
	c := newChannel(t, config, abcd[:3]...)
	c.repeat("hot", 2000)
	nettest.Must(t, c.Update(config, abcd...))
	if got := c.repeat("hot", 100); len(got) != 4 {
		t.Errorf("a hot key went to %v", slices.Collect(maps.Keys(got)))
	}
}
