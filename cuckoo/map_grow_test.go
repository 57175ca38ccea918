package cuckoo

import (
	"maps"
	"math"
	"runtime"
	"testing"
	"unsafe"
	"weak"
)

func TestMapGrowthIsIncremental(t *testing.T) {
	mapSkipIfChecked(t)
	const n = 130_000
	for _, capacity := range []int{0, n / 3} {
		hashed, most := 0, 0
		m := NewMapFunc[int, int](capacity, func(key int) uint64 { hashed++; return uint64(key) })
		for i := range n {
			hashed = 0
			m.Put(i, i)
			most = max(most, hashed-1) // less the key itself
		}
		if most == 0 || most > 16_384 {
			t.Errorf("capacity %d: the busiest Put rehashed %d entries, want 1 to 16,384", capacity, most)
		}
		if err := m.check(); err != nil || m.Len() != n || m.overflow().len() != 0 {
			t.Errorf("capacity %d: Len %d, overflowed %d: %v", capacity, m.Len(), m.overflow().len(), err)
		}
	}
}

// An entry that is away from home costs its lookups a second bucket.
func TestMapGrowthSendsEntriesHome(t *testing.T) {
	for _, n := range []int{8192, 16_384} { // just after a doubling, and after a split
		var m Map[int, int]
		mapFill(&m, n)
		away := 0
		for key := range n {
			hash := m.hasher.hash(key)
			s := m.shard(hash)
			if s.word(homeBucket(hash, s.mask())).matchTag(tagOf(hash)) == 0 {
				away++
			}
		}
		if away > n/25 {
			t.Errorf("%d of %d entries are away from home", away, n)
		}
	}
}

func TestMapLayoutForEverySize(t *testing.T) {
	// What a shard takes beyond its arrays, which fill their size classes.
	const overhead = int64(unsafe.Sizeof(shard[uint64, uint64]{})) + 16
	for n := 0; n < math.MaxInt32/2; n += 1 + max(0, n-mapSize(2_000_000))/1000 {
		shards, buckets, room := mapLayout(n)
		slots := int64(shards) * int64(buckets) * bucketSlots
		if room < n || n > bucketSlots && int64(room)*64 > slots*maxLoad || buckets > maxShardBuckets {
			t.Fatalf("mapLayout(%d) = %d, %d, %d", n, shards, buckets, room)
		}
		if bytes := 17*slots + int64(shards)*overhead; n >= 50_000 && bytes > 20*int64(n) {
			t.Fatalf("%d pairs take %d bytes", n, bytes)
		}
	}
}

func TestMapPresizedTakesTwentyBytesAPair(t *testing.T) {
	// Each side of a step in the number of shards, and in their size.
	sizes := []int{50_000, 52_799, 52_800, 57_345, 65_537, 262_143, 262_144, 524_288}
	if testing.Short() {
		sizes = sizes[:3]
	}
	for _, n := range sizes {
		bytes := mapHeapBytes(func() any {
			m := NewMap[uint64, uint64](n)
			for i := range uint64(n) {
				m.Put(i, i)
			}
			return m
		})
		if each := bytes / float64(n); each < 16 || each > 20 {
			t.Errorf("%d pairs take %.2f bytes each", n, each)
		}
	}
}

func TestMapGrownIsNoLargerThanBuiltin(t *testing.T) {
	if testing.Short() {
		t.Skip("too slow for a short run")
	}
	var ours, builtin float64
	for step := range 12 { // over one doubling
		n := uint64(30_000 * math.Pow(2, float64(step)/12))
		ours += mapHeapBytes(func() any {
			m := new(Map[uint64, uint64])
			for i := range n {
				m.Put(i, i)
			}
			return m
		}) / float64(n)
		builtin += mapHeapBytes(func() any {
			m := map[uint64]uint64{}
			for i := range n {
				m[i] = i
			}
			return m
		}) / float64(n)
	}
	if ours > builtin {
		t.Errorf("a pair takes %.1f bytes on average, and in Go's map %.1f", ours/12, builtin/12)
	}
}

// mapLayout's margin rests on how full a shard can be made.
func TestMapShardFillsAlmostWholly(t *testing.T) {
	for range 10 {
		m := NewMap[int, int](3000)
		slots := m.slots()
		m.dir.reserved = slots
		for i := 0; m.slots() == slots; i++ {
			m.Put(i, i)
		}
		if err := m.check(); err != nil || m.Len() < slots*98/100 {
			t.Fatalf("%d slots grew at %d entries: %v", slots, m.Len(), err)
		}
	}
}

func TestMapChurnKeepsCapacitySmall(t *testing.T) {
	const live = 14
	var m Map[int, int]
	for i := range mapSize(1_000_000) {
		m.Delete(i - live)
		m.Put(i, i)
	}
	if m.Len() != live || m.slots() > 32 {
		t.Fatalf("%d entries in %d slots", m.Len(), m.slots())
	}
}

func TestMapShrinkReturnsMemory(t *testing.T) {
	var m *Map[int, int]
	bytes := mapHeapBytes(func() any {
		m = new(Map[int, int])
		for i := range mapSize(1_000_000) {
			m.Put(i, -i)
		}
		m.DeleteFunc(func(key, _ int) bool { return key >= 10 })
		m.Shrink()
		return m
	})
	if m.slots() > 16 || bytes > 64<<10 {
		t.Errorf("ten entries keep %d slots and %.0f bytes", m.slots(), bytes)
	}
	mapMustHold(t, m, mapFill(new(Map[int, int]), 10))
}

func TestMapLetsGoOfValues(t *testing.T) {
	for title, hash := range map[string]func(int) uint64{
		"slots":    nil,
		"overflow": func(key int) uint64 { return uint64(key / 50) },
	} {
		t.Run(title, func(t *testing.T) {
			m := NewMapFunc[int, *[4]int](0, hash)
			values := make([]weak.Pointer[[4]int], 20_000)
			for i := range values {
				value := new([4]int)
				m.Put(i, value)
				values[i] = weak.Make(value)
			}
			mustKeepOnly := func(kept func(key int) bool) {
				t.Helper()
				runtime.GC()
				for key, value := range values {
					if alive := value.Value() != nil; alive != kept(key) {
						t.Fatalf("value %d: alive is %t", key, alive)
					}
				}
			}
			m.DeleteFunc(func(key int, _ *[4]int) bool { return key%10 != 0 })
			mustKeepOnly(func(key int) bool { return key%10 == 0 })
			m.Clear()
			mustKeepOnly(func(int) bool { return false })
			runtime.KeepAlive(m)
		})
	}
}

// An iteration that stops early has covered one range of hashes, so deleting
// what it yields leaves keys that are far from evenly spread.
func TestMapAfterDeletingInIterationOrder(t *testing.T) {
	n, kept := mapSize(200_000), mapSize(60_000)
	for _, during := range []bool{false, true} {
		m := NewMap[int, int](n)
		want := mapFill(m, n)
		for key := range m.Keys() {
			m.Delete(key)
			if delete(want, key); len(want) == kept {
				if during {
					m.Shrink()
				}
				break
			}
		}
		if !during {
			m.Shrink()
			if fresh := NewMap[int, int](kept); m.slots() != fresh.slots() {
				t.Errorf("Shrink leaves %d slots, want %d", m.slots(), fresh.slots())
			}
		}
		if m.overflow().len() > 100 {
			t.Errorf("%d entries overflow", m.overflow().len())
		}
		mapMustHold(t, m, want)
	}
}

func TestMapGrow(t *testing.T) {
	var m Map[int, int]
	want := mapFill(&m, 1000)
	m.Grow(59_000)
	mapMustHold(t, &m, want)
	slots := m.slots()
	if maps.Copy(want, mapFill(&m, 60_000)); m.slots() != slots {
		t.Errorf("filling the reserved room took the map from %d slots to %d", slots, m.slots())
	}
	mapMustHold(t, &m, want)

	var roomy Map[int, int]
	mapFill(&roomy, 20_000)
	roomy.Clear()
	slots = roomy.slots()
	if roomy.Grow(25_000); roomy.slots() != slots {
		t.Errorf("a map with room enough went from %d slots to %d", slots, roomy.slots())
	}
}

func TestMapGrowByOneIsAmortized(t *testing.T) {
	mapSkipIfChecked(t)
	n := mapSize(100_000)
	hashed := 0
	m := NewMapFunc[int, int](0, func(key int) uint64 { hashed++; return uint64(key) })
	for i := range n {
		m.Grow(1)
		m.Put(i, i)
	}
	if hashed > 5*n {
		t.Errorf("%d entries were hashed %d times", n, hashed)
	}
}
