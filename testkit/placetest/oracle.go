// Package placetest holds the tests that the placement packages share, and their
// oracles. An oracle restates a placement from its definition, by brute force,
// and shares no code with the packages it judges.
package placetest

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/ring"
)

// Node is the type of node that the shared tests use.
type Node = ring.Node[int]

const (
	golden        = 0x9e3779b97f4a7c15
	positionShift = 20 // a position is the top 44 bits of a hash
)

func mix(x uint64) uint64 {
	x ^= x >> 30
	x *= 0xbf58476d1ce4e5b9
	x ^= x >> 27
	x *= 0x94d049bb133111eb
	return x ^ x>>31
}

// clockwise returns the distance from position from to position to.
func clockwise(from, to uint64) uint64 { return (to - from) % (1 << (64 - positionShift)) }

func weight(n Node) float64 { return cmp.Or(n.Weight, 1) }

// byCost returns the nodes in order of cost, and then of name.
func byCost(nodes []Node, cost func(Node) float64) []Node {
	costs := make([]float64, len(nodes))
	for i, n := range nodes {
		costs[i] = cost(n)
	}
	// Package sort is not compiled with a fuzzer's counters, as a generic sort is.
	sorted := slices.Clone(costs)
	sort.Float64s(sorted)
	order := make([]Node, len(nodes))
	for i, n := range nodes {
		place := sort.SearchFloat64s(sorted, costs[i])
		for ; order[place].Name != ""; place++ { // a tie
			if n.Name < order[place].Name {
				n, order[place] = order[place], n
			}
		}
		order[place] = n
	}
	return order
}

// cheapest returns the first node that byCost would.
func cheapest(nodes []Node, cost func(Node) float64) Node {
	best, least := nodes[0], cost(nodes[0])
	for _, n := range nodes[1:] {
		if c := cost(n); c < least || c == least && n.Name < best.Name {
			best, least = n, c
		}
	}
	return best
}

// A RingOracle is the placement of a ring.Config without Ketama.
type RingOracle ring.Config

func (o RingOracle) hash(s string) uint64 {
	if o.Hash != nil {
		return mix(mix(o.Hash(s)) ^ o.Seed)
	}
	return xxh3.HashStringSeed(s, o.Seed)
}

// Order returns the nodes as a walk clockwise from key first meets them.
func (o RingOracle) Order(nodes []Node, key string) []Node { return o.orderFrom(nodes, o.hash(key)) }

// Rehash returns the owner of key's fresh hash number try, from 0.
func (o RingOracle) Rehash(nodes []Node, key string, try int) Node {
	return o.orderFrom(nodes, mix(o.hash(key)+uint64(try+1)*golden))[0]
}

func (o RingOracle) orderFrom(nodes []Node, hash uint64) []Node {
	return byCost(nodes, func(n Node) float64 {
		nearest, state := uint64(math.MaxUint64), o.hash(n.Name)
		for range max(1, int(math.Round(weight(n)*float64(cmp.Or(o.Points, 160))))) {
			state += golden
			nearest = min(nearest, clockwise(hash>>positionShift, mix(state)>>positionShift))
		}
		return float64(nearest)
	})
}

// A ProbeOracle is the placement of multiprobe. Probes has no default.
type ProbeOracle struct {
	Probes int
	Seed   uint64
}

func (o ProbeOracle) cost(n Node, key string, probe int) float64 {
	h, k := xxh3.HashStringSeed(key, o.Seed), uint64(probe)
	step := ((h ^ h>>32) * golden) >> positionShift
	bend := ((h ^ h>>29) * 0xbf58476d1ce4e5b9) >> positionShift
	from := h>>positionShift + k*step + k*(k-1)/2*bend
	to := mix(xxh3.HashStringSeed(n.Name, o.Seed)+golden) >> positionShift
	return float64(clockwise(from, to)) * (1 / weight(n))
}

// Order returns the nodes by their least cost from any probe of key.
func (o ProbeOracle) Order(nodes []Node, key string) []Node {
	return byCost(nodes, func(n Node) float64 {
		least := math.Inf(1)
		for probe := range o.Probes {
			least = min(least, o.cost(n, key, probe))
		}
		return least
	})
}

// Candidates returns the distinct nodes of the cheapest probes of key.
func (o ProbeOracle) Candidates(nodes []Node, key string, choices int) []Node {
	if len(nodes) == 0 {
		return nil
	}
	type result struct {
		node Node
		cost float64
	}
	var results []result
	for probe := range o.Probes {
		n := cheapest(nodes, func(n Node) float64 { return o.cost(n, key, probe) })
		results = append(results, result{n, o.cost(n, key, probe)})
	}
	slices.SortFunc(results, func(a, b result) int {
		return cmp.Or(cmp.Compare(a.cost, b.cost), cmp.Compare(a.node.Name, b.node.Name))
	})
	var candidates []Node
	for _, r := range results[:choices] {
		if !slices.Contains(candidates, r.node) {
			candidates = append(candidates, r.node)
		}
	}
	return candidates
}

// Replicas returns n of the nodes in order, taking each time the first whose
// zone has been used least. So each pass takes one node of every zone.
func Replicas(order []Node, n int) []Node {
	n = max(0, min(n, len(order)))
	replicas, taken := make([]Node, 0, n), make([]bool, len(order))
	for len(replicas) < n {
		pass := len(replicas)
		for i := 0; i < len(order) && len(replicas) < n; i++ {
			if !taken[i] && !slices.ContainsFunc(replicas[pass:], func(r Node) bool { return r.Zone == order[i].Zone }) {
				replicas, taken[i] = append(replicas, order[i]), true
			}
		}
	}
	return replicas
}
