package cuckoo

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// mapFollowsBuiltin applies random operations on n distinct keys to a Map and
// to a built-in map.
func mapFollowsBuiltin[K comparable](n int, key func(int) K) func(*testing.T) {
	return func(t *testing.T) {
		rng := mapRand(t)
		var m Map[K, int]
		want := map[K]int{}
		for i := range 4*n + 100 {
			k := key(rng.IntN(n))
			old, present := want[k]
			if got, ok := m.Get(k); got != old || ok != present {
				t.Fatalf("Get(%v) = %d, %t; want %d, %t", k, got, ok, old, present)
			}
			if rng.IntN(4) != 0 {
				m.Put(k, i)
				want[k] = i
			} else if delete(want, k); m.Delete(k) != present {
				t.Fatalf("Delete(%v) = %t", k, !present)
			}
		}
		mapMustHold(t, &m, want)
	}
}

func TestMapKeyTypes(t *testing.T) {
	type name string
	type padded struct {
		a byte
		b int64
		s string
	}
	cells := make([]int, 3000)
	for title, test := range map[string]func(*testing.T){
		"int":     mapFollowsBuiltin(mapSize(100_000), func(i int) int { return i - 50 }),
		"int8":    mapFollowsBuiltin(256, func(i int) int8 { return int8(i) }),
		"uint16":  mapFollowsBuiltin(3000, func(i int) uint16 { return uint16(i) }),
		"int32":   mapFollowsBuiltin(3000, func(i int) int32 { return int32(-i) }),
		"uint64":  mapFollowsBuiltin(3000, func(i int) uint64 { return uint64(i) << 50 }),
		"bool":    mapFollowsBuiltin(2, func(i int) bool { return i == 0 }),
		"empty":   mapFollowsBuiltin(1, func(int) struct{} { return struct{}{} }),
		"float64": mapFollowsBuiltin(3000, func(i int) float64 { return float64(i) / 3 }),
		"complex": mapFollowsBuiltin(3000, func(i int) complex128 { return complex(1, float64(i)) }),
		"pointer": mapFollowsBuiltin(3000, func(i int) *int { return &cells[i] }),
		"array":   mapFollowsBuiltin(3000, func(i int) [3]byte { return [3]byte{1, byte(i), byte(i >> 8)} }),
		"struct":  mapFollowsBuiltin(3000, func(i int) padded { return padded{byte(i), 1, strconv.Itoa(i / 256)} }),
		"named":   mapFollowsBuiltin(3000, func(i int) name { return name(strconv.Itoa(i * i)) }),
		"string": mapFollowsBuiltin(mapSize(40_000), func(i int) string {
			return strings.Repeat("\x00", i%20) + strings.TrimPrefix(strconv.Itoa(i/20), "0") + strings.Repeat("x", i%3)
		}),
		"nil inside": mapFollowsBuiltin(3000, func(i int) [3]any { return [3]any{nil, i%2 == 0, &cells[i/2]} }),
		"any": mapFollowsBuiltin(3000, func(i int) any {
			return []any{i / 5, uint64(i / 5), strconv.Itoa(i / 5), float64(i / 5), nil}[i%5]
		}),
	} {
		t.Run(title, test)
	}
}

func TestMapZeroValueAndOddCapacities(t *testing.T) {
	for title, m := range map[string]*Map[int, int]{
		"zero Map": new(Map[int, int]),
		"0":        NewMap[int, int](0),
		"negative": NewMap[int, int](math.MinInt),
		"huge":     NewMap[int, int](math.MaxInt),
		"nil hash": NewMapFunc[int, int](1, nil),
		"own hash": NewMapFunc[int, int](0, func(key int) uint64 { return uint64(key) }),
	} {
		t.Run(title, func(t *testing.T) {
			if _, ok := m.Get(0); ok || m.Delete(0) {
				t.Fatal("an empty map has the zero key")
			}
			m.Clear()
			m.Shrink()
			m.Grow(-1)
			m.DeleteFunc(func(int, int) bool { return true })
			mapMustHold(t, m, nil)
			clone := m.Clone()
			mapMustHold(t, clone, mapFill(clone, 100))
			want := mapFill(m, 100)
			m.Grow(math.MaxInt)
			mapMustHold(t, m, want)
		})
	}
}

// A free slot holds the zero key, so no tag may ever match one.
func TestMapZeroKeyIsNotFoundInFreeSlots(t *testing.T) {
	for tag := range uint64(256) {
		for other := range uint64(256) {
			w := tagWord(0).with(0, tagOf(other)).with(4, tagOf(tag))
			set := w.matchTag(tagOf(tag))
			if set&^w.used() != 0 || set&(0x80<<32) == 0 || set != w.match(tagPatterns[tag]) {
				t.Fatalf("tag %d matches %#x in %#x", tagOf(tag), set, w)
			}
		}
	}
}

func TestMapEmptyValues(t *testing.T) {
	var set Map[uint8, struct{}]
	var unit Map[struct{}, struct{}]
	for i := range 1000 {
		set.Put(uint8(i), struct{}{})
		unit.Put(struct{}{}, struct{}{})
	}
	_, ok := unit.Get(struct{}{})
	if set.Len() != 256 || unit.Len() != 1 || !ok {
		t.Fatalf("lengths %d and %d, found %t; want 256, 1, true", set.Len(), unit.Len(), ok)
	}
}

func mapHoldsNaNs[K comparable](nan K) func(*testing.T) {
	return func(t *testing.T) {
		for _, m := range []*Map[K, int]{{}, NewMapFunc[K, int](0, func(K) uint64 { return 1 })} {
			for i := range 8 {
				m.Put(nan, i)
			}
			m.GetOrPut(nan, 8)
			m.Update(nan, func(old int, _ bool) int { return old + 9 })
			m.Grow(100)
			m.Shrink()
			m.DeleteFunc(func(K, int) bool { return true })
			if _, ok := m.Get(nan); ok || m.Delete(nan) || m.Len() != 10 {
				t.Fatalf("NaN was found, or Len is %d and not 10", m.Len())
			}
			clone := m.Clone()
			m.Clear()
			if m.Len() != 0 || len(slices.Collect(m.Keys())) != 0 {
				t.Fatal("Clear left a NaN")
			}
			if diff := cmp.Diff([]int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, slices.Sorted(clone.Values())); diff != "" {
				t.Fatal(diff)
			}
		}
	}
}

func TestMapNaN(t *testing.T) {
	t.Run("float64", mapHoldsNaNs(math.NaN()))
	t.Run("float32", mapHoldsNaNs(float32(math.NaN())))
	t.Run("array", mapHoldsNaNs([2]float64{1, math.NaN()}))
	t.Run("any", mapHoldsNaNs[any](math.NaN()))
}

func TestMapSignedZerosAreOneKey(t *testing.T) {
	var m Map[float64, int]
	builtin := map[float64]int{}
	for i, zero := range []float64{0, mapNegativeZero, 0} {
		m.Put(zero, i)
		builtin[zero] = i
		mapMustHold(t, &m, builtin)
		got, want := slices.Collect(m.Keys())[0], slices.Collect(maps.Keys(builtin))[0]
		if math.Signbit(got) != math.Signbit(want) {
			t.Fatalf("the key is %v, and in Go's map %v", got, want)
		}
	}
}

func TestMapSurvivesUnhashableKey(t *testing.T) {
	var m Map[any, int]
	m.Put(1, 1)
	defer func() {
		if recover() == nil {
			t.Error("a slice was accepted as a key")
		}
		mapMustHold(t, &m, map[any]int{1: 1})
	}()
	m.Put([]int{1}, 2)
}

func TestMapEqualHashes(t *testing.T) {
	for _, test := range []struct{ keys, group int }{{2000, 2000}, {5000, 17}, {mapSize(80_000), 40}} {
		t.Run(fmt.Sprintf("%d keys in groups of %d", test.keys, test.group), func(t *testing.T) {
			m := NewMapFunc[int, int](0, func(key int) uint64 { return uint64(key / test.group) })
			want := mapFill(m, test.keys)
			mapMustHold(t, m, want)
			if spilled := m.overflow().len(); spilled == 0 || m.slots() > 4*(m.len-spilled) {
				t.Fatalf("%d slots for %d keys, of which %d overflow", m.slots(), m.len, spilled)
			}
			clone, cloned := m.Clone(), maps.Clone(want)
			for key := range test.keys {
				if key%3 == 0 {
					m.Put(key, key)
					want[key] = key
				} else if delete(want, key); !m.Delete(key) || m.Delete(key) {
					t.Fatalf("key %d was not deleted exactly once", key)
				}
			}
			mapMustHold(t, m, want)
			m.Shrink()
			mapMustHold(t, m, want)
			mapMustHold(t, clone, cloned)
			clone.Clear()
			mapMustHold(t, clone, nil)
		})
	}
}

// Words and short strings have quick ways of their own, and almost never collide,
// so their entries are moved to the overflow by hand.
func TestMapQuickLookupsReachTheOverflow(t *testing.T) {
	t.Run("word", mapFindsInOverflow(7))
	t.Run("string", mapFindsInOverflow("seven"))
}

func mapFindsInOverflow[K comparable](key K) func(*testing.T) {
	return func(t *testing.T) {
		m := NewMap[K, int](1)
		hash := m.hasher.hash(key)
		m.spill(hash, &pair[K, int]{1, key})
		m.len++
		m.Put(key, 2)
		mapMustHold(t, m, map[K]int{key: 2})
	}
}

func TestMapKeysThatDifferOnlyInType(t *testing.T) {
	var m Map[any, int]
	keys := mapTwinKeys(1024)
	for i, key := range keys {
		m.Put(key, i)
	}
	for i, key := range keys {
		if got, ok := m.Get(key); !ok || got != i {
			t.Fatalf("Get of key %d = %d, %t", i, got, ok)
		}
	}
	if err := m.check(); err != nil || m.Len() != len(keys) || m.slots() > 4*len(keys) {
		t.Fatalf("%d entries in %d slots: %v", m.Len(), m.slots(), err)
	}
}

func TestMapDeleteThenPutCollidingKey(t *testing.T) {
	// b lies behind a in one bucket, then in the other bucket, then in the overflow.
	for _, between := range []int{0, 8, 20} {
		m := NewMapFunc[int, int](100, func(int) uint64 { return 0 })
		want := mapFill(m, between+2)
		a, b := 0, between+1
		m.Delete(a)
		m.Put(b, 1)
		m.Delete(b)
		delete(want, a)
		delete(want, b)
		mapMustHold(t, m, want)
	}
}

func TestMapUpdateMayChangeTheMap(t *testing.T) {
	for title, change := range map[string]func(m *Map[int, int], want map[int]int){
		"delete": func(m *Map[int, int], _ map[int]int) { m.Delete(3) },
		"clear":  func(m *Map[int, int], want map[int]int) { m.Clear(); clear(want) },
		"fill":   func(m *Map[int, int], want map[int]int) { maps.Copy(want, mapFill(m, 500)) },
		"grow":   func(m *Map[int, int], _ map[int]int) { m.Grow(500) },
	} {
		t.Run(title, func(t *testing.T) {
			var m Map[int, int]
			want := mapFill(&m, 10)
			m.Update(3, func(old int, _ bool) int {
				change(&m, want)
				return old * 10
			})
			want[3] = -30
			mapMustHold(t, &m, want)
		})
	}
}

func mapBatchFollowsGet[K comparable](n int, hash func(K) uint64, key func(int) K) func(*testing.T) {
	return func(t *testing.T) {
		rng := mapRand(t)
		m := NewMapFunc[K, int](n, hash)
		for i := range n {
			m.Put(key(i), i+1)
		}
		const untouched = -1
		for _, count := range []int{0, 1, minBatchKeys, batchKeys - 1, batchKeys, batchKeys + 1, 5000} {
			keys, want := make([]K, count), make([]int, count)
			for i := range keys {
				// The first is the zero key, or the empty string.
				id := rng.IntN(2*n+1) * min(i, 1)
				if keys[i] = key(id); id < n {
					want[i] = id + 1
				}
			}
			for _, room := range [][2]int{{count, count}, {count + 2, count + 2}, {0, count}, {count, 0}, {count / 2, count / 3}} {
				values, found := slices.Repeat([]int{untouched}, room[0]), slices.Repeat([]bool{true}, room[1])
				m.GetBatch(keys, values, found)
				for i, value := range values {
					if i < count && value != want[i] || i >= count && value != untouched {
						t.Fatalf("%d keys, room %v: values[%d] = %d", count, room, i, value)
					}
				}
				for i, ok := range found {
					if ok != (i >= count || want[i] != 0) {
						t.Fatalf("%d keys, room %v: found[%d] = %t", count, room, i, ok)
					}
				}
			}
		}
	}
}

func TestMapGetBatch(t *testing.T) {
	same := func(i int) int { return i }
	t.Run("zero Map", mapBatchFollowsGet(0, nil, same))
	t.Run("small", mapBatchFollowsGet(100, nil, same))
	t.Run("large", mapBatchFollowsGet(minBatchLen+1000, nil, same))
	t.Run("strings", mapBatchFollowsGet(minBatchLen, nil, func(i int) string {
		return strings.Repeat(strconv.Itoa(i)+"/", min(i, 1+i%4))
	}))
	t.Run("overflow", func(t *testing.T) {
		// Deleting the keys that came first leaves entries only in the overflow.
		m := NewMapFunc[int, int](0, func(key int) uint64 { return uint64(key / 32) })
		want := mapFill(m, 3*minBatchLen)
		keys := slices.Collect(maps.Keys(want))
		m.DeleteFunc(func(key, _ int) bool { return key%32 < 16 })
		found := make([]bool, len(keys))
		m.GetBatch(keys, nil, found)
		for i, key := range keys {
			if found[i] != (key%32 >= 16) {
				t.Fatalf("key %d: found is %t", key, found[i])
			}
		}
	})
}

func mapAllocatesNothing[K comparable](key func(int) K) func(*testing.T) {
	return func(t *testing.T) {
		const n = minBatchLen + 1
		keys := make([]K, n+1)
		for i := range keys {
			keys[i] = key(i)
		}
		m := NewMap[K, int](n)
		values, found := make([]int, 300), make([]bool, 300)
		allocs := testing.AllocsPerRun(1, func() {
			m.Clear()
			for _, k := range keys[:n] {
				m.Put(k, 1)
			}
			m.Get(keys[0])
			m.Get(keys[n])
			m.GetBatch(keys[:300], values, found)
			m.Delete(keys[0])
			m.GetOrPut(keys[0], 1)
			m.Update(keys[0], func(old int, _ bool) int { return old + 1 })
		})
		if allocs != 0 {
			t.Fatalf("%v allocations", allocs)
		}
	}
}

func TestMapAllocatesNothing(t *testing.T) {
	t.Run("int", mapAllocatesNothing(func(i int) int { return i }))
	t.Run("string", mapAllocatesNothing(strconv.Itoa))
}
