package load_test

import (
	"slices"
	"testing"

	"github.com/hashindex/hashindex/internal/load"
)

func TestCounter(t *testing.T) {
	c := new(load.Counter)
	got := []bool{c.Drop(), c.Take(0), c.Take(0), c.Take(1), c.Drop()}
	if want := []bool{false, true, false, true, true}; !slices.Equal(got, want) || c.Load() != 1 {
		t.Errorf("got %v and a load of %d, want %v and 1", got, c.Load(), want)
	}
	if held := (load.Counters{c}).Retire(); held != 1 || c.Take(c.Load()) || c.Take(1) || c.Drop() {
		t.Errorf("a retired counter held %d, or still counts", held)
	}
}

func TestCarry(t *testing.T) {
	old := load.Counters{{}, {}, {}, {}, {}}
	next, left := old.Carry(3, func(yield func(int, int) bool) { _ = yield(1, 0) && yield(3, 2) })
	if next[0] != old[1] || next[2] != old[3] || next[1] == nil || slices.Contains(old, next[1]) {
		t.Errorf("from %v, got %v", old, next)
	}
	if !slices.Equal(left, load.Counters{old[0], old[2], old[4]}) {
		t.Errorf("from %v, left %v", old, left)
	}
}
