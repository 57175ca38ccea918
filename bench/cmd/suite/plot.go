package main

import (
	"cmp"
	"image/color"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// plot draws the targets, and the time of each benchmark that has three sizes or more.
func (rs results) plot(dir string, scores []score) error {
	err := plotTargets(scores, filepath.Join(dir, "targets.png"))
	for _, series := range rs.series() {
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

func plotTargets(scores []score, path string) error {
	if len(scores) == 0 {
		return nil
	}
	var (
		names  []string
		ratios plotter.Values
		goals  plotter.XYs
		labels plotter.XYLabels
	)
	for _, s := range slices.Backward(scores) {
		y := float64(len(names))
		names, ratios, goals = append(names, s.label+" / "+s.peer), append(ratios, s.ratio), append(goals, plotter.XY{X: s.goal, Y: y})
		labels.XYs, labels.Labels = append(labels.XYs, plotter.XY{X: max(s.ratio, s.goal), Y: y}), append(labels.Labels, figure(s.ratio, "×"))
	}
	bars, barsErr := plotter.NewBarChart(ratios, 10)
	marks, marksErr := plotter.NewScatter(goals)
	text, textErr := plotter.NewLabels(labels)
	if err := cmp.Or(barsErr, marksErr, textErr); err != nil {
		return err
	}
	bars.Horizontal, bars.Color, bars.LineStyle.Width = true, color.RGBA{R: 120, G: 170, B: 220, A: 255}, 0
	marks.Shape, marks.Radius = draw.CircleGlyph{}, 2
	text.Offset = vg.Point{X: 6, Y: -3}

	p := plot.New()
	p.X.Label.Text = "times as fast as the peer"
	p.X.Tick.Marker = plot.TickerFunc(func(_, most float64) (ticks []plot.Tick) {
		for n := 0; float64(n) <= most; n += 1 + int(most)/20 {
			ticks = append(ticks, plot.Tick{Value: float64(n), Label: strconv.Itoa(n)})
		}
		return ticks
	})
	p.Add(bars, marks, text)
	p.NominalY(names...)
	p.Legend.Add("measured", bars)
	p.Legend.Add("target", marks)
	p.X.Max, p.Y.Min, p.Y.Max = p.X.Max*1.05, -1, float64(len(names))
	return p.Save(21*vg.Centimeter, vg.Length(40+17*len(scores)), path)
}
