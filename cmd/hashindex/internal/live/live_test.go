package live

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
)

var segments = []workload.Segment{{ID: "a", Size: 1001}, {ID: "b", Size: 3000, Index: 1}}

// threeQueries asks for a, a and b, ten seconds apart.
func threeQueries(yield func(workload.Query, error) bool) {
	for i, n := range []int{0, 0, 1} {
		if !yield(workload.Query{Time: time.Duration(i) * 10 * time.Second, Segments: segments[n : n+1], Work: 1}, nil) {
			return
		}
	}
}

func newRun(t *testing.T) Run {
	t.Helper()
	store, err := NewStore(t.Context(), segments)
	p, policyErr := policy.New("consistent", policy.Config{})
	if err := errors.Join(err, policyErr); err != nil {
		t.Fatal(err)
	}
	return Run{Config: sim.Config{Workers: 1, ScanRate: 1000, Bandwidth: 500}, Store: store, Policy: p}
}

func TestWorkersArePaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got, err := newRun(t).Do(t.Context(), threeQueries)
		if want := (3.003 + 1.001 + 9) / 3; err != nil || math.Abs(got.Mean-want) > 1e-6 || got.FetchedBytes != 4001 || got.Errors != 0 {
			t.Errorf("got %+v, %v; want a mean of %v", got, err, want)
		}
	})
}

func TestAWrongByteIsCaught(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		run := newRun(t)
		run.Store.sizes["a"]-- // its reads now lack the last byte
		var reasons error
		run.Answered = func(err error) { reasons = errors.Join(reasons, err) }
		got, err := run.Do(t.Context(), threeQueries)
		if err != nil || got.Errors != 2 || got.Queries != 1 || !strings.Contains(reasons.Error(), `wrong answer for segment "a"`) {
			t.Errorf("got %+v, %v, %v", got, err, reasons)
		}
	})
}

func TestACancelledRunEndsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := newRun(t).Do(ctx, threeQueries); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestMemory(t *testing.T) {
	for cfg, want := range map[*sim.Config]int64{{Workers: 1, CacheBytes: 10}: 3010, {Workers: 1, CacheBytes: 1e9}: 4001, {Workers: 9, CacheBytes: 1e9}: 5002} {
		if got, err := Memory(*cfg, segments, threeQueries); got != want || err != nil {
			t.Errorf("%+v: got %d, %v; want %d", cfg, got, err, want)
		}
	}
}
