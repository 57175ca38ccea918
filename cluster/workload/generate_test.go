package workload

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

func generated(t *testing.T, cfg Config) (*Workload, []Query) {
	cfg.Seed = cmp.Or(cfg.Seed, uint64(testkit.Seed(t)))
	w := closing(t, must(Generate(cfg)))
	return w, collect(w, Schedule{})
}

func requestsByID(queries []Query) map[string]int {
	counts := map[string]int{}
	for _, q := range queries {
		for _, s := range q.Segments {
			counts[s.ID]++
		}
	}
	return counts
}

// wantShare allows five standard deviations.
func wantShare(t *testing.T, what any, count, trials int, p float64) {
	t.Helper()
	n := float64(trials)
	if math.Abs(float64(count)-n*p) > 5*math.Sqrt(n*p*(1-p)) {
		t.Errorf("%v: %d of %d; want about %.0f", what, count, trials, n*p)
	}
}

func TestPopularityFollowsTheta(t *testing.T) {
	for theta, cfg := range map[float64]Config{1.3: {}, 1: {Theta: 1}, 0.5: {Theta: 0.5}, 0: {Uniform: true}} {
		_, queries := generated(t, cfg)
		counts := slices.Sorted(maps.Values(requestsByID(queries)))
		slices.Reverse(counts)
		var sum float64
		for rank := 1; rank <= 15; rank++ {
			sum += math.Pow(float64(rank), -theta)
		}
		if len(counts) != 15 || queries[0].Segments[0].Size != 440e6 || queries[0].Work != 1 {
			t.Fatalf("%d segments, and first %+v", len(counts), queries[0])
		}
		for i, count := range counts {
			wantShare(t, cfg, count, 20_000, math.Pow(float64(i+1), -theta)/sum)
		}
	}
}

func TestDrawsWithoutReplacement(t *testing.T) {
	const trials = 50_000
	weights := []float64{1, 1. / 2, 1. / 3, 1. / 4}
	z := newZipf(4, 1, rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0)))
	var pairs [4][4]int
	for range trials {
		ranks := z.draw(2)
		pairs[ranks[0]][ranks[1]]++
	}
	const sum = 25. / 12
	for a, row := range pairs {
		for b, count := range row {
			p := weights[a] / sum * weights[b] / (sum - weights[a])
			if a == b {
				p = 0
			}
			wantShare(t, []int{a, b}, count, trials, p)
		}
	}
}

func TestGeneratedQueriesAreWellFormed(t *testing.T) {
	testkit.Check(t, 200, prop.ForAll(func(seed uint64, queries, segments, each, drifts int, theta, change float64) bool {
		cfg := Config{Queries: queries, Segments: segments, SegmentsPerQuery: min(each, segments), SegmentSize: 5, MaxSegmentSize: 7,
			Theta: theta, Change: change, Drifts: drifts, Seed: seed}
		w, all := generated(t, cfg)
		for _, q := range all {
			if len(requestsByID([]Query{q})) != cfg.SegmentsPerQuery {
				return false
			}
			for _, s := range q.Segments {
				if w.Segments()[s.Index] != s || s.Size < 5 || s.Size > 7 {
					return false
				}
			}
		}
		again, _ := generated(t, cfg)
		return len(all) == queries && w.Len() == queries && len(requestsByID(all)) == len(w.Segments()) && spell(w) == spell(again)
	}, gen.UInt64(), gen.IntRange(1, 50), gen.IntRange(1, 12), gen.IntRange(1, 12), gen.IntRange(0, 60),
		gen.OneConstOf(0.01, 1.3, 60.0, 1e300), gen.Float64Range(0, 1)))
}

func TestSizesAndOperatorsAreEven(t *testing.T) {
	w, queries := generated(t, Config{Segments: 3000, Uniform: true, SegmentSize: 1, MaxSegmentSize: 3, Operators: []float64{1, 2.5}})
	sizes, work := map[int64]int{}, map[float64]int{}
	for _, s := range w.Segments() {
		sizes[s.Size]++
	}
	for _, q := range queries {
		work[q.Work]++
	}
	for size := range int64(3) {
		wantShare(t, "size", sizes[size+1], len(w.Segments()), 1./3)
	}
	wantShare(t, "work", work[2.5], len(queries), 0.5)
}

func TestChangeRetiresSegmentsOverTheRun(t *testing.T) {
	w, queries := generated(t, Config{Segments: 10, Uniform: true, Change: 0.3})
	if n := len(w.Segments()); n != 13 {
		t.Errorf("%d segments in all; want 13", n)
	}
	for quarter := range slices.Chunk(queries, 5000) {
		if n := len(requestsByID(quarter)); n != 10 {
			t.Errorf("%d segments in a quarter; want 10", n)
		}
	}
}

func TestDriftMovesTheHotSegment(t *testing.T) {
	// At this skew every query asks for the hottest segment.
	_, queries := generated(t, Config{Queries: 400, Segments: 1_000_000, Theta: 100, Drifts: 3})
	counts := slices.Collect(maps.Values(requestsByID(queries)))
	if !slices.Equal(counts, []int{100, 100, 100, 100}) {
		t.Errorf("requests by segment: %v", counts)
	}
}

func TestSeedsDiffer(t *testing.T) {
	a, _ := generated(t, Config{Queries: 50, Seed: 1})
	b, _ := generated(t, Config{Queries: 50, Seed: 2})
	if spell(a) == spell(b) {
		t.Error("two seeds gave one workload")
	}
}

func TestBadConfigs(t *testing.T) {
	for says, cfg := range map[string]Config{
		"Queries|negative": {Queries: -1}, "Segments|limit": {Segments: 1 << 30}, "SegmentSize": {SegmentSize: -1},
		"MaxSegmentSize|below": {MaxSegmentSize: 5}, "Theta|NaN": {Theta: math.NaN()}, "Theta|Inf": {Theta: math.Inf(1)},
		"SegmentsPerQuery|15": {SegmentsPerQuery: 16}, "Operators[1]": {Operators: []float64{1, 0}}, "Change": {Change: 1.5}, "Drifts": {Drifts: -1},
	} {
		_, err := Generate(cfg)
		wantError(t, err, strings.Split(says, "|")...)
	}
}

func TestSizesFollowTheirTail(t *testing.T) {
	w, _ := generated(t, Config{Segments: 100_000, Uniform: true, SegmentSize: 1000, MaxSegmentSize: 1e7, SizeTail: 0.5})
	for size, want := range map[int64]float64{999: 1, 4000: 49.0 / 99, 1e5: 9.0 / 99, 1e7: 0} {
		above := 0
		for _, seg := range w.Segments() {
			if seg.Size > size {
				above++
			}
		}
		wantShare(t, size, above, len(w.Segments()), want)
	}
	for _, bad := range []float64{-1, 11, math.NaN()} {
		if _, err := Generate(Config{SizeTail: bad}); err == nil || !strings.Contains(err.Error(), "SizeTail") {
			t.Errorf("SizeTail %v: %v", bad, err)
		}
	}
}
