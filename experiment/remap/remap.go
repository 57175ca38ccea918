// Package remap measures what a change of nodes does under each placement
// algorithm: the keys that move, the balance, the memory, and the durability of
// replicas. It also reads the lists of nodes and keys that people write.
package remap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// MaxReplicas is the greatest Config.Replicas.
const MaxReplicas = 8

// Config holds the settings of a Change. A zero that the algorithms take means
// their default.
type Config struct {
	Replicas int     // of each key, from 1 to MaxReplicas; fewer if there are fewer nodes
	Failure  float64 // the share of the nodes that fail at once, in (0, 1]

	Points  int          // of ring and bounded
	Epsilon float64      // of bounded
	Probes  int          // of multiprobe
	Dialect ring.Dialect // of ketama; zero means Libmemcached
	Seed    uint64       // of all but ketama
}

// A Summary describes a Change, whatever the algorithm.
type Summary struct {
	NodesBefore int `json:"nodes_before"`
	NodesAfter  int `json:"nodes_after"`
	Joined      int `json:"joined"`
	Left        int `json:"left"`
	Reweighted  int `json:"reweighted"`
	Zones       int `json:"zones"` // after
	Keys        int `json:"keys"`
	Replicas    int `json:"replicas"`
	FailedNodes int `json:"failed_nodes"`
	// LeastMoved is the least share of all keys that must move, if every node is to
	// hold its share by weight both before and after.
	LeastMoved float64 `json:"least_moved"`
}

// A Result describes a Change under one algorithm. All but the first two figures
// are of the nodes after it.
type Result struct {
	Moved float64 `json:"moved"` // the share of the keys
	// PeakToAverage is the most keys on a node, over its share of them by weight.
	PeakToAverageBefore float64 `json:"peak_to_average_before"`
	PeakToAverage       float64 `json:"peak_to_average"`
	MemoryBytes         int64   `json:"memory_bytes"`  // less the text of names
	Copysets            int     `json:"copysets"`      // distinct sets of replicas among the keys
	ScatterWidth        float64 `json:"scatter_width"` // the mean number of nodes that one shares keys with
	LossChance          float64 `json:"loss_chance"`   // that the failed nodes hold all replicas of some key
}

// A Change is two lists of nodes, and the keys to place on them.
type Change struct {
	Summary
	cfg           Config
	keys          Keys
	names         []string // the union of both lists
	before, after side
}

// A side is one list of nodes.
type side struct {
	nodes  []indexed
	shares []float64 // by weight, for each of the union; 0 if it is not listed
}

// NewChange returns the change from one list of nodes to another.
func NewChange(cfg Config, before, after []Node, keys Keys) (*Change, error) {
	switch {
	case cfg.Replicas < 1 || cfg.Replicas > MaxReplicas:
		return nil, fmt.Errorf("remap: Replicas is %d; want 1 to %d", cfg.Replicas, MaxReplicas)
	case !(cfg.Failure > 0 && cfg.Failure <= 1):
		return nil, fmt.Errorf("remap: Failure is %v; want above 0, and up to 1", cfg.Failure)
	case len(before) == 0 || len(after) == 0 || keys.Len() == 0:
		return nil, errors.New("remap: a list of nodes or keys is empty")
	}
	cfg.Dialect = cmp.Or(cfg.Dialect, ring.Libmemcached)
	c := &Change{cfg: cfg, keys: keys}
	index := map[string]int32{}
	for _, n := range slices.Concat(before, after) {
		if _, known := index[n.Name]; !known {
			index[n.Name] = int32(len(c.names))
			c.names = append(c.names, n.Name)
		}
	}
	c.before, c.after = newSide(before, index), newSide(after, index)
	c.Summary = Summary{
		NodesBefore: len(before),
		NodesAfter:  len(after),
		Joined:      len(c.names) - len(before),
		Left:        len(c.names) - len(after),
		Keys:        keys.Len(),
		Replicas:    min(cfg.Replicas, len(after)),
		FailedNodes: max(1, int(math.Round(cfg.Failure*float64(len(after))))),
	}
	zones := map[string]bool{}
	for _, n := range c.after.nodes {
		zones[n.Zone] = true
		c.LeastMoved += max(0, c.after.shares[n.Value]-c.before.shares[n.Value])
		if int(n.Value) < len(before) && weightOf(n.Weight) != weightOf(before[n.Value].Weight) {
			c.Reweighted++
		}
	}
	c.Zones, c.LeastMoved = len(zones), min(c.LeastMoved, 1)
	return c, nil
}

func weightOf(given float64) float64 { return cmp.Or(given, 1) }

func newSide(nodes []Node, index map[string]int32) side {
	s := side{nodes: make([]indexed, len(nodes)), shares: make([]float64, len(index))}
	for i, n := range nodes {
		s.nodes[i] = indexed{Name: n.Name, Weight: n.Weight, Zone: n.Zone, Value: index[n.Name]}
	}
	// Sums are taken in name order, so that the order of a list changes nothing.
	slices.SortFunc(s.nodes, func(a, b indexed) int { return cmp.Compare(a.Name, b.Name) })
	total := 0.0
	for _, n := range s.nodes {
		total += weightOf(n.Weight)
	}
	for _, n := range s.nodes {
		s.shares[n.Value] = weightOf(n.Weight) / total
	}
	return s
}

func (s side) peakToAverage(holders []int32) (peak float64) {
	loads := make([]int, len(s.shares))
	for _, node := range holders {
		loads[node]++
	}
	for _, n := range s.nodes {
		peak = max(peak, float64(loads[n.Value])/(s.shares[n.Value]*float64(len(holders))))
	}
	return peak
}

// Passes is the number of times that Measure goes through the keys.
const Passes = 4

// Measure places the keys before and after the change under the named algorithm.
// It tells progress of the keys it has been through.
func (c *Change) Measure(ctx context.Context, name string, progress func(keys int)) (Result, error) {
	which := slices.Index(Algorithms(), name)
	if which < 0 {
		return Result{}, fmt.Errorf("remap: no algorithm is called %q", name)
	}
	a := algorithms[which]
	// eachKey stops early when ctx is done.
	eachKey := func(f func(i int, key string)) {
		const batch = 1024
		for start := 0; start < c.Keys && ctx.Err() == nil; start += batch {
			end := min(start+batch, c.Keys)
			for i := start; i < end; i++ {
				f(i, c.keys.At(i))
			}
			progress(end - start)
		}
	}

	after, memory, err := HeapOf(func() (placer, error) { return a.build(c.cfg, c.after.nodes) })
	if err != nil {
		return Result{}, err
	}
	before, err := a.build(c.cfg, c.before.nodes)
	if err != nil {
		return Result{}, err
	}
	was, is := make([]int32, c.Keys), make([]int32, c.Keys)
	eachKey(func(i int, key string) { was[i] = before.place(key) })

	// The keys that may stay are counted before the others choose by load.
	const unplaced = -1
	k, canKeep := after.(keeper)
	eachKey(func(i int, key string) {
		if is[i] = unplaced; canKeep && k.keep(key, c.names[was[i]]) {
			is[i] = was[i]
		}
	})
	moved := 0
	eachKey(func(i int, key string) {
		if is[i] == unplaced {
			is[i] = after.place(key)
		}
		if is[i] != was[i] {
			moved++
		}
	})

	var replicas replicator
	if p, ok := after.(plainPlacer); ok {
		replicas = p.replicator
	} else if replicas, err = a.plain(c.cfg, c.after.nodes); err != nil {
		return Result{}, err
	}
	sets := newCopysets(c.Replicas)
	var list []indexed
	var set []int32
	eachKey(func(i int, key string) {
		if r, ok := replicas.(*multiprobe.Ring[int32]); ok { // as in the LBMP slides
			list = r.AppendNeighbors(list[:0], c.names[is[i]], c.Replicas)
		} else {
			list = replicas.AppendReplicas(list[:0], key, c.Replicas)
		}
		// A holder that is not in the list takes the place of the last replica.
		set = append(set[:0], is[i])
		for _, n := range list {
			if n.Value != is[i] && len(set) < c.Replicas {
				set = append(set, n.Value)
			}
		}
		sets.add(set)
	})
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	return Result{
		Moved:               float64(moved) / float64(c.Keys),
		PeakToAverageBefore: c.before.peakToAverage(was),
		PeakToAverage:       c.after.peakToAverage(is),
		MemoryBytes:         memory,
		Copysets:            sets.count(),
		ScatterWidth:        float64(sets.partners(len(c.names))) / float64(c.NodesAfter),
		LossChance:          lossChance(c.NodesAfter, c.FailedNodes, c.Replicas, sets.count()),
	}, nil
}
