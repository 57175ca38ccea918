package sim_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
	"github.com/hashindex/hashindex/testkit"
)

func TestTheShippedWorkerByHand(t *testing.T) {
	const s = time.Second
	for name, tc := range map[string]struct {
		cfg     sim.Config
		queries []workload.Query
		ends    []time.Duration
		fetches int64
	}{
		"reads share the link":          {sim.Config{Concurrency: 2}, []workload.Query{query(0, 2), query(0, 6)}, []time.Duration{6 * s, 14 * s}, 2},
		"the budget makes them queue":   {sim.Config{Concurrency: 2, InFlightBytes: 7}, []workload.Query{query(0, 2), query(0, 6)}, []time.Duration{4 * s, 14 * s}, 2},
		"misses join a read":            {sim.Config{Concurrency: 2}, []workload.Query{query(0, 4), query(s, 4), query(2*s, 4)}, []time.Duration{8 * s, 8 * s, 12 * s}, 1},
		"a hit passes a miss":           {sim.Config{Concurrency: 1}, []workload.Query{query(0, 1), query(2*s, 9), query(3*s, 1)}, []time.Duration{2 * s, 4 * s, 20 * s}, 2},
		"what is in use is not evicted": {sim.Config{Concurrency: 2, CacheBytes: 9}, []workload.Query{query(0, 9), query(10*s, 1), query(20*s, 9)}, []time.Duration{12 * s, 18 * s, 29 * s}, 2},
	} {
		tc.cfg.Workers, tc.cfg.ScanRate, tc.cfg.Bandwidth = 1, 1, 1
		p := newSpy(t, "consistent")
		result, err := sim.Run(tc.cfg, p, replay(tc.queries...))
		var ends []time.Duration
		for _, r := range p.replies {
			ends = append(ends, r.Now)
		}
		if diff := cmp.Diff(tc.ends, ends); err != nil || diff != "" || result.Fetches != tc.fetches {
			t.Errorf("%s: %d fetches, %v\n%s", name, result.Fetches, err, diff)
		}
	}
}

// Joins that overlap, under a tiny cache and budget, must not wait for each other.
func TestEveryQueryEnds(t *testing.T) {
	testkit.Check(t, 200, prop.ForAll(func(draws []uint16, concurrency, cache, budget int) bool {
		var queries []workload.Query
		for i, d := range draws {
			queries = append(queries, query(time.Duration(i)*time.Second, []int{int(d % 4), 4 + int(d>>2%3), 7 + int(d>>4%3)}[:1+d>>8%3]...))
		}
		cfg := sim.Config{Workers: 2, ScanRate: 9, Bandwidth: 3, Colocate: true, Concurrency: concurrency, CacheBytes: int64(cache), InFlightBytes: int64(budget)}
		result, err := sim.RunShared(cfg, []policy.Policy{newSpy(t, "adaptive"), newSpy(t, "adaptive")}, replay(queries...))
		return err == nil && result.Queries == int64(len(queries))
	}, gen.SliceOfN(60, gen.UInt16()), gen.IntRange(0, 3), gen.IntRange(1, 30), gen.IntRange(1, 30)))
}

func TestOnlyTheShippedWorkerResistsAScan(t *testing.T) {
	var queries []workload.Query
	for i, size := range slices.Concat([]int{100, 100, 100}, []int{101, 102, 103, 104, 105, 106, 107, 108, 109, 110, 111, 112}, []int{100}) {
		queries = append(queries, query(time.Duration(i)*time.Second, size))
	}
	for cfg, want := range map[*sim.Config]int64{{}: 14, {Eviction: "s3fifo"}: 13, {Concurrency: 1}: 13, {Concurrency: 1, Eviction: "lru"}: 14} {
		cfg.Workers, cfg.CacheBytes = 1, 1000
		if got, err := sim.Run(*cfg, newSpy(t, "consistent"), replay(queries...)); err != nil || got.Fetches != want {
			t.Errorf("%+v: %d fetches, %v; want %d", cfg, got.Fetches, err, want)
		}
	}
}

func TestCoordinatorsShareTheQueriesAndEachHearsOfEveryChange(t *testing.T) {
	var queries []workload.Query
	for i := range 300 {
		queries = append(queries, query(time.Duration(i)*time.Second, i))
	}
	spies := []*spy{newSpy(t, "consistent"), newSpy(t, "consistent")}
	if _, err := sim.RunShared(sim.Config{Workers: 1}, []policy.Policy{spies[0], spies[1]}, replay(queries...)); err != nil {
		t.Fatal(err)
	}
	for _, s := range spies {
		heard := 0
		for _, r := range s.replies {
			if heard += len(r.Changes); int64(heard) != r.Sizes[0]+1 {
				t.Fatalf("%d changes were heard of by segment %d", heard, r.Sizes[0])
			}
		}
		if math.Abs(float64(len(s.picks))-150) > 30 {
			t.Errorf("one coordinator had %d of 300 queries", len(s.picks))
		}
	}
}

func TestOverloadIsNoticed(t *testing.T) {
	for _, concurrency := range []int{0, 4} {
		for utilization, want := range map[float64]bool{0.1: false, 0.8: false, 1.2: true, 3: true} {
			s := experiment.Scenario{
				Generator: workload.Config{Queries: 5000}, Cluster: sim.Config{Workers: 1, CacheBytes: 1e10, Concurrency: concurrency},
				Schedule: workload.Schedule{Arrivals: workload.Poisson, Utilization: utilization},
			}
			if got, err := s.Compare((*experiment.Plan).Simulate, []string{"consistent"}, 1, 1); err != nil || got[0].Overloaded != want {
				t.Errorf("concurrency %d, utilization %v: got %v, %v", concurrency, utilization, got, err)
			}
		}
	}
	var r sim.Recorder
	for i := range 1000 {
		r.Query(time.Millisecond + time.Duration(i/995)*time.Hour)
	}
	if r.Result("").Overloaded {
		t.Error("five slow queries at the end were taken for an overload")
	}
}
