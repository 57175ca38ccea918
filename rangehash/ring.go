package rangehash

import (
	"iter"
	"slices"
	"sync/atomic"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/member"
	"github.com/hashindex/hashindex/ring"
)

// A Ring gives every key a virtual ring of the same nodes, and takes groups
// from it. It keeps nothing about keys: hotness is an argument.
//
// It is safe for concurrent use. Lookups take no lock, allocate nothing, and see
// a change whole or not at all. They take time in proportion to the number of
// nodes, as do changes. The zero Ring is empty, and has the zero Config.
type Ring[T any] struct {
	cfg    Config
	roster member.Roster[ring.Node[T], T, index]
}

type snapshot[T any] = member.Snapshot[ring.Node[T], T, index]

// An index is the circle of one set of nodes.
type index struct {
	circle
	version uint64 // unique in the process, and never 0
}

var lastVersion atomic.Uint64

// New returns a Ring of the given nodes, of which there may be up to
// [ring.MaxNodes].
func New[T any](cfg Config, nodes ...ring.Node[T]) (*Ring[T], error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	r := &Ring[T]{cfg: cfg}
	if err := r.Set(nodes...); err != nil {
		return nil, err
	}
	return r, nil
}

// Add adds nodes, replacing any of the same names. An empty name, a name given
// twice or a weight out of range is an error, and changes nothing.
func (r *Ring[T]) Add(nodes ...ring.Node[T]) error { return r.roster.Add(r.kind(), nodes) }

// Set replaces all the nodes. It refuses what Add refuses.
func (r *Ring[T]) Set(nodes ...ring.Node[T]) error { return r.roster.Set(r.kind(), nodes) }

// Remove removes the named nodes. It ignores unknown names.
func (r *Ring[T]) Remove(names ...string) { r.roster.Remove(r.kind(), names) }

func (r *Ring[T]) kind() member.Kind[ring.Node[T], T, index] {
	return member.Kind[ring.Node[T], T, index]{Package: "rangehash", Index: r.index}
}

func (r *Ring[T]) index(_ *snapshot[T], set *member.Set[ring.Node[T], T]) (index, error) {
	c := newCircle(set.Len(), func(i int) (hash uint64, weight float64) {
		// Names take another seed than keys, so that a key may be a node's name.
		return xxh3.HashStringSeed(set.Name(i), r.cfg.Seed+golden), set.Weight(i)
	})
	return index{c, lastVersion.Add(1)}, nil
}

// Len returns the number of nodes.
func (r *Ring[T]) Len() int { return len(r.roster.Nodes()) }

// All yields, in name order, the nodes that the Ring had when All was called.
func (r *Ring[T]) All() iter.Seq[ring.Node[T]] { return slices.Values(r.roster.Nodes()) }

// Clone returns, in constant time, a Ring that starts as r and changes apart from it.
func (r *Ring[T]) Clone() *Ring[T] {
	clone := &Ring[T]{cfg: r.cfg}
	clone.roster.StartFrom(&r.roster)
	return clone
}

func (r *Ring[T]) hash(key string) uint64 { return xxh3.HashStringSeed(key, r.cfg.Seed) }

// Get returns the key's owner, which is the first node of every group of that
// key, or false if there are no nodes. Nodes own keys in proportion to their
// weights, and a change to one node moves keys only to or from that node.
func (r *Ring[T]) Get(key string) (ring.Node[T], bool) { return r.get(r.hash(key)) }

// GetBytes is Get for a key held as bytes.
func (r *Ring[T]) GetBytes(key []byte) (ring.Node[T], bool) {
	return r.get(xxh3.HashSeed(key, r.cfg.Seed))
}

func (r *Ring[T]) get(hash uint64) (ring.Node[T], bool) {
	s := r.roster.Load()
	if s == nil {
		return ring.Node[T]{}, false
	}
	return s.Nodes[s.Index.first(r.cfg.view(hash))], true
}

// AppendOwners appends to dst the owner of each key, in order, or nothing if there
// are no nodes. All the keys see one set of nodes. It fetches keys and nodes from
// memory ahead of their use, and does not allocate if dst has room.
func (r *Ring[T]) AppendOwners(dst []ring.Node[T], keys []string) []ring.Node[T] {
	s := r.roster.Load()
	if s == nil {
		return dst
	}
	return s.AppendOwners(dst, keys, func(batch []string) (owners member.Owners) {
		for i, key := range batch {
			owners[i] = int32(s.Index.first(r.cfg.view(r.hash(key))))
		}
		return owners
	})
}

// AppendReplicas appends n distinct nodes for the key to dst, or every node if
// there are fewer. Without zones they are the first n on the key's virtual ring:
// the owner, then the node that would own the key if the owner left, and so on.
// With zones they come in rounds, the first node of every zone before the second
// of any. A node that joins displaces at most one of them.
func (r *Ring[T]) AppendReplicas(dst []ring.Node[T], key string, n int) []ring.Node[T] {
	s := r.roster.Load()
	if s == nil || n <= 0 {
		return dst
	}
	v := r.cfg.view(r.hash(key))
	if n == 1 {
		return append(dst, s.Nodes[s.Index.first(v)])
	}
	var sp member.Spread
	s.Start(&sp, n)
	s.Index.offer(&sp, v, min(n, s.Len()))
	return s.Finish(&sp, dst)
}

// AppendGroup appends to dst the nodes that serve a key of the given hotness:
// its owner, and then the others in the order of its virtual ring. A hotter
// key's group extends a cooler one's. Zones play no part.
//
// Hotness is the key's share of the load. Above 1 it counts as 1, which gives
// every node; below 0, or NaN, it counts as 0, which gives the owner alone.
func (r *Ring[T]) AppendGroup(dst []ring.Node[T], key string, hotness float64) []ring.Node[T] {
	return r.appendGroup(dst, r.hash(key), hotness)
}

func (r *Ring[T]) appendGroup(dst []ring.Node[T], hash uint64, hotness float64) []ring.Node[T] {
	s := r.roster.Load()
	if s == nil {
		return dst
	}
	v, reach := r.cfg.view(hash), r.cfg.reach(hotness)
	if reach == 0 {
		return append(dst, s.Nodes[s.Index.first(v)])
	}
	var group rankList
	first := s.Index.group(&group, v, r.cfg.Sizing, reach)
	inOrder(group.ranks(), first)
	dst = appendNodes(dst, s.Nodes, group.ranks())
	group.release()
	return dst
}

func appendNodes[T any](dst, nodes []ring.Node[T], ranks []rank) []ring.Node[T] {
	dst = slices.Grow(dst, len(ranks))
	for _, r := range ranks {
		dst = append(dst, nodes[r.node()])
	}
	return dst
}

// Pick returns the member of the key's group that serves the given query, or
// false if there are no nodes. Any numbers will do for queries, such as a
// counter. Members get shares of them in proportion to their weights, and when
// the group changes, a query moves only to a new member or from one that went.
func (r *Ring[T]) Pick(key string, hotness float64, query uint64) (ring.Node[T], bool) {
	return r.pick(r.hash(key), hotness, query)
}

func (r *Ring[T]) pick(hash uint64, hotness float64, query uint64) (ring.Node[T], bool) {
	s := r.roster.Load()
	if s == nil {
		return ring.Node[T]{}, false
	}
	v, reach := r.cfg.view(hash), r.cfg.reach(hotness)
	if reach == 0 {
		return s.Nodes[s.Index.first(v)], true
	}
	var group rankList
	s.Index.group(&group, v, r.cfg.Sizing, reach)
	i := s.Index.pick(group.ranks(), newQuery(hash, query))
	group.release()
	return s.Nodes[i], true
}
