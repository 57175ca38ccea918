package ring

import (
	"cmp"
	"fmt"
	"iter"
	"math"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/load"
)

const defaultEpsilon = 0.3

// BoundedConfig configures a Bounded. The zero BoundedConfig gives good defaults.
type BoundedConfig struct {
	// Ring places the keys.
	Ring Config
	// Epsilon is how far a node's load may pass its share; 0 means 0.3. Less
	// evens the load, and sends more requests away from their owners.
	Epsilon float64
	// Rehash sends a request whose node is full to a fresh hash of its key
	// (BalancedHash), not to the next node clockwise, so that full nodes do not
	// spill onto the same neighbours.
	Rehash bool
}

// A Bounded is a Ring with bounded loads. A node's load is its number of
// unreleased leases. With L leases in all, a node of weight w out of a total W
// takes another only while its load is under its cap,
//
//	ceil((1 + Epsilon) × (L + 1) × w / W)
//
// and otherwise the request overflows to another node. Caps fall as leases are
// released, but a lease is never taken back. L and W leave out the nodes that are
// down: see SetDown.
//
// All methods are safe for concurrent use. Acquire takes no lock, and the caps
// hold among concurrent calls, each of which may count the others in L. The zero
// Bounded is empty and has the zero BoundedConfig.
type Bounded[T any] struct {
	ring    Ring[T]
	epsilon float64
	rehash  bool
	_       [64]byte // keeps writes to total off the cache line of the fields above
	// total is L. It is never less than the sum of the loads that it counts, so some
	// node always has room.
	total load.Total
}

// NewBounded returns a Bounded of the given nodes, with no load.
func NewBounded[T any](cfg BoundedConfig, nodes ...Node[T]) (*Bounded[T], error) {
	if err := cfg.Ring.validate(); err != nil {
		return nil, err
	}
	if !(cfg.Epsilon >= 0) || math.IsInf(cfg.Epsilon, 0) {
		return nil, fmt.Errorf("ring: Epsilon is %v; want a finite number, 0 or more", cfg.Epsilon)
	}
	b := &Bounded[T]{ring: Ring[T]{cfg: cfg.Ring}, epsilon: cfg.Epsilon, rehash: cfg.Rehash}
	if err := b.Set(nodes...); err != nil {
		return nil, err
	}
	return b, nil
}

// Acquire picks the first node for key that is under its cap, starting with the
// key's owner, and adds one to its load in the same step. It returns false only
// if no node is up. It does not allocate, and takes constant time for each node
// that it passes, full or down.
func (b *Bounded[T]) Acquire(key string) (lease Lease[T], found bool) {
	found = b.acquire(&lease, key, nil)
	return lease, found
}

// AcquireFunc is Acquire among the nodes that ok accepts, as for a retry that
// must avoid a failed node. Caps are still those of the whole ring; if every
// accepted node is at its cap, it takes the least loaded for its weight. It
// returns false if ok accepts no node that is up. To keep many requests off a
// node, use SetDown, which raises the caps of the rest.
//
// ok is called with no lock held, perhaps more than once for a node. A nil ok
// accepts every node.
func (b *Bounded[T]) AcquireFunc(key string, ok func(Node[T]) bool) (lease Lease[T], found bool) {
	found = b.acquire(&lease, key, ok)
	return lease, found
}

// acquire fills in a Lease so that its callers inline, and the Lease is not
// copied from call to call.
func (b *Bounded[T]) acquire(lease *Lease[T], key string, ok func(Node[T]) bool) bool {
	hash := b.ring.cfg.hash(key)
	for {
		s := b.ring.roster.Load()
		if s == nil || s.Up == 0 {
			return false
		}
		// Most requests fit their owner, and are spared the search.
		i := s.Index.ownerUp(hash, s.Down)
		if i < 0 {
			i, _ = leastLoaded(s, nil)
		}
		seen := s.Loads[i].Load()
		if ok != nil || !b.hasRoom(s, i, seen) {
			if i, seen = b.pick(s, hash, i, ok); i < 0 {
				return false
			}
			if ok == nil && !b.hasRoom(s, i, seen) {
				continue // the loads changed during the search
			}
		}
		if s.Loads[i].TakeIn(&b.total, seen) {
			lease.Node, lease.count, lease.total = s.Nodes[i], s.Loads[i], &b.total
			return true
		}
	}
}

// pick returns the node that AcquireFunc should take and the load it was seen
// to have, or -1 if ok accepts none. It tries owner first.
func (b *Bounded[T]) pick(s *snapshot[T], hash uint64, owner int, ok func(Node[T]) bool) (node int, seen int64) {
	fits := func(i int) bool {
		if s.Down.Has(i) {
			return false
		}
		node, seen = i, s.Loads[i].Load()
		return b.hasRoom(s, i, seen) && (ok == nil || ok(s.Nodes[i]))
	}
	if fits(owner) {
		return node, seen
	}

	// A lap meets each node many times, so a search that has gone on for a few
	// times the number of nodes stops to ask whether any node fits at all.
	patience := 4*s.Up + 16
	if b.rehash {
		for try := range patience {
			if i := s.Index.ownerUp(circle.Derive(hash, try), s.Down); i >= 0 && fits(i) {
				return node, seen
			}
		}
	} else {
		for i := range s.Index.Clockwise(hash) {
			if fits(i) {
				return node, seen
			}
			if patience--; patience == 0 {
				break
			}
		}
	}
	least, leastLoad := leastLoaded(s, ok)
	if least >= 0 && b.hasRoom(s, least, leastLoad) {
		for i := range s.Index.Clockwise(hash) {
			if fits(i) {
				return node, seen
			}
		}
	}
	return least, leastLoad
}

// hasRoom reports whether the given load is under the cap of node i.
func (b *Bounded[T]) hasRoom(s *snapshot[T], i int, seen int64) bool {
	// An integer is under ceil(x) exactly when it is under x. The shave keeps
	// rounding from lifting a whole x, such as 1.1 × 100 / 10, to the next cap.
	const shave = 1 - 1e-13
	factor := (1 + cmp.Or(b.epsilon, defaultEpsilon)) * shave
	return float64(seen)*s.UpWeight < factor*float64(b.total.Load()+1)*s.Weight(i)
}

// leastLoaded returns the accepted node that is up and has the least load for its
// weight, and that load, or -1.
func leastLoaded[T any](s *snapshot[T], ok func(Node[T]) bool) (node int, seen int64) {
	node, least := -1, math.Inf(1)
	for i, c := range s.Loads {
		n := c.Load()
		if relative := float64(n) / s.Weight(i); relative < least && !s.Down.Has(i) && (ok == nil || ok(s.Nodes[i])) {
			node, seen, least = i, n, relative
		}
	}
	return node, seen
}

// Load returns the number of unreleased leases on the named node, up or down, or
// 0 if it is unknown. It takes time logarithmic in the number of nodes.
func (b *Bounded[T]) Load(name string) int { return b.ring.roster.Held(name) }

// SetDown marks the named node as down, or as up again. It ignores an unknown name.
//
// While a node is down, Acquire and AcquireFunc choose as if it had been removed:
// it gets no lease, neither its weight nor its leases count in any cap, and only
// its own keys move. They return when it does, and so does the load of the leases
// that it still holds. Len and All include it. It stays down through Add and Set
// for as long as it is a node, and a node that joins is up.
//
// No index is rebuilt: SetDown copies two bits a node, and Acquire steps over the
// points of the nodes that are down. That takes about N/U steps with U nodes up
// out of N, so Remove those that are gone for good. Under Ketama the other nodes
// keep their points, which Remove may change.
func (b *Bounded[T]) SetDown(name string, down bool) { b.ring.roster.SetDown(b.kind(), name, down) }

func (b *Bounded[T]) kind() kind[T] {
	k := b.ring.kind()
	k.Counted, k.Total = true, &b.total
	return k
}

// Add is as for Ring. A node that is replaced keeps its load.
func (b *Bounded[T]) Add(nodes ...Node[T]) error { return b.ring.roster.Add(b.kind(), nodes) }

// Remove is as for Ring. A node's leases stop counting when it leaves, and if it
// joins again it starts with no load.
func (b *Bounded[T]) Remove(names ...string) { b.ring.roster.Remove(b.kind(), names) }

// Set is as for Ring. The nodes that stay keep their loads.
func (b *Bounded[T]) Set(nodes ...Node[T]) error { return b.ring.roster.Set(b.kind(), nodes) }

// Len returns the number of nodes.
func (b *Bounded[T]) Len() int { return b.ring.Len() }

// All yields, in name order, the nodes that b had when All was called.
func (b *Bounded[T]) All() iter.Seq[Node[T]] { return b.ring.All() }

// A Lease is one unit of load on a node, from Acquire until Release.
//
// A Lease remembers its own release, and so costs no allocation. It may be
// moved, but release only one copy: a second copy would end another lease's
// claim on the node, although it could not make a load negative.
type Lease[T any] struct {
	Node  Node[T]
	count *load.Counter // nil in the zero Lease, and once released
	total *load.Total
}

// Release takes the lease's load off its node. It is harmless when repeated,
// after the node has left, and on the zero Lease. Calls on one Lease must not be
// concurrent.
func (l *Lease[T]) Release() {
	if l.count != nil {
		l.count.DropIn(l.total)
		l.count = nil
	}
}
