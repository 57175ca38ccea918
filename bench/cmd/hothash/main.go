// Command hothash runs the experiments of the HotHash paper in the simulator, and
// sets each of its claims beside our figures, with a verdict. It judges HotHash as
// published, HotHash with the least-loaded pick, and the adaptive policy.
//
//	go run ./bench/cmd/hothash
//	go run ./bench/cmd/hothash -only skew,drift -seeds 3 -figures
//	go run ./bench/cmd/hothash -markdown
//
// Time is virtual, so the output does not depend on the machine's speed or load.
// The exit status is 0 whatever the verdicts, 1 on a failure and 2 on wrong usage.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// maxSeeds keeps the seeds measured on far below dqn.FirstSeed.
const maxSeeds = 1000

type options struct {
	only              string
	seeds             int
	markdown, figures bool
}

func main() { os.Exit(run(os.Args[1:], os.Stdout, os.Stderr)) }

// run returns the exit status.
func run(args []string, stdout, stderr io.Writer) int {
	var o options
	flags := flag.NewFlagSet("hothash", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.StringVar(&o.only, "only", "", "run only these `experiments`, with commas between: "+strings.Join(studyNames(), ", "))
	flags.IntVar(&o.seeds, "seeds", 9, "take each figure's median over this many seeds")
	flags.BoolVar(&o.markdown, "markdown", false, "print Markdown")
	flags.BoolVar(&o.figures, "figures", false, "also print each policy's latency, hit rate and imbalance at each setting")
	if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		return 2
	}
	fail := func(status int, err error) int {
		_, _ = fmt.Fprintln(stderr, "hothash:", err) // a failure here has nowhere to go
		return status
	}
	trials, err := o.choose(flags.Args())
	if err != nil {
		return fail(2, err)
	}

	var points []*point
	for _, t := range trials {
		points = append(points, t.points...)
	}
	if err := measure(points, progress(stderr, len(points))); err != nil {
		return fail(1, err)
	}
	if _, err := io.WriteString(stdout, render(trials, o)); err != nil {
		return fail(1, err)
	}
	return 0
}

func studyNames() (names []string) {
	for _, s := range studies() {
		names = append(names, s.name)
	}
	return slices.Compact(names)
}

// choose checks the command line, and returns the trials that it asks for.
func (o options) choose(args []string) (trials []trial, err error) {
	if len(args) > 0 {
		return nil, fmt.Errorf("unexpected argument %q; choose experiments with -only", args[0])
	}
	if o.seeds < 1 || o.seeds > maxSeeds {
		return nil, fmt.Errorf("-seeds is %d; want 1 to %d", o.seeds, maxSeeds)
	}
	known := studyNames()
	wanted := strings.FieldsFunc(o.only, func(r rune) bool { return r == ',' || r == ' ' })
	for _, name := range wanted {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("-only names %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	for _, s := range studies() {
		if len(wanted) == 0 || slices.Contains(wanted, s.name) {
			trials = append(trials, newTrial(s, o.seeds))
		}
	}
	return trials, nil
}

// progress returns a function, safe for concurrent use, that advances a bar if w
// is a terminal. A bar that cannot be drawn is no reason to stop.
func progress(w io.Writer, total int) func() {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		return func() {}
	}
	bar := progressbar.NewOptions(total,
		progressbar.OptionSetWriter(w),
		progressbar.OptionSetDescription("settings"),
		progressbar.OptionShowCount(),
		progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionClearOnFinish(),
	)
	return func() { _ = bar.Add(1) }
}
