// Command suite runs the index-throughput and ring-remapping benchmarks beside
// their peers, and writes to a folder:
//
//	bench.txt  the raw results, for benchstat
//	ratios.md  a summary, and every benchmark as a table of ratios
//	*.png      an overview, and time against size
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

// defaultPattern leaves out the benchmarks of rarer uses, such as weights and replicas.
const defaultPattern = `(Get|RingOwners|Map|Memory|Acquire|Route|Hit|Insert|Churn|Remap\w+|GRPC\w+)$`

func main() {
	var r runner
	flag.StringVar(&r.pattern, "bench", defaultPattern, "run the top-level benchmarks that match this `regexp`")
	flag.StringVar(&r.skip, "skip", "", "leave out the cases that match this `pattern`, as go test -skip does")
	flag.BoolVar(&r.full, "full", false, "run every case of the large grids, and not a sample")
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
	summary := results.summary()
	if err := os.WriteFile(filepath.Join(out, "ratios.md"), []byte("# Summary\n\n"+summary+results.mapBy(0, "keys")+results.mapBy(1, "size")+results.tables()), 0o666); err != nil {
		return err
	}
	if err := results.plot(out); err != nil {
		return err
	}
	_, err = fmt.Fprintf(stdout, "%s\nThe results, all the ratios and the plots are in %s.\n", summary, out)
	return err
}
