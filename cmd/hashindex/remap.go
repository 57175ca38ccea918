package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment/remap"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// remapFlags are the settings of the remap command.
type remapFlags struct {
	remap.Config
	algorithms  []string
	keys, trace string
	keyColumn   string
	keyCount    int
	encoding    string
	json        bool
}

func newRemapCommand() *cobra.Command {
	f := new(remapFlags)
	cmd := &cobra.Command{
		Use:   "remap BEFORE AFTER",
		Short: "Show what a change of nodes moves, under each placement algorithm",
		Long: `Remap places keys on two lists of nodes. For each algorithm it prints the share of
keys that moved, beside the least possible; the busiest node's keys over its share
by weight; the memory; and how well replicas would survive failures.

BEFORE and AFTER are each a number of equal nodes, a file, or - for standard input.
A file has one node a line: a name, and optionally a weight and a zone.

  cache1:11211               # comments and blank lines are fine
  cache2:11211  2  us-east   # so are commas, and a header: name,weight,zone
  cache3:11211  zone=1a  weight=0.5

A copyset is a set of nodes that holds all replicas of one of the keys. Scatter
width is the mean number of nodes that one shares keys with, and can recover from.
Loss is the chance that the nodes which fail include a whole copyset. Under
multiprobe and lbmp the replicas are the owner's neighbors on the circle.

Two algorithms follow load. bounded places every key again, in order; lbmp moves
only the keys whose node is no longer a candidate. The least possible move is the
one that keeps every share exact, so an algorithm may move less and be less even.

Warnings tell of a weight of 0, which means 1; of weights so small that a ring gives
them few points; of nodes with no zone among nodes that have one; and of a node that
gets almost no keys under multiprobe or lbmp.`,
		Example: `  hashindex remap 10 11
  hashindex remap nodes.txt nodes-new.txt --keys keys.txt --json
  hashindex remap 1000 990 --algorithm ring,multiprobe --points 16 --failure 0.02`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return errors.New("give two lists of nodes, before and after, as in: hashindex remap 10 11")
			}
			return nil
		},
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.algorithms, "algorithm", remap.Algorithms(), "the algorithms to compare")
	flags.StringVar(&f.keys, "keys", "", "a `file` of keys, one a line")
	flags.StringVar(&f.trace, "trace", "", "a trace `file` to take the keys from")
	flags.StringVar(&f.keyColumn, "key", "", "the `column` of the trace that holds the keys")
	flags.IntVar(&f.keyCount, "key-count", 0, "keys to make up (default 1,000 a node, from 100,000 to 1,000,000)")
	flags.IntVar(&f.Replicas, "replicas", 3, "copies of each key")
	flags.Float64Var(&f.Failure, "failure", 0.01, "the share of the nodes that fail at once")
	flags.IntVar(&f.Points, "points", 160, "points for each unit of weight, in ring and bounded")
	flags.Float64Var(&f.Epsilon, "epsilon", 0.3, "how far a load may pass its share, in bounded")
	flags.IntVar(&f.Probes, "probes", 21, "probes for each key, in multiprobe")
	flags.Uint64Var(&f.Seed, "seed", 0, "the seed of the placements")
	flags.StringVar(&f.encoding, "encoding", "", "of files that are neither UTF-8 nor UTF-16, such as windows-1252")
	flags.BoolVar(&f.json, "json", false, "print JSON instead of a table")
	f.Dialect = ring.Libmemcached
	choiceFlag(cmd, &f.Dialect, "dialect", "the client that ketama matches", ring.Libmemcached, ring.LibmemcachedUnweighted, ring.Spymemcached, ring.Twemproxy)
	completeFrom(cmd, "algorithm", remap.Algorithms()...)
	cmd.MarkFlagsMutuallyExclusive("keys", "trace", "key-count")
	return cmd
}

func (f *remapFlags) check(cmd *cobra.Command, args []string) error {
	for i, name := range f.algorithms {
		if f.algorithms[i] = strings.TrimSpace(name); !slices.Contains(remap.Algorithms(), f.algorithms[i]) {
			return usagef("--algorithm %q is unknown; choose from %s", name, strings.Join(remap.Algorithms(), ", "))
		}
	}
	inputs := append([]string{f.keys, f.trace}, args...)
	switch stdin := slices.Index(inputs, "-"); {
	case len(f.algorithms) == 0:
		return usagef("--algorithm is empty")
	case stdin >= 0 && slices.Contains(inputs[stdin+1:], "-"):
		return usagef("only one input can be standard input")
	case f.keyColumn != "" && f.trace == "":
		return usagef("--key names a column of --trace; for a file of keys, use --keys")
	case !(f.Failure > 0 && f.Failure <= 1):
		return usagef("--failure is %v, and must be a share above 0 and up to 1, such as 0.01", f.Failure)
	case cmd.Flags().Changed("key-count") && (f.keyCount < 1 || f.keyCount > remap.MaxKeys):
		return usagef("--key-count is %d, and must be from 1 to %d", f.keyCount, remap.MaxKeys)
	case f.Replicas < 1 || f.Replicas > remap.MaxReplicas:
		return usagef("--replicas is %d, and must be from 1 to %d", f.Replicas, remap.MaxReplicas)
	case f.Probes < 1 || f.Probes > multiprobe.MaxProbes:
		return usagef("--probes is %d, and must be from 1 to %d", f.Probes, multiprobe.MaxProbes)
	case f.Points < 1 || f.Points > ring.MaxPoints:
		return usagef("--points is %d, and must be from 1 to %d", f.Points, ring.MaxPoints)
	}
	return positive("epsilon", f.Epsilon)
}

// A remapRow is one algorithm's figures, or why it has none.
type remapRow struct {
	Name string `json:"name"`
	*remap.Result
	Error string `json:"error,omitempty"`
}

func (f *remapFlags) run(cmd *cobra.Command, args []string) error {
	change, err := f.readChange(cmd, args)
	if err != nil {
		return err
	}
	if change.Left == change.NodesBefore {
		notef(cmd, "the lists have no name in common, so every key moves")
	}
	for _, warning := range change.Warnings(f.algorithms) {
		notef(cmd, "%s", warning)
	}
	var rows []remapRow
	for _, name := range f.algorithms {
		bar := newProgress(cmd, name, remap.Passes*change.Keys)
		result, err := change.Measure(cmd.Context(), name, bar.add)
		bar.finish()
		switch {
		case cmd.Context().Err() != nil:
			return cmd.Context().Err()
		case err != nil:
			// Nodes that pass one algorithm's limits may suit the others.
			notef(cmd, "%s cannot place these nodes: %v", name, err)
			rows = append(rows, remapRow{Name: name, Error: err.Error()})
		default:
			rows = append(rows, remapRow{Name: name, Result: &result})
		}
	}
	if !slices.ContainsFunc(rows, func(r remapRow) bool { return r.Result != nil }) {
		return errors.New("no algorithm could place the nodes")
	}
	if f.json {
		return writeJSON(cmd.OutOrStdout(), struct {
			remap.Summary
			Algorithms []remapRow `json:"algorithms"`
		}{change.Summary, rows})
	}
	return writeRemap(cmd.OutOrStdout(), change.Summary, rows)
}

func (f *remapFlags) readChange(cmd *cobra.Command, args []string) (*remap.Change, error) {
	if err := f.check(cmd, args); err != nil {
		return nil, err
	}
	before, err := f.readNodes(cmd, args[0])
	if err != nil {
		return nil, err
	}
	after, err := f.readNodes(cmd, args[1])
	if err != nil {
		return nil, err
	}
	for _, note := range remap.Lookalikes(before, after) {
		notef(cmd, "%s", note)
	}
	keys, err := f.readKeys(cmd, max(len(before), len(after)))
	if err != nil {
		return nil, err
	}
	return remap.NewChange(f.Config, before, after, keys)
}

func (f *remapFlags) readNodes(cmd *cobra.Command, arg string) ([]remap.Node, error) {
	if count, err := strconv.Atoi(arg); !errors.Is(err, strconv.ErrSyntax) {
		if count < 1 || count > ring.MaxNodes {
			return nil, usagef("a number of nodes must be from 1 to %d, not %s", ring.MaxNodes, arg)
		}
		return remap.Numbered(count), nil
	}
	return readRemapInput(cmd, arg, func(r io.Reader) ([]remap.Node, []string, error) { return remap.ReadNodes(r, f.encoding) })
}

func (f *remapFlags) readKeys(cmd *cobra.Command, nodes int) (remap.Keys, error) {
	switch {
	case f.keys != "":
		return readRemapInput(cmd, f.keys, func(r io.Reader) (remap.Keys, []string, error) {
			keys, err := remap.ReadKeys(r, f.encoding)
			return keys, nil, err
		})
	case f.trace != "":
		return readRemapInput(cmd, f.trace, func(r io.Reader) (remap.Keys, []string, error) {
			return remap.ReadTraceKeys(r, workload.TraceConfig{Key: f.keyColumn, Encoding: f.encoding})
		})
	case f.keyCount != 0:
		return remap.MadeUpKeys(f.keyCount), nil
	}
	return remap.MadeUpKeys(1000 * min(max(nodes, 100), 1000)), nil
}

// readRemapInput reads a file, or standard input, and names it in notes and errors.
func readRemapInput[T any](cmd *cobra.Command, path string, read func(io.Reader) (T, []string, error)) (value T, err error) {
	r, name := cmd.InOrStdin(), "standard input"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return value, err
		}
		defer func() { _ = file.Close() }() // it is only read
		r, name = file, path
	}
	value, notes, err := read(r)
	if err != nil {
		return value, fmt.Errorf("%s: %w", name, err)
	}
	for _, note := range notes {
		notef(cmd, "%s: %s", name, note)
	}
	return value, nil
}

func writeRemap(w io.Writer, s remap.Summary, rows []remapRow) error {
	count := func(n int) string { return humanize.Comma(int64(n)) }
	percent := func(share float64) string {
		if share > 0 && share < 0.001 {
			return fmt.Sprintf("%.2g%%", 100*share)
		}
		return fmt.Sprintf("%.2f%%", 100*share)
	}
	table := [][]string{{"algorithm", "moved", "least", "peak/avg before", "after", "memory", "copysets", "scatter", "loss"}}
	for _, r := range rows {
		if r.Result == nil {
			continue
		}
		table = append(table, []string{
			r.Name, percent(r.Moved), percent(s.LeastMoved),
			fmt.Sprintf("%.3f", r.PeakToAverageBefore), fmt.Sprintf("%.3f", r.PeakToAverage),
			humanize.Bytes(uint64(r.MemoryBytes)), count(r.Copysets), fmt.Sprintf("%.1f", r.ScatterWidth), percent(r.LossChance),
		})
	}
	caption := fmt.Sprintf("Nodes: %s before, %s after (%s joined, %s left, %s reweighted). Zones: %s. Keys: %s.\nReplicas: %d. Nodes failing at once: %s",
		count(s.NodesBefore), count(s.NodesAfter), count(s.Joined), count(s.Left), count(s.Reweighted), count(s.Zones), count(s.Keys), s.Replicas, count(s.FailedNodes))
	if s.FailedNodes < s.Replicas {
		caption += ", too few to lose a key (see --failure)"
	}
	if _, err := fmt.Fprintf(w, "%s.\n\n", caption); err != nil {
		return err
	}
	return writeTable(w, 1, table)
}
