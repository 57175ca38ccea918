package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hashindex/hashindex/cmd/hashindex/internal/report"
	"github.com/hashindex/hashindex/internal/units"
)

// checkReport refuses, before any work is done, a report that could not be
// written or that would overwrite the trace.
func (c *comparison) checkReport() error {
	if c.report == "" {
		return nil
	}
	if dir, err := os.Stat(filepath.Dir(c.report)); err != nil || !dir.IsDir() {
		return usagef("--report: there is no directory %q", filepath.Dir(c.report))
	}
	old, err := os.Stat(c.report)
	if err != nil {
		return nil // a new file
	}
	if trace, err := os.Stat(c.trace); old.IsDir() || err == nil && os.SameFile(old, trace) {
		return usagef("--report: %q is a directory, or the trace itself", c.report)
	}
	return nil
}

func (c *comparison) writeReport(cmd *cobra.Command, swept string, points []point) error {
	if c.report == "" {
		return nil
	}
	w := points[0].Workload
	page := report.Page{
		Title:    cmd.CommandPath(),
		Settings: []report.Setting{{Name: "workload", Value: fmt.Sprintf("%d queries over %d segments", w.Queries, w.Segments)}},
	}
	always := []string{"workers", "cache", "scan-rate", "bandwidth", "arrivals", "seed"}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if slices.Contains(always, f.Name) || f.Changed && !slices.Contains([]string{"policy", "json", "report", "sweep"}, f.Name) {
			page.Settings = append(page.Settings, report.Setting{Name: f.Name, Value: setting(cmd, f.Name, swept, points)})
		}
	})
	if c.loaded != nil {
		page.Warnings = c.loaded.Warnings()
	}
	page.Warnings = slices.Concat(page.Warnings, overloads(swept, points))
	page.Results = points[0].Policies
	if swept != "" {
		page.Title += fmt.Sprintf(": %s at %s, and its sweep", swept, points[0].Value)
		page.Sweep = &report.Sweep{Parameter: swept}
		for _, p := range points {
			page.Sweep.Points = append(page.Sweep.Points, report.Point{Label: p.Value, Value: magnitude(p.Value), Results: p.Policies})
		}
	}
	var html bytes.Buffer
	if err := report.WriteHTML(&html, page); err != nil {
		return err
	}
	return os.WriteFile(c.report, html.Bytes(), 0o666)
}

// magnitude places a flag's value on an axis: 0 if it is no kind of number.
func magnitude(value string) float64 {
	if n, err := strconv.ParseFloat(value, 64); err == nil {
		return n
	}
	if d, err := time.ParseDuration(value); err == nil {
		return d.Seconds()
	}
	n, _ := units.ParseRate(value) // which reads sizes too
	return n
}
