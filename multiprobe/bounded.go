package multiprobe

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/load"
	"github.com/hashindex/hashindex/ring"
)

const defaultChoices = 3

// BoundedConfig configures a Bounded. The zero BoundedConfig gives good defaults.
type BoundedConfig struct {
	// Probes is K, the number of places at which a key looks; 0 means 5.
	Probes int
	// Choices is B, the number of nearest probes whose nodes are candidates. It
	// must not exceed Probes; 0 means 3, or Probes if that is less.
	Choices int
	// Seed selects one of many unrelated placements.
	Seed uint64
}

// A Bounded is load-bounded multi-probe hashing (LBMP). A key's candidates are
// the nodes of its Choices nearest probes, and it goes to the least loaded of
// them. A node's load is its number of unreleased leases.
//
// Unlike ring.Bounded it has no cap, and it never spreads one key over more than
// Choices nodes. In return a reader knows where to look.
//
// All methods are safe for concurrent use, and lookups take no lock. The zero
// Bounded is empty and has the zero BoundedConfig.
type Bounded[T any] struct {
	ring    Ring[T]
	choices int // at most the probes; 0 only in the zero Bounded
}

// NewBounded returns a Bounded of the given nodes, with no load. A node that gets
// almost no keys on a Ring is seldom a candidate here: see New.
func NewBounded[T any](cfg BoundedConfig, nodes ...ring.Node[T]) (*Bounded[T], error) {
	placement := Config{Probes: cfg.Probes, Seed: cfg.Seed}
	if err := placement.validate(); err != nil {
		return nil, err
	}
	probes := bounded.probes(placement)
	if cfg.Choices < 0 || cfg.Choices > min(probes, MaxChoices) {
		return nil, fmt.Errorf("multiprobe: Choices is %d; want 0 to %d, and no more than Probes (%d)", cfg.Choices, MaxChoices, probes)
	}
	b := &Bounded[T]{ring: Ring[T]{cfg: placement}, choices: cmp.Or(cfg.Choices, min(defaultChoices, probes))}
	if err := b.Set(nodes...); err != nil {
		return nil, err
	}
	return b, nil
}

// Acquire picks the candidate for key with the least load for its weight, the
// nearest on a tie, and adds one to its load in the same step. It returns false
// only if no node is up. It costs about what Ring.Get does with as many
// probes, and does not allocate.
func (b *Bounded[T]) Acquire(key string) (lease Lease[T], found bool) {
	found = b.acquire(&lease, key)
	return lease, found
}

// acquire is a short path for equal weights and few choices. It fills in a Lease
// so that Acquire inlines, and the Lease is not copied from call to call.
func (b *Bounded[T]) acquire(lease *Lease[T], key string) (found bool) {
	hash := xxh3.HashStringSeed(key, b.ring.cfg.Seed)
	if s := b.ring.roster.Load(); s != nil && s.Index.scale == nil && s.Up > 0 && b.choices <= 4 {
		i, seen := s.Index.leastOfNearest(s.Loads, hash, cmp.Or(b.choices, defaultChoices))
		if c := s.Loads[i]; c.Take(seen) {
			lease.Node, lease.count = s.Nodes[i], c
			return true
		}
	}
	*lease, found = b.AcquireFunc(key, nil)
	return found
}

// leastOfNearest is leastLoaded of the candidates, for equal weights and at most
// four choices. It is kept out of line, where its choices need no branch.
//
//go:noinline
func (t *table) leastOfNearest(loads load.Counters, hash uint64, choices int) (node int, seen int64) {
	var nearest [4]circle.Point
	nearest[0], nearest[1], nearest[2], nearest[3] = t.index.Nearest4(hash, t.probes)
	seen = math.MaxInt64
	for _, ahead := range nearest[:choices] {
		i := ahead.Owner()
		if n := loads[i].Load(); n < seen {
			node, seen = i, n
		}
	}
	return node, seen
}

// AcquireFunc is Acquire as if only the nodes that ok accepts were there, as for
// a retry that must avoid a failed node. So it can pick a node that
// AppendCandidates does not list. It returns false if ok accepts no node that
// is up.
//
// ok is called with no lock held, perhaps more than once for a node. A nil ok
// accepts every node.
func (b *Bounded[T]) AcquireFunc(key string, ok func(ring.Node[T]) bool) (Lease[T], bool) {
	var room [MaxChoices]int32
	for {
		s, nodes := b.candidates(&room, key, ok)
		if s == nil {
			return Lease[T]{}, false
		}
		if i, seen := s.Index.leastLoaded(s.Loads, nodes); s.Loads[i].Take(seen) {
			return Lease[T]{Node: s.Nodes[i], count: s.Loads[i]}, true
		}
	}
}

// candidates returns the present snapshot and, in room, the nodes of key's
// nearest probes. The snapshot is nil if there are none.
func (b *Bounded[T]) candidates(room *[MaxChoices]int32, key string, ok func(ring.Node[T]) bool) (*snapshot[T], []int32) {
	s := b.ring.roster.Load()
	if s == nil || s.Up == 0 {
		return nil, nil
	}
	var accepts func(int) bool
	if ok != nil {
		accepts = func(i int) bool { return ok(s.Nodes[i]) }
	}
	nodes := room[:cmp.Or(b.choices, defaultChoices)]
	if !s.Index.candidates(nodes, xxh3.HashStringSeed(key, b.ring.cfg.Seed), accepts) {
		return nil, nil
	}
	return s, nodes
}

// leastLoaded returns the first of nodes with the least load for its weight, and
// that load.
func (t *table) leastLoaded(loads load.Counters, nodes []int32) (node int32, seen int64) {
	node, seen = nodes[0], loads[nodes[0]].Load()
	for _, i := range nodes[1:] {
		n := loads[i].Load()
		if t.scale == nil && n < seen || t.scale != nil && float64(n)*t.scale[i] < float64(seen)*t.scale[node] {
			node, seen = i, n
		}
	}
	return node, seen
}

// AppendCandidates appends to dst the distinct nodes that Acquire may pick for
// key, nearest first: where a reader must look. They do not depend on the loads.
// There are fewer than Choices when two probes find the same node. It does not
// allocate if dst has room.
func (b *Bounded[T]) AppendCandidates(dst []ring.Node[T], key string) []ring.Node[T] {
	var room [MaxChoices]int32
	s, nodes := b.candidates(&room, key, nil)
	for k, i := range nodes {
		if !slices.Contains(nodes[:k], i) {
			dst = append(dst, s.Nodes[i])
		}
	}
	return dst
}

// MustMove reports whether a key stored on the named node is out of readers'
// reach, because the node is not among its candidates. Ask it of the stored keys
// after a change of nodes, and place those that must move again with Acquire.
//
// When a node leaves, only its own keys must move. When one joins, only keys
// that have it as a candidate can have to. It does not allocate.
func (b *Bounded[T]) MustMove(key, holder string) bool {
	s, _ := b.findCandidate(key, holder)
	return s == nil
}

// AcquireAt is Acquire for a key that is already stored on the named node, as
// when loads are rebuilt after a restart. It returns false, and counts nothing,
// if the key must move. It does not allocate.
func (b *Bounded[T]) AcquireAt(key, holder string) (Lease[T], bool) {
	for {
		s, i := b.findCandidate(key, holder)
		if s == nil {
			return Lease[T]{}, false
		}
		if c := s.Loads[i]; c.Take(c.Load()) {
			return Lease[T]{Node: s.Nodes[i], count: c}, true
		}
	}
}

// findCandidate returns the present snapshot and the named node's index in it,
// or nil if that node is not a candidate for key.
func (b *Bounded[T]) findCandidate(key, name string) (*snapshot[T], int32) {
	var room [MaxChoices]int32
	s, nodes := b.candidates(&room, key, nil)
	for _, i := range nodes {
		if s.Nodes[i].Name == name {
			return s, i
		}
	}
	return nil, 0
}

// Load returns the number of unreleased leases on the named node, up or down, or
// 0 if it is unknown. It takes time logarithmic in the number of nodes.
func (b *Bounded[T]) Load(name string) int { return b.ring.roster.Held(name) }

// SetDown marks the named node as down, or as up again. It ignores an unknown name.
//
// While a node is down, keys have the candidates that they would have if it had
// been removed. So it gets no lease, and MustMove is true of its keys and no
// others. The candidates return when it does, and so does the load of the leases
// that it still holds. Len and All include it. It stays down through Add and Set
// for as long as it is a node, and a node that joins is up.
//
// No index is rebuilt: SetDown copies under a byte a node, and a probe steps over
// a dozen nodes that are down at a time.
func (b *Bounded[T]) SetDown(name string, down bool) {
	b.ring.roster.SetDown(b.ring.as(bounded), name, down)
}

// Add is as for Ring. A node that is replaced keeps its load.
func (b *Bounded[T]) Add(nodes ...ring.Node[T]) error {
	return b.ring.roster.Add(b.ring.as(bounded), nodes)
}

// Remove is as for Ring. A node's leases stop counting when it leaves, and if it
// joins again it starts with no load.
func (b *Bounded[T]) Remove(names ...string) { b.ring.roster.Remove(b.ring.as(bounded), names) }

// Set is as for Ring. The nodes that stay keep their loads.
func (b *Bounded[T]) Set(nodes ...ring.Node[T]) error {
	return b.ring.roster.Set(b.ring.as(bounded), nodes)
}

// Len returns the number of nodes.
func (b *Bounded[T]) Len() int { return b.ring.Len() }

// All yields, in name order, the nodes that b had when All was called.
func (b *Bounded[T]) All() iter.Seq[ring.Node[T]] { return b.ring.All() }

// A Lease is one unit of load on a node, from Acquire until Release.
//
// A Lease remembers its own release, and so costs no allocation. It may be
// moved, but release only one copy: a second copy would end another lease's
// claim on the node, although it could not make a load negative.
type Lease[T any] struct {
	Node  ring.Node[T]
	count *load.Counter // nil in the zero Lease, and once released
}

// Release takes the lease's load off its node. It is harmless when repeated,
// after the node has left, and on the zero Lease. Calls on one Lease must not be
// concurrent.
func (l *Lease[T]) Release() {
	if l.count != nil {
		l.count.Drop()
		l.count = nil
	}
}
