package member

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/hashindex/hashindex/internal/load"
)

// A Snapshot is a placement at one moment: its nodes, and an index of type X whose
// answers are indexes into them. Nothing in it changes but the counts that Loads
// points to. A published Snapshot has at least one node.
type Snapshot[N Node[T], T, X any] struct {
	Index X
	Set[N, T]
	// Loads and Health are zero unless the Kind is Counted.
	Loads load.Counters
	Health
}

// A Kind is what a Roster must know of the placement type that holds it. It is
// given with each change, so that the zero value of that type needs no setup.
type Kind[N Node[T], T, X any] struct {
	Package string // begins each error
	// Index returns the index of a set that is not empty, and may reuse parts of
	// old. It must not fail for a subset of a set that it has accepted.
	Index func(old *Snapshot[N, T, X], set *Set[N, T]) (X, error)
	// Counted gives the nodes loads, and lets them be down.
	Counted bool
	// Flip, if set, is told of nodes that have gone down or up, or are down in a
	// new index. It may alter s.Index, which is not yet published.
	Flip func(s *Snapshot[N, T, X], nodes []int)
	// Total is the sum of the loads of the nodes that are up, if it is kept.
	Total *load.Total
}

func (k Kind[N, T, X]) flip(s *Snapshot[N, T, X], nodes ...int) {
	if k.Flip != nil && len(nodes) > 0 {
		k.Flip(s, nodes)
	}
}

// A Roster publishes a placement's Snapshots. Readers take no lock, and see a
// change whole or not at all. The zero Roster has no nodes.
type Roster[N Node[T], T, X any] struct {
	snapshot atomic.Pointer[Snapshot[N, T, X]]
	changing sync.Mutex // held from reading snapshot to replacing it
}

// Load returns the present Snapshot, or nil if there are no nodes.
func (r *Roster[N, T, X]) Load() *Snapshot[N, T, X] { return r.snapshot.Load() }

// Nodes returns the present nodes, in name order. Do not modify them.
func (r *Roster[N, T, X]) Nodes() []N {
	if s := r.Load(); s != nil {
		return s.Nodes
	}
	return nil
}

// Held returns the load of the named node of a Counted Kind, or 0 if it is unknown.
func (r *Roster[N, T, X]) Held(name string) int {
	if s, i := r.find(name); s != nil {
		return int(s.Loads[i].Held())
	}
	return 0
}

// find returns the present Snapshot and the named node's index, or nil.
func (r *Roster[N, T, X]) find(name string) (*Snapshot[N, T, X], int) {
	if s := r.Load(); s != nil {
		if i, known := s.Find(name); known {
			return s, i
		}
	}
	return nil, 0
}

// StartFrom gives an unused Roster the present Snapshot of other. Their Kind must
// not be Counted.
func (r *Roster[N, T, X]) StartFrom(other *Roster[N, T, X]) { r.snapshot.Store(other.Load()) }

// Add publishes the present nodes with those given, or changes nothing.
func (r *Roster[N, T, X]) Add(k Kind[N, T, X], nodes []N) error {
	return r.change(k, func(s Set[N, T]) (Set[N, T], error) { return s.Add(nodes) })
}

// Remove publishes the present nodes without those named.
func (r *Roster[N, T, X]) Remove(k Kind[N, T, X], names []string) {
	_ = r.change(k, func(s Set[N, T]) (Set[N, T], error) { return s.Remove(names), nil }) // a subset cannot fail
}

// Set publishes the nodes given, or changes nothing.
func (r *Roster[N, T, X]) Set(k Kind[N, T, X], nodes []N) error {
	return r.change(k, func(Set[N, T]) (Set[N, T], error) { return NewSet[N, T](nodes) })
}

func (r *Roster[N, T, X]) change(k Kind[N, T, X], edit func(Set[N, T]) (Set[N, T], error)) error {
	r.changing.Lock()
	defer r.changing.Unlock()
	old, next := r.Load(), new(Snapshot[N, T, X])
	if old == nil {
		old = new(Snapshot[N, T, X])
	}
	var err error
	if next.Set, err = edit(old.Set); err != nil {
		return fmt.Errorf("%s: %w", k.Package, err)
	}
	left := old.Loads
	switch {
	case next.Len() == 0:
		next = nil
	case next.Len() == old.Len() && &next.Nodes[0] == &old.Nodes[0]:
		return nil // the edit gave back the set that it was given
	default:
		if next.Index, err = k.Index(old, &next.Set); err != nil {
			return fmt.Errorf("%s: %w", k.Package, err)
		}
		if k.Counted {
			stay := old.Common(&next.Set)
			next.Loads, left = old.Loads.Carry(next.Len(), stay)
			next.Health = old.Health.carry(next.Len(), stay, next.Weight)
			k.flip(next, next.Down.ones()...)
		}
	}
	r.snapshot.Store(next)
	left.Retire(k.Total)
	return nil
}

// SetDown publishes that the named node of a Counted Kind is down, or up. It
// ignores an unknown name. It builds no index.
func (r *Roster[N, T, X]) SetDown(k Kind[N, T, X], name string, down bool) {
	r.changing.Lock()
	defer r.changing.Unlock()
	old, i := r.find(name)
	if old == nil || old.Down.Has(i) == down {
		return
	}
	next := *old
	next.Health = old.Health.flip(i, old.Len(), old.Weight)
	k.flip(&next, i)
	// No published Snapshot offers a node whose Counter is closed. So a reader
	// that is refused a lease finds a newer Snapshot, and never waits for one.
	if down {
		r.snapshot.Store(&next)
		next.Loads[i].Close(k.Total)
	} else {
		next.Loads[i].Open(k.Total)
		r.snapshot.Store(&next)
	}
}
