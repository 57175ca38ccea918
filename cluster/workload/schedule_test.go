package workload

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

func TestBatchAndTraceArrivals(t *testing.T) {
	w := closing(t, must(Read(strings.NewReader(clean), TraceConfig{})))
	for s, want := range map[Schedule][]time.Duration{
		{}:                                      {0, 0, 0},
		{BatchSize: 2}:                          {0, 0, 10 * time.Second},
		{BatchSize: 1, BatchEvery: time.Minute}: {0, time.Minute, 2 * time.Minute},
		{Arrivals: Trace}:                       {0, 2 * time.Second, 3 * time.Second},
		{Arrivals: Trace, Speed: 4}:             {0, 500 * time.Millisecond, 750 * time.Millisecond},
	} {
		var got []time.Duration
		for _, q := range collect(w, s) {
			got = append(got, q.Time)
		}
		if !slices.Equal(got, want) || w.Duration(s) != want[2] {
			t.Errorf("%+v: arrivals %v and duration %v; want %v", s, got, w.Duration(s), want)
		}
	}
}

func TestPoissonArrivalsReachTheUtilization(t *testing.T) {
	w, _ := generated(t, Config{Queries: 40_000, SegmentSize: 1e6, MaxSegmentSize: 9e6, SegmentsPerQuery: 2, Operators: []float64{1, 3}})
	for want, s := range map[float64]Schedule{0.7: {}, 2: {Utilization: 2, Seed: 1}} {
		s.Arrivals, s.Capacity = Poisson, 1e9
		queries := collect(w, s)
		end := queries[len(queries)-1].Time
		var scanned float64
		var long int
		for i, q := range queries[1:] {
			scanned += float64(q.Segments[0].Size+q.Segments[1].Size) * q.Work
			if gap := q.Time - queries[i].Time; gap < 0 {
				t.Fatalf("time goes back at query %d", i)
			} else if gap > end/40_000 {
				long++
			}
		}
		wantShare(t, "gaps above the mean", long, 40_000, 1/math.E)
		if got := scanned / end.Seconds() / 1e9; math.Abs(got/want-1) > 0.025 || math.Abs(float64(w.Duration(s))/float64(end)-1) > 0.025 {
			t.Errorf("utilization %v, want %v; ended at %v, expected %v", got, want, end, w.Duration(s))
		}
	}
}

func TestPoissonWithNothingToScan(t *testing.T) {
	w := closing(t, must(Read(strings.NewReader("key,size\na,0\nb,0\n"), TraceConfig{})))
	if got := collect(w, Schedule{Arrivals: Poisson, Capacity: 1}); len(got) != 2 || got[1].Time != 0 {
		t.Errorf("got %v", got)
	}
}

func TestBadSchedules(t *testing.T) {
	w, _ := generated(t, Config{Queries: 10})
	for says, s := range map[string]Schedule{
		"Arrivals": {Arrivals: "burst"}, "--time": {Arrivals: Trace}, "Capacity": {Arrivals: Poisson},
		"BatchSize": {BatchSize: -1}, "BatchEvery": {BatchEvery: -1}, "Speed": {Speed: math.NaN()}, "Utilization": {Utilization: math.Inf(1)},
		"100 years": {Arrivals: Poisson, Capacity: 1e-300, Utilization: 1e-300},
	} {
		_, err := w.Replay(s)
		if wantError(t, err, says); w.Duration(s) != 0 {
			t.Errorf("%+v has a duration", s)
		}
	}
}

// spilled returns a workload of n queries, most of them in a file. Query i asks
// for key i%5000 at i ms.
func spilled(n int) (*Workload, error) {
	var text strings.Builder
	text.WriteString("time_ms,key\n")
	for i := range n {
		text.WriteString(strconv.Itoa(i) + "," + strconv.Itoa(i%5000) + "-long-enough-to-fill-chunks\n")
	}
	b := newBuilder(TraceConfig{})
	b.w.tape.room = 1
	if err := b.read(strings.NewReader(text.String())); err != nil {
		return nil, err
	}
	return b.w, b.finish()
}

func TestASpilledTapeReplaysConcurrently(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	const n = 50_000
	w := must(spilled(n))
	if len(w.tape.memory) != 1 || len(w.tape.lengths) < 2 || len(w.Segments()) != 5000 {
		t.Fatalf("%d blocks in memory, %d in the file, %d segments", len(w.tape.memory), len(w.tape.lengths), len(w.Segments()))
	}
	queries := must(w.Replay(Schedule{Arrivals: Trace}))
	var group sync.WaitGroup
	for _, stop := range []int{10, n / 2, n, n} {
		group.Go(func() {
			i := 0
			for q, err := range queries {
				if err != nil || q.Time != time.Duration(i)*time.Millisecond || !strings.HasPrefix(q.Segments[0].ID, strconv.Itoa(i%5000)+"-") {
					t.Errorf("query %d is %v, %v", i, q, err)
					return
				}
				if i++; i == stop {
					return
				}
			}
			t.Errorf("ended after %d queries", i)
		})
	}
	group.Wait()

	if err := errors.Join(w.Close(), w.Close()); err != nil || len(must(os.ReadDir(dir))) > 0 {
		t.Errorf("Close: %v, leaving %v", err, must(os.ReadDir(dir)))
	}
	var errs []error
	for _, err := range queries {
		errs = append(errs, err)
	}
	if len(errs) != 1 || !errors.Is(errs[0], fs.ErrClosed) {
		t.Errorf("after Close: %.3v", errs)
	}
}

func TestNowhereToSpill(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	t.Setenv("TMPDIR", missing)
	t.Setenv("TMP", missing)
	if _, err := spilled(50_000); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestReplayIsRepeatableAndAllocatesNothingPerQuery(t *testing.T) {
	w, _ := generated(t, Config{SegmentsPerQuery: 3})
	s := Schedule{Arrivals: Poisson, Capacity: 1e9, Seed: 7}
	queries := must(w.Replay(s))
	var ends []time.Duration
	allocs := testing.AllocsPerRun(1, func() {
		var end time.Duration
		for q, err := range queries {
			end = must(q, err).Time
		}
		ends = append(ends, end)
	})
	if allocs > 30 || ends[0] != ends[1] {
		t.Errorf("%v allocations for %d queries, which ended at %v", allocs, w.Len(), ends)
	}
	if s.Seed++; collect(w, s)[w.Len()-1].Time == ends[0] {
		t.Error("another seed gave the same arrivals")
	}
}

func BenchmarkReplay(b *testing.B) {
	w := closing(b, must(Generate(Config{Queries: 1_000_000, Segments: 10_000})))
	queries := must(w.Replay(Schedule{Arrivals: Poisson, Capacity: 1e12}))
	for b.Loop() {
		for q, err := range queries {
			must(q, err)
		}
	}
	b.ReportMetric(float64(b.N*w.Len())/b.Elapsed().Seconds(), "queries/s")
}
