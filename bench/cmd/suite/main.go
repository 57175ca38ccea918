// Command suite runs the index-throughput and ring-remapping benchmarks beside
// their peers, and writes to a folder:
//
//	bench.txt  the raw results, for benchstat
//	ratios.md  the targets, and every benchmark as a table of ratios
//	*.png      the targets as one chart, and time against size
//
// Run it from a checkout, on an idle machine:
//
//	go run ./bench/cmd/suite
package main

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"time"
)

// The defaults leave out the slow cases that no target rests on.
const (
	defaultPattern = `(Get|Put|Map|Memory|Acquire|Route|Hit|Insert|Churn|Remap\w+)$`
	defaultSkip    = `MapPut/./n=10000000/./impl=swiss`
)

func main() {
	var r runner
	flag.StringVar(&r.pattern, "bench", defaultPattern, "run the top-level benchmarks that match this `regexp`")
	flag.StringVar(&r.skip, "skip", defaultSkip, "leave out the cases that match this `pattern`, as go test -skip does")
	flag.IntVar(&r.rounds, "rounds", 5, "samples of each quick case, of which the median counts")
	flag.DurationVar(&r.benchtime, "benchtime", 30*time.Millisecond, "the least time for a sample")
	out := flag.String("out", filepath.Join("bench", "out"), "the `folder` to write to")
	from := flag.String("from", "", "run nothing, and make the tables and plots from this `file` of results")
	flag.Parse()
	if flag.NArg() > 0 || r.rounds < 1 || r.benchtime <= 0 {
		flag.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := suite(ctx, r, *from, *out, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "suite:", err)
		os.Exit(1)
	}
}

func suite(ctx context.Context, r runner, from, out string, stdout io.Writer) error {
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	if from == "" {
		from = filepath.Join(out, "bench.txt")
		if err := r.run(ctx, from); err != nil {
			return err
		}
	}
	text, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	results, err := parse(bytes.NewReader(text), from)
	if err != nil {
		return err
	}
	scores := results.score(targets)
	summary := targetTable(scores)
	if err := os.WriteFile(filepath.Join(out, "ratios.md"), []byte("# Targets\n\n"+summary+results.tables()), 0o666); err != nil {
		return err
	}
	if err := results.plot(out, scores); err != nil {
		return err
	}
	_, err = fmt.Fprintf(stdout, "%s\nThe results, all the ratios and the plots are in %s.\n", summary, out)
	return err
}
