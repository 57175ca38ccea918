package cuckoo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"testing"

	"github.com/hashindex/hashindex/internal/invariants"
	"github.com/hashindex/hashindex/testkit"
)

// mapMustHold fails t unless m is sound and has exactly the entries of want.
func mapMustHold[K, V comparable](t *testing.T, m *Map[K, V], want map[K]V) {
	t.Helper()
	if err := mapHolds(m, want); err != nil {
		t.Fatal(err)
	}
}

func mapHolds[K, V comparable](m *Map[K, V], want map[K]V) error {
	if err := m.check(); err != nil {
		return err
	}
	for key, value := range want {
		if got, ok := m.Get(key); !ok || got != value {
			return fmt.Errorf("Get(%v) = %v, %t; want %v", key, got, ok, value)
		}
	}
	seen := make(map[K]bool, len(want))
	for key, value := range m.All() {
		if wanted, ok := want[key]; !ok || wanted != value || seen[key] {
			return fmt.Errorf("All yields %v: %v, which is wrong or repeated", key, value)
		}
		seen[key] = true
	}
	if len(seen) != len(want) || m.Len() != len(want) {
		return fmt.Errorf("All yields %d entries and Len is %d; want %d", len(seen), m.Len(), len(want))
	}
	return nil
}

// mapFill puts the keys from 0 to n-1 in m, each with its negation as value, and
// returns a built-in map of the same.
func mapFill(m *Map[int, int], n int) map[int]int {
	want := make(map[int]int, n)
	for i := range n {
		m.Put(i, -i)
		want[i] = -i
	}
	return want
}

func mapRand(t *testing.T) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
}

// mapSize returns n, or a tenth of it in a short run.
func mapSize(n int) int {
	if testing.Short() {
		return n / 10
	}
	return n
}

// mapSkipIfChecked skips a test that counts work, to which the checks would add.
func mapSkipIfChecked(t *testing.T) {
	if invariants.Enabled {
		t.Skip("the invariants tag adds work")
	}
}

// mapHeapBytes returns the live heap that the result of build holds.
func mapHeapBytes[T any](build func() T) float64 {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties sync.Pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := live()
	result := build()
	after := live()
	runtime.KeepAlive(result)
	runtime.KeepAlive(build)
	return after - before
}

// mapTwinKeys returns n distinct keys that differ only in type, and to which
// maphash gives one hash whatever the seed.
func mapTwinKeys(n int) []any {
	keys := make([]any, n)
	for i := range keys {
		field := reflect.StructField{Name: fmt.Sprint("F", i), Type: reflect.TypeFor[int64]()}
		keys[i] = reflect.Zero(reflect.StructOf([]reflect.StructField{field})).Interface()
	}
	return keys
}

var mapNegativeZero = math.Copysign(0, -1)
