package cuckoo_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"weak"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/pseudoforest"
	"github.com/hashindex/hashindex/testkit"
)

func tableOf[K comparable](t testing.TB, cfg cuckoo.TableConfig[K], keys ...K) *cuckoo.Table[K, int] {
	t.Helper()
	table, err := cuckoo.NewTable[K, int](cfg)
	if err != nil {
		t.Fatal(err)
	}
	for i, key := range keys {
		if err := table.Put(key, i); err != nil {
			t.Fatalf("Put(%v): %v", key, err)
		}
	}
	return table
}

// tableSpelled makes a key's first letters its buckets.
func tableSpelled(key string, table int) uint64 { return uint64(key[table]) }

func tableConstant[K comparable](K, int) uint64 { return 7 }

// tableOrder lists the keys as they lie in the table.
func tableOrder[K comparable](table *cuckoo.Table[K, int]) (keys []K) {
	for key := range table.All() {
		keys = append(keys, key)
	}
	return keys
}

func TestTableScenarios(t *testing.T) {
	// Capitals are the buckets of the second sub-table.
	keys := []string{
		"aA", "aB", "bB", // open: kicks go b, B, a, A
		"fF",              // open: f, F
		"kK", "kK.", "lK", // maximal
		"pP", "pP.", // maximal
	}
	for _, tc := range []struct {
		name, key string
		want      pseudoforest.Case
		kicks     uint64
	}{
		{"v+2 two new buckets", "xX", pseudoforest.TwoNew, 0},
		{"v+1 first bucket new", "xK", pseudoforest.OneNew, 0},
		{"v+1 second bucket new", "kX", pseudoforest.OneNew, 0},
		{"a one open component", "bB.", pseudoforest.SameOpen, 2},
		{"b two open components", "fB", pseudoforest.BothOpen, 1},
		{"b takes the vacant bucket", "bF", pseudoforest.BothOpen, 0},
		{"c enters from the first side", "bK", pseudoforest.OpenAndMaximal, 3},
		{"c enters from the second side", "kB", pseudoforest.OpenAndMaximal, 2},
		{"d two maximal components", "lP", pseudoforest.BothMaximal, 0},
		{"e one maximal component", "lK.", pseudoforest.SameMaximal, 0},
	} {
		t.Run(tc.name, func(t *testing.T) {
			table := tableOf(t, cuckoo.TableConfig[string]{Buckets: 128, Hash: tableSpelled}, keys...)
			want, order, contents := table.Stats(), tableOrder(table), maps.Collect(table.All())
			want.Cases[tc.want]++
			want.Kicks += tc.kicks
			wantErr := cuckoo.ErrLoop
			if tc.want.Fits() {
				wantErr, contents[tc.key] = nil, -1
				want.Len++
				want.Load = float64(want.Len) / 256
			} else {
				want.Refusals++
			}
			if fits, err := table.Fits(tc.key), table.Put(tc.key, -1); fits != tc.want.Fits() || !errors.Is(err, wantErr) {
				t.Errorf("Fits = %t and Put = %v", fits, err)
			}
			if diff := cmp.Diff(want, table.Stats()) + cmp.Diff(contents, maps.Collect(table.All())); diff != "" {
				t.Error(diff)
			}
			if wantErr != nil && !slices.Equal(order, tableOrder(table)) {
				t.Error("a refusal moved entries")
			}
		})
	}
}

func TestTableStashedKeyReturns(t *testing.T) {
	cfg := cuckoo.TableConfig[string]{Buckets: 128, Stash: 1, Hash: tableSpelled}
	table := tableOf(t, cfg, "aA", "aA.", "aA stashed", "bB", "bB.")
	if err := table.Put("bB late", 0); !errors.Is(err, cuckoo.ErrLoop) {
		t.Fatalf("with the stash full, Put = %v", err)
	}
	kicks := table.Stats().Kicks
	table.Delete("aA")
	if s := table.Stats(); s.Stashed != 0 || s.Kicks != kicks+1 || s.Load != 4.0/256 {
		t.Errorf("after room appeared: %+v", s)
	}
	if err := table.Put("bB late", 0); err != nil {
		t.Errorf("with the stash free, Put = %v", err)
	}
	if v, ok := table.Get("aA stashed"); !ok || v != 2 {
		t.Errorf("the key that returned has %d, %t", v, ok)
	}
}

func TestTableConfigErrors(t *testing.T) {
	for field, configs := range map[string][]cuckoo.TableConfig[int]{
		"Buckets": {{}, {Buckets: -1}, {Buckets: math.MaxInt}, {Buckets: 1<<28 + 1}, {Buckets: math.MaxInt/32 + 1, Hashes: 4, Slots: 8}},
		"Hashes":  {{Buckets: 1, Hashes: 1}, {Buckets: 1, Hashes: 5}, {Buckets: 1, Hashes: -2}},
		"Slots":   {{Buckets: 1, Slots: 9}, {Buckets: 1, Slots: -1}},
		"Stash":   {{Buckets: 1, Stash: -1}, {Buckets: 1, Stash: 1<<16 + 1}},
	} {
		for _, cfg := range configs {
			if _, err := cuckoo.NewTable[int, int](cfg); err == nil || !strings.HasPrefix(err.Error(), "cuckoo: TableConfig."+field) {
				t.Errorf("%+v: got error %v, want one about %s", cfg, err, field)
			}
		}
	}
	if _, err := cuckoo.NewTable[int, [1 << 15]byte](cuckoo.TableConfig[int]{Buckets: 1 << 23}); err == nil {
		t.Error("a table of 512 GiB was made")
	}
}

func TestTableZeroValueHasNoRoom(t *testing.T) {
	var table cuckoo.Table[int, int]
	table.Clear()
	_, found := table.Get(0)
	if found || table.Fits(0) || table.Delete(0) || len(tableOrder(&table)) > 0 || table.Stats() != (cuckoo.Stats{}) {
		t.Error("the zero Table is not empty")
	}
	if err := table.Put(0, 0); err == nil || !strings.Contains(err.Error(), "NewTable") {
		t.Errorf("Put = %v", err)
	}
}

// tableEachShape runs a test in every shape, or in short mode the six smallest
// and the largest.
func tableEachShape(t *testing.T, test func(t *testing.T, hashes, slots int)) {
	for hashes := 2; hashes <= 4; hashes++ {
		for slots := 1; slots <= 8; slots++ {
			if testing.Short() && slots > 2 && hashes*slots < 32 {
				continue
			}
			t.Run(fmt.Sprintf("%dx%d", hashes, slots), func(t *testing.T) { test(t, hashes, slots) })
		}
	}
}

func TestTableRefusalLosesNothing(t *testing.T) {
	tableEachShape(t, func(t *testing.T, hashes, slots int) {
		for _, stash := range []int{0, 300} {
			buckets := 3001 / (hashes * slots)
			tableFillAndFind(t, cuckoo.TableConfig[string]{Buckets: buckets, Hashes: hashes, Slots: slots, Stash: stash}, strconv.Itoa)
			tableFillAndFind(t, cuckoo.TableConfig[int16]{Buckets: buckets, Hashes: hashes, Slots: slots, Stash: stash},
				func(i int) int16 { return int16(i) })
		}
	})
}

// tableFillAndFind fills a table until it refuses, and looks for every key.
func tableFillAndFind[K comparable](t *testing.T, cfg cuckoo.TableConfig[K], key func(int) K) {
	table := tableOf(t, cfg)
	n := 0
	for table.Put(key(n), n) == nil {
		n++
	}
	if s := table.Stats(); s.Len != n || s.Stashed != cfg.Stash || s.Refusals != 1 {
		t.Errorf("after %d keys: %+v", n, s)
	}
	for i := range 2 * n {
		if v, ok := table.Get(key(i)); ok != (i < n) || ok && v != i {
			t.Fatalf("of %d keys, Get(%#v) = %d, %t", n, key(i), v, ok)
		}
	}
}

func TestTableConstantHash(t *testing.T) {
	tableEachShape(t, func(t *testing.T, hashes, slots int) {
		const stash = 100
		table := tableOf(t, cuckoo.TableConfig[int]{Buckets: 5, Hashes: hashes, Slots: slots, Stash: stash, Hash: tableConstant[int]})
		room := hashes*slots + stash
		for key := range room + 5 {
			if err := table.Put(key, key); (err == nil) != (key < room) {
				t.Fatalf("with room for %d, Put(%d) = %v", room, key, err)
			}
		}
		for key := range room {
			if v, ok := table.Get(key); !ok || v != key || !table.Delete(key) {
				t.Fatalf("key %d is lost", key)
			}
		}
	})
}

func TestTableCollidingKeysLeaveNoCopy(t *testing.T) {
	for _, stash := range []int{0, 2} {
		table := tableOf(t, cuckoo.TableConfig[string]{Buckets: 1, Stash: stash}, []string{"a", "c", "b"}[:2+stash/2]...)
		last := []string{"c", "b"}[stash/2]
		table.Delete("a")
		if err := table.Put(last, 9); err != nil || !table.Delete(last) {
			t.Fatal("cannot put and delete:", err)
		}
		if _, ok := table.Get(last); ok || table.Len() != stash/2 {
			t.Errorf("with a stash of %d, %v remain", stash, tableOrder(table))
		}
	}
}

func TestTableZeroKey(t *testing.T) {
	tableEachShape(t, func(t *testing.T, hashes, slots int) {
		// A fresh seed each round gives the zero key every tag in turn.
		for range 1000 {
			table := tableOf(t, cuckoo.TableConfig[int]{Buckets: 1, Hashes: hashes, Slots: slots}, 1)
			_, before := table.Get(0)
			err := table.Put(0, 5)
			if v, _ := table.Get(0); before || err != nil || v != 5 || !table.Delete(0) || table.Delete(0) {
				t.Fatalf("found early: %t; Put = %v; Get = %d", before, err, v)
			}
		}
	})
}

func TestTableKeysThatDifferOnlyInType(t *testing.T) {
	type inner struct {
		_     any
		parts [5]any
	}
	var flat, nested []any
	var structs []inner
	ones := []any{int(1), uint(1), uintptr(1), uint64(1)}
	for i := range 1024 {
		var key inner
		for j := range key.parts {
			key.parts[j] = ones[i>>(2*j)&3]
		}
		flat = append(flat, reflect.Zero(reflect.ArrayOf(0, reflect.ArrayOf(i, reflect.TypeFor[int]()))).Interface())
		nested, structs = append(nested, key), append(structs, key)
	}
	tableHoldsAll(t, append(flat, nil))
	tableHoldsAll(t, nested)
	tableHoldsAll(t, structs)

	blank := tableOf(t, cuckoo.TableConfig[inner]{Buckets: 1000}, inner{1, [5]any{}}, inner{"x", [5]any{}})
	if blank.Len() != 1 {
		t.Error("a blank field tells keys apart")
	}
}

func tableHoldsAll[K comparable](t *testing.T, keys []K) {
	t.Helper()
	table := tableOf(t, cuckoo.TableConfig[K]{Buckets: 2 * len(keys), Stash: 8}, keys...)
	for i, key := range keys {
		if v, ok := table.Get(key); !ok || v != i {
			t.Fatalf("Get(%#v) = %d, %t; want %d", key, v, ok, i)
		}
	}
}

func TestTableNaNAndZeros(t *testing.T) {
	nan, minusZero := math.NaN(), math.Copysign(0, -1)
	table := tableOf(t, cuckoo.TableConfig[float64]{Buckets: 1000, Stash: 4}, append(slices.Repeat([]float64{nan}, 10), 0, minusZero)...)
	if _, ok := table.Get(nan); ok || table.Delete(nan) || table.Len() != 11 || len(tableOrder(table)) != 11 {
		t.Errorf("ten NaNs and two zeros make %v", tableOrder(table))
	}
	if v, _ := table.Get(0); v != 11 || !slices.ContainsFunc(tableOrder(table), func(k float64) bool { return k == 0 && math.Signbit(k) }) {
		t.Error("-0 did not replace +0")
	}

	// NaNs are kicked about like other keys, and Fits is right about them.
	table = tableOf(t, cuckoo.TableConfig[float64]{Buckets: 200})
	want := map[int]bool{}
	for i := range 1000 {
		key := []float64{nan, float64(i)}[i%2]
		if fits, err := table.Fits(key), table.Put(key, i); fits != (err == nil) {
			t.Fatalf("Fits(%v) = %t, but Put = %v", key, fits, err)
		} else if fits {
			want[i] = true
		}
		if i%3 == 0 && table.Delete(float64(i-30)) {
			delete(want, i-30)
		}
	}
	got := map[int]bool{}
	for _, v := range table.All() {
		got[v] = true
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	if table.Clear(); len(tableOrder(table)) > 0 {
		t.Error("Clear left NaNs")
	}
}

func TestTableSurvivesPanickingHash(t *testing.T) {
	table := tableOf(t, cuckoo.TableConfig[string]{Buckets: 128, Hash: tableSpelled}, "aA", "aB")
	func() {
		defer func() {
			if recover() == nil {
				t.Error("the hash did not panic")
			}
		}()
		t.Error(table.Put("a", 0)) // too short for the second sub-table
	}()
	if err := table.Put("aB.", 2); err != nil || table.Len() != 3 {
		t.Errorf("Put = %v, leaving %v", err, tableOrder(table))
	}
}

func TestTableLetsGoOfValues(t *testing.T) {
	table, err := cuckoo.NewTable[int, *[64]byte](cuckoo.TableConfig[int]{Buckets: 20, Stash: 60})
	if err != nil {
		t.Fatal(err)
	}
	var values []weak.Pointer[[64]byte]
	for key := range 60 {
		v := new([64]byte)
		values = append(values, weak.Make(v))
		if err := table.Put(key, v); err != nil {
			t.Fatal(err)
		}
	}
	held := func() int {
		runtime.GC()
		return len(slices.DeleteFunc(slices.Clone(values), func(p weak.Pointer[[64]byte]) bool { return p.Value() == nil }))
	}
	for key := range 50 {
		table.Delete(key)
	}
	if n := held(); n != 10 {
		t.Errorf("10 entries hold %d values", n)
	}
	if table.Clear(); held() != 0 {
		t.Error("values outlive Clear")
	}
	runtime.KeepAlive(table)
}

func TestTableDoesNotAllocate(t *testing.T) {
	tableAllocatesNothing(t, cuckoo.TableConfig[int]{}, func(i int) int { return i })
	tableAllocatesNothing(t, cuckoo.TableConfig[string]{Hashes: 3, Slots: 4}, strconv.Itoa)
	tableAllocatesNothing(t, cuckoo.TableConfig[int]{Hash: tableMix(1)}, func(i int) int { return i })
}

func tableAllocatesNothing[K comparable](t *testing.T, cfg cuckoo.TableConfig[K], key func(int) K) {
	t.Helper()
	testkit.SkipUnderInvariants(t)
	cfg.Buckets, cfg.Stash = 100, 2
	a, b := key(1000), key(2000)
	table := tableOf(t, cfg, a)
	allocs := testing.AllocsPerRun(100, func() {
		_, found := table.Get(a)
		_, stray := table.Get(b)
		if !found || stray || !table.Fits(b) || table.Put(b, 0) != nil || !table.Delete(b) {
			t.Fatal("wrong answer")
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations with keys of type %v", allocs, reflect.TypeFor[K]())
	}
}

func TestTableReadersShare(t *testing.T) {
	table := tableOf(t, cuckoo.TableConfig[int]{Buckets: 2, Stash: 5}, 0, 1, 2, 3, 4)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 200 {
				for key, want := range table.All() {
					if v, _ := table.Get(key); v != want || table.Stats().Len != table.Len() {
						t.Errorf("Get(%d) = %d, want %d", key, v, want)
					}
				}
			}
		})
	}
	wg.Wait()
}
