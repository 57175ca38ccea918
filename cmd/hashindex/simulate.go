package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

func newSimulateCommand() *cobra.Command {
	c := &comparison{runner: simulator, caption: "Virtual time: each worker scans at %s and reads the store at %s."}
	c.scale = scale{queries: 20_000, segmentSize: 440e6, cache: 4096e6, scanRate: 2500e6, bandwidth: 600e6, batchEvery: 10 * time.Second, unsizedTrace: 1e6}
	cmd := c.attach(&cobra.Command{
		Use:   "simulate",
		Short: "Compare the policies in virtual time, at any scale",
		Long: `Simulate sends a workload through a simulated cluster under each policy, and
compares them. It drives the same policy code as a live cluster, and gives the
same result for the same seed. Its defaults are the setting of the HotHash paper,
whose worker does one thing at a time. --concurrency models the worker that ships.`,
		Example: `  hashindex simulate
  hashindex simulate --trace access.log.gz --arrivals poisson --concurrency 8 --report report.html
  hashindex simulate --policy bounded,adaptive --sweep cache=512MB,1GB,4GB --seeds 9`,
	})
	cmd.Flags().IntVar(&c.base.Coordinators, "coordinators", 1, "coordinators that share the queries, each with a policy of its own")
	return cmd
}

func simulator(cmd *cobra.Command) experiment.Runner {
	return func(plan *experiment.Plan, name string) (sim.Result, error) {
		bar := newProgress(cmd, name, plan.Workload.Len())
		defer bar.finish()
		watched := *plan
		watched.Queries = func(yield func(workload.Query, error) bool) {
			const step = 4096
			n := 0
			for q, err := range plan.Queries {
				if n++; n%step == 0 && err == nil {
					bar.add(step)
					err = cmd.Context().Err()
				}
				if !yield(q, err) {
					return
				}
			}
		}
		return watched.Simulate(name)
	}
}
