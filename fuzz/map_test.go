package fuzz

import (
	"bytes"
	"iter"
	"maps"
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
		f.Add([]byte{shape, 0, mapPutRun, 0, mapStep, 0, mapPutRun, 100, mapDelete, 5, mapPut, 6, mapStep, 200, mapStep, 255})
		f.Add([]byte{shape, 90, mapPutRun, 0, mapPutRun, 40, mapStep, 3, mapDeleteFunc, 1, mapShrink, 0, mapStep, 9,
			mapGrow, 200, mapClone, 0, mapStep, 4, mapClear, 0, mapStep, 9})
		f.Add(append([]byte{shape, 3}, bytes.Repeat([]byte{mapPutRun, 7, mapStep, 2, mapDeleteFunc, 0}, 5)...))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		s := script(input[:min(len(input), 1000)])
		shape, capacity := s.intn(mapShapes), int(s.next())
		number := func(id int) int { return id }
		switch shape {
		case 0:
			mapRun(t, &s, cuckoo.NewMap[int, int](capacity), number)
		case 1:
			mapRun(t, &s, cuckoo.NewMap[string, int](capacity), func(id int) string {
				return strings.Repeat("k", id%19) + strings.TrimPrefix(strconv.Itoa(id/19), "0")
			})
		case 2:
			mapRun(t, &s, cuckoo.NewMap[any, int](capacity), func(id int) any {
				return []any{id / 4, uint(id / 4), float64(id / 4), strconv.Itoa(id / 4)}[id%4]
			})
		default:
			hashes := []int{1, 3, 11}[shape-3]
			mapRun(t, &s, cuckoo.NewMapFunc[int, int](capacity, func(key int) uint64 { return uint64(key % hashes) }), number)
		}
	})
}

const mapShapes = 6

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

func mapRun[K comparable](t *testing.T, s *script, m *cuckoo.Map[K, int], keyOf func(id int) K) {
	const run = 40
	keys := make([]K, 256+run)
	for id := range keys {
		keys[id] = keyOf(id)
	}
	want := map[K]int{}
	var it *mapIteration[K]
	endIteration := func() {
		if it != nil {
			it.stop()
			it = nil
		}
	}
	defer endIteration()

	for step := 1; s.more(); step++ {
		op, id := s.intn(mapOps), int(s.next())
		key := keys[id]
		old, present := want[key]
		switch op {
		case mapPut:
			m.Put(key, step)
			want[key] = step
		case mapPutRun:
			for _, key := range keys[id : id+run] {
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
			if delete(want, key); m.Delete(key) != present {
				t.Fatalf("Delete(%v) = %t", key, !present)
			}
		case mapDeleteFunc:
			del := func(_ K, value int) bool { return value%3 == id%3 }
			m.DeleteFunc(del)
			maps.DeleteFunc(want, del)
		case mapClear:
			m.Clear()
			clear(want)
		case mapShrink:
			m.Shrink()
		case mapGrow:
			m.Grow(id * 20)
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
		if it != nil {
			maps.DeleteFunc(it.due, func(key K, _ int) bool { _, ok := want[key]; return !ok })
			maps.DeleteFunc(it.seen, func(key K, _ bool) bool { _, ok := want[key]; return !ok })
		}
		mapCompare(t, m, want, keys)
	}
	for it != nil && it.step(t, want) {
	}
}

func mapCompare[K comparable](t *testing.T, m *cuckoo.Map[K, int], want map[K]int, keys []K) {
	if got := maps.Collect(m.All()); m.Len() != len(want) || !maps.Equal(got, want) {
		t.Fatalf("the map has %d entries, %v; want %v", m.Len(), got, want)
	}
	values, found := make([]int, len(keys)), make([]bool, len(keys))
	m.GetBatch(keys, values, found)
	for i, key := range keys {
		value, present := want[key]
		if got, ok := m.Get(key); got != value || ok != present || values[i] != value || found[i] != present {
			t.Fatalf("key %v: Get gives %d, %t and GetBatch %d, %t; want %d, %t", key, got, ok, values[i], found[i], value, present)
		}
	}
}
