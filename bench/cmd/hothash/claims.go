package main

import (
	"slices"

	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/experiment"
)

// A figure is something measured, of which less is better.
type figure func(sim.Result) float64

func mean(r sim.Result) float64      { return r.Mean }
func p99(r sim.Result) float64       { return r.P99 }
func missRate(r sim.Result) float64  { return 1 - r.HitRate }
func imbalance(r sim.Result) float64 { return r.Imbalance }

// A claim gives the paper's factors for a rival's figures over HotHash's.
type claim struct {
	topic   string    // claims of one topic share a row of the summary
	rival   contender // with no policy, the policy being judged
	ablated ablation  // of the policy being judged
	figures []figure
	paper   []float64 // one for each figure
}

// pair returns the two contenders that the claim compares, to judge a policy.
func (c claim) pair(judged string) (ours, rival contender) {
	rival = c.rival
	if rival.policy == "" {
		rival.policy = judged
	}
	return contender{judged, c.ablated}, rival
}

// The topics, in the order of the summary.
const (
	vsConsistent   = "faster than consistent hashing"
	vsSpore        = "faster than SPORE"
	vsBounded      = "faster than Bounded Load"
	vsBalanced     = "faster than BalancedHash"
	vsDQN          = "faster than the DQN scheduler"
	nearMisses     = "misses as rarely as consistent hashing"
	nearBalance    = "as even as BalancedHash"
	vsStatic       = "faster than Static"
	vsNoExpiration = "faster than No-expiration"
	vsThreeRings   = "faster than on three shared rings"
	vsOneRing      = "faster than with no virtual ring"
	oneRingVsCons  = "no virtual ring: faster than consistent"
	oneRingVsSpore = "no virtual ring: faster than SPORE"
	oneRingVsBound = "no virtual ring: faster than Bounded Load"
	vsWholeRun     = "extra: faster than a whole-run bound"
)

var topics = []string{
	vsConsistent, vsSpore, vsBounded, vsBalanced, vsDQN, nearMisses, nearBalance, vsStatic, vsNoExpiration,
	vsThreeRings, vsOneRing, oneRingVsCons, oneRingVsSpore, oneRingVsBound, vsWholeRun,
}

var baselineTopics = map[string]string{
	consistent: vsConsistent, spore: vsSpore, bounded: vsBounded, balanced: vsBalanced, learned: vsDQN, wholeRun: vsWholeRun,
}

// latency is a claim about the mean and the 99th percentile.
func latency(topic string, rival contender, ablated ablation, byMean, byP99 float64) []claim {
	return []claim{{topic, rival, ablated, []figure{mean, p99}, []float64{byMean, byP99}}}
}

// beats claims the same factors over each baseline. A claim about Bounded Load is
// also tried against the whole-run bound.
func beats(byMean, byP99 float64, baselines ...string) (claims []claim) {
	if slices.Contains(baselines, bounded) {
		baselines = append(baselines, wholeRun)
	}
	for _, name := range baselines {
		claims = append(claims, latency(baselineTopics[name], contender{policy: name}, intact, byMean, byP99)...)
	}
	return claims
}

// A study is one of the paper's experiments, or a part of one with claims of its own.
type study struct {
	name   string // for -only; the parts of an experiment share it
	source string // in the paper
	about  string
	sweep  experiment.Sweep
	claims []claim
}

// rings names the studies of shared rings. Where a few hot keys land decides their
// outcome, so they take ringSeeds times as many seeds as the others.
const rings, ringSeeds = "rings", 5

// sweep returns the shared sweep of that name, at the given values.
func sweep(name string, values ...float64) experiment.Sweep {
	all := experiment.Sweeps()
	w := all[slices.IndexFunc(all, func(w experiment.Sweep) bool { return w.Name == name })]
	w.Values = values
	return w
}

// studies returns the paper's experiments. Where it gives a range of factors, the
// claim is the low end; where it gives one factor, that stands for both the mean
// and the tail. "40% faster" is 1.4.
func studies() []study {
	all := []string{consistent, spore, bounded, balanced, learned}
	join := slices.Concat[[]claim]

	sizes := sweep("max-size-mb", 20, 50, 100)
	vary := sizes.Set
	sizes.Set = func(s *experiment.Scenario, v float64) {
		vary(s, v)
		s.Generator.SegmentsPerQuery = 2
	}

	return []study{
		{"segments", "Fig. 4", "5, 15 and 25 segments", sweep("segments", 5, 15, 25), join(
			beats(5, 8, consistent, balanced, learned), beats(3, 5, spore), beats(25, 100, bounded))},
		{"segments", "Fig. 4", "40 segments", sweep("segments", 40), join(
			beats(10, 20, consistent, spore, balanced), beats(5, 8, learned), beats(50, 150, bounded))},
		{"small", "Fig. 5", "700 and 10,000 segments of 10MB", sweep("small-segments", 700, 10_000), join(
			beats(1.4, 1.4, consistent, spore, balanced, learned), beats(2.5, 2.5, bounded))},
		{"sizes", "Fig. 6", "2 segments a query, of 10MB up to 20, 50 and 100MB", sizes, beats(1.4, 1.4, all...)},
		{"skew", "Fig. 7", "theta 1.01, 1.1, 1.5 and 2", sweep("theta", 1.01, 1.1, 1.5, 2), beats(3.5, 3.5, all...)},
		{"batch", "Fig. 9", "batches of 100, 250 and 1,000", sweep("batch-size", 100, 250, 1000), join(
			beats(10, 8, consistent, balanced), beats(7, 2.5, spore, learned), beats(70, 60, bounded))},
		{"operators", "Fig. 10", "operators that cost 1/2 to 1 scan, and 1/8 to 4", sweep("operator-spread", 2, 8), join(
			beats(3, 3, consistent, spore, balanced, learned), beats(20, 10, bounded))},
		// The paper does not name this setting, but it is the one with its hit rates.
		{"optimal", "Fig. 11", "10,000 segments of 10MB", sweep("small-segments", 10_000), []claim{
			{nearMisses, contender{policy: consistent}, intact, []figure{missRate}, []float64{(1 - 0.89) / (1 - 0.88)}},
			{nearBalance, contender{policy: balanced}, intact, []figure{imbalance}, []float64{0.40 / 0.42}}}},
		{"change", "Fig. 12", "10% and 30% of the data changed", sweep("change", 0.1, 0.3), beats(5, 5, all...)},
		{"drift", "Fig. 13", "4 and 16 drifts", sweep("drifts", 4, 16), join(
			latency(vsStatic, contender{ablation: static}, intact, 5, 5),
			latency(vsNoExpiration, contender{ablation: noExpiration}, intact, 2, 2))},
		{"nodes", "Figs. 14, 15", "20 workers become 15, and 25", sweep("resize", 15, 25), join(
			beats(5, 5, consistent, spore, balanced, learned), beats(10, 10, bounded))},
		// Five segments to a ring are said to be about as slow as SPORE, so the
		// factors are SPORE's in Fig. 4.
		{rings, "Fig. 16", "15 segments, on five times the seeds", sweep("segments", 15),
			latency(vsThreeRings, contender{ablation: threeRings}, intact, 3, 5)},
		{rings, "App. D", "15 segments, on five times the seeds", sweep("segments", 15), join(
			latency(vsOneRing, contender{ablation: oneRing}, intact, 2, 2),
			latency(oneRingVsCons, contender{policy: consistent}, oneRing, 1.3, 1.3),
			latency(oneRingVsSpore, contender{policy: spore}, oneRing, 1.3, 1.3),
			latency(oneRingVsBound, contender{policy: bounded}, oneRing, 1.3, 1.3))},
		{"epsilon", "Fig. 17", "epsilon 0.1", sweep("epsilon", 0.1), join(beats(8, 10, balanced), beats(20, 100, bounded))},
		{"epsilon", "Fig. 17", "epsilon 0.5 and 1", sweep("epsilon", 0.5, 1), beats(5, 5, balanced, bounded)},
		{"alpha", "Fig. 18", "alpha 1, 1.25 and 1.5", sweep("alpha", 1, 1.25, 1.5), join(
			beats(10, 10, consistent, spore, balanced), beats(50, 50, bounded))},
		{"bandwidth", "Fig. 19", "1.2 and 4.8Gb/s", sweep("bandwidth-mb", 150, 600), join(
			beats(10, 10, consistent, spore, balanced), beats(50, 50, bounded))},
		{"bandwidth", "Fig. 19", "10Gb/s", sweep("bandwidth-mb", 1250), join(
			beats(10, 10, consistent, spore), beats(5, 5, balanced), beats(30, 30, bounded))},
		{"cache", "Fig. 20", "caches of 1 and 2GB", sweep("cache-mb", 1024, 2048), join(
			beats(10, 25, spore, balanced), beats(50, 60, bounded))},
		{"cache", "Fig. 20", "caches of 8 and 16GB", sweep("cache-mb", 8192, 16_384), beats(5, 5, consistent, spore, balanced, bounded)},
		{"cpu", "Fig. 21", "scans at 0.5GB/s", sweep("scan-rate-mb", 500), beats(3, 3, consistent)},
		{"cpu", "Fig. 21", "scans at 5GB/s", sweep("scan-rate-mb", 5000), join(
			beats(10, 10, consistent, spore, balanced), beats(50, 50, bounded))},
	}
}
