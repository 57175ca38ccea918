package policy_test

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
	"github.com/hashindex/hashindex/testkit"
)

// These tests run in virtual time, so their figures are exact for a seed.

// rivals simulates adaptive and the named policies, and returns adaptive's
// medians, the least mean and p99 of the others, and the first one's fetches.
func rivals(t *testing.T, s experiment.Scenario, seeds int, names ...string) (adaptive, best sim.Result) {
	t.Helper()
	if testing.Short() {
		t.Skip("simulates many runs on one goroutine")
	}
	s.Policy.LeastLoaded = true // the stronger hothash
	results, err := s.Compare((*experiment.Plan).Simulate, append([]string{"adaptive"}, names...), 1, seeds)
	if err != nil {
		t.Fatal(err)
	}
	best = results[1]
	for _, r := range results[2:] {
		best.Mean, best.P99 = min(best.Mean, r.Mean), min(best.P99, r.P99)
	}
	return results[0], best
}

func TestAdaptiveNearsTheLimitOnTheDefaults(t *testing.T) {
	// 500 scans of 0.176 s shared evenly by 20 workers wait 13 scans on average.
	const limit = 13 * 0.176
	got, bounded := rivals(t, experiment.Scenario{}, 9, "bounded")
	if got.Mean < limit || got.Mean > 1.05*limit || 4*got.Fetches > 3*bounded.Fetches {
		t.Errorf("mean %v with %d fetches; bounded makes %d", got.Mean, got.Fetches, bounded.Fetches)
	}
}

func trace(t *testing.T, name string, cfg workload.TraceConfig) experiment.Scenario {
	t.Helper()
	f, err := os.Open(testkit.Data(t, name))
	if err != nil {
		t.Fatal(err)
	}
	cfg.SegmentSize = 64e6
	w, err := workload.Read(f, cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if f.Close() != nil || w.Close() != nil {
			t.Error("cannot close the trace")
		}
	})
	return experiment.Scenario{Trace: w, Schedule: workload.Schedule{Arrivals: workload.Poisson}}
}

func TestAdaptiveWinsOnRealTraces(t *testing.T) {
	for name, cfg := range map[string]workload.TraceConfig{"nasa.csv.gz": {}, "cloudphysics.csv.gz": {Key: "lbn", Group: 131072}} {
		got, best := rivals(t, trace(t, name, cfg), 3, "bounded", "balanced", "hothash", "lbmp")
		if got.Mean > 0.65*best.Mean || got.P99 > 0.75*best.P99 || 4*got.Fetches > 3*best.Fetches {
			t.Errorf("%s: mean, p99 and fetches are %v, %v, %d against %v, %v, %d", name, got.Mean, got.P99, got.Fetches, best.Mean, best.P99, best.Fetches)
		}
	}
	got, best := rivals(t, trace(t, "mooncake.jsonl.gz", workload.TraceConfig{Queries: 2000}), 1, "bounded", "hothash", "random")
	if got.Mean > 1.05*best.Mean {
		t.Errorf("mooncake: the mean is %v against %v", got.Mean, best.Mean)
	}
}

func TestAdaptiveIsNeverFarBehind(t *testing.T) {
	for _, sweep := range experiment.Sweeps() {
		t.Run(sweep.Name, func(t *testing.T) {
			t.Parallel()
			for _, value := range []float64{slices.Min(sweep.Values), slices.Max(sweep.Values)} {
				got, best := rivals(t, sweep.At(value), 1, "bounded", "consistent", "hothash", "random")
				if got.Mean > 1.05*best.Mean {
					t.Errorf("%s: the mean is %v against %v", sweep.Label(value), got.Mean, best.Mean)
				}
			}
		})
	}
}

func TestAdaptiveCopesWithHardCases(t *testing.T) {
	poisson := func(u float64) workload.Schedule {
		return workload.Schedule{Arrivals: workload.Poisson, Utilization: u}
	}
	for name, s := range map[string]experiment.Scenario{
		"dear fetches and one hot key": {
			Generator: workload.Config{Queries: 8000, Theta: 2}, Schedule: poisson(0.6), Cluster: sim.Config{Workers: 8, Bandwidth: 50e6},
		},
		"a few long queries, light load": {
			Generator: workload.Config{Queries: 8000, Segments: 60, SegmentSize: 64e6, Theta: 2, Operators: []float64{0.1, 0.1, 0.1, 4}},
			Schedule:  poisson(0.05), Cluster: sim.Config{Workers: 60, Bandwidth: 5000e6},
		},
	} {
		if got, best := rivals(t, s, 3, "bounded", "balanced", "hothash"); got.Mean > 1.05*best.Mean {
			t.Errorf("%s: the mean is %v against %v", name, got.Mean, best.Mean)
		}
	}
}

func TestAdaptiveSharesByMeasuredSpeed(t *testing.T) {
	s := experiment.Scenario{Cluster: sim.Config{Workers: 4, Slowdowns: []float64{4}}, Schedule: workload.Schedule{BatchSize: 150}}
	got, _ := rivals(t, s, 1, "random")
	if share := float64(got.Workers[0].Tasks) / 20_000; share < 0.06 || share > 0.09 {
		t.Errorf("a worker with 1/13 of the speed served %v", share)
	}
}

// fetched answers a ticket as a miss that took a second, on a worker whose cache
// reaches back to the stamp oldest.
func (d *driver) fetched(t policy.Ticket, stamp, oldest uint64) {
	d.now += time.Second
	d.Done(t, policy.Reply{Now: d.now, Report: policy.Report{
		Sizes: []int64{1}, Fetches: 1, FetchedBytes: 1, Fetch: time.Second, Run: time.Millisecond,
		Slots: 1, Capacity: 100, Stamp: stamp, Oldest: oldest,
	}})
}

func TestAdaptiveFollowsWhatWorkersReport(t *testing.T) {
	d := drive(t, "adaptive", policy.Config{}, 2)
	first := d.pick("key")
	home, other := first.Worker, 1-first.Worker
	d.Done(first, policy.Reply{Outcome: policy.Abandoned})
	d.fetched(d.pick("key", home), 10, 10)

	again := d.pick("key")
	if again.Worker != other {
		t.Fatal("the query did not go to the worker that has its segment")
	}
	d.fetched(again, 11, 11)
	d.fetched(d.pick("filler", home), 90, 50) // another coordinator's queries have evicted the key
	if d.pick("key").Worker != home {
		t.Error("a reported eviction was ignored")
	}
}

func TestAdaptiveShunsFrozenAndFailingWorkers(t *testing.T) {
	for _, fails := range []bool{false, true} {
		d := drive(t, "adaptive", policy.Config{}, 3)
		first := d.pick("key")
		d.fetched(first, 1, 1)
		lost := 0
		for range 100 {
			switch ticket := d.pick("key"); {
			case ticket.Worker != first.Worker:
				d.fetched(ticket, 1, 1)
			case fails:
				d.Done(ticket, policy.Reply{Now: d.now, Outcome: policy.Failed})
				fallthrough
			default:
				lost++
				d.now += time.Second
			}
		}
		if lost > 6 {
			t.Errorf("fails %v: %d queries went to the broken worker", fails, lost)
		}
	}
}

func TestAdaptiveAllowsForOtherCoordinators(t *testing.T) {
	for queued, stays := range map[int]bool{0: true, 100_000: false} {
		d := drive(t, "adaptive", policy.Config{}, 2)
		first := d.pick("key")
		d.Done(first, policy.Reply{Report: policy.Report{
			Sizes: []int64{1}, Fetches: 1, FetchedBytes: 1, Fetch: time.Second, Run: time.Millisecond, Queued: queued, Capacity: 9,
		}})
		if (d.pick("key").Worker == first.Worker) != stays {
			t.Errorf("with %d queries of others on the holder, staying should be %v", queued, stays)
		}
	}
}

func TestAdaptiveKnowsWhetherFetchesHoldUpHits(t *testing.T) {
	for _, serial := range []bool{false, true} {
		d := drive(t, "adaptive", policy.Config{}, 2)
		first := d.pick("key")
		d.Done(first, policy.Reply{Report: policy.Report{
			Sizes: []int64{1}, Fetches: 1, FetchedBytes: 1, Fetch: time.Second, Run: time.Millisecond, Serial: serial, Capacity: 99,
		}})
		for _, cold := range strings.Split("abcdefghijklmnopqrst", "") {
			d.pick(cold, 1-first.Worker)
		}
		if stays := d.pick("key").Worker == first.Worker; stays == serial {
			t.Errorf("serial %v: behind 20 fetches, staying is %v", serial, stays)
		}
	}
}
