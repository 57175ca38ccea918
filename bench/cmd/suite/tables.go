package main

import (
	"fmt"
	"math"
	"strings"
)

func markdownRow(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

func markdownHead(cells ...string) string {
	return markdownRow(cells...) + "|---" + strings.Repeat("|--:", len(cells)-1) + "|\n"
}

// figure gives about three significant digits, and nothing for NaN or infinity.
func figure(v float64, suffix string) string {
	switch {
	case math.IsNaN(v) || math.IsInf(v, 0):
		return ""
	case v >= 100 || v == 0:
		return fmt.Sprintf("%.0f%s", v, suffix)
	case v >= 10:
		return fmt.Sprintf("%.1f%s", v, suffix)
	}
	return fmt.Sprintf("%.2f%s", v, suffix)
}

// tables returns a table for each benchmark and unit. Beside a peer's time is
// how many times ours it is, so above 1× we are ahead.
func (rs results) tables() string {
	var text strings.Builder
	for _, table := range rs.groupBy(func(r *row) string { return r.benchmark + " " + r.unit }) {
		impls, timed := table.impls(), table[0].unit == "ns/op"
		fmt.Fprintf(&text, "\n## %s, %s\n\n%s", table[0].benchmark, table[0].unit, markdownHead(append([]string{"case"}, impls...)...))
		for _, series := range table.series() {
			for _, r := range series {
				cells := []string{r.name()}
				for _, impl := range impls {
					cell := figure(r.median(impl), "")
					if ratio := figure(r.ratio(impl), "×"); timed && impl != ours && ratio != "" {
						cell += " (" + ratio + ")"
					}
					cells = append(cells, cell)
				}
				text.WriteString(markdownRow(cells...))
			}
			if timed && len(series) > 1 && len(impls) > 1 {
				cells := []string{"**geometric mean**", ""}
				for _, peer := range impls[1:] {
					cells = append(cells, figure(series.meanRatio(peer), "×"))
				}
				text.WriteString(markdownRow(cells...))
			}
		}
	}
	return text.String()
}
