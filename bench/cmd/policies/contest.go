package main

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

// leastLoaded is hothash with the pick of its authors' code.
const leastLoaded = "hothash, least loaded"

// A contest is one scenario under every policy.
type contest struct {
	Workload    string            `json:"workload"`
	Arrivals    workload.Arrivals `json:"arrivals"`
	Concurrency int               `json:"concurrency"` // 0 for the paper's worker
	Seeds       int               `json:"seeds"`
	Policies    []sim.Result      `json:"policies"` // the medians, once it is held

	scenario experiment.Scenario
	group    string // of the contests that are summed up together, or ""
}

func newContest(label string, s experiment.Scenario, seeds int) *contest {
	return &contest{
		Workload: label, Arrivals: cmp.Or(s.Schedule.Arrivals, workload.Batch),
		Concurrency: s.Cluster.Concurrency, Seeds: seeds, scenario: s,
	}
}

func simulate(plan *experiment.Plan, name string) (sim.Result, error) {
	if name != leastLoaded {
		return plan.Simulate(name)
	}
	variant := *plan
	variant.Policy.LeastLoaded = true
	result, err := variant.Simulate("hothash")
	result.Name = name
	return result, err
}

// hold runs the contests on every core.
func hold(contests []*contest) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, c := range contests {
		group.Go(func() (err error) {
			if c.Policies, err = c.scenario.Compare(simulate, append(policy.Names(), leastLoaded), 1, c.Seeds); err != nil {
				return fmt.Errorf("%s: %w", c.Workload, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// release closes the contests' traces.
func release(contests []*contest) (err error) {
	for _, c := range contests {
		if c.scenario.Trace != nil {
			err = errors.Join(err, c.scenario.Trace.Close())
		}
	}
	return err
}

func (c *contest) of(name string) sim.Result {
	return c.Policies[slices.IndexFunc(c.Policies, func(r sim.Result) bool { return r.Name == name })]
}

// best returns the policy other than adaptive with the least of a figure.
func (c *contest) best(figure func(sim.Result) float64) sim.Result {
	others := slices.DeleteFunc(slices.Clone(c.Policies), func(r sim.Result) bool { return r.Name == "adaptive" })
	return slices.MinFunc(others, func(a, b sim.Result) int { return cmp.Compare(figure(a), figure(b)) })
}

func mean(r sim.Result) float64 { return r.Mean }
func p99(r sim.Result) float64  { return r.P99 }

// lag is adaptive's mean latency over that of the best other policy.
func (c *contest) lag() float64 { return c.of("adaptive").Mean / c.best(mean).Mean }

// cost is the bytes that adaptive fetched over those that bounded did.
func (c *contest) cost() float64 {
	return float64(c.of("adaptive").FetchedBytes) / float64(c.of("bounded").FetchedBytes)
}
