package cuckoo

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/google/go-cmp/cmp"
)

// concurrentFollowsModel applies random operations to a ConcurrentMap, and to a
// model of each key.
func concurrentFollowsModel[K comparable](keys []K) func(*testing.T) {
	return func(t *testing.T) {
		rng := mapRand(t)
		var m ConcurrentMap[K, int]
		states := make([]concurrentAnswer, len(keys))
		for range 6*len(keys) + 2000 {
			i := rng.IntN(len(keys))
			op := concurrentOp{kind: concurrentKind(rng.IntN(int(concurrentClear))), value: rng.IntN(3), old: rng.IntN(3)}
			want, next := op.model(states[i])
			if got := concurrentApply(&m, keys[i], op); got != want {
				t.Fatalf("%+v on key %d gives %v, want %v", op, i, got, want)
			}
			states[i] = next
		}
		want := len(slices.DeleteFunc(states, func(state concurrentAnswer) bool { return !state.ok }))
		got := 0
		for range m.All() {
			got++
		}
		if got != want || m.Len() != want {
			t.Fatalf("Range gives %d entries and Len %d, want %d", got, m.Len(), want)
		}
	}
}

func concurrentKeys[K any](n int, key func(int) K) []K {
	keys := make([]K, n)
	for i := range keys {
		keys[i] = key(i)
	}
	return keys
}

func TestConcurrentMapAlone(t *testing.T) {
	t.Run("int", concurrentFollowsModel(concurrentKeys(mapSize(50_000), func(i int) int { return i })))
	t.Run("string", concurrentFollowsModel(concurrentKeys(3000, strconv.Itoa)))
	t.Run("few equal hashes", concurrentFollowsModel(mapTwinKeys(24)))
	t.Run("equal hashes among others", concurrentFollowsModel(
		append(mapTwinKeys(200), concurrentKeys(2000, func(i int) any { return i })...)))
}

func TestConcurrentMapZeroValue(t *testing.T) {
	var m ConcurrentMap[int, int]
	m.Clear()
	m.Delete(0)
	if _, ok := m.Load(0); ok || m.Len() != 0 || len(maps.Collect(m.All())) != 0 {
		t.Fatal("the zero map is not empty")
	}
	m.Store(0, 1)
	if diff := cmp.Diff(map[int]int{0: 1}, maps.Collect(m.All())); diff != "" {
		t.Fatal(diff)
	}
}

func TestConcurrentMapFloatKeys(t *testing.T) {
	var m ConcurrentMap[float64, int]
	for i := range 10 {
		m.Store(math.NaN(), i)
	}
	m.Store(0, -1)
	m.Store(mapNegativeZero, 10)
	m.Delete(math.NaN())
	var values []int
	for _, value := range m.All() {
		values = append(values, value)
	}
	slices.Sort(values)
	if diff := cmp.Diff([]int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10}, values); diff != "" || m.Len() != 11 {
		t.Fatalf("Len is %d; %s", m.Len(), diff)
	}
	count := 0
	for key := range m.All() {
		if math.IsNaN(key) {
			m.Clear()
			count++
		}
	}
	if count != 1 || m.Len() != 0 {
		t.Fatalf("%d NaNs came, and Clear left %d entries", count, m.Len())
	}
}

func TestConcurrentMapEqualHashesStayInFewBuckets(t *testing.T) {
	var m ConcurrentMap[any, int]
	for i, key := range mapTwinKeys(1024) {
		m.Store(key, i)
	}
	if d := m.dir.Load(); m.Len() != 1024 || len(d.elements)*len(d.shard(0).buckets) > 1024 {
		t.Fatalf("%d entries in %d shards", m.Len(), len(d.elements))
	}
}

func TestConcurrentMapComparesAnyValues(t *testing.T) {
	var m ConcurrentMap[int, any]
	m.Store(1, []int{1})
	if m.CompareAndSwap(1, []int{2}, 0) || m.CompareAndDelete(1, 1) || !m.CompareAndSwap(1, []int{1}, new(int)) {
		t.Error("slices are not compared by their contents")
	}
	if m.CompareAndDelete(1, new(int)) {
		t.Error("pointers are not compared by ==")
	}
}

func TestConcurrentMapSurvivesPanics(t *testing.T) {
	var m ConcurrentMap[any, int]
	m.Store(1, 1)
	for title, f := range map[string]func(){
		"Compute":        func() { m.Compute(1, func(int, bool) (int, bool) { panic("in f") }) },
		"LoadOrCompute":  func() { m.LoadOrCompute(2, func() int { panic("in f") }) },
		"unhashable key": func() { m.Store([]int{1}, 1) },
	} {
		t.Run(title, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("the panic was swallowed")
				}
				if old, ok := m.Swap(1, 1); old != 1 || !ok || m.Len() != 1 {
					t.Errorf("the entry is now %d, %t", old, ok)
				}
			}()
			f()
		})
	}
}

func TestConcurrentMapComputeMayRead(t *testing.T) {
	var m ConcurrentMap[int, int]
	m.Store(1, 10)
	got, _ := m.Compute(1, func(int, bool) (int, bool) {
		value, _ := m.Load(1)
		return value + m.Len(), true
	})
	if got != 11 {
		t.Fatalf("Compute = %d, want 11", got)
	}
}

func TestConcurrentMapLosesNoStoreDuringGrowth(t *testing.T) {
	const writers = 4
	n := mapSize(300_000) // in full, enough for shards of the largest size to split
	var m ConcurrentMap[int, int]
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for key := w; key < n; key += writers {
				m.Store(key, -key)
				m.Compute(-1-key%3, func(old int, _ bool) (int, bool) { return old + 1, true })
				if earlier := key / writers / 2 * writers; !concurrentHas(&m, earlier+w, -earlier-w) {
					t.Errorf("key %d is lost", earlier+w)
					return
				}
			}
		})
	}
	group.Wait()
	for key := -3; key < n; key++ {
		if key < 0 && !concurrentHas(&m, key, n/3) || key >= 0 && !concurrentHas(&m, key, -key) {
			t.Fatalf("key %d is lost or wrong", key)
		}
	}
	if m.Len() != n+3 {
		t.Fatalf("Len = %d, want %d", m.Len(), n+3)
	}
	d := m.dir.Load()
	for i := range d.elements {
		if buckets := len(d.shard(dirStart(i, len(d.elements))).buckets); buckets > maxSplitBuckets {
			t.Fatalf("a shard has %d buckets", buckets)
		}
	}
}

func concurrentHas(m *ConcurrentMap[int, int], key, want int) bool {
	got, ok := m.Load(key)
	return ok && got == want
}

// A writer kicks one entry back and forth as fast as it can.
func TestConcurrentMapLoadIsNotFooledByKicks(t *testing.T) {
	var m ConcurrentMap[int, int]
	for key := range 8 { // enough for two buckets
		m.Store(key, key)
	}
	for key := 1; key < 8; key++ {
		m.Delete(key)
	}
	var done atomic.Bool
	var writer sync.WaitGroup
	writer.Go(func() {
		for !done.Load() {
			var at concurrentPlace[int, int]
			m.locate(new(0), &at)
			m.lock(new(0), &at)
			to := at.shard.home(at.hash)
			if at.bucket == to {
				to = at.shard.other(at.hash)
			}
			at.shard.move(&at.dir.hasher, at.bucket, at.slot, to)
			at.shard.mu.Unlock()
		}
	})
	defer writer.Wait()
	defer done.Store(true)
	for range mapSize(5_000_000) {
		if !concurrentHas(&m, 0, 0) {
			t.Fatal("a key that was always present was missed")
		}
	}
}

func TestConcurrentMapRangeUnderChange(t *testing.T) {
	const n = 5000
	var m ConcurrentMap[int, int]
	for key := range n {
		m.Store(key, 0)
	}
	var other sync.WaitGroup
	other.Go(func() {
		for key := range 10 * n {
			m.Store(-1-key, 0)
		}
	})
	// Keys come in pairs, and the first of a pair to come changes the second.
	seen := map[int]bool{}
	for key, value := range m.All() {
		if seen[key] {
			t.Fatalf("key %d came twice", key)
		}
		seen[key] = true
		switch {
		case key < 0:
		case seen[key^1]:
			if key%4 < 2 || value != 1 {
				t.Fatalf("key %d came with %d after it was deleted or changed", key, value)
			}
		case key%4 < 2:
			m.Delete(key ^ 1)
		default:
			m.Store(key^1, 1)
		}
	}
	other.Wait()
	for key := range n {
		if _, present := m.Load(key); present != seen[key] {
			t.Fatalf("key %d: present is %t, and came is %t", key, present, seen[key])
		}
	}
}

func TestConcurrentMapRangeStopsOrIsCleared(t *testing.T) {
	var m ConcurrentMap[int, int]
	fill := func(n int) {
		for key := range n {
			m.Store(key, 0)
		}
	}
	fill(1000)
	calls := 0
	m.Range(func(int, int) bool { calls++; return false })
	if calls != 1 {
		t.Errorf("f was called %d times after returning false", calls-1)
	}
	seen := map[int]bool{}
	for key := range m.All() {
		if seen[key] {
			t.Fatalf("key %d came twice", key)
		}
		if seen[key] = true; len(seen) == 800 {
			m.Clear()
			fill(40)
		}
	}
}

func TestConcurrentMapAllocations(t *testing.T) {
	var m ConcurrentMap[string, int]
	m.Store("present", 1)
	reads := testing.AllocsPerRun(100, func() {
		m.Load("present")
		m.Load("absent")
		m.LoadOrStore("present", 2)
		m.Delete("absent")
		m.CompareAndSwap("present", 1000, 2000)
		m.Len()
	})
	if writes := testing.AllocsPerRun(100, func() { m.Store("present", 1) }); reads != 0 || writes != 1 {
		t.Errorf("reads allocate %v times and a Store %v; want 0 and 1", reads, writes)
	}
}

func TestConcurrentMapFitsCacheLines(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		t.Skip("the layout is chosen for 64-bit machines")
	}
	var s concurrentShard[int, int]
	got := []uintptr{unsafe.Sizeof(concurrentBucket[int, int]{}), unsafe.Offsetof(s.mu), unsafe.Sizeof(s)}
	if diff := cmp.Diff([]uintptr{cacheLine, cacheLine, 2 * cacheLine}, got); diff != "" {
		t.Error(diff)
	}
}
