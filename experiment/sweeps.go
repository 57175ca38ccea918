package experiment

import (
	"strconv"

	"github.com/hashindex/hashindex/cluster/workload"
)

// A Sweep varies one parameter of the reference model.
type Sweep struct {
	Name   string
	Values []float64
	Set    func(s *Scenario, value float64)
}

// At returns the sweep's scenario at a value.
func (w Sweep) At(value float64) Scenario {
	var s Scenario
	w.Set(&s, value)
	return s
}

// Label names the sweep's point at a value.
func (w Sweep) Label(value float64) string {
	return w.Name + "=" + strconv.FormatFloat(value, 'f', -1, 64)
}

const mb = 1_000_000

// Sweeps returns the experiments of the HotHash paper, and then some where
// caching is hard: uniform keys, overload and unequal workers.
func Sweeps() []Sweep {
	small := func(s *Scenario, segments float64) {
		s.Generator.Segments, s.Generator.SegmentSize = int(segments), 10*mb
	}
	poisson := func(s *Scenario, utilization float64) {
		s.Schedule = workload.Schedule{Arrivals: workload.Poisson, Utilization: utilization}
	}
	return []Sweep{
		{"segments", []float64{5, 15, 25, 40, 100, 400}, func(s *Scenario, v float64) { s.Generator.Segments = int(v) }},
		{"small-segments", []float64{700, 10_000}, small},
		{"max-size-mb", []float64{20, 50, 100}, func(s *Scenario, v float64) {
			small(s, 700)
			s.Generator.MaxSegmentSize = int64(v * mb)
		}},
		{"theta", []float64{0.6, 1.01, 1.1, 1.5, 2}, func(s *Scenario, v float64) { s.Generator.Theta = v }},
		{"batch-size", []float64{20, 100, 250, 1000, 1500}, func(s *Scenario, v float64) { s.Schedule.BatchSize = int(v) }},
		{"operator-spread", []float64{2, 8}, func(s *Scenario, v float64) { s.Generator.Operators = []float64{1 / v, 0.5, 1, v / 2} }},
		{"scattered", []float64{2, 4}, func(s *Scenario, v float64) {
			s.Generator.SegmentsPerQuery, s.Schedule.BatchSize = int(v), int(500/v)
		}},
		{"colocated", []float64{2, 4}, func(s *Scenario, v float64) {
			s.Generator.SegmentsPerQuery, s.Schedule.BatchSize, s.Cluster.Colocate = int(v), int(500/v), true
		}},
		{"change", []float64{0.1, 0.3}, func(s *Scenario, v float64) { s.Generator.Change = v }},
		{"drifts", []float64{1, 4, 16}, func(s *Scenario, v float64) { s.Generator.Drifts = int(v) }},
		{"resize", []float64{10, 15, 25, 40}, func(s *Scenario, v float64) { s.ResizeTo = int(v) }},
		{"alpha", []float64{0.5, 0.75, 1.5}, func(s *Scenario, v float64) { s.Policy.Range.Alpha = v }},
		{"epsilon", []float64{0.05, 0.1, 0.5, 1}, func(s *Scenario, v float64) { s.Policy.Epsilon = v }},
		{"shared-rings", []float64{1, 3}, func(s *Scenario, v float64) { s.Policy.Range.SharedRings = int(v) }},
		{"bandwidth-mb", []float64{30, 150, 2500, 12_500}, func(s *Scenario, v float64) { s.Cluster.Bandwidth = v * mb }},
		{"cache-mb", []float64{400, 512, 1024, 2048, 16_384}, func(s *Scenario, v float64) { s.Cluster.CacheBytes = int64(v * mb) }},
		{"scan-rate-mb", []float64{600, 1250, 10_000, 50_000}, func(s *Scenario, v float64) { s.Cluster.ScanRate = v * mb }},
		{"workers", []float64{2, 5, 100}, func(s *Scenario, v float64) { s.Cluster.Workers = int(v) }},
		{"uniform", []float64{15, 100, 170, 400, 10_000}, func(s *Scenario, v float64) {
			s.Generator.Segments, s.Generator.Uniform = int(v), true
		}},
		{"uniform-small", []float64{700, 10_000}, func(s *Scenario, v float64) {
			small(s, v)
			s.Generator.Uniform = true
		}},
		{"utilization", []float64{0.1, 0.5, 0.9, 1.2, 3}, poisson},
		{"low-skew-utilization", []float64{0.2, 0.5, 0.7, 1.2, 3}, func(s *Scenario, v float64) {
			poisson(s, v)
			s.Generator.Segments, s.Generator.SegmentSize, s.Generator.Theta = 1500, 64*mb, 0.7
		}},
		{"uniform-utilization", []float64{0.3, 0.7, 0.9, 1.5}, func(s *Scenario, v float64) {
			poisson(s, v)
			s.Generator.Segments, s.Generator.Uniform = 150, true
		}},
		{"slowdown", []float64{2, 10}, func(s *Scenario, v float64) { s.Cluster.Slowdowns = []float64{v, v, v, v} }},
	}
}
