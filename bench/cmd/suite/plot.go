package main

import (
	"cmp"
	"path/filepath"
	"regexp"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// plot draws the overview, and the time of each benchmark that has three sizes or
// more. Of Map's many kinds of key it draws two.
func (rs results) plot(dir string) error {
	err := rs.plotOverview(filepath.Join(dir, "overview.png"))
	drawnKinds := regexp.MustCompile(`^keys=(uint64|string) `)
	for _, series := range rs.series() {
		if series[0].benchmark == "Map" && !drawnKinds.MatchString(series[0].name()) {
			continue
		}
		if axis, _, others := series[0].size(); axis != "" && series[0].unit == "ns/op" && len(series) >= 3 {
			title := strings.Join(append([]string{series[0].benchmark}, others...), " ")
			file := regexp.MustCompile(`[^\w.]+`).ReplaceAllString(title, "-") + ".png"
			err = cmp.Or(err, plotSeries(series, title, axis, filepath.Join(dir, file)))
		}
	}
	return err
}

func plotSeries(series results, title, axis, path string) error {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, axis, "ns an operation"
	p.X.Scale, p.X.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
	p.Legend.Top, p.Legend.Left = true, true
	p.Add(plotter.NewGrid())
	drawn := false
	for i, impl := range series.impls() {
		var points plotter.XYs
		for _, r := range series {
			if _, n, _ := r.size(); r.median(impl) > 0 { // a log axis panics at zero
				points = append(points, plotter.XY{X: n, Y: r.median(impl)})
			}
		}
		if len(points) == 0 {
			continue
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		line.Color, line.Width, marks.Color, marks.Shape = plotutil.Color(i), 1.5, plotutil.Color(i), plotutil.Shape(i)
		p.Add(line, marks)
		p.Legend.Add(impl, line, marks)
		drawn = true
	}
	if !drawn {
		return nil
	}
	p.Y.Min, p.Y.Max = p.Y.Min/2, p.Y.Max*2
	return p.Save(16*vg.Centimeter, 11*vg.Centimeter, path)
}
