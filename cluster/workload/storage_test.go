package workload

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

// Among this many keys, about ten pairs share the 32 bits of hash that the catalog keeps.
func TestCatalogTellsCollidingKeysApart(t *testing.T) {
	const keys = 300_000
	c := newCatalog()
	var key []byte
	for i := range 2 * keys {
		key = strconv.AppendInt(key[:0], int64(1e6+i%keys), 10)
		if got := c.add(key, 1); int(got) != i%keys {
			t.Fatalf("key %s has the number %d; want %d", key, got, i%keys)
		}
	}
}

func TestTapeGivesBackAnyEntries(t *testing.T) {
	testkit.Check(t, 10, prop.ForAll(func(seed uint64, room int) bool {
		random := rand.New(rand.NewPCG(seed, 0))
		tape := newTape()
		closing(t, &Workload{tape: tape})
		tape.room = room
		entries := make([]entry, 3000)
		for i := range entries {
			e := entry{time: int64(random.Uint64()), operator: random.IntN(300)}
			for range 1 + random.IntN(60) {
				e.segments = append(e.segments, random.Uint32()>>random.IntN(32))
			}
			entries[i] = must(e, tape.add(&e))
		}
		for e, err := range tape.all() {
			if want := entries[0]; err != nil || e.time != want.time || e.operator != want.operator || !slices.Equal(e.segments, want.segments) {
				return false
			}
			entries = entries[1:]
		}
		return len(entries) == 0 && len(tape.lengths) > 1
	}, gen.UInt64(), gen.IntRange(0, blockBytes)))
}
