package multiprobe

import (
	"fmt"
	"iter"
	"slices"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/member"
	"github.com/hashindex/hashindex/ring"
)

// Limits on a config. Those on nodes are ring.MaxNodes, ring.MinWeight and
// ring.MaxWeight.
const (
	MaxProbes  = 1024
	MaxChoices = 32
)

// Config configures a Ring. The zero Config gives good defaults. Processes
// agree on placement if they have the same Config and the same nodes.
type Config struct {
	// Probes is K, the number of places at which a key looks; 0 means 21. The
	// busiest node gets about K/(K-1) times its share.
	Probes int
	// Seed selects one of many unrelated placements.
	Seed uint64
}

func (c Config) validate() error {
	if c.Probes < 0 || c.Probes > MaxProbes {
		return fmt.Errorf("multiprobe: Probes is %d; want 0 to %d", c.Probes, MaxProbes)
	}
	return nil
}

// A Ring maps keys to nodes. All its methods are safe for concurrent use.
// Lookups take no lock and see a change whole or not at all.
//
// The zero Ring is empty and has the zero Config. Copy a Ring with Clone.
type Ring[T any] struct {
	roster member.Roster[ring.Node[T], T, table]
	cfg    Config       // valid, and never changed
	none   ring.Node[T] // always zero
}

// New returns a ring of the given nodes.
//
// A node that falls just after another on the circle gets almost no keys, however
// many Probes there are: two nodes can split a thousand keys 996 to 4. That matters
// with a handful of nodes. Prefer package ring or rangehash then, or try the names
// with "hashindex remap", and change the Seed if it warns.
func New[T any](cfg Config, nodes ...ring.Node[T]) (*Ring[T], error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	r := &Ring[T]{cfg: cfg}
	if err := r.Set(nodes...); err != nil {
		return nil, err
	}
	return r, nil
}

// Get returns the node that owns key, or false if there are no nodes. It does
// not allocate, and takes constant time for each probe. Unequal weights add time
// in proportion to the greatest weight over the mean.
func (r *Ring[T]) Get(key string) (ring.Node[T], bool) {
	n, ok := r.find(key)
	return *n, ok
}

// GetBytes is Get for a key held as bytes.
func (r *Ring[T]) GetBytes(key []byte) (ring.Node[T], bool) {
	n, ok := r.find(unsafe.String(unsafe.SliceData(key), len(key)))
	return *n, ok
}

// find returns a pointer so that Get inlines, and the Node is copied only once.
func (r *Ring[T]) find(key string) (*ring.Node[T], bool) {
	hash := xxh3.HashStringSeed(key, r.cfg.Seed)
	if s := r.roster.Load(); s != nil {
		return &s.Nodes[s.Index.owner(hash)], true
	}
	return &r.none, false
}

// AppendOwners appends to dst the owner of each key, in order, or nothing if there
// are no nodes. All the keys see one set of nodes. It fetches keys and nodes from
// memory ahead of their use, and does not allocate if dst has room.
func (r *Ring[T]) AppendOwners(dst []ring.Node[T], keys []string) []ring.Node[T] {
	s := r.roster.Load()
	if s == nil {
		return dst
	}
	return s.AppendOwners(dst, keys, func(batch []string) member.Owners { return s.Index.owners(batch, r.cfg.Seed) })
}

// AppendReplicas appends to dst n distinct nodes for key, or all the nodes if
// there are fewer. The owner comes first, then the nearest node of each other
// zone, then the second nearest of each zone, and so on. A shorter list is a
// prefix of a longer, and a node that joins displaces at most one member of a list.
//
// It walks on from the probes until it has met those nodes, which takes longer
// if one of the zones is very light. It does not allocate if dst has room.
func (r *Ring[T]) AppendReplicas(dst []ring.Node[T], key string, n int) []ring.Node[T] {
	s := r.roster.Load()
	if s == nil {
		return dst
	}
	var spread member.Spread
	s.Start(&spread, n)
	s.Index.offer(&spread, xxh3.HashStringSeed(key, r.cfg.Seed), s.Len())
	return s.Finish(&spread, dst)
}

// Add adds nodes, which replace any of the same names. Keys move only to or
// from those nodes. On an error nothing changes.
//
// Every change takes time linear in the ring's nodes, so give many in one call.
func (r *Ring[T]) Add(nodes ...ring.Node[T]) error { return r.roster.Add(r.as(plain), nodes) }

// Remove removes the named nodes, and ignores unknown names. Only their keys
// move. It costs what Add does.
func (r *Ring[T]) Remove(names ...string) { r.roster.Remove(r.as(plain), names) }

// Set replaces all the nodes in one step. On an error nothing changes. It costs
// what Add does.
func (r *Ring[T]) Set(nodes ...ring.Node[T]) error { return r.roster.Set(r.as(plain), nodes) }

// Len returns the number of nodes.
func (r *Ring[T]) Len() int { return len(r.roster.Nodes()) }

// All yields, in name order, the nodes that the ring had when All was called.
func (r *Ring[T]) All() iter.Seq[ring.Node[T]] { return slices.Values(r.roster.Nodes()) }

// Clone returns, in constant time, a ring with the same config and nodes. A
// change to either does not affect the other.
func (r *Ring[T]) Clone() *Ring[T] {
	clone := &Ring[T]{cfg: r.cfg}
	clone.roster.StartFrom(&r.roster)
	return clone
}
