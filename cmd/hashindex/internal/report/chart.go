package report

import (
	"math"
	"slices"
	"strings"
)

// chart is a pair of axes and what is drawn on them, in the SVG's pixels.
type chart struct {
	frame
	Title, Note, XLabel string
	X, Y                []tick
	Series              []series
}

// frame is the size of a chart, and the edges of its plot.
type frame struct{ Width, Height, Left, Right, Top, Bottom float64 }

func newFrame(width, height float64) frame {
	return frame{Width: width, Height: height, Left: 62, Right: width - 26, Top: 10, Bottom: height - 42}
}

func (f frame) x(share float64) float64 { return f.Left + share*(f.Right-f.Left) }
func (f frame) y(share float64) float64 { return f.Bottom - share*(f.Bottom-f.Top) }

type tick struct {
	At    float64
	Label string
}

type series struct {
	policy
	Line  []mark
	Marks []mark // the points that get a dot
}

type mark struct {
	X, Y float64
	Tip  string
}

// Points returns the line as a polyline takes it.
func (s series) Points() string {
	var points []string
	for _, m := range s.Line {
		points = append(points, px(m.X)+","+px(m.Y))
	}
	return strings.Join(slices.Compact(points), " ")
}

// axis maps values to shares of its length.
type axis struct {
	lo, hi float64 // lo < hi, and 0 < lo on a log axis
	log    bool
	ticks  []float64
}

// at returns a share from 0 to 1 for any v: what is out of range goes to an end.
func (a axis) at(v float64) float64 {
	share := (v - a.lo) / (a.hi - a.lo)
	if a.log {
		share = math.Log(v/a.lo) / math.Log(a.hi/a.lo)
	}
	if !(share > 0) {
		return 0
	}
	return min(share, 1)
}

func (a axis) labelled(place func(float64) float64, format func(float64) string) []tick {
	var ticks []tick
	for _, v := range a.ticks {
		ticks = append(ticks, tick{place(a.at(v)), format(v)})
	}
	return ticks
}

// linearAxis covers lo to hi in about the given number of round steps.
func linearAxis(lo, hi float64, steps int) axis {
	if !(hi-lo > 1e-12) {
		lo, hi = 0, max(hi, 1)
	}
	rough := (hi - lo) / float64(steps)
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough*0.999 {
			step *= factor
			break
		}
	}
	first, last := math.Floor(lo/step+1e-9), math.Ceil(hi/step-1e-9)
	a := axis{lo: first * step, hi: last * step}
	for i := range int(last-first) + 1 {
		a.ticks = append(a.ticks, (first+float64(i))*step)
	}
	return a
}

// logAxis covers lo to hi, which are positive, with at most seven ticks.
func logAxis(lo, hi float64) axis {
	a := axis{lo: lo / 1.2, hi: hi * 1.2, log: true}
	first, last := int(math.Floor(math.Log10(a.lo))), int(math.Ceil(math.Log10(a.hi)))
	for _, factors := range [][]float64{{1, 2, 5}, {1, 3}, {1}} {
		a.ticks = nil
		for e := first; e <= last; e += (last-first)/8 + 1 {
			for _, factor := range factors {
				if v := factor * math.Pow10(e); v >= a.lo && v <= a.hi {
					a.ticks = append(a.ticks, v)
				}
			}
		}
		if len(a.ticks) <= 7 {
			break
		}
	}
	return a
}

// plottable reports whether v is a measurement that an axis can show.
func plottable(v float64) bool { return v >= 0 && v < 1e30 }

// fitAxis returns an axis for plottable values: from zero, unless the positive
// ones span so much that a log scale shows them better.
func fitAxis(values []float64) axis {
	least, most := math.Inf(1), 0.0
	for _, v := range values {
		if most = max(most, v); v > 0 {
			least = min(least, v)
		}
	}
	if most > 12*least && most > 1e-12 {
		return logAxis(max(least, most/1e12), most)
	}
	return linearAxis(0, most, 5)
}

// note says what a reader could miss about the axis.
func (a axis) note() string {
	if a.log {
		return "log scale"
	}
	return ""
}
