package cuckoo_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/testkit"
)

// tableFirstRefusal returns the load at which the table first refuses a key.
func tableFirstRefusal[K comparable](t *testing.T, cfg cuckoo.TableConfig[K], key func(int) K) float64 {
	table := tableOf(t, cfg)
	for i := 0; table.Put(key(i), i) == nil; i++ {
	}
	return table.Stats().Load
}

func TestTableThresholds(t *testing.T) {
	if testing.Short() {
		t.Skip("fills tables of a million slots")
	}
	for _, tc := range []struct {
		hashes, slots int
		want, within  float64
	}{
		{2, 1, 0.5, 0.02}, {2, 2, 0.897, 0.01}, {2, 4, 0.980, 0.01}, {2, 8, 0.998, 0.01},
		{3, 1, 0.918, 0.01}, {3, 2, 0.988, 0.01}, {3, 4, 0.999, 0.01}, {3, 8, 1, 0.01},
		{4, 1, 0.977, 0.01},
	} {
		t.Run(fmt.Sprintf("%dx%d", tc.hashes, tc.slots), func(t *testing.T) {
			t.Parallel()
			capacity := 1_000_000
			if tc.hashes > 2 { // slower to fill, and as close to their thresholds
				capacity = 100_000
			}
			cfg := cuckoo.TableConfig[int]{Buckets: capacity / (tc.hashes * tc.slots), Hashes: tc.hashes, Slots: tc.slots}
			if tc.hashes*tc.slots == 2 { // only this shape varies enough to need a fixed seed
				cfg.Hash = tableMix(uint64(testkit.Seed(t)))
			}
			got := tableFirstRefusal(t, cfg, func(i int) int { return i })
			t.Logf("first refusal at load %.4f", got)
			if math.Abs(got-tc.want) > tc.within {
				t.Errorf("want %v, within %v", tc.want, tc.within)
			}
		})
	}
}

func TestTableDefaultHashOnPatternedKeys(t *testing.T) {
	const buckets, want = 1 << 13, 0.897
	loads := map[string]float64{
		"decimal": tableFirstRefusal(t, cuckoo.TableConfig[string]{Buckets: buckets, Slots: 2, Stash: 2}, strconv.Itoa),
		"NaN":     tableFirstRefusal(t, cuckoo.TableConfig[float64]{Buckets: buckets, Slots: 2, Stash: 2}, func(int) float64 { return math.NaN() }),
	}
	for _, shift := range []int{0, 12, 32, 48} {
		cfg := cuckoo.TableConfig[uint64]{Buckets: buckets, Slots: 2, Stash: 2}
		loads[fmt.Sprint("stride 2^", shift)] = tableFirstRefusal(t, cfg, func(i int) uint64 { return uint64(i) << shift })
	}
	for name, load := range loads {
		if load < want-0.03 {
			t.Errorf("%s: first refusal at load %.3f, want about %v", name, load, want)
		}
	}
}

// A sub-table whose hash echoed another's would lower the threshold.
func TestTableDefaultHashesAreIndependent(t *testing.T) {
	for hashes, want := range map[int]float64{3: 0.918, 4: 0.977} {
		cfg := cuckoo.TableConfig[int]{Buckets: 1 << 12, Hashes: hashes}
		if load := tableFirstRefusal(t, cfg, func(i int) int { return i }); load < want-0.015 {
			t.Errorf("%d hashes: first refusal at load %.3f, want about %v", hashes, load, want)
		}
	}
}

// Churn reshapes the components, and a large table is where they get deep. Here
// the oracle is a union-find over the live keys, rebuilt at intervals.
func TestTableChurnIsExactInSteadyMemory(t *testing.T) {
	testkit.SkipUnderInvariants(t)
	const buckets = 10_000
	for _, load := range []float64{0.45, 0.8} {
		t.Run(fmt.Sprint("load=", load), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
			hash := tableMix(rng.Uint64())
			table := tableOf(t, cuckoo.TableConfig[int]{Buckets: buckets, Hash: hash})
			live, fresh := make([]int, int(load*2*buckets)), 0
			replace := func(i int) {
				table.Delete(live[i])
				for fresh++; table.Put(fresh, 0) != nil; fresh++ {
				}
				live[i] = fresh
			}
			for i := range live {
				replace(i)
			}
			var before, after runtime.MemStats
			for range tableCases(10) {
				runtime.ReadMemStats(&before)
				for range 20_000 {
					replace(rng.IntN(len(live)))
				}
				runtime.ReadMemStats(&after)
				if grown := after.TotalAlloc - before.TotalAlloc; grown > 64<<10 {
					t.Errorf("churn allocated %d bytes", grown)
				}
				fits := tableCountingOracle(t, live, buckets, hash)
				for key := -2000; key < 0; key++ {
					if table.Fits(key) != fits(key) {
						t.Fatalf("Fits(%d) = %t", key, !fits(key))
					}
				}
			}
			for _, key := range live {
				if _, ok := table.Get(key); !ok {
					t.Fatalf("key %d is lost", key)
				}
			}
		})
	}
}

// tableCountingOracle returns whether a key fits beside the given ones in a 2×1
// table, by counting the keys and buckets of each component.
func tableCountingOracle(t *testing.T, keys []int, buckets int, hash func(int, int) uint64) func(int) bool {
	parent, spare := make([]int, 2*buckets), make([]int, 2*buckets)
	for i := range parent {
		parent[i], spare[i] = i, 1
	}
	root := func(key, table int) int {
		x := table*buckets + int(hash(key, table)%uint64(buckets))
		for ; parent[x] != x; x = parent[x] {
			parent[x] = parent[parent[x]]
		}
		return x
	}
	for _, key := range keys {
		a, b := root(key, 0), root(key, 1)
		if a != b {
			parent[b], spare[a] = a, spare[a]+spare[b]
		}
		if spare[a]--; spare[a] < 0 {
			t.Fatal("a component has more keys than buckets")
		}
	}
	return func(key int) bool { return spare[root(key, 0)]+spare[root(key, 1)] > 0 }
}

func TestTableFewKeysThroughAMillionChanges(t *testing.T) {
	testkit.SkipUnderInvariants(t)
	table := tableOf(t, cuckoo.TableConfig[int]{Buckets: 2, Slots: 4, Stash: 6})
	n := tableCases(1_000_000)
	allocs := testing.AllocsPerRun(1, func() {
		table.Clear()
		for key := range n / 2 {
			table.Delete(key - 14)
			if err := table.Put(key, key); err != nil {
				t.Fatalf("Put(%d): %v", key, err)
			}
		}
	})
	if s := table.Stats(); allocs > 10 || s.Len != 14 || s.Capacity != 16 {
		t.Errorf("%v allocations left %+v", allocs, s)
	}
}

// One chain runs through the whole table, and the only vacancy is at its far end.
func TestTableKicksAlongAnyLength(t *testing.T) {
	const n = 100_000
	chain := func(key, table int) uint64 { return uint64(max(min(key, n-2)+1-table, 0) / 2) }
	table := tableOf(t, cuckoo.TableConfig[int]{Buckets: n / 2, Hash: chain})
	for key := -1; key < n-1; key++ {
		if err := table.Put(key, key); err != nil {
			t.Fatalf("Put(%d): %v", key, err)
		}
	}
	kicks := table.Stats().Kicks
	if table.Fits(-2) || !table.Delete(n-2) || table.Put(-2, 0) == nil {
		t.Fatal("the full end of the chain took a key")
	}
	if !table.Delete(-1) || table.Put(n-2, 0) != nil || table.Put(n, 0) != nil {
		t.Fatal("the open chain refused a key")
	}
	if got := table.Stats().Kicks - kicks; got < n-5 || got > n {
		t.Errorf("%d kicks along a chain of %d", got, n)
	}
}
