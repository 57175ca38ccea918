package main

import (
	"cmp"
	"errors"
	"image/color"
	"math"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// A panel is a bar chart of one row of the results. A shorter bar is better.
type panel struct {
	title                  string
	benchmark, unit, cases string
	suffix                 string // of a bar's figure
	peers                  []string
}

var panels = []panel{
	{"Time of a lookup\namong 100 nodes", "RingGet", "ns/op", "^nodes=100$", " ns", []string{"jump", "groupcache", "rendezvous", "serialx"}},
	{"Keys moved when\none of 100 nodes leaves", "RemapRemove", "moved-%", "^nodes=100$", "%", []string{"groupcache", "rendezvous", "jump", "modulo"}},
	{"p99 latency of gRPC calls\nwith skewed keys", skewBenchmark, "p99-ms", "^workload=zipf:0.99 load=0.7$", " ms", []string{"round_robin", "ring_hash"}},
}

var (
	oursColor = color.RGBA{R: 0x1f, G: 0x6f, B: 0xc5, A: 0xff}
	peerColor = color.Gray{Y: 0xb4}
)

// plotOverview draws side by side the panels whose benchmarks were run.
func (rs results) plotOverview(path string) error {
	var plots []*plot.Plot
	for _, p := range panels {
		if rows := rs.find(p.benchmark, p.unit, p.cases); len(rows) > 0 {
			chart, err := p.plot(rows[0])
			if err != nil {
				return err
			}
			plots = append(plots, chart)
		}
	}
	if len(plots) == 0 {
		return nil
	}
	image := vgimg.NewWith(vgimg.UseWH(vg.Length(len(plots))*8*vg.Centimeter, 6*vg.Centimeter), vgimg.UseDPI(160))
	tiles := draw.Tiles{Rows: 1, Cols: len(plots), PadX: 12, PadTop: 6, PadLeft: 6, PadRight: 10, PadBottom: 4}
	for i, chart := range plots {
		chart.Draw(tiles.At(draw.New(image), i, 0))
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = vgimg.PngCanvas{Canvas: image}.WriteTo(file)
	return errors.Join(err, file.Close())
}

func (p panel) plot(r *row) (*plot.Plot, error) {
	chart := plot.New()
	chart.Title.Text, chart.Title.Padding, chart.X.Label.Text = p.title, 6, "shorter is better"
	impls := slices.DeleteFunc(append([]string{ours}, p.peers...), func(impl string) bool { return math.IsNaN(r.median(impl)) })
	slices.Reverse(impls) // the first is drawn lowest
	for i, impl := range impls {
		value := r.median(impl)
		bar, barErr := plotter.NewBarChart(plotter.Values{value}, 14)
		label, labelErr := plotter.NewLabels(plotter.XYLabels{XYs: plotter.XYs{{X: value, Y: float64(i)}}, Labels: []string{figure(value, p.suffix)}})
		if err := cmp.Or(barErr, labelErr); err != nil {
			return nil, err
		}
		bar.Horizontal, bar.XMin, bar.Color, bar.LineStyle.Width = true, float64(i), peerColor, 0
		if impl == ours {
			bar.Color = oursColor
		}
		label.Offset, label.TextStyle[0].YAlign = vg.Point{X: 4}, draw.YCenter
		chart.Add(bar, label)
	}
	chart.NominalY(impls...)
	chart.X.Tick.Marker, chart.X.Width = plot.ConstantTicks{}, 0
	chart.X.Max, chart.Y.Min, chart.Y.Max = 1.1*chart.X.Max, -0.5, float64(len(impls))-0.5
	return chart, nil
}
