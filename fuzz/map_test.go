package fuzz

import (
	"bytes"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/cuckoo"
)

// FuzzMap compares cuckoo.Map with Go's map. The first byte chooses the type of
// key and the hash, and the second the capacity. An iteration runs alongside the
// other operations, a step at a time, and is held to the rules of Go's.
func FuzzMap(f *testing.F) {
	for shape := range byte(mapShapes) {
		f.Add([]byte{shape, 0, mapPut, 0, mapPut, 1, mapDelete, 0, mapPut, 1, mapDelete, 1, mapUpdate, 2, mapGetOrPut, 2})
		f.Add([]byte{shape, 0, mapPutRun, 0, mapPutRun, 14, mapStep, 0, mapPutRun, 100, mapDelete, 5, mapPut, 6, mapStep, 200, mapStep, 255})
		f.Add([]byte{shape, 90, mapPutRun, 0, mapPutRun, 40, mapStep, 3, mapDeleteFunc, 1, mapShrink, 0, mapStep, 9,
			mapGrow, 200, mapClone, 0, mapStep, 4, mapClear, 0, mapStep, 9})
		f.Add(append([]byte{shape, 3}, bytes.Repeat([]byte{mapPutRun, 7, mapStep, 2, mapDeleteFunc, 0}, 5)...))
	}
	numbers := mapKeys(func(id int) int { return id })
	texts := mapKeys(func(id int) string { return strings.Repeat("k", id%19*(1+id%5)) + strconv.Itoa(id) })
	boxes := mapKeys(func(id int) any { return []any{id / 4, uint(id / 4), float64(id / 4), strconv.Itoa(id / 4)}[id%4] })
	larges := mapKeys(func(id int) mapLarge { return mapLarge{small: uint8(id), number: float32(id / 256)} })
	f.Fuzz(func(t *testing.T, input []byte) {
		s := script(input[:min(len(input), mapMaxInput)])
		switch shape, capacity := s.intn(mapShapes), int(s.next()); shape {
		case 0:
			mapRun(t, &s, cuckoo.NewMap[int, int](capacity), numbers)
		case 1:
			mapRun(t, &s, cuckoo.NewMap[string, int](capacity), texts)
		case 2:
			mapRun(t, &s, cuckoo.NewMap[any, int](capacity), boxes)
		case 3:
			mapRun(t, &s, cuckoo.NewMap[mapLarge, int](capacity), larges)
		default:
			hashes := []int{1, 3, 11}[shape-4]
			mapRun(t, &s, cuckoo.NewMapFunc[int, int](capacity, func(key int) uint64 { return uint64(key % hashes) }), numbers)
		}
	})
}

const (
	mapShapes    = 7
	mapMaxInput  = 48
	mapRunLength = 14
)

// A mapLarge is hashed by its fields, and is too large for a slot.
type mapLarge struct {
	small  uint8
	number float32
	_      [128]byte
}

func mapKeys[K any](key func(id int) K) []K {
	keys := make([]K, 256+mapRunLength)
	for id := range keys {
		keys[id] = key(id)
	}
	return keys
}

const (
	mapPut = iota
	mapPutRun
	mapGetOrPut
	mapUpdate
	mapDelete
	mapDeleteFunc
	mapClear
	mapShrink
	mapGrow
	mapClone
	mapStep
	mapOps
)

// A mapIteration is an iteration under way, and what it still owes.
type mapIteration[K comparable] struct {
	next func() (K, int, bool)
	stop func()
	due  map[K]int  // present from the start, and still to come
	seen map[K]bool // yielded, and not deleted since
}

// step takes one entry, and reports whether there was one.
func (it *mapIteration[K]) step(t *testing.T, want map[K]int) bool {
	key, value, ok := it.next()
	if !ok {
		if len(it.due) != 0 {
			t.Fatalf("the iteration missed %v", it.due)
		}
		return false
	}
	if latest, present := want[key]; !present || value != latest || it.seen[key] {
		t.Fatalf("the iteration gave %v: %d, which is deleted, stale or repeated", key, value)
	}
	it.seen[key] = true
	delete(it.due, key)
	return true
}

// mapRun checks the key of each step as it goes, and the whole map at the end.
func mapRun[K comparable](t *testing.T, s *script, m *cuckoo.Map[K, int], keys []K) {
	want := map[K]int{}
	var it *mapIteration[K]
	endIteration := func() {
		if it != nil {
			it.stop()
			it = nil
		}
	}
	defer endIteration()
	forget := func(key K) {
		if delete(want, key); it != nil {
			delete(it.due, key)
			delete(it.seen, key)
		}
	}
	forgetIf := func(del func(K, int) bool) {
		for key, value := range want {
			if del(key, value) {
				forget(key)
			}
		}
	}

	for step := 1; s.more(); step++ {
		op, id := s.intn(mapOps), int(s.next())
		key := keys[id]
		old, present := want[key]
		switch op {
		case mapPut:
			m.Put(key, step)
			want[key] = step
		case mapPutRun:
			for _, key := range keys[id : id+mapRunLength] {
				m.Put(key, step)
				want[key] = step
			}
		case mapGetOrPut:
			if !present {
				want[key] = step
			}
			if got, found := m.GetOrPut(key, step); got != want[key] || found != present {
				t.Fatalf("GetOrPut(%v) = %d, %t", key, got, found)
			}
		case mapUpdate:
			want[key]++
			m.Update(key, func(got int, found bool) int {
				if got != old || found != present {
					t.Fatalf("Update(%v) is given %d, %t", key, got, found)
				}
				return got + 1
			})
		case mapDelete:
			if forget(key); m.Delete(key) != present {
				t.Fatalf("Delete(%v) = %t", key, !present)
			}
		case mapDeleteFunc:
			del := func(_ K, value int) bool { return value%3 == id%3 }
			m.DeleteFunc(del)
			forgetIf(del)
		case mapClear:
			m.Clear()
			forgetIf(func(K, int) bool { return true })
		case mapShrink:
			m.Shrink()
		case mapGrow:
			m.Grow(id)
		case mapClone:
			endIteration()
			original := m
			m = m.Clone()
			original.Clear()
		case mapStep:
			if it == nil {
				it = &mapIteration[K]{due: maps.Clone(want), seen: map[K]bool{}}
				it.next, it.stop = iter.Pull2(m.All())
			}
			for range id + 1 {
				if !it.step(t, want) {
					endIteration()
					break
				}
			}
		}
		value, present := want[key]
		if got, ok := m.Get(key); got != value || ok != present || m.Len() != len(want) {
			t.Fatalf("Get(%v) = %d, %t and Len is %d; want %d, %t and %d", key, got, ok, m.Len(), value, present, len(want))
		}
	}
	for it != nil && it.step(t, want) {
	}
	mapCompare(t, m, want)
}

// mapCompare empties want.
func mapCompare[K comparable](t *testing.T, m *cuckoo.Map[K, int], want map[K]int) {
	keys, values := slices.Collect(maps.Keys(want)), make([]int, len(want))
	m.GetBatch(keys, values, nil)
	for i, key := range keys {
		if values[i] != want[key] {
			t.Fatalf("GetBatch gives %v: %d, want %d", key, values[i], want[key])
		}
	}
	for key, value := range m.All() {
		if latest, present := want[key]; !present || value != latest {
			t.Fatalf("All gives %v: %d, which is deleted, stale or repeated", key, value)
		}
		delete(want, key)
	}
	if len(want) != 0 {
		t.Fatalf("All missed %v", want)
	}
}
