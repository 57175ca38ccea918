package cuckoo

import (
	"runtime"
	"slices"
	"testing"
)

func mapPanicOf(f func()) (value any) {
	defer func() { value = recover() }()
	f()
	return nil
}

func TestNilMapsReadAsEmpty(t *testing.T) {
	var m *Map[int, int]
	values, found := []int{1}, []bool{true}
	m.GetBatch([]int{0}, values, found)
	m.Clear()
	m.Shrink()
	m.DeleteFunc(func(int, int) bool { return true })
	if _, ok := m.Get(0); ok || values[0] != 0 || found[0] || m.Len() != 0 || m.Delete(0) || m.Clone() != nil ||
		slices.Collect(m.Keys()) != nil || slices.Collect(m.Values()) != nil {
		t.Error("a nil Map is not empty")
	}
	var c *ConcurrentMap[int, int]
	c.Delete(0)
	c.Clear()
	c.Shrink()
	c.Range(func(int, int) bool { panic("an entry") })
	if _, ok := c.Load(0); ok || c.Len() != 0 {
		t.Error("a nil ConcurrentMap is not empty")
	}
	if mapPanicOf(func() { m.Put(0, 0) }) == nil || mapPanicOf(func() { c.Store(0, 0) }) == nil {
		t.Error("a nil map took an entry")
	}
}

// The hash function, which growth calls, stands in for a second goroutine.
func TestMapDetectsWriteDuringGrowth(t *testing.T) {
	for title, write := range map[string]func(m *Map[int, int]){
		"Put":      func(m *Map[int, int]) { m.Put(-1, 0) },
		"GetOrPut": func(m *Map[int, int]) { m.GetOrPut(-1, 0) },
		"Update":   func(m *Map[int, int]) { m.Update(1, func(int, bool) int { return 0 }) },
		"Delete":   func(m *Map[int, int]) { m.Delete(1) },
		"Clear":    (*Map[int, int]).Clear,
		"Grow":     func(m *Map[int, int]) { m.Grow(100) },
	} {
		var m *Map[int, int]
		m = NewMapFunc[int, int](0, func(key int) uint64 {
			if key == 0 && m.writes&1 != 0 {
				write(m)
			}
			return uint64(key)
		})
		if got := mapPanicOf(func() { mapFill(m, 9) }); got != racingWrites {
			t.Errorf("%s: the panic is %v", title, got)
		}
	}
}

func TestMapDetectsWriteWithinWrite(t *testing.T) {
	m := NewMap[int, int](1)
	writes := m.beginWrite()
	m.Put(1, 1)
	if got := mapPanicOf(func() { m.endWrite(writes) }); got != racingWrites {
		t.Errorf("the panic is %v", got)
	}
}

func TestMapUpdateHashesOnce(t *testing.T) {
	mapSkipIfChecked(t)
	hashed := 0
	m := NewMapFunc[int, int](100, func(key int) uint64 { hashed++; return uint64(key) })
	for i := range 100 {
		m.Update(i/2, func(old int, _ bool) int { return old + 1 })
	}
	if hashed != 100 {
		t.Errorf("100 updates hashed %d keys", hashed)
	}
}

func TestMapUpdateStoresNothingOnPanic(t *testing.T) {
	var m Map[int, int]
	want := mapFill(&m, 3)
	for _, key := range []int{1, 7} {
		if mapPanicOf(func() { m.Update(key, func(int, bool) int { panic("in f") }) }) != "in f" {
			t.Error("the panic was lost")
		}
	}
	mapMustHold(t, &m, want)
}

func TestMapCheckFindsDamage(t *testing.T) {
	for title, damage := range map[string]func(m *Map[int, int]){
		"len":       func(m *Map[int, int]) { m.len++ },
		"key":       func(m *Map[int, int]) { m.root.at(0, 0).key = m.root.at(0, 1).key },
		"tag":       func(m *Map[int, int]) { *m.root.word(0) ^= 0x10 },
		"free slot": func(m *Map[int, int]) { m.root.at(0, 7).value = 1 },
	} {
		var m Map[int, int]
		mapFill(&m, 3)
		if damage(&m); m.check() == nil {
			t.Errorf("a wrong %s is not noticed", title)
		}
	}
}

// mapAllocated returns the bytes that f allocates.
func mapAllocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestLoopsThatStopEarlyCopyNothing(t *testing.T) {
	mapSkipIfChecked(t)
	const n, rounds = 3000, 10_000
	m, c := NewMap[int, int](n+500), new(ConcurrentMap[int, int])
	for i := range n {
		m.Put(i, i)
		c.Store(i, i)
	}
	for _, batch := range []int{1, 10} {
		next := batch * n * rounds
		evict := func(all func(func(int, int) bool), replace func(key int)) uint64 {
			left := 0
			step := func(key, _ int) bool { replace(key); next++; left--; return left > 0 }
			return mapAllocated(func() {
				for range rounds / batch {
					left = batch
					all(step)
				}
			}) / rounds
		}
		if each := evict(m.All(), func(key int) { m.Delete(key); m.Put(next, 0) }); each > 8 || m.Len() != n {
			t.Errorf("Map, %d a loop: %d bytes an entry, and Len %d", batch, each, m.Len())
		}
		if each := evict(c.All(), func(key int) { c.Delete(key); c.Store(next, 0) }); each > 64 || c.Len() != n {
			t.Errorf("ConcurrentMap, %d a loop: %d bytes an entry, and Len %d", batch, each, c.Len())
		}
	}
}
