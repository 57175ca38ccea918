package cuckoo

import (
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/hashindex/hashindex/internal/testkit"
)

func TestMapFollowsBuiltinMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
	var m Map[int, int]
	want := map[int]int{}
	for i := range 400_000 {
		key := rng.IntN(100_000)
		old, present := want[key]
		if got, ok := m.Get(key); got != old || ok != present {
			t.Fatalf("Get(%d) = %d, %t; want %d, %t", key, got, ok, old, present)
		}
		if rng.IntN(4) == 0 {
			m.Delete(key)
			delete(want, key)
		} else {
			m.Put(key, i)
			want[key] = i
		}
	}
	m.Shrink()
	if m.Len() != len(want) || !maps.Equal(maps.Collect(m.All()), want) {
		t.Fatal("the entries differ")
	}
}
