// Command policies sets the adaptive policy beside the best of the others, in the
// simulator, on the paper's worker and on the one that ships. Its parts are:
//
//	paper   the HotHash paper's set-up
//	traces  a log of mixed sizes, and the public traces if HASHINDEX_DATA names their folder
//	sweeps  the point of each sweep where adaptive does worst
//	mixes   scenarios whose settings are all drawn at random
//
// Time is virtual, so the figures do not depend on the machine.
//
//	go run ./bench/cmd/policies -only paper,traces -json policies.json
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/experiment"
)

type options struct {
	only        []string
	data        string // the folder of the public traces, or ""
	sweeps      []experiment.Sweep
	seeds       int
	concurrency int
	firstMix    uint64
	mixes       int
	json        string
}

var parts = []string{"paper", "traces", "sweeps", "mixes"}

func main() {
	o := options{data: os.Getenv("HASHINDEX_DATA"), sweeps: experiment.Sweeps()}
	only := flag.String("only", strings.Join(parts, ","), "the `parts` to run")
	flag.IntVar(&o.seeds, "seeds", 9, "each figure is the median of this many seeds; of a third as many for mixes and long traces")
	flag.IntVar(&o.concurrency, "concurrency", 4, "handlers of the shipped worker, on the traces")
	flag.IntVar(&o.mixes, "mixes", 240, "how many mixes to draw")
	flag.Uint64Var(&o.firstMix, "first-mix", 10_000, "the number of the first mix; adaptive was tuned on those below 1000")
	flag.StringVar(&o.json, "json", "", "also write every policy's results to this `file`")
	flag.Parse()
	o.only = strings.Split(*only, ",")
	if flag.NArg() > 0 || min(o.seeds, o.concurrency, o.mixes) < 1 || slices.ContainsFunc(o.only, func(p string) bool { return !slices.Contains(parts, p) }) {
		flag.Usage()
		os.Exit(2)
	}
	if err := o.run(os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "policies:", err)
		os.Exit(1)
	}
}

// fewSeeds is how many seeds the costly contests get.
func (o *options) fewSeeds() int { return (o.seeds + 2) / 3 }

func (o *options) run(out io.Writer) error {
	results := map[string][]*contest{}
	for _, name := range o.only {
		contests, show, err := o.part(name)
		if err == nil {
			err = hold(contests)
		}
		if err = errors.Join(err, release(contests)); err != nil {
			return err
		}
		if _, err := fmt.Fprintln(out, show(contests)); err != nil {
			return err
		}
		results[name] = contests
	}
	if o.json == "" {
		return nil
	}
	text, err := json.MarshalIndent(results, "", " ")
	if err != nil {
		return err
	}
	return os.WriteFile(o.json, append(text, '\n'), 0o666)
}

// part returns the contests of a part, and what shows their outcome.
func (o *options) part(name string) (contests []*contest, show func([]*contest) string, err error) {
	switch name {
	case "paper":
		return []*contest{newContest("defaults", experiment.Scenario{}, o.seeds)}, showPaper, nil
	case "traces":
		contests, err = o.traceContests()
		return contests, showTraces, err
	case "sweeps":
		for _, sweep := range o.sweeps {
			for _, value := range sweep.Values {
				c := newContest(sweep.Label(value), sweep.At(value), o.seeds)
				c.group = sweep.Name
				contests = append(contests, c)
			}
		}
		return contests, showSweeps, nil
	default:
		for i := range uint64(o.mixes) {
			s, err := mix(o.firstMix + i)
			if err != nil {
				return nil, nil, err
			}
			contests = append(contests, newContest(fmt.Sprintf("mix %d: %s", o.firstMix+i, describe(s)), s, o.fewSeeds()))
		}
		return contests, showMixes, nil
	}
}
