package main

import (
	"fmt"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/hashindex/hashindex/experiment/remap"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// memoryTable is Table 1: the memory for a peak-to-average of 1+ε.
func memoryTable(maxPoints int) (table, error) {
	t := table{
		title: "Table 1: memory for a peak-to-average of 1+ε",
		rows:  [][]string{{"servers", "100", "1,000", "10,000", "100,000"}},
		notes: `A ring has ln(N)/ε² points for each of N servers; multi-probe has one, and 1+1/ε probes.
The slides head their columns V, but their figures follow that formula with V as N.
~ is estimated from the rings that were built. * has more points than a ring allows.`,
	}
	var bytesPerPoint float64
	for _, slides := range []struct {
		epsilon float64
		sizes   []string
	}{
		{0.1, []string{"1.4 MB", "21 MB", "281 MB", "3.4 GB"}},
		{0.05, []string{"5.6 MB", "84 MB", "1.1 GB", "13.7 GB"}},
	} {
		label := func(what string) []string { return []string{fmt.Sprintf("ε=%v %s", slides.epsilon, what)} }
		rings, probed := label("ring, ours"), label("multi-probe, ours")
		for _, n := range []int{100, 1000, 10_000, 100_000} {
			nodes, each := remap.Numbered(n), int(math.Ceil(math.Log(float64(n))/(slides.epsilon*slides.epsilon)))
			points, cell := n*each, ""
			if points <= min(maxPoints, ring.MaxPoints) {
				_, bytes, err := remap.HeapOf(func() (*ring.Ring[struct{}], error) { return ring.New(ring.Config{Points: each}, nodes...) })
				if err != nil {
					return t, err
				}
				bytesPerPoint, cell = float64(bytes)/float64(points), humanize.Bytes(uint64(bytes))
			} else {
				cell = "~" + humanize.Bytes(uint64(bytesPerPoint*float64(points)))
			}
			if points > ring.MaxPoints {
				cell += "*"
			}
			_, bytes, err := remap.HeapOf(func() (*multiprobe.Ring[struct{}], error) {
				return multiprobe.New(multiprobe.Config{Probes: 1 + int(math.Round(1/slides.epsilon))}, nodes...)
			})
			if err != nil {
				return t, err
			}
			rings, probed = append(rings, cell), append(probed, humanize.Bytes(uint64(bytes)))
		}
		t.rows = append(t.rows, append(label("ring, slides"), slides.sizes...), rings, probed)
	}
	return t, nil
}
