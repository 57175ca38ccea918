package ring

import "github.com/hashindex/hashindex/internal/member"

// Limits on the nodes of every placement type. A call that would pass one
// returns an error and changes nothing.
const (
	MaxNodes  = member.MaxNodes  // 1,000,000 nodes
	MinWeight = member.MinWeight // 1e-9, the least weight other than 0
	MaxWeight = member.MaxWeight // 1e9
)

// A Node is a place that keys can go to. Lookups return it as it was given.
type Node[T any] struct {
	// Name is the node's identity, and must not be empty. Its keys follow from
	// it, so it should outlive restarts and changes of address.
	Name string
	// Weight is the node's share of the keys, relative to the others.
	//
	// 0 means 1: it does not drain the node. To give a node no keys, remove it, or
	// use Bounded.SetDown.
	//
	// On a Ring the size of weights matters too, as a node has Config.Points × Weight
	// points. Weights that sum to 1 get almost none: a hundred nodes of 0.01 have two
	// points each, and shares from about 0.03% to 3%. Scale them so that the lightest
	// is near 1. Under Ketama, multiprobe and rangehash, only ratios matter.
	Weight float64
	// Zone is the node's failure domain, over which replicas are spread. The empty
	// zone is a zone like any other, so give a zone to every node or to none. One
	// node left without is a zone of its own, and gets a replica of every key once
	// there are as many replicas as zones.
	Zone string
	// Value is the caller's: a client, an address. It does not affect placement.
	Value T
}

// Named returns nodes that have nothing but a name.
func Named(names ...string) []Node[struct{}] {
	nodes := make([]Node[struct{}], len(names))
	for i, name := range names {
		nodes[i].Name = name
	}
	return nodes
}
