package main

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hashindex/hashindex/experiment/remap"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// An assigner gives a key to a server for good, and returns the server's number.
type assigner func(key string) int

type builder func(seed uint64, nodes []ring.Node[int]) (assigner, error)

func virtualServers(points int) builder {
	return func(seed uint64, nodes []ring.Node[int]) (assigner, error) {
		r, err := ring.New(ring.Config{Points: points, Seed: seed}, nodes...)
		return func(key string) int { n, _ := r.Get(key); return n.Value }, err
	}
}

func multiProbe(probes int) builder {
	return func(seed uint64, nodes []ring.Node[int]) (assigner, error) {
		r, err := multiprobe.New(multiprobe.Config{Probes: probes, Seed: seed}, nodes...)
		return func(key string) int { n, _ := r.Get(key); return n.Value }, err
	}
}

func lbmp(choices int) builder {
	return func(seed uint64, nodes []ring.Node[int]) (assigner, error) {
		b, err := multiprobe.NewBounded(multiprobe.BoundedConfig{Probes: 5, Choices: choices, Seed: seed}, nodes...)
		return func(key string) int { lease, _ := b.Acquire(key); return lease.Node.Value }, err
	}
}

func loadBounded(seed uint64, nodes []ring.Node[int]) (assigner, error) {
	b, err := ring.NewBounded(ring.BoundedConfig{Ring: ring.Config{Points: 1, Seed: seed}, Epsilon: 0.1}, nodes...)
	return func(key string) int { lease, _ := b.Acquire(key); return lease.Node.Value }, err
}

var percentiles = [...]struct {
	name  string
	share float64
}{{"max", 1}, {"99%", 0.99}, {"90%", 0.9}, {"50%", 0.5}}

// figures are the load over the mean at each of the percentiles, and then the
// nanoseconds for one assignment.
type figures [len(percentiles) + 1]float64

const timeFigure = len(percentiles)

var schemes = []struct {
	name   string
	build  builder
	slides figures
}{
	{"VS(4)", virtualServers(4), figures{4.50, 3.98, 3.31, 2.91, 184.5}},
	{"VS(16)", virtualServers(16), figures{1.67, 1.54, 1.26, 1.19, 215.3}},
	{"VS(128)", virtualServers(128), figures{1.13, 1.10, 1.05, 1.00, 261}},
	{"MP(2)", multiProbe(2), figures{2.24, 2.17, 2.13, 2.04, 307.3}},
	{"MP(5)", multiProbe(5), figures{1.40, 1.33, 1.29, 1.00, 768.2}},
	{"MP(21)", multiProbe(21), figures{1.19, 1.15, 1.10, 1.03, 3226.7}},
	{"LBMP(2)", lbmp(2), figures{1.22, 1.20, 1.14, 1.06, 794.3}},
	{"LBMP(3)", lbmp(3), figures{1.11, 1.11, 1.11, 1.11, 796.3}},
	{"LBMP(4)", lbmp(4), figures{1.11, 1.11, 1.11, 1.11, 795.3}},
	{"LB(1.1)", loadBounded, figures{1.10, 1.10, 1.10, 1.10, 155.2}},
}

// percentile sorts values, and returns the least that the given share of them
// do not exceed.
func percentile(values []float64, share float64) float64 {
	slices.Sort(values)
	return values[int(math.Ceil(share*float64(len(values))))-1]
}

// measure returns the median of each figure over the setting's rings.
func measure(s setting, build builder, keys remap.Keys) (medians figures, err error) {
	nodes := make([]ring.Node[int], s.nodes)
	for i := range nodes {
		nodes[i] = ring.Node[int]{Name: fmt.Sprint("server-", i), Value: i}
	}
	var samples [len(medians)][]float64
	for seed := range uint64(s.rings) {
		assign, err := build(seed, nodes)
		if err != nil {
			return medians, err
		}
		loads, start := make([]float64, s.nodes), time.Now()
		for i := range keys.Len() {
			loads[assign(keys.At(i))]++
		}
		samples[timeFigure] = append(samples[timeFigure], float64(time.Since(start))/float64(keys.Len()))
		for i, p := range percentiles {
			samples[i] = append(samples[i], percentile(loads, p.share)*float64(s.nodes)/float64(keys.Len()))
		}
	}
	for i := range medians {
		medians[i] = percentile(samples[i], 0.5)
	}
	return medians, nil
}

// assignmentTables are Tables 2 and 3.
func assignmentTables(s setting) (balance, speed table, err error) {
	keys, header := remap.MadeUpKeys(s.keys), []string{""}
	var slides, ours []figures
	for _, scheme := range schemes {
		got, err := measure(s, scheme.build, keys)
		if err != nil {
			return balance, speed, err
		}
		header, slides, ours = append(header, scheme.name), append(slides, scheme.slides), append(ours, got)
	}
	row := func(label, format string, from []figures, figure int) []string {
		cells := []string{label}
		for _, f := range from {
			cells = append(cells, fmt.Sprintf(format, f[figure]))
		}
		return cells
	}
	balance = table{
		title: fmt.Sprintf("Table 2: load over the mean, with %d servers and %d keys; the median of %d rings", s.nodes, s.keys, s.rings),
		rows:  [][]string{header},
		notes: `VS(v) has v points a server. MP(k) has k probes. LBMP(b) takes the least loaded of
the nearest b of 5 probes. LB(1.1) has one point a server, and a cap of 1.1 times the mean.
The slides do not give their number of keys. Their medians for VS(4) and MP(2) cannot
be loads of servers, since no median is over twice the mean.`,
	}
	for i, p := range percentiles {
		balance.rows = append(balance.rows, row(p.name+" slides", "%.2f", slides, i), row(p.name+" ours", "%.2f", ours, i))
	}
	speed = table{
		title: "Table 3: nanoseconds to assign a key",
		rows:  [][]string{header, row("slides", "%.1f", slides, timeFigure), row("ours", "%.1f", ours, timeFigure)},
		notes: "The slides were timed on another machine, so compare along a row only. Ours include hashing the key.",
	}
	return balance, speed, nil
}
