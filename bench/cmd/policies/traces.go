package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

// mixedSizes is an invented log, in which one object in 25 is 20 to 70 MB.
//
//go:embed testdata/mixed-sizes.csv
var mixedSizes []byte

type trace struct {
	label       string
	file        string // in the folder of public traces; "" for mixedSizes
	cfg         workload.TraceConfig
	utilization float64 // of its Poisson arrivals
	pooled      bool    // whether those count in the geometric mean
}

var traces = []trace{
	{"mixed sizes", "", workload.TraceConfig{}, 0.5, true},
	{"nasa, own sizes", "nasa.csv.gz", workload.TraceConfig{}, 0.7, true},
	{"nasa, 64MB", "nasa.csv.gz", workload.TraceConfig{SegmentSize: 64e6}, 0.7, true},
	{"cloudphysics, own sizes", "cloudphysics.csv.gz", workload.TraceConfig{Key: "lbn", Group: 131072}, 0.7, true},
	{"cloudphysics, 64MB", "cloudphysics.csv.gz", workload.TraceConfig{Key: "lbn", Group: 131072, SegmentSize: 64e6}, 0.7, true},
	{"cloudphysics by block, own sizes", "cloudphysics.csv.gz", workload.TraceConfig{Key: "lbn"}, 0.7, false},
	{"mooncake, 64MB", "mooncake.jsonl.gz", workload.TraceConfig{SegmentSize: 64e6}, 0.7, false},
}

func (t trace) read(folder string) (w *workload.Workload, err error) {
	text := mixedSizes
	if t.file != "" {
		if text, err = os.ReadFile(filepath.Join(folder, t.file)); err != nil {
			return nil, err
		}
	}
	return workload.Read(bytes.NewReader(text), t.cfg)
}

// traceContests returns each trace on both workers, under Poisson arrivals and
// under its own. Release them even after an error.
func (o *options) traceContests() (contests []*contest, err error) {
	for _, t := range traces {
		if t.file != "" && o.data == "" {
			continue
		}
		w, err := t.read(o.data)
		if err != nil {
			return contests, fmt.Errorf("%s: %w", t.label, err)
		}
		seeds := o.seeds
		if w.Len() > 50_000 || len(w.Segments()) > 50_000 {
			seeds = o.fewSeeds()
		}
		schedules := []workload.Schedule{{Arrivals: workload.Poisson, Utilization: t.utilization}}
		if w.Timed() {
			schedules = append(schedules, workload.Schedule{Arrivals: workload.Trace})
		}
		for _, schedule := range schedules {
			for _, concurrency := range []int{0, o.concurrency} {
				c := newContest(t.label, experiment.Scenario{Trace: w, Schedule: schedule, Cluster: sim.Config{Concurrency: concurrency}}, seeds)
				if t.pooled && schedule.Arrivals == workload.Poisson {
					c.group = workerName(concurrency)
				}
				contests = append(contests, c)
			}
		}
	}
	return contests, nil
}
