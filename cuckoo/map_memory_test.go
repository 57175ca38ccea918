package cuckoo

import (
	"testing"
	"unsafe"
)

// mapIsNearBuiltin compares the memory of n entries with that in Go's map, for
// each n that is next to a step in either's size.
func mapIsNearBuiltin[K ~uint8 | ~uint32 | ~uint64, V any](t *testing.T) {
	var value V
	for _, n := range []int{1, 9, 14, 15, 28, 29, 224, 897, 1793, 3584} {
		if int(K(n)) != n || n*int(unsafe.Sizeof(value)) > 1<<20 {
			break
		}
		copies := 1 + (1<<17)/(n*int(unsafe.Sizeof(value)+8)+100)
		for _, capacity := range []int{0, n} {
			ours, builtin := make([]*Map[K, V], copies), make([]map[K]V, copies)
			oursBytes := mapHeapBytes(func() any {
				for i := range ours {
					ours[i] = NewMap[K, V](capacity)
					for key := range n {
						ours[i].Put(K(key), value)
					}
				}
				return nil
			})
			builtinBytes := mapHeapBytes(func() any {
				for i := range builtin {
					builtin[i] = make(map[K]V, capacity)
					for key := range n {
						builtin[i][K(key)] = value
					}
				}
				return nil
			})
			if ratio := oursBytes / builtinBytes; ratio > 1.25 {
				t.Errorf("%d entries, capacity %d: %.2f times the memory of a %T", n, capacity, ratio, builtin[0])
			}
		}
	}
}

func TestMapMemoryIsNearBuiltin(t *testing.T) {
	if testing.Short() {
		t.Skip("too slow for a short run")
	}
	mapIsNearBuiltin[uint8, bool](t)
	mapIsNearBuiltin[uint32, struct{}](t)
	mapIsNearBuiltin[uint64, uint64](t)
	mapIsNearBuiltin[uint64, [32]int](t)
}

func TestMapWithBoxedPairs(t *testing.T) {
	type large = [32]int
	rng := mapRand(t)
	m, want := new(Map[uint64, large]), map[uint64]large{}
	n := uint64(mapSize(50_000))
	for i := range int(2 * n) {
		switch key := rng.Uint64N(n); i % 5 {
		case 0:
			m.Delete(key)
			delete(want, key)
		case 1:
			want[key] = m.Update(key, func(old large, _ bool) large { old[31]++; return old })
		default:
			m.Put(key, large{i})
			want[key] = large{i}
		}
	}
	clone := m.Clone()
	keys := make([]uint64, 0, len(want))
	for key := range m.Keys() {
		m.Put(key, large{-1}) // must not reach the clone
		keys = append(keys, key)
	}
	values := make([]large, 1000)
	clone.GetBatch(keys, values, nil)
	for i, value := range values {
		if value != want[keys[i]] {
			t.Fatalf("GetBatch gives a wrong value for key %d", keys[i])
		}
	}
	clone.Grow(int(n))
	mapMustHold(t, clone, want)
	m.Clear()
	mapMustHold(t, m, nil)
}

func TestLocalMapStaysOnTheStack(t *testing.T) {
	mapSkipIfChecked(t)
	allocs := testing.AllocsPerRun(10, func() {
		m := NewMap[int, int](0)
		m.Put(1, 1)
		for key := range m.All() {
			m.Update(key, func(n int, _ bool) int { return n + 1 })
			m.Delete(key)
		}
	})
	if allocs != 1 {
		t.Errorf("%v allocations, want only the bucket's", allocs)
	}
}
