package main

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
	"github.com/hashindex/hashindex/internal/units"
	"github.com/hashindex/hashindex/rangehash"
)

// A scale holds the defaults in which run and simulate differ.
type scale struct {
	queries             int
	segmentSize, cache  units.Size
	scanRate, bandwidth units.Rate
	batchEvery          time.Duration
	unsizedTrace        int64 // the size of a segment that its trace gives none for
}

// scenarioFlags are the flags of run and simulate that say what to compare.
type scenarioFlags struct {
	scale
	base        experiment.Scenario // what the flags set directly
	reading     workload.TraceConfig
	trace       string
	policies    []string
	seed        uint64
	seeds       int
	slowWorkers int
	slowdown    float64
}

// generatorOnly are the flags that mean nothing for a trace, and traceOnly those
// that mean nothing without one.
var (
	generatorOnly = []string{"segments", "theta", "max-segment-size", "size-tail", "segments-per-query", "operators", "change", "drifts"}
	traceOnly     = []string{"format", "key", "size", "time", "time-format", "delimiter", "encoding", "group", "speed"}
)

func (o *scenarioFlags) define(cmd *cobra.Command) {
	f, s := cmd.Flags(), &o.base
	f.SortFlags = false
	f.StringSliceVar(&o.policies, "policy", policy.Names(), "the `names` of the policies to compare")
	completeFrom(cmd, "policy", policy.Names()...)
	f.Uint64Var(&o.seed, "seed", 1, "seeds the workload, the arrivals and the placement")
	f.IntVar(&o.seeds, "seeds", 1, "repeat with this many seeds from --seed, and give medians")

	f.IntVar(&s.Cluster.Workers, "workers", 20, "workers in the cluster")
	f.Var(&o.cache, "cache", "each worker's cache")
	f.Var(&o.scanRate, "scan-rate", "how fast a worker scans")
	f.Var(&o.bandwidth, "bandwidth", "how fast a worker reads the store")
	f.IntVar(&s.Cluster.Concurrency, "concurrency", 0, "use the worker as it ships: `N` handlers at once, and fetches that overlap and share its link")
	f.Var((*units.Size)(&s.Cluster.InFlightBytes), "in-flight", "with --concurrency, bound the bytes that a worker is reading")
	f.StringVar(&s.Cluster.Eviction, "eviction", "", "what the caches evict by, `s3fifo or lru`; s3fifo with --concurrency, and lru without")
	completeFrom(cmd, "eviction", "s3fifo", "lru")
	f.IntVar(&s.ResizeTo, "resize", 0, "change to this many workers halfway through")
	f.IntVar(&o.slowWorkers, "slow-workers", 0, "make this many workers slow")
	f.Float64Var(&o.slowdown, "slowdown", 4, "how many times longer a slow worker takes")
	f.BoolVar(&s.Cluster.Colocate, "colocate", false, "send a query's segments to one worker, not each to its own")

	f.IntVar(&o.queries, "queries", o.queries, "queries to send; all of a trace unless given")
	f.IntVar(&s.Generator.Segments, "segments", 15, "segments to draw from")
	f.Var(&o.segmentSize, "segment-size", "the size of a segment; if given, overrides a trace's sizes")
	f.Var((*units.Size)(&s.Generator.MaxSegmentSize), "max-segment-size", "vary the sizes from --segment-size up to this")
	f.Float64Var(&s.Generator.SizeTail, "size-tail", 0, "with --max-segment-size, draw heavy-tailed sizes: Pareto, with this `exponent`")
	f.Float64Var(&s.Generator.Theta, "theta", 1.3, "skew: popularity goes as 1/rank^theta; 0 is uniform")
	f.IntVar(&s.Generator.SegmentsPerQuery, "segments-per-query", 1, "segments in each query")
	f.Float64SliceVar(&s.Generator.Operators, "operators", nil, "`factors` of scan time, one drawn for each query")
	f.Float64Var(&s.Generator.Change, "change", 0, "the share of segments replaced during the run, 0 to 1")
	f.IntVar(&s.Generator.Drifts, "drifts", 0, "times that the hot segments change")

	f.StringVar((*string)(&s.Schedule.Arrivals), "arrivals", string(workload.Batch), "the `schedule` of the queries: batch, poisson or trace")
	completeFrom(cmd, "arrivals", string(workload.Batch), string(workload.Poisson), string(workload.Trace))
	f.IntVar(&s.Schedule.BatchSize, "batch-size", 500, "queries in a batch")
	f.DurationVar(&o.batchEvery, "batch-every", o.batchEvery, "the time between batches")
	f.Float64Var(&s.Schedule.Utilization, "utilization", 0.7, "under poisson, the share of the cluster that scanning alone uses")
	f.Float64Var(&s.Schedule.Speed, "speed", 1, "under trace arrivals, replay this many times as fast")

	f.StringVar(&o.trace, "trace", "", "read the queries from this `file`, or - for standard input")
	var formats []string
	for _, format := range workload.Formats() {
		formats = append(formats, string(format))
	}
	f.StringVar((*string)(&o.reading.Format), "format", "", "the `name` of the trace's format, if it is not detected: "+strings.Join(formats, ", "))
	completeFrom(cmd, "format", formats...)
	f.StringVar(&o.reading.Key, "key", "", "the trace's `column` of keys, by name or number")
	f.StringVar(&o.reading.Size, "size", "", "the trace's `column` of sizes, or none")
	f.StringVar(&o.reading.Time, "time", "", "the trace's `column` of times, or none")
	f.StringVar(&o.reading.TimeFormat, "time-format", "", "how times are written: s, ms, us, ns, dmy, mdy or a Go layout")
	f.StringVar(&o.reading.Delimiter, "delimiter", "", "what separates the trace's columns")
	f.StringVar(&o.reading.Encoding, "encoding", "", "the trace's text encoding, such as windows-1252")
	f.Int64Var(&o.reading.Group, "group", 0, "divide integer keys by `N`, so that neighbours share a segment")

	p := &s.Policy
	f.Float64Var(&p.Epsilon, "epsilon", 0.3, "bounded, balanced: how far over the mean load a worker may go")
	f.Float64Var(&p.Range.Alpha, "alpha", 1, "hothash: a group's size follows hotness^alpha")
	choiceFlag(cmd, &p.Range.Sizing, "sizing", "hothash: how a group is sized", rangehash.Arc, rangehash.Count)
	choiceFlag(cmd, &p.Hotness, "hotness", "hothash: what hotness measures", policy.ByCount, policy.ByTime, policy.BySize)
	f.BoolVar(&p.LeastLoaded, "least-loaded", false, "hothash: pick a group's least loaded member, not by hash")
	f.IntVar(&p.Range.SharedRings, "shared-rings", 0, "hothash, adaptive: make the keys share this many virtual rings")
	f.IntVar(&p.Tracker.Window, "window", 500, "hothash: queries in a window of hotness")
	choiceFlag(cmd, &p.Tracker.Refresh, "refresh", "hothash: when hotness is renewed", rangehash.OnDrift, rangehash.Static, rangehash.NeverExpire)
}

// check refuses flags that are out of range or contradict each other.
func (o *scenarioFlags) check(cmd *cobra.Command) error {
	s, given := &o.base, cmd.Flags().Changed
	err := cmp.Or(
		positive("seeds", o.seeds), positive("workers", s.Cluster.Workers), positive("cache", o.cache),
		positive("scan-rate", o.scanRate), positive("bandwidth", o.bandwidth), positive("slowdown", o.slowdown),
		positive("queries", o.queries), positive("segments", s.Generator.Segments), positive("segment-size", o.segmentSize),
		positive("segments-per-query", s.Generator.SegmentsPerQuery), positive("batch-size", s.Schedule.BatchSize),
		positive("batch-every", o.batchEvery), positive("utilization", s.Schedule.Utilization), positive("speed", s.Schedule.Speed),
		positive("epsilon", s.Policy.Epsilon), positive("alpha", s.Policy.Range.Alpha), positive("window", s.Policy.Tracker.Window),
	)
	if given("concurrency") {
		err = cmp.Or(err, positive("concurrency", s.Cluster.Concurrency))
	}
	if given("coordinators") {
		err = cmp.Or(err, positive("coordinators", s.Coordinators))
	}
	if given("in-flight") {
		err = cmp.Or(err, positive("in-flight", s.Cluster.InFlightBytes))
	}
	if given("resize") {
		err = cmp.Or(err, positive("resize", s.ResizeTo))
	}
	if given("group") {
		err = cmp.Or(err, positive("group", o.reading.Group))
	}
	if err != nil {
		return err
	}
	if s.Cluster.Workers > sim.MaxWorkers || o.slowWorkers < 0 || o.slowWorkers > s.Cluster.Workers {
		return usagef("--workers may be up to %d, and --slow-workers from 0 to --workers", sim.MaxWorkers)
	}
	if i := slices.IndexFunc(generatorOnly, given); i >= 0 && o.trace != "" {
		return usagef("--%s shapes a generated workload, and cannot go with --trace", generatorOnly[i])
	}
	if i := slices.IndexFunc(traceOnly, given); i >= 0 && o.trace == "" {
		return usagef("--%s needs --trace", traceOnly[i])
	}
	for _, pair := range [][2]string{{"in-flight", "concurrency"}, {"size-tail", "max-segment-size"}} {
		if given(pair[0]) && !given(pair[1]) {
			return usagef("--%s needs --%s", pair[0], pair[1])
		}
	}
	if _, err := s.Cluster.Resolve(); err != nil {
		return usageError{err}
	}
	if len(o.policies) == 0 || given("trace") && o.trace == "" {
		return usagef("--policy and --trace cannot be empty")
	}
	if err := o.traceConfig(cmd).Validate(); err != nil {
		return usageError{err}
	}
	for i, name := range o.policies {
		o.policies[i] = strings.TrimSpace(name)
		if _, err := policy.New(o.policies[i], s.Policy); err != nil {
			return usageError{err}
		}
	}
	return nil
}

// noteUnused tells of flags that belong to another kind of arrivals.
func (o *scenarioFlags) noteUnused(cmd *cobra.Command) {
	for _, f := range []struct {
		name     string
		arrivals workload.Arrivals
	}{{"batch-size", workload.Batch}, {"batch-every", workload.Batch}, {"utilization", workload.Poisson}, {"speed", workload.Trace}} {
		if cmd.Flags().Changed(f.name) && o.base.Schedule.Arrivals != f.arrivals {
			notef(cmd, "--%s has no effect without --arrivals %s", f.name, f.arrivals)
		}
	}
}

// scenario returns what the flags describe, without its trace.
func (o *scenarioFlags) scenario() experiment.Scenario {
	s := o.base
	s.Generator.Queries, s.Generator.SegmentSize, s.Generator.Uniform = o.queries, int64(o.segmentSize), s.Generator.Theta == 0
	s.Cluster.CacheBytes, s.Cluster.ScanRate, s.Cluster.Bandwidth = int64(o.cache), float64(o.scanRate), float64(o.bandwidth)
	s.Cluster.Slowdowns = slices.Repeat([]float64{o.slowdown}, o.slowWorkers)
	s.Schedule.BatchEvery = o.batchEvery
	return s
}

// traceConfig returns how to read the trace.
func (o *scenarioFlags) traceConfig(cmd *cobra.Command) workload.TraceConfig {
	cfg := o.reading
	cfg.DefaultSize, cfg.Arrivals = o.unsizedTrace, o.base.Schedule.Arrivals
	if cmd.Flags().Changed("segment-size") {
		cfg.SegmentSize = int64(o.segmentSize)
	}
	if cmd.Flags().Changed("queries") {
		cfg.Queries = o.queries
	}
	return cfg
}
