// Package experiment turns a description of a comparison into runs: it is what
// the commands, the tests of the policies and the paper's reproduction share.
package experiment

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
)

// A Scenario is a workload, a cluster and the settings of the policies. The zero
// value is the reference model. The seeds in its parts are ignored.
type Scenario struct {
	Generator workload.Config
	Trace     *workload.Workload // if set, it is used in place of Generator
	Schedule  workload.Schedule  // Capacity follows from Cluster
	Cluster   sim.Config
	Policy    policy.Config

	// ResizeTo, if set, is the number of workers from halfway through the arrivals.
	ResizeTo int

	// Coordinators is how many share the queries in [Plan.Simulate], each with a
	// policy of its own. 0 means 1; at most 16.
	Coordinators int
}

const maxCoordinators = 16

// A Plan is a Scenario under one seed, ready to run.
type Plan struct {
	Workload *workload.Workload
	Queries  iter.Seq2[workload.Query, error]
	Span     time.Duration // of the arrivals
	Cluster  sim.Config    // resolved
	Policy   policy.Config

	generated    bool
	coordinators int
}

// Plan draws the scenario's workload, arrivals and placement from a seed. Close
// the plan when done.
func (s Scenario) Plan(seed uint64) (*Plan, error) {
	cluster, err := s.Cluster.Resolve()
	if err != nil {
		return nil, err
	}
	if s.Coordinators < 0 || s.Coordinators > maxCoordinators {
		return nil, fmt.Errorf("experiment: Coordinators is %d, and must be from 1 to %d", s.Coordinators, maxCoordinators)
	}
	s.Generator.Seed, s.Schedule.Seed, s.Policy.Seed = seed, seed, seed
	p := &Plan{Workload: s.Trace, Policy: s.Policy, generated: s.Trace == nil, coordinators: s.Coordinators}
	if p.generated {
		if p.Workload, err = workload.Generate(s.Generator); err != nil {
			return nil, err
		}
	}
	s.Schedule.Capacity = float64(cluster.Workers) * cluster.ScanRate
	for _, slowdown := range cluster.Slowdowns[:min(cluster.Workers, len(cluster.Slowdowns))] {
		s.Schedule.Capacity -= cluster.ScanRate * (1 - 1/slowdown)
	}
	s.Schedule.Capacity *= float64(max(cluster.Concurrency, 1))
	if p.Queries, err = p.Workload.Replay(s.Schedule); err == nil {
		p.Span = p.Workload.Duration(s.Schedule)
		if s.ResizeTo != 0 {
			cluster.Resizes = append(cluster.Resizes, sim.Resize{At: p.Span / 2, Workers: s.ResizeTo})
		}
		p.Cluster, err = cluster.Resolve()
	}
	if err != nil {
		return nil, cmp.Or(err, p.Close())
	}
	return p, nil
}

// Close releases the workload, unless it is the scenario's Trace.
func (p *Plan) Close() error {
	if !p.generated {
		return nil
	}
	return p.Workload.Close()
}

// Simulate runs the plan under the named policy.
func (p *Plan) Simulate(name string) (sim.Result, error) {
	cfg, policies := p.Policy, make([]policy.Policy, max(p.coordinators, 1))
	for i := range policies {
		var err error
		if policies[i], err = policy.New(name, cfg); err != nil {
			return sim.Result{}, err
		}
		if name == "random" {
			cfg.Seed++ // or they would all pick the same workers in step
		}
	}
	return sim.RunShared(p.Cluster, policies, p.Queries)
}

// A Runner runs a plan under the named policy, as [Plan.Simulate] does.
type Runner func(p *Plan, name string) (sim.Result, error)

// Compare runs the scenario under each policy and each of count seeds from
// first, and returns the policies' medians, in order.
func (s Scenario) Compare(run Runner, policies []string, first uint64, count int) ([]sim.Result, error) {
	runs := make([][]sim.Result, len(policies))
	for i := range count {
		plan, err := s.Plan(first + uint64(i))
		if err != nil {
			return nil, err
		}
		for j := 0; j < len(policies) && err == nil; j++ {
			var result sim.Result
			result, err = run(plan, policies[j])
			runs[j] = append(runs[j], result)
		}
		if err := cmp.Or(err, plan.Close()); err != nil {
			return nil, err
		}
	}
	medians := make([]sim.Result, len(policies))
	for j := range runs {
		medians[j] = Median(runs[j])
	}
	return medians, nil
}

// Median returns each figure's median over one or more runs, but the sum of
// their errors. The distributions, and Overloaded, are those of the run with the
// median mean.
func Median(runs []sim.Result) sim.Result {
	runs = slices.SortedFunc(slices.Values(runs), func(a, b sim.Result) int { return cmp.Compare(a.Mean, b.Mean) })
	median := func(figure func(sim.Result) float64) float64 {
		values := make([]float64, len(runs))
		for i, r := range runs {
			values[i] = figure(r)
		}
		slices.Sort(values)
		return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
	}
	m := runs[(len(runs)-1)/2]
	m.Mean = median(func(r sim.Result) float64 { return r.Mean })
	m.P50 = median(func(r sim.Result) float64 { return r.P50 })
	m.P99 = median(func(r sim.Result) float64 { return r.P99 })
	m.Max = median(func(r sim.Result) float64 { return r.Max })
	m.HitRate = median(func(r sim.Result) float64 { return r.HitRate })
	m.Imbalance = median(func(r sim.Result) float64 { return r.Imbalance })
	m.PeakToMean = median(func(r sim.Result) float64 { return r.PeakToMean })
	m.Fetches = int64(math.Round(median(func(r sim.Result) float64 { return float64(r.Fetches) })))
	m.FetchedBytes = int64(median(func(r sim.Result) float64 { return float64(r.FetchedBytes) }))
	m.Errors = 0
	for _, r := range runs {
		m.Errors += r.Errors
	}
	return m
}
