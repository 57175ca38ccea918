package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/perf/benchfmt"
)

// ours is the implementation that the others are compared with.
const ours = "hashindex"

// A row is one case of a benchmark in one unit, with each implementation's samples.
type row struct {
	benchmark string
	unit      string
	params    []string // as in "nodes=10", without impl
	impls     []string // in the order they came
	samples   map[string][]float64
}

type results []*row

// parse reads the output of go test -bench.
func parse(r io.Reader, name string) (results, error) {
	var all results
	index := map[string]*row{}
	reader := benchfmt.NewReader(r, name)
	for reader.Scan() {
		switch record := reader.Result().(type) {
		case *benchfmt.SyntaxError:
			return nil, record
		case *benchfmt.Result:
			base, parts := record.Name.Parts()
			impl, params := ours, []string(nil)
			for _, part := range parts {
				if name, ok := strings.CutPrefix(string(part), "/impl="); ok {
					impl = name
				} else if part[0] == '/' { // and not the suffix of GOMAXPROCS
					params = append(params, string(part[1:]))
				}
			}
			for _, v := range record.Values {
				if v.OrigUnit != "" {
					v.Value, v.Unit = v.OrigValue, v.OrigUnit
				}
				key := fmt.Sprint(string(base), params, v.Unit)
				if index[key] == nil {
					index[key] = &row{benchmark: string(base), unit: v.Unit, params: params, samples: map[string][]float64{}}
					all = append(all, index[key])
				}
				row := index[key]
				if row.samples[impl] == nil {
					row.impls = append(row.impls, impl)
				}
				row.samples[impl] = append(row.samples[impl], v.Value)
			}
		}
	}
	if reader.Err() == nil && len(all) == 0 {
		return nil, fmt.Errorf("%s holds no benchmark results", name)
	}
	return all, reader.Err()
}

func (r *row) name() string { return strings.Join(r.params, " ") }

// median returns NaN for an implementation that the row lacks.
func (r *row) median(impl string) float64 {
	s := slices.Sorted(slices.Values(r.samples[impl]))
	if len(s) == 0 {
		return math.NaN()
	}
	return (s[(len(s)-1)/2] + s[len(s)/2]) / 2
}

// ratio returns how many times ours a peer's figure is.
func (r *row) ratio(peer string) float64 { return r.median(peer) / r.median(ours) }

// size returns the row's number of entries or nodes, and its other parameters.
func (r *row) size() (axis string, n float64, others []string) {
	for i, p := range r.params {
		if key, value, _ := strings.Cut(p, "="); key == "n" || key == "nodes" {
			if n, err := strconv.ParseFloat(value, 64); err == nil && n > 0 {
				return key, n, slices.Delete(slices.Clone(r.params), i, i+1)
			}
		}
	}
	return "", 0, r.params
}

// groupBy splits the rows by a key, keeping the order in which keys first come.
func (rs results) groupBy(key func(*row) string) []results {
	var groups []results
	places := map[string]int{}
	for _, r := range rs {
		place, ok := places[key(r)]
		if !ok {
			place, places[key(r)], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[place] = append(groups[place], r)
	}
	return groups
}

// series splits the rows into those that differ only in size.
func (rs results) series() []results {
	return rs.groupBy(func(r *row) string {
		_, _, others := r.size()
		return fmt.Sprint(r.benchmark, r.unit, others)
	})
}

// impls returns the rows' implementations, ours first.
func (rs results) impls() []string {
	impls := []string{ours}
	for _, r := range rs {
		for _, impl := range r.impls {
			if !slices.Contains(impls, impl) {
				impls = append(impls, impl)
			}
		}
	}
	return impls
}

// meanRatio returns the geometric mean of a peer's ratios, or NaN if a row lacks it.
func (rs results) meanRatio(peer string) float64 {
	sum := 0.0
	for _, r := range rs {
		sum += math.Log(r.ratio(peer))
	}
	return math.Exp(sum / float64(len(rs)))
}
