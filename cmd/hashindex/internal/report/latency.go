package report

import (
	"math"

	"github.com/hashindex/hashindex/cluster/sim"
)

// latencyCharts draws the distributions twice: whole, and with the tail stretched.
func latencyCharts(results []sim.Result, ps policies) []chart {
	var latencies []float64
	nines := 1.0 // how far the tail goes
	for _, r := range results {
		for _, q := range r.Latency {
			if plottable(q.Seconds) {
				latencies = append(latencies, q.Seconds)
			}
			if q.Share < 1 {
				nines = min(max(nines, math.Ceil(-math.Log10(1-q.Share)-1e-6)), 4)
			}
		}
	}
	if len(latencies) == 0 {
		return nil
	}
	latency, share := fitAxis(latencies), linearAxis(0, 1, 5)
	f := newFrame(540, 330)
	whole := chart{
		frame: f, Title: "Share of queries answered within a time", Note: latency.note(), XLabel: "latency",
		X: latency.labelled(f.x, seconds), Y: share.labelled(f.y, percent),
	}
	tail := chart{
		frame: f, Title: "The tail: latency at each percentile", Note: latency.note(), XLabel: "percentile",
		X: []tick{{f.x(0), "0"}}, Y: latency.labelled(f.y, seconds),
	}
	// Each further nine takes the same room, and the maximum has a place of its own.
	tailAt := func(share float64) float64 {
		if share >= 1 {
			return f.x(1)
		}
		return f.x(axis{hi: nines}.at(-math.Log10(1-share)) * nines / (nines + 0.6))
	}
	for i, label := range []string{"p90", "p99", "p99.9", "p99.99"}[:int(nines)] {
		tail.X = append(tail.X, tick{tailAt(1 - math.Pow10(-i-1)), label})
	}
	tail.X = append(tail.X, tick{tailAt(1), "max"})

	for _, r := range results {
		a, b := series{policy: ps.named(r.Name)}, series{policy: ps.named(r.Name)}
		for _, q := range r.Latency {
			if !plottable(q.Seconds) {
				continue
			}
			at := latency.at(q.Seconds)
			if len(a.Line) == 0 { // so that even one quantile makes a line
				a.Line, b.Line = []mark{{X: f.x(at), Y: f.y(0)}}, []mark{{X: f.x(0), Y: f.y(at)}}
			}
			a.Line = append(a.Line, mark{X: f.x(at), Y: f.y(share.at(q.Share))})
			b.Line = append(b.Line, mark{X: tailAt(q.Share), Y: f.y(at)})
		}
		whole.Series, tail.Series = append(whole.Series, a), append(tail.Series, b)
	}
	return []chart{whole, tail}
}
