package ring

import (
	"iter"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/member"
)

// A Ring maps keys to nodes. All its methods are safe for concurrent use.
// Lookups take no lock and see a change whole or not at all.
//
// The zero Ring is empty and has the zero Config. Copy a Ring with Clone.
type Ring[T any] struct {
	roster member.Roster[Node[T], T, index]
	cfg    Config  // valid, and never changed
	none   Node[T] // always zero
}

// New returns a ring of the given nodes, in time linear in their points.
func New[T any](cfg Config, nodes ...Node[T]) (*Ring[T], error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	r := &Ring[T]{cfg: cfg}
	if err := r.Set(nodes...); err != nil {
		return nil, err
	}
	return r, nil
}

// Get returns the node that owns key, or false if there are no nodes. It takes
// constant time and does not allocate.
func (r *Ring[T]) Get(key string) (Node[T], bool) {
	n, ok := r.find(key)
	return *n, ok
}

// GetBytes is Get for a key held as bytes, which may be on the caller's stack.
func (r *Ring[T]) GetBytes(key []byte) (Node[T], bool) {
	n, ok := r.findBytes(key)
	return *n, ok
}

// GetHash is Get for a key that is already hashed: Get(key) is
// GetHash(r.Hash(key)). The top bits of hash decide, so it must be spread over
// all 64; a small integer is not a hash.
func (r *Ring[T]) GetHash(hash uint64) (Node[T], bool) {
	n, ok := r.findHash(hash)
	return *n, ok
}

// The find methods return a pointer so that the Get methods are small enough to
// inline. A Node returned from a real call is stored by words and copied by
// wider loads, which stalls the processor for about as long as the lookup takes.

func (r *Ring[T]) find(key string) (*Node[T], bool) {
	s := r.roster.Load()
	if s == nil {
		return &r.none, false
	}
	var hash uint64
	switch {
	case s.Index.unseeded:
		hash = xxh3.HashString(key)
	case r.cfg.plain():
		hash = xxh3.HashStringSeed(key, r.cfg.Seed)
	default:
		hash = r.cfg.hash(key)
	}
	// A large ring waits for memory, and the fewer instructions a lookup has, the
	// more lookups the processor overlaps. So this spares the usual one a call.
	if owner, sure := s.Index.Glance(hash); sure {
		return &s.Nodes[owner], true
	}
	if owner, sure := s.Index.Spot(hash).Guess(); sure {
		return &s.Nodes[owner], true
	}
	return &s.Nodes[s.Index.Owner(hash)], true
}

func (r *Ring[T]) findBytes(key []byte) (*Node[T], bool) {
	if r.cfg.plain() {
		return r.findHash(xxh3.HashSeed(key, r.cfg.Seed))
	}
	return r.findHash(r.cfg.hashBytes(key))
}

func (r *Ring[T]) findHash(hash uint64) (*Node[T], bool) {
	if s := r.roster.Load(); s != nil {
		return &s.Nodes[s.Index.Owner(hash)], true
	}
	return &r.none, false
}

// AppendOwners appends to dst the owner of each key, in order, or nothing if there
// are no nodes. All the keys see one set of nodes. It waits for the memory of many
// keys at once, so it beats a loop over Get when the ring or the keys are too large
// for the processor's cache. It does not allocate if dst has room.
func (r *Ring[T]) AppendOwners(dst []Node[T], keys []string) []Node[T] {
	s := r.roster.Load()
	if s == nil {
		return dst
	}
	return s.AppendOwners(dst, keys, func(batch []string) member.Owners { return s.Index.owners(&r.cfg, batch) })
}

// Hash returns the place of key on the ring, as GetHash and Move understand it.
// It does not depend on the nodes. Under Ketama, the dialect's 32-bit hash is
// the top half of the result.
func (r *Ring[T]) Hash(key string) uint64 { return r.cfg.hash(key) }

// AppendReplicas appends to dst n distinct nodes for key, or all the nodes if
// there are fewer. The owner comes first, then the first node clockwise of each
// other zone, then the second of each zone, and so on. A shorter list is a prefix
// of a longer, and a node that joins displaces at most one member of a list.
//
// It walks the ring until it has met those nodes, which takes longer if one of
// the zones is very light. It does not allocate if dst has room.
func (r *Ring[T]) AppendReplicas(dst []Node[T], key string, n int) []Node[T] {
	s := r.roster.Load()
	if s == nil || n <= 0 {
		return dst
	}
	var spread member.Spread
	s.Start(&spread, n)
	for i := range s.Index.Clockwise(r.cfg.hash(key)) {
		if spread.Offer(i); spread.Done() {
			break
		}
	}
	for i := 0; !spread.Done(); i++ { // Ketama can leave a node with no points
		spread.Offer(i)
	}
	return s.Finish(&spread, dst)
}

// Add adds nodes, which replace any of the same names. Keys move only to or
// from those nodes (but see Dialect). On an error nothing changes.
//
// Every change copies the ring's index, so give many nodes in one call.
func (r *Ring[T]) Add(nodes ...Node[T]) error { return r.roster.Add(r.kind(), nodes) }

// Remove removes the named nodes, and ignores unknown names. Only their keys
// move (but see Dialect). It costs what Add does.
func (r *Ring[T]) Remove(names ...string) { r.roster.Remove(r.kind(), names) }

// Set replaces all the nodes in one step. On an error nothing changes. It costs
// what Add does, and copies no index if no name or weight differs.
func (r *Ring[T]) Set(nodes ...Node[T]) error { return r.roster.Set(r.kind(), nodes) }

// Len returns the number of nodes.
func (r *Ring[T]) Len() int { return len(r.roster.Nodes()) }

// All yields, in name order, the nodes that the ring had when All was called.
func (r *Ring[T]) All() iter.Seq[Node[T]] { return slices.Values(r.roster.Nodes()) }

// Clone returns, in constant time, a ring with the same config and nodes. A
// change to either does not affect the other.
func (r *Ring[T]) Clone() *Ring[T] {
	clone := &Ring[T]{cfg: r.cfg}
	clone.roster.StartFrom(&r.roster)
	return clone
}
