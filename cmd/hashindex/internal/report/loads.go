package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/cluster/sim"
)

// maxBars bounds the bars of a panel. Past it, a bar stands for several workers.
const maxBars = 100

// loads is a panel of bars for each policy.
type loads struct {
	Panels []panel
	Shared bool // whether they have one scale
}

type panel struct {
	policy
	chart
	Bars []bar
	Even float64 // the height of an even share
}

type bar struct {
	X, Y, Width, Height float64
	Tip                 string
}

// ranking is the workers of a run, busiest first.
type ranking struct {
	workers []sim.WorkerLoad
	mean    float64 // of their tasks; never 0
}

func rank(workers []sim.WorkerLoad) ranking {
	r := ranking{workers: slices.Clone(workers)}
	slices.SortStableFunc(r.workers, func(a, b sim.WorkerLoad) int { return cmp.Compare(b.Tasks, a.Tasks) })
	for _, w := range workers {
		r.mean += float64(max(w.Tasks, 0))
	}
	r.mean = max(r.mean, 1) / float64(len(workers))
	return r
}

// load returns the tasks of worker i, as a multiple of the mean.
func (r ranking) load(i int) float64 { return float64(r.workers[i].Tasks) / r.mean }

func newLoads(results []sim.Result, ps policies) loads {
	results = slices.DeleteFunc(slices.Clone(results), func(r sim.Result) bool { return len(r.Workers) == 0 })
	var rankings []ranking
	peak := 1.0
	for i, r := range results {
		rankings = append(rankings, rank(r.Workers))
		peak = max(peak, rankings[i].load(0))
	}
	// One scale makes panels easy to compare, until it flattens the even ones.
	l := loads{Shared: peak <= 20}
	for i, r := range rankings {
		if !l.Shared {
			peak = max(r.load(0), 1)
		}
		l.Panels = append(l.Panels, newPanel(ps.named(results[i].Name), r, linearAxis(0, peak, 4)))
	}
	return l
}

func newPanel(p policy, r ranking, load axis) panel {
	f := frame{Width: 350, Height: 150, Left: 52, Right: 342, Top: 10, Bottom: 128}
	n := len(r.workers)
	c := chart{frame: f, Title: p.Name, Note: "peak " + times(r.load(0)), Y: load.labelled(f.y, times)}
	c.XLabel = count(float64(n)) + " workers"
	each := (n + maxBars - 1) / maxBars
	switch {
	case n == 1:
		c.XLabel = "1 worker"
	case each > 1:
		c.XLabel += fmt.Sprintf("; a bar is the busiest of %d", each)
	}
	var bars []bar
	for i := 0; i < n; i += each {
		left, right, top := f.x(float64(i)/float64(n)), f.x(float64(min(i+each, n))/float64(n)), f.y(load.at(r.load(i)))
		w := r.workers[i]
		tip := fmt.Sprintf("%s: %s tasks, %s fetches", shorten(visible(w.Name), 80), count(float64(w.Tasks)), count(float64(w.Fetches)))
		gap := min((right-left)/8, 2)
		bars = append(bars, bar{left + gap/2, top, right - left - gap, f.Bottom - top, tip})
	}
	return panel{p, c, bars, f.y(load.at(1))}
}
