package main

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/hashindex/hashindex/bench/internal/cuckoolab"
	"github.com/hashindex/hashindex/cuckoo"
)

// A lab runs experiments and prints their tables.
type lab struct {
	out   io.Writer
	impls []cuckoolab.Impl // the slides' baseline first, and ours last
	runs  int

	// status shows what is running. The empty text takes the last one away.
	status func(text string)
}

// A grid collects the readings of each cell of a table, one from each run.
type grid struct {
	title    string
	ratio    bool     // whether to end each row with ours over the baseline
	rows     []string // in order of their first reading
	readings map[[2]string][]float64
}

func (g *grid) add(row string, impl cuckoolab.Impl, reading float64) {
	if g.readings == nil {
		g.readings = map[[2]string][]float64{}
	}
	if !slices.Contains(g.rows, row) {
		g.rows = append(g.rows, row)
	}
	cell := [2]string{row, impl.Name}
	g.readings[cell] = append(g.readings[cell], reading)
}

func (g *grid) median(row string, impl cuckoolab.Impl) float64 {
	sorted := slices.Sorted(slices.Values(g.readings[[2]string{row, impl.Name}]))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

// measure runs an experiment on a fresh table of each kind, taking them in turn
// so that a slow spell of the machine falls on all, and prints the grids.
func (l lab) measure(trace cuckoolab.Trace, experiment func(cuckoolab.Impl) error, grids ...*grid) error {
	for run := range l.runs {
		for _, impl := range l.impls {
			l.status(fmt.Sprintf("%s keys, run %d of %d: %s", trace.Name, run+1, l.runs, impl.Name))
			if err := experiment(impl); err != nil {
				return fmt.Errorf("%s: %w", impl.Name, err)
			}
		}
	}
	baseline, ours := l.impls[0], l.impls[len(l.impls)-1]
	for _, g := range grids {
		lines := make([]string, 1+len(g.rows))
		copy(lines[1:], g.rows)
		for _, impl := range l.impls {
			lines[0] += "\t" + impl.Name
			for i, row := range g.rows {
				lines[1+i] += fmt.Sprintf("\t%.2f", g.median(row, impl))
			}
		}
		if g.ratio {
			lines[0] += "\t" + ours.Name + "/" + baseline.Name
			for i, row := range g.rows {
				lines[1+i] += fmt.Sprintf("\t%.2f", g.median(row, ours)/g.median(row, baseline))
			}
		}
		if err := l.print(fmt.Sprintf("%s keys, %d slots: %s", trace.Name, trace.Slots, g.title), lines); err != nil {
			return err
		}
	}
	return nil
}

// print writes a title, and under it lines of cells separated by tabs.
func (l lab) print(title string, lines []string) error {
	l.status("")
	w := tabwriter.NewWriter(l.out, 0, 0, 2, ' ', tabwriter.AlignRight)
	_, err := fmt.Fprintf(w, "%s\n%s\t\n\n", title, strings.Join(lines, "\t\n"))
	return errors.Join(err, w.Flush())
}

// withTable calls use on an empty table for the trace.
func withTable(trace cuckoolab.Trace, impl cuckoolab.Impl, use func(*cuckoolab.Filling) error) error {
	f, err := trace.Start(impl)
	if err != nil {
		return err
	}
	runtime.GC()
	return errors.Join(use(f), f.Close())
}

// fill is slides 14, 28 and 29. It fills each table in steps of 0.05, and looks
// keys up at half load and at the top.
func (l lab) fill(trace cuckoolab.Trace) error {
	attempts := &grid{title: "insert attempts, millions a second, over the 0.05 of load up to each row's", ratio: true}
	inserts := &grid{title: "the same, counting only the inserts that succeed", ratio: true}
	loops := &grid{title: "loop ratio, the percentage of all attempts so far that failed"}
	lookups := &grid{title: "lookups, millions a second", ratio: true}
	return l.measure(trace, func(impl cuckoolab.Impl) error {
		return withTable(trace, impl, func(f *cuckoolab.Filling) error {
			const steps = cuckoolab.TopLoad * 20
			for step := 1; step <= steps; step++ {
				load := float64(step) / 20
				row := fmt.Sprintf("load %.2f", load)
				r, err := f.Offer(load, cuckoolab.NoLimit)
				if err != nil {
					return err
				}
				attempts.add(row, impl, r.Rate())
				inserts.add(row, impl, r.Rate()*float64(r.OK)/float64(r.Done))
				loops.add(row, impl, 100*float64(f.Offered-f.Held)/float64(f.Offered))
				if step != 10 && step != steps {
					continue
				}
				present, absent, err := lookUp(f)
				if err != nil {
					return err
				}
				lookups.add(row+", present", impl, present.Rate())
				lookups.add(row+", absent", impl, absent.Rate())
			}
			return nil
		})
	}, attempts, inserts, loops, lookups)
}

// lookUp times lookups of both kinds, and checks every answer.
func lookUp(f *cuckoolab.Filling) (present, absent cuckoolab.Result, err error) {
	hits, misses, err := f.Lookups()
	if err != nil {
		return present, absent, err
	}
	ok := make([]bool, len(hits))
	runtime.GC()
	present, hitErr := f.Run(hits, ok, cuckoolab.NoLimit)
	absent, missErr := f.Run(misses, ok, cuckoolab.NoLimit)
	if err = errors.Join(hitErr, missErr); err == nil && (present.OK != len(hits) || absent.OK != 0) {
		err = fmt.Errorf("found %d of %d present keys, and %d absent ones", present.OK, len(hits), absent.OK)
	}
	return present, absent, err
}

// ycsb is slide 30.
func (l lab) ycsb(trace cuckoolab.Trace) error {
	rates := &grid{title: "mixed operations, millions a second", ratio: true}
	refusals := &grid{title: "the percentage of those operations that were failed puts"}
	mixes := cuckoolab.Mixes()
	preloads, workloads := make([][]cuckoolab.Op, len(mixes)), make([][]cuckoolab.Op, len(mixes))
	for i, mix := range mixes {
		preloads[i], workloads[i] = trace.Workload(mix)
	}
	ok := make([]bool, trace.Slots)
	return l.measure(trace, func(impl cuckoolab.Impl) (err error) {
		for i := 0; i < len(mixes) && err == nil; i++ {
			err = withTable(trace, impl, func(f *cuckoolab.Filling) error {
				_, preloadErr := f.Run(preloads[i], ok, cuckoolab.NoLimit)
				r, err := f.Run(workloads[i], ok, cuckoolab.NoLimit)
				failed := 0
				for j, op := range workloads[i] {
					if op.Kind != cuckoolab.Lookup && !ok[j] {
						failed++
					}
				}
				rates.add(mixes[i].Name, impl, r.Rate())
				refusals.add(mixes[i].Name, impl, 100*float64(failed)/float64(r.Done))
				return errors.Join(preloadErr, err)
			})
		}
		return err
	}, rates, refusals)
}

// thresholds is the slides' future work. It fills each shape once.
func (l lab) thresholds(capacity int) error {
	known := [][]float64{{0.500, 0.897, 0.980, 0.998}, {0.918, 0.988, 0.999, 1}, {0.977, 0.998, 1, 1}}
	lines := []string{"shape\tfirst refusal\tknown threshold\tkicks a key"}
	for i, row := range known {
		for j, threshold := range row {
			hashes, slots := 2+i, 1<<j
			l.status(fmt.Sprintf("filling %dx%d", hashes, slots))
			t, err := cuckoo.NewTable[int, struct{}](cuckoo.TableConfig[int]{Buckets: capacity / (hashes * slots), Hashes: hashes, Slots: slots})
			if err != nil {
				return err
			}
			for t.Put(t.Len(), struct{}{}) == nil {
			}
			s := t.Stats()
			lines = append(lines, fmt.Sprintf("%dx%d\t%.4f\t%.3f\t%.2f", hashes, slots, s.Load, threshold, float64(s.Kicks)/float64(s.Len)))
		}
	}
	return l.print(fmt.Sprintf("cuckoo.Table, %d slots: the load at the first refusal, by hashes and slots", capacity), lines)
}
