package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

const (
	mixQueries = 10_000
	scanRate   = 2500e6
)

// dice draws the settings of a mix.
type dice struct{ *rand.Rand }

func (d dice) chance(p float64) bool             { return d.Float64() < p }
func (d dice) between(low, high float64) float64 { return low + (high-low)*d.Float64() }

// scale draws a number whose logarithm is uniform.
func (d dice) scale(low, high float64) float64 { return low * math.Pow(high/low, d.Float64()) }

// mix draws a scenario at random. Its number decides all of it.
func mix(number uint64) (experiment.Scenario, error) {
	d := dice{rand.New(rand.NewPCG(number, 0))}
	s := experiment.Scenario{Generator: d.workload()}
	size, err := meanSize(s.Generator)
	if err != nil {
		return s, err
	}

	c := &s.Cluster
	c.Workers = int(d.scale(3, 64))
	c.ScanRate, c.Bandwidth = scanRate, scanRate/d.scale(0.5, 50)
	// Together the caches hold from a tenth of the data to 30 times it, and each at least two segments.
	c.CacheBytes = int64(size * max(float64(s.Generator.Segments)*d.scale(0.1, 30)/float64(c.Workers), 2))
	c.Colocate = s.Generator.SegmentsPerQuery > 1 && d.chance(0.5)
	if d.chance(0.5) {
		c.Concurrency = 1 << d.IntN(5)
		if d.chance(0.5) {
			c.InFlightBytes = 512 << 20
		}
	}
	if d.chance(0.15) {
		c.Slowdowns = slices.Repeat([]float64{d.scale(2, 10)}, 1+c.Workers/8)
	}
	if d.chance(0.1) {
		s.ResizeTo = int(float64(c.Workers) * d.scale(0.7, 2))
	}
	if d.chance(1.0 / 3) {
		s.Coordinators = 3
	}

	s.Schedule = workload.Schedule{Arrivals: workload.Poisson, Utilization: d.between(0.05, 1)}
	if d.chance(0.3) {
		batch := d.scale(20, 1000)
		scans := batch * float64(s.Generator.SegmentsPerQuery) * size / scanRate
		every := scans / float64(c.Workers*max(c.Concurrency, 1)) / s.Schedule.Utilization
		s.Schedule = workload.Schedule{BatchSize: int(batch), BatchEvery: time.Duration(every * 1e9)}
	}
	return s, nil
}

func (d dice) workload() workload.Config {
	g := workload.Config{
		Queries: mixQueries, Segments: int(d.scale(10, 5000)), SegmentsPerQuery: 1,
		Theta: d.between(0.6, 1.8), Uniform: d.chance(0.15), SegmentSize: int64(d.scale(1e6, 100e6)),
	}
	if d.chance(0.5) {
		g.SegmentSize, g.MaxSegmentSize, g.SizeTail = 10e3, int64(d.scale(5e6, 200e6)), d.between(0.2, 1.2)
	} else if d.chance(0.4) {
		g.MaxSegmentSize = g.SegmentSize * int64(d.scale(2, 10))
	}
	if d.chance(0.2) {
		g.SegmentsPerQuery = 2 + d.IntN(3)
		g.Queries /= g.SegmentsPerQuery
	}
	if d.chance(0.25) {
		g.Operators = []float64{0.125, 0.125, 0.5, 3.25} // a mean of 1
	}
	if d.chance(0.2) {
		g.Drifts = 1 + d.IntN(8)
	}
	if d.chance(0.1) {
		g.Change = d.between(0.1, 0.5)
	}
	return g
}

// meanSize returns the mean size of the segments that a generator draws.
func meanSize(g workload.Config) (float64, error) {
	g.Segments, g.Uniform = mixQueries, true
	w, err := workload.Generate(g)
	if err != nil {
		return 0, err
	}
	total := 0.0
	for _, seg := range w.Segments() {
		total += float64(seg.Size)
	}
	return total / float64(len(w.Segments())), w.Close()
}

// describe gives the settings of a mix that matter most.
func describe(s experiment.Scenario) string {
	g, c := s.Generator, s.Cluster
	parts := []string{fmt.Sprintf("%d workers (%s), %d segments, a fetch of %.2g scans", c.Workers, workerName(c.Concurrency), g.Segments, c.ScanRate/c.Bandwidth)}
	for _, part := range []struct {
		applies bool
		text    string
	}{
		{!g.Uniform, fmt.Sprintf("theta %.2g", g.Theta)},
		{g.SizeTail > 0, fmt.Sprintf("a tail of %.2g", g.SizeTail)},
		{s.Schedule.BatchSize > 0, fmt.Sprintf("batches of %d", s.Schedule.BatchSize)},
		{s.Schedule.BatchSize == 0, fmt.Sprintf("utilization %.2g", s.Schedule.Utilization)},
		{c.Colocate, "colocated"},
		{len(c.Slowdowns) > 0, "slow workers"},
		{s.Coordinators > 1, fmt.Sprintf("%d coordinators", s.Coordinators)},
	} {
		if part.applies {
			parts = append(parts, part.text)
		}
	}
	return strings.Join(parts, ", ")
}
