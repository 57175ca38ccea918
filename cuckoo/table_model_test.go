package cuckoo_test

import (
	"errors"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/looptest"
)

// tableMix returns a good hash that depends only on the seed.
func tableMix(seed uint64) func(key, table int) uint64 {
	return func(key, table int) uint64 {
		x := seed + uint64(key)*0x9e3779b97f4a7c15 + uint64(table)*0xd1b54a32d192ed03
		x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>27) * 0x94d049bb133111eb
		return x ^ x>>31
	}
}

// tableCases returns how many cases a property gets: n, or a fifth in short mode.
func tableCases(n int) int {
	if testing.Short() {
		return max(n/5, 1)
	}
	return n
}

// tableTiny returns a config of at most about the given number of slots.
func tableTiny(rng *rand.Rand, hashes, slots, capacity int) cuckoo.TableConfig[int] {
	return cuckoo.TableConfig[int]{
		Buckets: 1 + rng.IntN(max(capacity/(hashes*slots), 2)),
		Hashes:  hashes,
		Slots:   slots,
		Stash:   rng.IntN(2) * rng.IntN(5),
		Hash:    tableMix(rng.Uint64()),
	}
}

func TestTableCommands(t *testing.T) {
	const keys = 20
	plain := func(name string, op func(*looptest.Table) error) gopter.Gen {
		return testkit.Commands(name, 1, func(table *looptest.Table, _ int) error { return op(table) })
	}
	testkit.Check(t, tableCases(300), commands.Prop(&commands.ProtoCommands{
		InitialStateGen: gen.UInt64(),
		NewSystemUnderTestFunc: func(seed commands.State) commands.SystemUnderTest {
			rng := rand.New(rand.NewPCG(seed.(uint64), 0))
			table, err := looptest.NewTable(tableTiny(rng, 2+rng.IntN(3)/2, 1+rng.IntN(3)/2, 10))
			if err != nil {
				t.Fatal(err)
			}
			return table
		},
		DestroySystemUnderTestFunc: func(table commands.SystemUnderTest) { table.(*looptest.Table).Close() },
		GenCommandFunc: func(commands.State) gopter.Gen {
			return gen.Weighted([]gen.WeightedGen{
				{Weight: 40, Gen: testkit.Commands("Put", keys, (*looptest.Table).Put)},
				{Weight: 25, Gen: testkit.Commands("Delete", keys, (*looptest.Table).Delete)},
				{Weight: 10, Gen: testkit.Commands("Fits", keys, (*looptest.Table).Fits)},
				{Weight: 20, Gen: plain("Next", (*looptest.Table).Next)},
				{Weight: 1, Gen: plain("Clear", (*looptest.Table).Clear)},
			})
		},
	}))
}

// With half as many keys again as slots, and two puts to a delete, the table
// stays about full, where every answer is a close one.
func TestTableAgreesWithMatching(t *testing.T) {
	tableEachShape(t, func(t *testing.T, hashes, slots int) {
		testkit.Check(t, tableCases(max(240/(hashes*hashes*slots*slots), 1)), prop.ForAll(func(seed uint64) (bool, error) {
			rng := rand.New(rand.NewPCG(seed, 0))
			cfg := tableTiny(rng, hashes, slots, 30)
			table, err := looptest.NewTable(cfg)
			if err != nil {
				t.Fatal(err)
			}
			defer table.Close()
			keys := 2 * (cfg.Buckets*hashes*slots + cfg.Stash)
			for step := 0; step < 100+3*keys && err == nil; step++ {
				switch key := rng.IntN(keys); rng.IntN(5) {
				case 0:
					err = table.Delete(key)
				case 1:
					err = errors.Join(table.Fits(key), table.Next())
				default:
					err = table.Put(key)
				}
			}
			return true, errors.Join(err, table.Finish())
		}, gen.UInt64()))
	})
}

func TestTableIterationUnderMutation(t *testing.T) {
	const n = 900
	fill := func(t *testing.T) (*cuckoo.Table[int, int], map[int]int) {
		table := tableOf(t, cuckoo.TableConfig[int]{Buckets: 600, Stash: 30, Hash: tableMix(3)})
		for key := range n {
			if err := table.Put(key, key); err != nil && !errors.Is(err, cuckoo.ErrLoop) {
				t.Fatal(err)
			}
		}
		return table, maps.Collect(table.All())
	}

	t.Run("kicked entries come once and added ones never", func(t *testing.T) {
		table, want := fill(t)
		for key := range want {
			if key%3 != 0 && table.Delete(key) {
				delete(want, key)
			}
		}
		got, kicks, fresh := map[int]int{}, table.Stats().Kicks, n
		for key, value := range table.All() {
			if _, twice := got[key]; twice {
				t.Fatalf("key %d came twice", key)
			}
			got[key] = value
			for range 20 {
				fresh++
				table.Delete(max(fresh-500, n))
				if err := table.Put(fresh, 0); err != nil && !errors.Is(err, cuckoo.ErrLoop) {
					t.Fatal(err)
				}
			}
		}
		if diff := cmp.Diff(want, got); diff != "" || table.Stats().Kicks < kicks+1000 {
			t.Errorf("after %d kicks: %s", table.Stats().Kicks-kicks, diff)
		}
	})

	t.Run("deleted entries never come and values are current", func(t *testing.T) {
		table, due := fill(t)
		for key, value := range table.All() {
			if want, ok := due[key]; !ok || value != want {
				t.Fatalf("got %d: %d, want %d, %t", key, value, want, ok)
			}
			delete(due, key)
			delete(due, key+1)
			table.Delete(key + 1)
			if _, ok := due[key+2]; ok && table.Put(key+2, -1) == nil {
				due[key+2] = -1
			}
		}
		if len(due) > 0 {
			t.Errorf("%v never came", due)
		}
	})

	t.Run("Clear ends it", func(t *testing.T) {
		table, _ := fill(t)
		steps := 0
		for range table.All() {
			steps++
			table.Clear()
			for key := range 20 {
				if err := table.Put(key, 0); err != nil {
					t.Fatal(err)
				}
			}
		}
		if steps != 1 {
			t.Errorf("%d steps", steps)
		}
	})

	t.Run("nested iterations are independent", func(t *testing.T) {
		table, _ := fill(t)
		for outer := range table.All() {
			for inner := range table.All() {
				if inner != outer {
					table.Delete(inner)
					break
				}
			}
			if !table.Delete(outer) {
				t.Fatalf("key %d came after its deletion", outer)
			}
		}
		if table.Len() != 0 {
			t.Errorf("%v never came", tableOrder(table))
		}
	})
}

// The oracles above need a known hash, which word keys' own path through Put does
// not take. So here a twin, kept off that path by an open iteration, shares the seed.
func TestTableWordKeysAgreeWithTheGeneralPath(t *testing.T) {
	testkit.Check(t, tableCases(50), prop.ForAll(func(seed uint64) bool {
		rng := rand.New(rand.NewPCG(seed, 0))
		cfg := cuckoo.TableConfig[int]{Buckets: 1 + rng.IntN(200), Stash: rng.IntN(3)}
		table, twin := tableOf(t, cfg), tableOf(t, cfg)
		cuckoo.ShareSeedAndIterate(twin, table)
		for step := range 10 * cfg.Buckets {
			if key := rng.IntN(3 * cfg.Buckets); rng.IntN(4) == 0 {
				table.Delete(key)
				twin.Delete(key)
			} else if table.Put(key, step) != twin.Put(key, step) {
				return false
			}
		}
		return table.Stats() == twin.Stats() && maps.Equal(maps.Collect(table.All()), maps.Collect(twin.All()))
	}, gen.UInt64()))
}
