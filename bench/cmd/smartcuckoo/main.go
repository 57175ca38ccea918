// Command smartcuckoo repeats the experiments of the SmartCuckoo slides (USENIX
// ATC 2017) on cuckoo.Table, and measures the load at which each of its shapes
// first refuses a key. From the bench folder:
//
//	go run ./cmd/smartcuckoo
//	go run ./cmd/smartcuckoo -libcuckoo -docwords docword.kos.txt.gz
//
// The tables compared, all with the same number of slots, are:
//
//	stash          2 hashes × 1 slot, a walk of 500 kicks and a stash: the slides' Baseline
//	bucketized     2 hashes × 4 slots, a random walk of 500 kicks: the slides' BCHT
//	libcuckoo      the C++ library, 2 × 4, held to its size and with its locks taken once
//	hashindex-2x4  cuckoo.Table with 2 hashes × 4 slots
//	hashindex      cuckoo.Table with 2 hashes × 1 slot: SmartCuckoo
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/term"

	"github.com/hashindex/hashindex/bench/internal/cuckoolab"
)

type options struct {
	only      string
	log2Slots int
	runs      int
	docWords  string
	libcuckoo bool
}

func main() {
	var o options
	if dir := os.Getenv("HASHINDEX_DATA"); dir != "" {
		o.docWords = filepath.Join(dir, "docword.kos.txt.gz")
	}
	flag.StringVar(&o.only, "only", "", "run one experiment: fill (inserts, loops and lookups), ycsb or thresholds")
	flag.IntVar(&o.log2Slots, "log2slots", 20, "a table has 2 to this power of slots, from 12 to 24")
	flag.IntVar(&o.runs, "runs", 3, "report the median of this many runs")
	flag.StringVar(&o.docWords, "docwords", o.docWords, "a gzipped DocWords `file`, to run on as well as random integers")
	flag.BoolVar(&o.libcuckoo, "libcuckoo", false, "compare with libcuckoo too; needs g++ and libcuckoo-dev")
	flag.Parse()
	if err := o.check(flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "smartcuckoo:", err)
		os.Exit(2)
	}
	if err := run(os.Stdout, o); err != nil {
		fmt.Fprintln(os.Stderr, "smartcuckoo:", err)
		os.Exit(1)
	}
}

func (o options) check(args []string) error {
	switch {
	case len(args) > 0:
		return fmt.Errorf("unexpected argument %q", args[0])
	case !slices.Contains([]string{"", "fill", "ycsb", "thresholds"}, o.only):
		return fmt.Errorf("-only is %q; want fill, ycsb or thresholds", o.only)
	case o.log2Slots < 12 || o.log2Slots > 24:
		return fmt.Errorf("-log2slots is %d; want 12 to 24", o.log2Slots)
	case o.runs < 1:
		return fmt.Errorf("-runs is %d; want at least 1", o.runs)
	}
	return nil
}

func (o options) wants(experiment string) bool { return o.only == "" || o.only == experiment }

// showStatus rewrites one line of standard error, if that is a terminal.
func showStatus(text string) {
	if term.IsTerminal(int(os.Stderr.Fd())) {
		fmt.Fprintf(os.Stderr, "\r%-60s\r", text)
	}
}

func run(out io.Writer, o options) (err error) {
	l := lab{out: out, impls: cuckoolab.Impls(), runs: o.runs, status: showStatus}
	traces := []cuckoolab.Trace{cuckoolab.RandomIntegers(o.log2Slots)}
	if o.docWords != "" {
		trace, err := cuckoolab.DocWords(o.docWords, o.log2Slots)
		if err != nil {
			return err
		}
		traces = append(traces, trace)
	}
	if o.libcuckoo {
		var dir string
		if dir, err = os.MkdirTemp("", "smartcuckoo"); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
		impl, err := cuckoolab.Libcuckoo(dir)
		if err != nil {
			return err
		}
		l.impls = slices.Insert(l.impls, 2, impl)
	}
	for _, trace := range traces {
		if o.wants("fill") {
			err = l.fill(trace)
		}
		if o.wants("ycsb") && err == nil {
			err = l.ycsb(trace)
		}
		if err != nil {
			return err
		}
	}
	if o.wants("thresholds") {
		return l.thresholds(1 << o.log2Slots)
	}
	return nil
}
