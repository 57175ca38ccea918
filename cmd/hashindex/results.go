package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/sim"
)

// print writes the points as one table, or as JSON.
func (c *comparison) print(cmd *cobra.Command, swept string, points []point) error {
	if c.json {
		type sweep struct {
			Parameter string  `json:"parameter"`
			Points    []point `json:"points"`
		}
		out := struct {
			point        // the first
			Sweep *sweep `json:"sweep,omitempty"`
		}{point: points[0]}
		if swept != "" {
			out.Sweep = &sweep{swept, points}
		}
		return writeJSON(cmd.OutOrStdout(), out)
	}

	rows := [][]string{{swept, "policy", "mean", "p99", "hit rate", "fetches", "imbalance", "peak-to-mean"}}
	for _, p := range points {
		for _, r := range p.Policies {
			rows = append(rows, []string{
				p.Value, r.Name, formatSeconds(r.Mean), formatSeconds(r.P99), fmt.Sprintf("%.3f", r.HitRate),
				strconv.FormatInt(r.Fetches, 10), fmt.Sprintf("%.2f", r.Imbalance), fmt.Sprintf("%.2f", r.PeakToMean),
			})
		}
	}
	labels := 2
	if swept == "" {
		labels = 1
		for i := range rows {
			rows[i] = rows[i][1:]
		}
	}
	if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%s\n\n", c.describe(cmd, swept, points)); err != nil {
		return err
	}
	return writeTable(cmd.OutOrStdout(), labels, rows)
}

// describe says in a few lines what was run.
func (c *comparison) describe(cmd *cobra.Command, swept string, points []point) string {
	value := func(flag string) string { return setting(cmd, flag, swept, points) }
	w := points[0].Workload
	text := fmt.Sprintf("%d queries over %d segments", w.Queries, w.Segments)
	if points[len(points)-1].Workload != w {
		text += " at first"
	}
	text += fmt.Sprintf(", on %s workers with %s of cache each", value("workers"), value("cache"))
	if c.seeds > 1 {
		text += fmt.Sprintf("; medians of %s seeds", value("seeds"))
	}
	text += ".\n" + fmt.Sprintf(c.caption, value("scan-rate"), value("bandwidth"))
	if c.base.Cluster.Concurrency > 0 {
		text += fmt.Sprintf("\nA worker runs %s handlers at once, each at that rate, and its fetches share one link.", value("concurrency"))
	}
	return text
}

// overloads returns a warning for each point at which no policy kept up. Where
// some did, the others are at fault and not the cluster.
func overloads(swept string, points []point) (warnings []string) {
	for _, p := range points {
		if slices.ContainsFunc(p.Policies, func(r sim.Result) bool { return !r.Overloaded }) {
			continue
		}
		warning := "the cluster is overloaded: its queues grow for as long as queries arrive, so the latencies measure the length of the workload; " +
			"send queries more slowly, or add workers, cache or bandwidth"
		if swept != "" {
			warning = fmt.Sprintf("at --%s %s, %s", swept, p.Value, warning)
		}
		warnings = append(warnings, warning)
	}
	return warnings
}

// setting returns a flag's value, or its first and last if it was swept.
func setting(cmd *cobra.Command, flag, swept string, points []point) string {
	if flag == swept && len(points) > 1 {
		return points[0].Value + " to " + points[len(points)-1].Value
	}
	return cmd.Flags().Lookup(flag).Value.String()
}

// formatSeconds gives three significant figures or more, in s or ms.
func formatSeconds(s float64) string {
	unit := "s"
	if s < 0.9995 {
		s, unit = s*1000, "ms"
	}
	decimals := 2
	if s > 0 {
		decimals = min(max(2-int(math.Floor(math.Log10(s*1.0005))), 0), 6)
	}
	return fmt.Sprintf("%.*f %s", decimals, s, unit)
}
