package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

// A comparison is what run and simulate have in common: all but how a plan runs.
type comparison struct {
	scenarioFlags
	json   bool
	report string
	sweep  string

	runner  func(cmd *cobra.Command) experiment.Runner
	caption string // says how time passes, given the scan rate and the bandwidth

	loaded     *workload.Workload // the trace, as read with loadedWith
	loadedWith workload.TraceConfig
}

// A point is the outcome at one setting of the flags.
type point struct {
	Value    string `json:"value,omitempty"` // of the swept flag
	Workload struct {
		Queries  int `json:"queries"`
		Segments int `json:"segments"`
	} `json:"workload"`
	Policies []sim.Result `json:"policies"`
}

// unsweepable are the flags that take no single number.
var unsweepable = []string{"policy", "operators", "trace", "json", "report", "sweep", "help"}

func (c *comparison) attach(cmd *cobra.Command) *cobra.Command {
	c.define(cmd)
	cmd.Flags().StringVar(&c.sweep, "sweep", "", "repeat for each of one flag's values: `flag=a,b,c`")
	cmd.Flags().BoolVar(&c.json, "json", false, "print JSON, and nothing else, on standard output")
	cmd.Flags().StringVar(&c.report, "report", "", "write a self-contained HTML report to this `file`")
	cmd.Args = cobra.NoArgs
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		err := c.run(cmd)
		return cmp.Or(err, c.unload())
	}
	return cmd
}

func (c *comparison) run(cmd *cobra.Command) error {
	flag, values, err := c.parseSweep(cmd)
	if err != nil {
		return err
	}
	set := func(value string) error {
		if flag != "" {
			if err := cmd.Flags().Set(flag, value); err != nil {
				return usagef("--sweep: %w", err)
			}
		}
		return c.check(cmd)
	}
	for _, value := range values { // refuse a bad value before any work is done
		if err := set(value); err != nil {
			return err
		}
	}
	if err := c.checkReport(); err != nil {
		return err
	}
	if flag != "arrivals" {
		c.noteUnused(cmd)
	}
	points := make([]point, len(values))
	for i, value := range values {
		if err = set(value); err == nil {
			points[i], err = c.measure(cmd)
		}
		if err != nil {
			return err
		}
		points[i].Value = value
	}
	for _, warning := range overloads(flag, points) {
		notef(cmd, "%s", warning)
	}
	if err := cmp.Or(c.print(cmd, flag, points), c.writeReport(cmd, flag, points)); err != nil {
		return err
	}
	for _, p := range points {
		for _, r := range p.Policies {
			if r.Errors > 0 {
				return fmt.Errorf("under %s, %d queries failed or were answered wrongly", r.Name, r.Errors)
			}
		}
	}
	return nil
}

// parseSweep returns the swept flag and its values, or no flag and one value.
func (c *comparison) parseSweep(cmd *cobra.Command) (flag string, values []string, err error) {
	if !cmd.Flags().Changed("sweep") {
		return "", []string{""}, nil
	}
	flag, list, _ := strings.Cut(strings.TrimLeft(c.sweep, "-"), "=")
	if cmd.Flags().Lookup(flag) == nil || slices.Contains(unsweepable, flag) || list == "" {
		return "", nil, usagef("--sweep %q: give a flag that takes one value, and its values, as in theta=0.8,1.3,2", c.sweep)
	}
	for value := range strings.SplitSeq(list, ",") {
		values = append(values, strings.TrimSpace(value))
	}
	return flag, values, nil
}

// measure compares the policies under the flags as they stand.
func (c *comparison) measure(cmd *cobra.Command) (p point, err error) {
	s := c.scenario()
	if s.Trace, err = c.load(cmd); err != nil {
		return p, err
	}
	run, planned := c.runner(cmd), false
	p.Policies, err = s.Compare(func(plan *experiment.Plan, name string) (sim.Result, error) {
		if !planned {
			planned, p.Workload.Queries, p.Workload.Segments = true, plan.Workload.Len(), len(plan.Workload.Segments())
		}
		return run(plan, name)
	}, c.policies, c.seed, c.seeds)
	if err != nil && !planned {
		err = usageError{err} // the flags describe nothing that can be planned
	}
	return p, err
}

// load returns the trace, or nil if there is none. It reads it again only if a
// sweep has changed how it is read.
func (c *comparison) load(cmd *cobra.Command) (*workload.Workload, error) {
	cfg := c.traceConfig(cmd)
	if c.trace == "" || c.loaded != nil && cfg == c.loadedWith {
		return c.loaded, nil
	}
	input, name := cmd.InOrStdin(), "standard input"
	if c.trace != "-" {
		f, err := os.Open(c.trace)
		if err != nil {
			return nil, err
		}
		defer func() { _ = f.Close() }() // only read
		input, name = f, c.trace
	} else if c.loaded != nil {
		return nil, usagef("this sweep reads the trace again for each value, so give a file, not standard input")
	}
	if err := c.unload(); err != nil {
		return nil, err
	}
	w, err := workload.Read(interruptible{cmd, input}, cfg)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, warning := range w.Warnings() {
		notef(cmd, "%s: %s", name, warning)
	}
	c.loaded, c.loadedWith = w, cfg
	return w, nil
}

func (c *comparison) unload() (err error) {
	if c.loaded != nil {
		err, c.loaded = c.loaded.Close(), nil
	}
	return err
}

// An interruptible reader stops when its command is interrupted.
type interruptible struct {
	cmd *cobra.Command
	r   io.Reader
}

func (i interruptible) Read(p []byte) (int, error) {
	if err := i.cmd.Context().Err(); err != nil {
		return 0, err
	}
	return i.r.Read(p)
}
