package cuckoo

import (
	"fmt"
	"iter"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

// mapIterateWhileChanging runs two interleaved iterations over n entries while
// changing the map at random, and checks each against the rules of Go's map.
// Keys share a hash in groups of the given size.
func mapIterateWhileChanging(seed uint64, n, group int) error {
	rng := rand.New(rand.NewPCG(seed, 0))
	m := NewMapFunc[int, int](rng.IntN(2)*n, func(key int) uint64 { return uint64(key / group) })
	want := mapFill(m, n)

	type iteration struct {
		next func() (int, int, bool)
		due  map[int]int  // present from the start, and still to come
		seen map[int]bool // yielded, and not deleted since
	}
	var all []iteration
	for range 2 {
		next, stop := iter.Pull2(m.All())
		defer stop()
		all = append(all, iteration{next, maps.Clone(want), map[int]bool{}})
	}
	remove := func(key int) {
		m.Delete(key)
		delete(want, key)
		for _, it := range all {
			delete(it.due, key)
			delete(it.seen, key)
		}
	}
	rebuilds := rng.IntN(3) // in some runs shards only split
	for step, running := 0, slices.Clone(all); len(running) > 0; step++ {
		i := rng.IntN(len(running))
		it := running[i]
		key, value, ok := it.next()
		if !ok {
			if len(it.due) != 0 {
				return fmt.Errorf("%d entries never came", len(it.due))
			}
			running = slices.Delete(running, i, i+1)
			continue
		}
		if latest, present := want[key]; !present || value != latest || it.seen[key] {
			return fmt.Errorf("%d: %d came; present %t, latest %d, seen %t", key, value, present, latest, it.seen[key])
		}
		it.seen[key] = true
		delete(it.due, key)

		for range rng.IntN(4) {
			if key := rng.IntN(3 * n); rng.IntN(4) == 0 {
				remove(key)
			} else {
				m.Put(key, step)
				want[key] = step
			}
		}
		switch choice := rng.IntN(2 * n); {
		case choice < rebuilds:
			m.Grow(rng.IntN(4 * n))
		case choice < 2*rebuilds:
			for key := range 3 * n {
				if rng.IntN(3) != 0 {
					remove(key)
				}
			}
			m.Shrink()
		}
	}
	return mapHolds(m, want)
}

func TestMapIterationUnderChange(t *testing.T) {
	for _, test := range []struct{ cases, n, group int }{
		{300, 7, 1}, {100, 110, 1}, {50, 100, 30}, {3, 14_000, 1}, {1, 28_000, 1}, {1, 15_000, 20},
	} {
		t.Run(fmt.Sprintf("%d keys in groups of %d", test.n, test.group), func(t *testing.T) {
			if testing.Short() && test.n > 14_000 {
				t.Skip("too slow for a short run")
			}
			testkit.Check(t, max(1, mapSize(test.cases)), prop.ForAllNoShrink(func(seed uint64) (bool, error) {
				err := mapIterateWhileChanging(seed, test.n, test.group)
				return err == nil, err
			}, gen.UInt64()))
		})
	}
}

// After each rebuild the iteration's place falls inside a shard, not at its start.
func TestMapIterationAcrossRebuilds(t *testing.T) {
	const n = 30_000
	m := NewMap[int, int](n)
	mapFill(m, n)
	seen := make([]int, n)
	count := 0
	for key := range m.Keys() {
		seen[key]++
		if count++; count%7000 == 1 {
			m.Grow(count * 3)
		} else if count%7000 == 4000 {
			m.Shrink()
		}
	}
	if least, most := slices.Min(seen), slices.Max(seen); least != 1 || most != 1 {
		t.Fatalf("keys came from %d to %d times", least, most)
	}
}

func TestMapClearEndsIteration(t *testing.T) {
	for _, added := range []int{0, 5000} { // the second leaves the iteration in a retired shard
		var m Map[float64, int]
		for i := range 1000 {
			m.Put(float64(i), i)
			m.Put(math.NaN(), i)
		}
		count := 0
		for range m.All() {
			for i := range added {
				m.Put(float64(-i), i)
			}
			m.Clear()
			count++
		}
		if count != 1 {
			t.Errorf("%d entries came after Clear", count-1)
		}
	}
}

func TestMapIterationOverNaNsEnds(t *testing.T) {
	var m Map[float64, int]
	m.Put(math.NaN(), 0)
	m.Put(math.NaN(), 0)
	for key := range m.Keys() {
		if m.Put(key, 1); m.Len() > 100 {
			t.Fatal("the iteration chases the entries that it adds")
		}
	}
}

func TestMapIterationStops(t *testing.T) {
	m := NewMapFunc[float64, int](0, func(float64) uint64 { return 0 })
	for i := range 20 {
		m.Put(float64(i), i)
	}
	m.Put(math.NaN(), 0)
	m.Put(math.NaN(), 0)
	for limit := 1; limit <= m.Len(); limit++ {
		for _, rebuild := range []bool{false, true} {
			count := 0
			for range m.Values() {
				if rebuild {
					m.Shrink()
				}
				if count++; count == limit {
					break
				}
			}
			if count != limit || m.iterating() {
				t.Fatalf("stopping at %d: %d came, or the iteration is still counted", limit, count)
			}
		}
	}
}

// Taking the first key of an iteration is the usual way to evict at random.
func TestMapIterationStartsAnywhere(t *testing.T) {
	var m Map[int, int]
	mapFill(&m, 8)
	firsts := map[int]bool{}
	for range 1000 {
		for key := range m.Keys() {
			firsts[key] = true
			break
		}
	}
	if len(firsts) != 8 {
		t.Errorf("only %d of 8 keys ever come first", len(firsts))
	}
}

func TestMapReadersMayShare(t *testing.T) {
	var m Map[int, int]
	want := mapFill(&m, 20_000)
	var readers sync.WaitGroup
	for range 3 {
		readers.Go(func() {
			if err := mapHolds(&m, want); err != nil || m.Clone().Len() != len(want) {
				t.Errorf("a reader saw a wrong map: %v", err)
			}
		})
	}
	readers.Wait()
}

func TestMapIterationAllocatesNothing(t *testing.T) {
	var m Map[int, int]
	mapFill(&m, 100)
	sum := 0
	allocs := testing.AllocsPerRun(1, func() {
		sum = 0
		for key, value := range m.All() {
			sum += key + value
		}
		for key := range m.Keys() {
			sum += key
		}
	})
	if allocs != 0 || sum != 4950 {
		t.Fatalf("%v allocations, and a sum of %d", allocs, sum)
	}
}

// The map is too full to take a key without kicks, and never grows. With many
// changes to a step, the journal passes its limit.
func TestMapIterationAmongKicks(t *testing.T) {
	const n = 240
	for _, changes := range []int{1, 3, 100} {
		for range mapSize(30) {
			m := NewMap[int, int](200)
			m.dir.reserved = 2 * n
			mapFill(m, n)
			seen, last := map[int]int{}, n-1
			for key := range m.Keys() {
				seen[key]++
				for range changes {
					m.Delete(last)
					last++
					m.Put(last, 0)
				}
				if length := m.dir.journalLen(); length > 2*n+kickSearchBuckets {
					t.Fatalf("the journal has %d kicks", length)
				}
			}
			for key := range n - 1 {
				if seen[key] != 1 {
					t.Fatalf("key %d came %d times", key, seen[key])
				}
			}
			if m.dir.iterations.Load() != 0 {
				t.Fatal("the journal outlives the iteration")
			}
		}
	}
}
