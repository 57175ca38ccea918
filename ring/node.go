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
	// Weight is the node's share of the keys, relative to the others; 0 means 1.
	Weight float64
	// Zone is the node's failure domain, over which replicas are spread. The
	// empty zone is a zone like any other.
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
