package rangehash

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hashindex/hashindex/testkit/placetest"
)

// A window is how often each of the keys "0", "1", ... is seen.
type window []int

func (w window) size() (n int) {
	for _, count := range w {
		n += count
	}
	return n
}

func (w window) feed(t *Tracker[string]) {
	for key, count := range w {
		for range count {
			t.Observe(strconv.Itoa(key), 1)
		}
	}
}

func (w window) shares() (shares []float64) {
	for _, count := range w {
		shares = append(shares, float64(count)/float64(w.size()))
	}
	return shares
}

func figures(t *Tracker[string], keys int) (shares []float64) {
	for key := range keys {
		shares = append(shares, t.Hotness(strconv.Itoa(key)))
	}
	return shares
}

func checkFigures(t *testing.T, tracker *Tracker[string], want ...float64) {
	t.Helper()
	if diff := cmp.Diff(want, figures(tracker, len(want)), cmpopts.EquateApprox(1e-12, 0)); diff != "" {
		t.Error(diff)
	}
}

func TestBadTrackerConfig(t *testing.T) {
	for _, c := range []struct {
		field string
		cfg   TrackerConfig
	}{
		{"Window", TrackerConfig{Window: -1}},
		{"Window", TrackerConfig{Window: MaxWindow + 1}},
		{"Correlation", TrackerConfig{Correlation: -0.1}},
		{"Correlation", TrackerConfig{Correlation: 1.1}},
		{"Correlation", TrackerConfig{Correlation: math.NaN()}},
		{"Refresh", TrackerConfig{Refresh: -1}},
		{"Refresh", TrackerConfig{Refresh: NeverExpire + 1}},
	} {
		_, err := NewTracker[int](c.cfg)
		placetest.Refused(t, err, "rangehash", c.field)
	}
}

func TestFirstWindow(t *testing.T) {
	tracker := new(Tracker[string])
	checkFigures(t, tracker, 0)
	window{1}.feed(tracker)
	checkFigures(t, tracker, 0.002, 0)
	window{149, 100}.feed(tracker)
	checkFigures(t, tracker, 0.3, 0.2)
	window{0, 0, 250}.feed(tracker)
	checkFigures(t, tracker, 0.3, 0.2, 0.5)
}

func TestDrift(t *testing.T) {
	for _, c := range []struct {
		name        string
		correlation float64
		first, next window
		adopt       bool
	}{
		{"a wobble", 0, window{300, 150, 50}, window{285, 160, 55}, false},
		{"the order turns round", 0, window{200, 170, 130}, window{130, 170, 200}, true},
		{"two keys change places", 0, window{60, 40}, window{40, 60}, true},
		{"r = 0.76 at 0.75", 0.75, window{250, 150, 100}, window{200, 200, 100}, false},
		{"r = 0.76 at 0.76", 0.76, window{250, 150, 100}, window{200, 200, 100}, true},
		{"r = 0.93 at the default", 0, window{250, 150, 100}, window{225, 175, 100}, false},
		{"r = 0.89 at the default", 0, window{250, 150, 100}, window{215, 185, 100}, true},
		{"one key, then another", 0, window{500, 0}, window{0, 500}, true},
		{"one key, then two equal", 0, window{500, 0}, window{250, 250}, true},
		{"equal keys, then others", 0, window{2, 2, 2, 0, 0, 0}, window{0, 0, 0, 2, 2, 2}, true},
		{"equal keys, then skew", 0, window{100, 100, 100}, window{150, 80, 70}, true},
		{"skew, then equal keys", 0, window{150, 80, 70}, window{100, 100, 100}, true},
		{"equal keys wobble", 0, window{100, 100, 100}, window{103, 99, 98}, false},
		{"nearly equal keys wobble", 0, window{130, 120, 128, 122}, window{119, 131, 121, 129}, false},
		{"a new key beside a giant", 0, window{450, 50, 0}, window{435, 45, 20}, true},
		{"the same in a short window", 0, window{45, 5, 0}, window{41, 4, 5}, true},
		{"a key grows beside a giant", 0, window{440, 50, 10}, window{410, 45, 45}, true},
		{"a key dies beside a giant", 0, window{435, 45, 20}, window{450, 50, 0}, true},
		{"a few strays beside a giant", 0, window{450, 50, 0}, window{445, 50, 5}, false},
		{"two keys, always correlated", 0, window{475, 25}, window{300, 200}, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			tracker := newTracker(t, TrackerConfig{Window: c.first.size(), Correlation: c.correlation})
			c.first.feed(tracker)
			c.next.feed(tracker)
			want := c.first
			if c.adopt {
				want = c.next
			}
			checkFigures(t, tracker, want.shares()...)
		})
	}
}

func TestFiguresChangeOnlyWhenAWindowEnds(t *testing.T) {
	tracker := new(Tracker[string])
	window{500, 499}.feed(tracker)
	checkFigures(t, tracker, 1, 0)
	window{0, 1}.feed(tracker)
	checkFigures(t, tracker, 0, 1)
}

// Windows are compared with the adopted one, not each with the last.
func TestSlowDriftIsFollowed(t *testing.T) {
	tracker := new(Tracker[string])
	for step := 0; step <= 400; step += 4 {
		window{400 - step, 100, step}.feed(tracker)
	}
	if got := figures(tracker, 3); got[0] > 0.05 || got[2] < 0.7 {
		t.Errorf("the figures are %v, want about 0, 0.2 and 0.8", got)
	}
}

func TestSteadyLoadsKeepTheirFigures(t *testing.T) {
	rng := source(t)
	for name, draw := range map[string]func() uint64{
		"skewed":    rand.NewZipf(rng, 1.3, 1, 14).Uint64,
		"long tail": rand.NewZipf(rng, 1.3, 1, 9999).Uint64,
		"even":      func() uint64 { return rng.Uint64N(10) },
	} {
		tracker, changes, last := new(Tracker[string]), 0, 0.0
		for range 200 {
			for range 500 {
				tracker.Observe(strconv.FormatUint(draw(), 10), 1)
			}
			if h := tracker.Hotness("0"); h != last {
				changes, last = changes+1, h
			}
		}
		if changes > 12 {
			t.Errorf("%s: the figures changed in %d of 200 windows", name, changes)
		}
	}
}

func TestHotnessByCost(t *testing.T) {
	for _, unit := range []float64{1, 1e-300, 1e6, 1e270} {
		tracker := newTracker(t, TrackerConfig{Window: 4})
		tracker.Observe("0", 6*unit)
		for _, bad := range []float64{-1, math.NaN(), math.Inf(1), math.Inf(-1)} {
			tracker.Observe("0", bad)
		}
		tracker.Observe("1", unit)
		checkFigures(t, tracker, 3.0/7, 0.5/7)
		tracker.Observe("2", 0)
		tracker.Observe("1", unit)
		checkFigures(t, tracker, 0.75, 0.25, 0)
		for range 4 {
			tracker.Observe("2", 0)
		}
		checkFigures(t, tracker, 0.75, 0.25, 0)
	}
}

func TestHugeCostsDoNotOverflow(t *testing.T) {
	for _, refresh := range []Refresh{OnDrift, Static, NeverExpire} {
		tracker := newTracker(t, TrackerConfig{Window: 4, Refresh: refresh})
		for i := range 8 {
			tracker.Observe(strconv.Itoa(i%2), math.MaxFloat64)
		}
		checkFigures(t, tracker, 0.5, 0.5)
	}
}

func TestAblations(t *testing.T) {
	for refresh, want := range map[Refresh][]float64{OnDrift: {0, 0, 1}, Static: {0.8, 0.2, 0}, NeverExpire: {0.2, 0.3, 0.5}} {
		tracker := newTracker(t, TrackerConfig{Window: 10, Refresh: refresh})
		window{8, 12, 20}.feed(tracker)
		checkFigures(t, tracker, want...)
	}
}

func TestNeverExpireIsCloseToTheTruth(t *testing.T) {
	forSeeds(t, 100, func(rng *rand.Rand) string {
		size := 1 + rng.IntN(30)
		tracker, truth, total := newTracker(t, TrackerConfig{Window: size, Refresh: NeverExpire}), map[string]float64{}, 0.0
		zipf := rand.NewZipf(rng, 1.1, 1, oneOf[uint64](rng, 5, 1000))
		for i := range uint64(40 * size) {
			key, cost := fmt.Sprint(zipf.Uint64()+i/300), float64(1+rng.IntN(3))
			tracker.Observe(key, cost)
			truth[key], total = truth[key]+cost, total+cost
		}
		slack := 1 / float64(size)
		if len(truth) <= size {
			slack = 0
		}
		for key, cost := range truth {
			if got, want := tracker.Hotness(key), cost/total; got > want || got < want-slack {
				return fmt.Sprintf("window %d: %s has %v, want %v", size, key, got, want)
			}
		}
		return ""
	})
}

// After every window, the figures are wholly the last ones or wholly the new.
func TestFiguresAreSomeWindows(t *testing.T) {
	forSeeds(t, 100, func(rng *rand.Rand) string {
		const keys = 150
		size := oneOf(rng, 1, 2, 20, 300)
		tracker, zipf := newTracker(t, TrackerConfig{Window: size}), rand.NewZipf(rng, 1.01+rng.Float64(), 1, keys-1)
		var last []float64
		for range 10 {
			w, shift := make(window, keys), oneOf[uint64](rng, 0, 0, 0, 5)
			for range size {
				w[(zipf.Uint64()+shift)%keys]++
			}
			w.feed(tracker)
			got := figures(tracker, keys)
			if !cmp.Equal(got, w.shares()) && !cmp.Equal(got, last) {
				return fmt.Sprintf("after %v the figures are %v", w, got)
			}
			last = got
		}
		return ""
	})
}

func TestTrackerMemoryIsBounded(t *testing.T) {
	for _, refresh := range []Refresh{OnDrift, Static, NeverExpire} {
		for _, key := range []func(int) float64{
			func(i int) float64 { return float64(i) },
			func(i int) float64 { return float64(i % 2 * i) }, // a steady hot key: no window is adopted
			func(int) float64 { return math.NaN() },
		} {
			tracker := placetest.Must(NewTracker[float64](TrackerConfig{Window: 100, Refresh: refresh}))
			for i := range 20_000 {
				tracker.Observe(key(i), float64(1+i%7))
				if len(tracker.entries) > 200 || len(tracker.index) > 512 {
					t.Fatalf("%v: %d entries and %d slots", refresh, len(tracker.entries), len(tracker.index))
				}
			}
		}
	}
}
