package live

import (
	"errors"
	"math"
	"testing"
	"testing/synctest"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

// The simulator must say what a real Local does, on a clock that has no noise.
func TestTheSimulatorMatchesALocal(t *testing.T) {
	equal := workload.Config{Segments: 200, SegmentSize: 1000, Theta: 0.9}
	tailed := workload.Config{Segments: 400, SegmentSize: 100, MaxSegmentSize: 20_000, SizeTail: 0.7, Theta: 0.9}
	joins := workload.Config{Segments: 60, SegmentSize: 1000, SegmentsPerQuery: 2}
	poisson := func(u float64) workload.Schedule {
		return workload.Schedule{Arrivals: workload.Poisson, Utilization: u}
	}
	for name, s := range map[string]experiment.Scenario{
		"all fits":      {Generator: equal, Schedule: poisson(0.5), Cluster: sim.Config{Concurrency: 4, CacheBytes: 1e6}},
		"small caches":  {Generator: equal, Schedule: poisson(0.2), Cluster: sim.Config{Concurrency: 2, CacheBytes: 20_000}},
		"lru":           {Generator: equal, Schedule: poisson(0.15), Cluster: sim.Config{Concurrency: 2, CacheBytes: 20_000, Eviction: "lru"}},
		"heavy tail":    {Generator: tailed, Schedule: poisson(0.2), Cluster: sim.Config{Concurrency: 4, CacheBytes: 60_000}},
		"tight budget":  {Generator: equal, Schedule: poisson(0.4), Cluster: sim.Config{Concurrency: 4, CacheBytes: 1e6, InFlightBytes: 2000}},
		"joins":         {Generator: joins, Schedule: poisson(0.1), Cluster: sim.Config{Concurrency: 3, CacheBytes: 20_000, Colocate: true}},
		"paper's":       {Generator: equal, Schedule: poisson(0.2), Cluster: sim.Config{CacheBytes: 30_000}},
		"slow, batches": {Generator: equal, Schedule: workload.Schedule{BatchSize: 50, BatchEvery: 1e8}, Cluster: sim.Config{Concurrency: 2, CacheBytes: 1e6, Slowdowns: []float64{2}}},
	} {
		s.Generator.Queries, s.Cluster.Workers, s.Cluster.ScanRate, s.Cluster.Bandwidth = 2000, 4, 1e6, 400e3
		names := []string{"consistent", "bounded", "adaptive"}
		want, simErr := s.Compare((*experiment.Plan).Simulate, names, 1, 1)
		got, err := s.Compare(func(plan *experiment.Plan, name string) (result sim.Result, err error) {
			synctest.Test(t, func(t *testing.T) {
				store, storeErr := NewStore(t.Context(), plan.Workload.Segments())
				p, policyErr := policy.New(name, plan.Policy)
				if err = errors.Join(storeErr, policyErr); err == nil {
					result, err = Run{Config: plan.Cluster, Store: store, Policy: p}.Do(t.Context(), plan.Queries)
				}
			})
			return result, err
		}, names, 1, 1)
		if err := errors.Join(simErr, err); err != nil {
			t.Fatal(err)
		}
		for i, local := range got {
			mean, fetches := want[i].Mean/local.Mean, float64(want[i].Fetches)/float64(local.Fetches)
			t.Logf("%s, %s: the simulator's mean is %.3f of Local's, and its fetches %.3f", name, local.Name, mean, fetches)
			if math.Abs(mean-1) > 0.1 || math.Abs(fetches-1) > 0.1 || math.Abs(want[i].HitRate-local.HitRate) > 0.03 || local.Errors > 0 {
				t.Errorf("%s, %s: they differ by too much; the hit rates are %.3f and %.3f, with %d errors", name, local.Name, want[i].HitRate, local.HitRate, local.Errors)
			}
		}
	}
}
