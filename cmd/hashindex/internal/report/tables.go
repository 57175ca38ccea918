package report

import (
	"cmp"
	"math"
	"slices"

	"github.com/hashindex/hashindex/cluster/sim"
)

// metric is a column of the comparison, and perhaps a chart of the sweep.
type metric struct {
	Name   string
	of     func(sim.Result) float64
	format func(float64) string
	tick   func(float64) string // for the sweep's axis; nil if it has no chart
	better int                  // the sign of an improvement; 0 if no value is marked best
}

var metrics = []metric{
	{"Mean", func(r sim.Result) float64 { return r.Mean }, seconds, seconds, -1},
	{"Median", func(r sim.Result) float64 { return r.P50 }, seconds, nil, -1},
	{"p99", func(r sim.Result) float64 { return r.P99 }, seconds, seconds, -1},
	{"Max", func(r sim.Result) float64 { return r.Max }, seconds, nil, -1},
	{"Hit rate", func(r sim.Result) float64 { return r.HitRate }, fixed(100, 2, "%"), hitTick, +1},
	{"Fetches", func(r sim.Result) float64 { return float64(r.Fetches) }, count, figures, -1},
	{"Fetched", func(r sim.Result) float64 { return float64(r.FetchedBytes) }, size, nil, -1},
	{"Imbalance", func(r sim.Result) float64 { return r.Imbalance }, fixed(1, 3, ""), figures, -1},
	{"Peak to mean", func(r sim.Result) float64 { return r.PeakToMean }, fixed(1, 2, "×"), times, -1},
	{"Errors", func(r sim.Result) float64 { return float64(r.Errors) }, count, nil, 0},
}

// hitTick keeps the digits that tell 99.95% from 100%.
func hitTick(v float64) string { return fixed(1, -1, "%")(math.Round(v*1e8) / 1e6) }

type table struct {
	Label   string
	Metrics []metric
	Rows    []row
}

type row struct {
	policy
	Cells []cell
}

type cell struct{ Text, Class string }

func newTable(label string, results []sim.Result, ps policies) table {
	t := table{Label: label, Metrics: metrics}
	for _, r := range results {
		t.Rows = append(t.Rows, row{policy: ps.named(r.Name)})
	}
	for _, m := range metrics {
		best := m.best(results)
		for i, r := range results {
			c := cell{Text: "–"}
			if v := m.of(r); plottable(v) {
				c.Text = m.format(v)
			}
			switch {
			case m.better == 0 && m.of(r) > 0:
				c.Class = "bad"
			case c.Text == best && r.Errors == 0:
				c.Class = "best"
			}
			t.Rows[i].Cells = append(t.Rows[i].Cells, c)
		}
	}
	return t
}

// best returns the best value as it is printed, or "" if all look alike. A
// policy with errors does not compete: failing is a quick way to answer.
func (m metric) best(results []sim.Result) string {
	var values []float64
	for _, r := range results {
		if v := m.of(r); plottable(v) && r.Errors == 0 {
			values = append(values, v)
		}
	}
	if len(values) == 0 || m.better == 0 {
		return ""
	}
	least, most := m.format(slices.Min(values)), m.format(slices.Max(values))
	switch {
	case least == most:
		return ""
	case m.better > 0:
		return most
	}
	return least
}

const hottestRows = 20

// hottest is a table of keys by policies.
type hottest struct {
	Policies []policy
	Keys     []hotKey
}

type hotKey struct {
	ID, Short string
	requests  int64
	Requests  string
	Bar       float64 // its requests, in percent of the hottest key's
	Copies    []copies
}

type copies struct {
	Text string
	Heat int // from 0 for one copy, to 60 for the most in the table
}

func newHottest(results []sim.Result, ps policies) hottest {
	var h hottest
	most := 2
	for _, r := range results {
		h.Policies = append(h.Policies, ps.named(r.Name))
		for _, s := range r.Hottest[:min(len(r.Hottest), hottestRows)] {
			i := slices.IndexFunc(h.Keys, func(k hotKey) bool { return k.ID == s.ID })
			if i < 0 {
				i, h.Keys = len(h.Keys), append(h.Keys, hotKey{ID: s.ID})
			}
			h.Keys[i].requests, most = max(h.Keys[i].requests, s.Requests), max(most, s.Copies)
		}
	}
	slices.SortStableFunc(h.Keys, func(a, b hotKey) int { return cmp.Compare(b.requests, a.requests) })
	h.Keys = h.Keys[:min(len(h.Keys), hottestRows)]
	for i := range h.Keys {
		k := &h.Keys[i]
		k.Short, k.Requests = shorten(visible(k.ID), 80), count(float64(k.requests))
		k.Bar = 100 * float64(k.requests) / float64(max(h.Keys[0].requests, 1))
		for _, r := range results {
			c := copies{Text: "–"}
			if j := slices.IndexFunc(r.Hottest, func(s sim.HotSegment) bool { return s.ID == k.ID }); j >= 0 {
				n := float64(r.Hottest[j].Copies)
				c = copies{count(n), int(60 * math.Log(max(n, 1)) / math.Log(float64(most)))}
			}
			k.Copies = append(k.Copies, c)
		}
	}
	return h
}
