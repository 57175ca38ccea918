// Package member holds what every placement type knows about its nodes: which
// are valid, the immutable set of them, how a change is published, which nodes are
// down, and how replicas spread over zones.
package member

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Limits on a Set.
const (
	MaxNodes  = 1_000_000
	MinWeight = 1e-9
	MaxWeight = 1e9
)

// Node is satisfied by ring.Node[T], which this package cannot import.
type Node[T any] interface {
	~struct {
		Name   string
		Weight float64
		Zone   string
		Value  T
	}
}

// fields is a Node in the form whose fields generic code can read.
type fields[T any] struct {
	Name   string
	Weight float64
	Zone   string
	Value  T
}

// A Set is an immutable set of valid nodes, sorted by name. A node's index is
// therefore a function of the set alone, and breaks ties the same way whatever
// the order of adding. The zero Set is empty. Write it Set[ring.Node[T], T].
type Set[N Node[T], T any] struct {
	// Nodes are as the caller gave them, in name order. Do not modify them.
	Nodes []N
	zones zones
}

// NewSet returns the set of the given nodes. It refuses an empty or repeated
// name, a weight out of range, and more than MaxNodes. It does not keep the slice.
func NewSet[N Node[T], T any](nodes []N) (Set[N, T], error) {
	return Set[N, T]{}.Add(nodes)
}

// Add returns s with the given nodes, which replace any of the same names. It
// refuses what NewSet refuses.
func (s Set[N, T]) Add(nodes []N) (Set[N, T], error) {
	added, err := sortValid[N, T](nodes)
	if err != nil {
		return s, err
	}
	size := len(s.Nodes)
	for _, n := range added {
		if _, known := s.Find(nameOf(n)); !known {
			size++
		}
	}
	if size > MaxNodes {
		return s, errTooMany(size)
	}
	merged := make([]N, 0, size)
	next := 0 // the first of s.Nodes not yet copied or replaced
	for _, n := range added {
		i, known := s.Find(nameOf(n))
		merged = append(append(merged, s.Nodes[next:i]...), n)
		next = i
		if known {
			next++
		}
	}
	return fromSorted[N, T](append(merged, s.Nodes[next:]...)), nil
}

// Remove returns s without the named nodes. It ignores unknown names.
func (s Set[N, T]) Remove(names []string) Set[N, T] {
	var gone []int
	for _, name := range names {
		if i, known := s.Find(name); known {
			gone = append(gone, i)
		}
	}
	if len(gone) == 0 {
		return s
	}
	slices.Sort(gone)
	gone = slices.Compact(gone)
	kept := make([]N, 0, len(s.Nodes)-len(gone))
	next := 0
	for _, i := range gone {
		kept = append(kept, s.Nodes[next:i]...)
		next = i + 1
	}
	return fromSorted[N, T](append(kept, s.Nodes[next:]...))
}

// Len returns the number of nodes.
func (s *Set[N, T]) Len() int { return len(s.Nodes) }

// Name returns the name of node i.
func (s *Set[N, T]) Name(i int) string { return nameOf(s.Nodes[i]) }

// Weight returns the weight of node i, which is 1 if it was given as 0.
func (s *Set[N, T]) Weight(i int) float64 {
	if w := fields[T](s.Nodes[i]).Weight; w != 0 {
		return w
	}
	return 1
}

// Find returns the index that the named node has or would have, and whether it
// is in the set. It is a binary search.
func (s *Set[N, T]) Find(name string) (int, bool) {
	return slices.BinarySearchFunc(s.Nodes, name, func(n N, name string) int {
		return strings.Compare(nameOf(n), name)
	})
}

// Common yields, in name order, the index in s and the index in other of every
// name that both have.
func (s *Set[N, T]) Common(other *Set[N, T]) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for i, j := 0, 0; i < s.Len() && j < other.Len(); {
			order := strings.Compare(s.Name(i), other.Name(j))
			if order == 0 && !yield(i, j) {
				return
			}
			if order <= 0 {
				i++
			}
			if order >= 0 {
				j++
			}
		}
	}
}

func nameOf[N Node[T], T any](n N) string { return fields[T](n).Name }

func fromSorted[N Node[T], T any](nodes []N) Set[N, T] {
	zone := func(i int) string { return fields[T](nodes[i]).Zone }
	return Set[N, T]{Nodes: nodes, zones: newZones(len(nodes), zone)}
}

// sortValid checks the nodes of one call and returns a copy in name order.
func sortValid[N Node[T], T any](nodes []N) ([]N, error) {
	if len(nodes) > MaxNodes {
		return nil, errTooMany(len(nodes))
	}
	for i := range nodes {
		n := fields[T](nodes[i])
		if n.Name == "" {
			return nil, fmt.Errorf("the node at index %d has an empty Name", i)
		}
		if w := n.Weight; w != 0 && !(w >= MinWeight && w <= MaxWeight) {
			return nil, fmt.Errorf("node %q: Weight is %v; want 0, or %v to %v", n.Name, w, MinWeight, MaxWeight)
		}
	}
	sorted := slices.Clone(nodes)
	slices.SortFunc(sorted, func(a, b N) int { return strings.Compare(nameOf(a), nameOf(b)) })
	for i := 1; i < len(sorted); i++ {
		if name := nameOf(sorted[i]); name == nameOf(sorted[i-1]) {
			return nil, fmt.Errorf("the Name %q is given twice", name)
		}
	}
	return sorted, nil
}

func errTooMany(n int) error {
	return fmt.Errorf("%d nodes are more than the limit of %d", n, MaxNodes)
}
