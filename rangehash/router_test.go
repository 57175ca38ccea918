package rangehash

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestRouterWithNoNodes(t *testing.T) {
	emptied := newRing(t, Config{}, placetest.Nodes(1)...)
	routers := []*Router[int]{NewRouter[int](nil, nil), NewRouter(emptied, nil)}
	for _, router := range routers {
		for query := range uint64(500) {
			router.Route("hot", query)
		}
		router.Route("hot", 0)
	}
	emptied.Remove("node-0")
	for _, router := range routers {
		for _, key := range []string{"hot", "cold"} {
			if n, ok := router.Route(key, 0); ok || router.AppendGroup(nil, key) != nil {
				t.Errorf("%s went to %v", key, n)
			}
		}
	}
}

// Two keys of one hotness take the same seat in turn.
func TestASeatChangesHands(t *testing.T) {
	r := newRing(t, Config{}, placetest.Nodes(30)...)
	router := NewRouter(r, newTracker(t, TrackerConfig{Window: 1}))
	for _, key := range placetest.Keys(5) {
		router.Route(key, 0)
		if got, want := router.AppendGroup(nil, key), r.AppendGroup(nil, key, 1); !slices.Equal(got, want) {
			t.Errorf("the group of %s is %v, want %v", key, got, want)
		}
	}
}

func TestEverySeatTaken(t *testing.T) {
	for _, n := range []int{seats, seats + 1} {
		r, keys := newRing(t, Config{}, placetest.Nodes(500)...), placetest.Keys(n)
		router := NewRouter(r, newTracker(t, TrackerConfig{Window: n}))
		for _, key := range keys {
			router.Route(key, 0)
		}
		for _, key := range keys {
			if got, want := router.AppendGroup(nil, key), r.AppendGroup(nil, key, 1/float64(n)); !slices.Equal(got, want) {
				t.Fatalf("the group of %s is %v, want %v", key, got, want)
			}
		}
	}
}

// Theorem 5.2: D keys on n nodes are fetched O(D + n) times, however many the
// queries. And the point of it: the load is more even than on owners alone.
func TestFetchesStayWithinTheBound(t *testing.T) {
	forSeeds(t, 24, func(rng *rand.Rand) string {
		n, keys := oneOf(rng, 20, 100, 400), placetest.Keys(oneOf(rng, 15, 300, 3000))
		r := newRing(t, Config{Sizing: oneOf(rng, Arc, Count), Seed: rng.Uint64()}, placetest.Nodes(n)...)
		router, zipf := NewRouter(r, nil), rand.NewZipf(rng, oneOf(rng, 1.3, 2), 1, uint64(len(keys)-1))
		copies, seen := map[[2]int]bool{}, map[int]bool{}
		routed, owned := make([]int, n), make([]int, n)
		for query := range uint64(20_000) {
			k := int(zipf.Uint64())
			to, _ := router.Route(keys[k], query)
			owner, _ := r.Get(keys[k])
			copies[[2]int{k, to.Value}], seen[k] = true, true
			routed[to.Value]++
			owned[owner.Value]++
		}
		if bound := len(seen) + 2*n; len(copies) > bound {
			return fmt.Sprintf("%d keys on %d nodes were fetched %d times", len(seen), n, len(copies))
		}
		if n >= 100 && 3*slices.Max(routed) > slices.Max(owned) {
			return fmt.Sprintf("the peak load is %d, and %d on owners alone", slices.Max(routed), slices.Max(owned))
		}
		return ""
	})
}

func TestRouterMemoryDoesNotFollowTheKeys(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	router, rng := NewRouter(newRing(t, Config{}, placetest.Nodes(1000)...), nil), source(t)
	before := heap()
	for query := range uint64(samples(400_000)) {
		// Half the keys are new, and the hot ones change in every window.
		key := oneOf(rng, query, query/500*100+rng.Uint64N(1+query/500%60))
		router.Route(strconv.FormatUint(key, 10), query)
	}
	if grown := heap() - before; grown > 1<<20 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	runtime.KeepAlive(router)
}

func TestRouteAllocatesNothing(t *testing.T) {
	for _, refresh := range []Refresh{OnDrift, NeverExpire} {
		router := NewRouter(newRing(t, Config{}, placetest.Mixed(60)...), newTracker(t, TrackerConfig{Window: 50, Refresh: refresh}))
		keys, dst := placetest.Keys(200), make([]node, 0, 60)
		// One round holds hot keys, cold keys and drift.
		round := func() {
			for i, key := range keys {
				router.Route(key, 0)
				router.Route(keys[i/50], uint64(i))
				router.AppendGroup(dst, keys[i/50])
			}
		}
		for range 10 {
			round()
		}
		placetest.NoAllocs(t, "a round", round)
	}
}

func TestRouteDuringChanges(t *testing.T) {
	sets, keys := [2][]node{placetest.Mixed(90)[:70], placetest.Nodes(90)[60:]}, placetest.Keys(2)
	tracker := newTracker(t, TrackerConfig{Window: 2, Refresh: Static})
	tracker.Observe(keys[0], 3)
	tracker.Observe(keys[1], 1)
	r, old, next := newRing(t, Config{}, sets[0]...), newRing(t, Config{}, sets[0]...), newRing(t, Config{}, sets[1]...)
	router := NewRouter(r, tracker)
	placetest.While(500, func(i int) { placetest.OK(t, r.Set(sets[i%2]...)) }, func(i int) {
		key, hotness := keys[i%2], tracker.Hotness(keys[i%2])
		a, _ := old.Pick(key, hotness, uint64(i))
		b, _ := next.Pick(key, hotness, uint64(i))
		if got, _ := router.Route(key, uint64(i)); got != a && got != b {
			t.Errorf("Route(%q, %d) = %v, want %v or %v", key, i, got, a, b)
		}
		if got := router.AppendGroup(nil, key); !slices.Equal(got, old.AppendGroup(nil, key, hotness)) && !slices.Equal(got, next.AppendGroup(nil, key, hotness)) {
			t.Errorf("the group of %s is %v, which is neither the old nor the new", key, got)
		}
	})
}

func TestConcurrentObservationsAllCount(t *testing.T) {
	tracker := newTracker(t, TrackerConfig{Window: 50, Refresh: NeverExpire})
	router := NewRouter(newRing(t, Config{}, placetest.Nodes(40)...), tracker)
	var wg sync.WaitGroup
	for worker := range 4 {
		wg.Go(func() {
			for query := range uint64(1000 * (worker + 1)) {
				router.Route(strconv.Itoa(worker), query)
				tracker.Hotness("0")
			}
		})
	}
	wg.Wait()
	checkFigures(t, tracker, 0.1, 0.2, 0.3, 0.4)
}
