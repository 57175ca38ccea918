// Command policies sets the adaptive policy beside the best of the others, in the
// simulator: on the defaults, on the public traces if HASHINDEX_DATA names their
// folder, and at the point of each sweep where it does worst.
//
//	go run ./bench/cmd/policies
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

func main() {
	seeds := flag.Int("seeds", 9, "each figure is the median of this many seeds")
	if flag.Parse(); flag.NArg() > 0 || *seeds < 1 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(os.Stdout, os.Getenv("HASHINDEX_DATA"), experiment.Sweeps(), *seeds); err != nil {
		fmt.Fprintln(os.Stderr, "policies:", err)
		os.Exit(1)
	}
}

// A contest is one scenario's outcome.
type contest struct {
	label    string
	scenario experiment.Scenario

	adaptive, bounded sim.Result
	best              sim.Result // the other policy with the least mean
	bestP99           float64    // the least of any other policy
}

func (c *contest) lag() float64 { return c.adaptive.Mean / c.best.Mean }

func (c *contest) hold(seeds int) error {
	results, err := c.scenario.Compare((*experiment.Plan).Simulate, policy.Names(), 1, seeds)
	if err != nil {
		return err
	}
	variant := c.scenario
	variant.Policy.LeastLoaded = true
	extra, err := variant.Compare((*experiment.Plan).Simulate, []string{"hothash"}, 1, seeds)
	if err != nil {
		return err
	}
	extra[0].Name = "hothash, least loaded"
	c.adaptive, c.bounded = results[slices.Index(policy.Names(), "adaptive")], results[slices.Index(policy.Names(), "bounded")]
	others := slices.DeleteFunc(append(results, extra...), func(r sim.Result) bool { return r.Name == "adaptive" })
	c.best = slices.MinFunc(others, func(a, b sim.Result) int { return cmp.Compare(a.Mean, b.Mean) })
	c.bestP99 = slices.MinFunc(others, func(a, b sim.Result) int { return cmp.Compare(a.P99, b.P99) }).P99
	return nil
}

var traces = []struct {
	label, file string
	cfg         workload.TraceConfig
}{
	{"nasa", "nasa.csv.gz", workload.TraceConfig{SegmentSize: 64e6}},
	{"cloudphysics", "cloudphysics.csv.gz", workload.TraceConfig{SegmentSize: 64e6, Key: "lbn", Group: 131072}},
	{"mooncake", "mooncake.jsonl.gz", workload.TraceConfig{SegmentSize: 64e6}},
}

func read(path string, cfg workload.TraceConfig) (*workload.Workload, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	w, err := workload.Read(f, cfg)
	return w, errors.Join(err, f.Close())
}

func run(out io.Writer, data string, sweeps []experiment.Sweep, seeds int) (err error) {
	rows := [][]*contest{{{label: "defaults"}}} // each shows the worst of its contests
	for i := 0; data != "" && i < len(traces); i++ {
		w, readErr := read(filepath.Join(data, traces[i].file), traces[i].cfg)
		if readErr != nil {
			return readErr
		}
		defer func() { err = errors.Join(err, w.Close()) }()
		s := experiment.Scenario{Trace: w, Schedule: workload.Schedule{Arrivals: workload.Poisson}}
		rows = append(rows, []*contest{{label: traces[i].label, scenario: s}})
	}
	for _, sweep := range sweeps {
		var row []*contest
		for _, value := range sweep.Values {
			row = append(row, &contest{label: sweep.Label(value), scenario: sweep.At(value)})
		}
		rows = append(rows, row)
	}

	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, c := range slices.Concat(rows...) {
		group.Go(func() error { return c.hold(seeds) })
	}
	if err := group.Wait(); err != nil {
		return err
	}

	text := "| workload | mean s | p99 s | fetches | best other | mean ÷ its | p99 ÷ the best | fetches ÷ bounded's |\n|---|--:|--:|--:|---|--:|--:|--:|\n"
	for _, row := range rows {
		c := slices.MaxFunc(row, func(a, b *contest) int { return cmp.Compare(a.lag(), b.lag()) })
		a := c.adaptive
		text += fmt.Sprintf("| %s | %.4g | %.3g | %d | %s | %.3f | %.2f | %.2f |\n",
			c.label, a.Mean, a.P99, a.Fetches, c.best.Name, c.lag(), a.P99/c.bestP99, float64(a.Fetches)/float64(c.bounded.Fetches))
	}
	_, err = io.WriteString(out, text)
	return err
}
