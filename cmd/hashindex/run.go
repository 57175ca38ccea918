package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cmd/hashindex/internal/live"
	"github.com/hashindex/hashindex/experiment"
)

func newRunCommand() *cobra.Command {
	c := &comparison{runner: liveRunner, caption: "Real bytes, every answer checked. The workers share this machine's cores,\nso each is paced to scan at %s and to read the store at %s."}
	// The model of simulate with a scan of 1 ms: a fetch takes 4.2 scans, and
	// a batch comes every 57.
	c.scale = scale{queries: 8000, segmentSize: 100e3, cache: 64e6, scanRate: 100e6, bandwidth: 24e6, batchEvery: 57 * time.Millisecond, unsizedTrace: 10e3}
	return c.attach(&cobra.Command{
		Use:   "run",
		Short: "Compare the policies on a real cluster in this process",
		Long: `Run sends a workload through a real cluster, embedded in this process, under
each policy, and compares them. The store generates each segment, the workers
scan it, and every answer is checked. It takes real time and real memory, so its
defaults are small; for a large cluster, use simulate.`,
		Example: `  hashindex run
  hashindex run --trace requests.csv.gz --policy consistent,hothash,adaptive`,
	})
}

func liveRunner(cmd *cobra.Command) experiment.Runner {
	var (
		prepared *experiment.Plan
		store    *live.Store
		need     int64 // bytes of segments
	)
	return func(plan *experiment.Plan, name string) (sim.Result, error) {
		if plan != prepared {
			var err error
			if need, err = live.Memory(plan.Cluster, plan.Workload.Segments(), plan.Queries); err == nil {
				store, err = live.NewStore(cmd.Context(), plan.Workload.Segments())
			}
			if err != nil {
				return sim.Result{}, fmt.Errorf("%w (run moves real bytes: lower --segment-size, --cache or --workers, or use simulate)", err)
			}
			if prepared = plan; plan.Span > time.Minute {
				notef(cmd, "the arrivals alone take %v for each policy; simulate takes no real time", plan.Span.Round(time.Second))
			}
		}
		scheduler, err := policy.New(name, plan.Policy)
		if err != nil {
			return sim.Result{}, err
		}
		// Evicted segments must not double the heap. The rest is for waiting queries.
		_, restore := limitMemory(max(float64(need)+300e6, 1400e6))
		defer restore()
		bar := newProgress(cmd, name, plan.Workload.Len())
		var first error
		result, err := live.Run{Config: plan.Cluster, Store: store, Policy: scheduler, Answered: func(err error) {
			bar.add(1)
			if first == nil {
				first = err
			}
		}}.Do(cmd.Context(), plan.Queries)
		bar.finish()
		if first != nil && err == nil {
			notef(cmd, "%s: the first error: %v", name, first)
		}
		return result, err
	}
}
