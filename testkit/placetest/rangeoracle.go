package placetest

import (
	"cmp"
	"math"
	"slices"

	"github.com/zeebo/xxh3"
)

// A RangeOracle is the placement of a rangehash.Config: that package's comment in
// plain code, with the logarithm and the power of package math.
type RangeOracle struct {
	Alpha       float64
	Count       bool // the Sizing, which is otherwise Arc
	Seed        uint64
	SharedRings int
}

func (o RangeOracle) hashOf(n Node) uint64 { return xxh3.HashStringSeed(n.Name, o.Seed+golden) }

// part returns the middle of one of 2^32 places, as a part of the ring.
func part(place uint32) float64 { return (float64(place) + 0.5) / (1 << 32) }

func score(distance float64, n Node) float64 { return -math.Log1p(-distance) / weight(n) }

// Distance returns the function that says how far a node is from key, as a part of
// key's virtual ring.
func (o RangeOracle) Distance(key string) func(Node) float64 {
	hash := xxh3.HashStringSeed(key, o.Seed)
	seed, turn := uint32(hash), uint32(hash>>32)
	if o.SharedRings > 0 {
		seed = uint32(mix(golden*(mix(hash)%uint64(o.SharedRings)+1) + o.Seed))
	}
	return func(n Node) float64 {
		h := o.hashOf(n)
		return part((uint32(h>>32)^seed)*(uint32(h)|1) + turn)
	}
}

func (o RangeOracle) scores(key string) func(Node) float64 {
	distance := o.Distance(key)
	return func(n Node) float64 { return score(distance(n), n) }
}

// Order returns the nodes by their scores for key.
func (o RangeOracle) Order(nodes []Node, key string) []Node { return byCost(nodes, o.scores(key)) }

// Group returns the nodes that serve a key of the given hotness.
func (o RangeOracle) Group(nodes []Node, key string, hotness float64) []Node {
	if len(nodes) == 0 {
		return nil
	}
	distance, reach := o.Distance(key), math.Pow(hotness, cmp.Or(o.Alpha, 1))
	size := max(1, int(math.Ceil(float64(len(nodes))*reach-1e-9)))
	if !o.Count {
		size = 1
		for _, n := range nodes {
			if distance(n) <= reach {
				size++
			}
		}
	}
	group := []Node{cheapest(nodes, o.scores(key))}
	if size > 1 {
		group = append(group, slices.DeleteFunc(byCost(nodes, distance), func(n Node) bool { return n == group[0] })...)
	}
	return group[:min(size, len(nodes))]
}

// Pick returns the member of a group, which is not empty, that serves a query for key.
func (o RangeOracle) Pick(group []Node, key string, query uint64) Node {
	draw := mix(xxh3.HashStringSeed(key, o.Seed) + golden*(query+1))
	return cheapest(group, func(n Node) float64 {
		h := o.hashOf(n)
		high := (h>>48 ^ draw) * ((h ^ draw>>16) | 1) & 0xffff
		low := (h ^ draw) >> 32 * (h | 1) >> 16 & 0xffff
		return score(part(uint32(high<<16|low)), n)
	})
}
