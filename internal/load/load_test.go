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
	var total load.Total
	if (load.Counters{c}).Retire(&total); total.Load() != -1 || c.Held() != 0 || c.Take(c.Load()) || c.Take(1) || c.Drop() {
		t.Errorf("a retired counter added %d to the total, or still counts", total.Load())
	}
}

func TestAClosedCounterHoldsLeasesOutsideTheTotal(t *testing.T) {
	var c load.Counter
	var total load.Total
	check := func(when string, held, sum int64) {
		t.Helper()
		if c.Held() != held || total.Load() != sum {
			t.Errorf("%s: %d held and a total of %d, want %d and %d", when, c.Held(), total.Load(), held, sum)
		}
	}
	for c.Take(total.Load()) && total.Add(1) < 3 {
	}
	c.Close(&total)
	check("closed", 3, 0)
	if c.Take(c.Load()) || c.Take(3) || c.Drop() {
		t.Error("a closed counter took a lease, or dropped one from the total")
	}
	c.Open(&total)
	check("open again", 2, 2)
	c.Close(&total)
	load.Counters{&c}.Retire(&total)
	check("retired while closed", 0, 0)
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
