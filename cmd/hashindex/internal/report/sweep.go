package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"unicode/utf8"
)

// sweepCharts draws each main metric against the parameter.
func sweepCharts(s Sweep, ps policies) []chart {
	if len(s.Points) == 0 {
		return nil
	}
	f := newFrame(540, 280)
	points, places, log := place(s.Points)
	label := s.Parameter
	if log {
		label += " (log scale)"
	}
	var ticks []tick
	edge := math.Inf(-1) // where the last label ends
	for i, p := range points {
		t := tick{At: f.x(places[i])}
		text := shorten(visible(p.Label), 14)
		if half := 3.5*float64(utf8.RuneCountInString(text)) + 3; t.At-half >= edge {
			t.Label, edge = text, t.At+half
		}
		ticks = append(ticks, t)
	}

	var charts []chart
	for _, m := range metrics {
		if m.tick != nil {
			charts = append(charts, curves(chart{frame: f, Title: m.Name, XLabel: label, X: ticks}, m, points, ps))
		}
	}
	return charts
}

// place orders the points and gives each a share of the axis.
func place(given []Point) (points []Point, places []float64, log bool) {
	points = slices.Clone(given)
	slices.SortStableFunc(points, func(a, b Point) int { return cmp.Compare(a.Value, b.Value) })
	a := axis{lo: points[0].Value, hi: points[len(points)-1].Value}
	numeric := finite(a.hi-a.lo) && len(points) > 1
	for i, p := range points[1:] {
		numeric = numeric && p.Value > points[i].Value
	}
	if !numeric {
		for i := range given {
			places = append(places, (float64(i)+0.5)/float64(len(given)))
		}
		return given, places, false
	}
	a.log = a.lo > 0 && a.hi >= 12*a.lo
	for _, p := range points {
		places = append(places, 0.03+0.94*a.at(p.Value))
	}
	return points, places, a.log
}

// curves fills in a chart that has a tick for each point.
func curves(c chart, m metric, points []Point, ps policies) chart {
	var values []float64
	for _, p := range points {
		for _, r := range p.Results {
			if v := m.of(r); plottable(v) {
				values = append(values, v)
			}
		}
	}
	y := fitAxis(values)
	if m.better > 0 && len(values) > 0 {
		y = linearAxis(slices.Min(values), slices.Max(values), 5) // hit rates crowd near 1
	}
	c.Y, c.Note = y.labelled(c.y, m.tick), y.note()
	for _, p := range ps {
		c.Series = append(c.Series, series{policy: p})
	}
	for i, p := range points {
		for _, r := range p.Results {
			if v := m.of(r); plottable(v) {
				s := &c.Series[ps.named(r.Name).Index]
				tip := fmt.Sprintf("%s at %s: %s", visible(r.Name), visible(p.Label), m.format(v))
				s.Line = append(s.Line, mark{c.X[i].At, c.y(y.at(v)), tip})
				s.Marks = s.Line
			}
		}
	}
	return c
}
