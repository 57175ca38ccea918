package rangehash

import (
	"sync"

	"github.com/hashindex/hashindex/ring"
)

// A Router is HotHash whole: it measures the hotness of the keys that it routes,
// and spreads each key's queries over a group of the size that calls for. It
// follows changes to its Ring at once.
//
// It remembers the groups of keys that have at least 1/256 of the load, so a
// query for one looks at that group and not at every node. Its memory does not
// grow with the keys seen. It is safe for concurrent use, and allocates only
// when a remembered group outgrows its memory.
type Router[T any] struct {
	ring    *Ring[T]
	tracker *Tracker[string]
	// groups is indexed by the Tracker's seats. Seat i has at most 1/i of the load,
	// so at an Alpha of 1 or more, the memory that the groups keep for reuse is a
	// few times the Ring's.
	groups [seats]hotGroup
}

// A hotGroup is the group that was last asked for in one seat.
type hotGroup struct {
	mu sync.Mutex

	// What the group was made from, which determines it.
	version uint64
	hash    uint64
	hotness float64

	table
}

// NewRouter returns a Router over r that keeps its figures in t. Routers may
// share either. A nil r is a Ring with no nodes, and a nil t a new Tracker with
// the defaults.
func NewRouter[T any](r *Ring[T], t *Tracker[string]) *Router[T] {
	if r == nil {
		r = new(Ring[T])
	}
	if t == nil {
		t = new(Tracker[string])
	}
	return &Router[T]{ring: r, tracker: t}
}

// Route returns the node that serves a query for key, or false if there are no
// nodes. It is [Ring.Pick] at the key's hotness so far, and then
// [Tracker.Observe] with a cost of 1.
func (r *Router[T]) Route(key string, query uint64) (ring.Node[T], bool) {
	return r.RouteCost(key, query, 1)
}

// RouteCost is Route for a query whose cost, such as its size, is known already.
func (r *Router[T]) RouteCost(key string, query uint64, cost float64) (ring.Node[T], bool) {
	hotness, seat := r.tracker.observe(key, cost)
	return r.pick(r.ring.hash(key), hotness, seat, query)
}

// Pick is Route without the observation. It suits a cost that is known only
// afterwards, such as the time taken: give that to [Tracker.Observe].
func (r *Router[T]) Pick(key string, query uint64) (ring.Node[T], bool) {
	hotness, seat := r.tracker.lookup(key)
	return r.pick(r.ring.hash(key), hotness, seat, query)
}

func (r *Router[T]) pick(hash uint64, hotness float64, seat uint32, query uint64) (ring.Node[T], bool) {
	s := r.ring.roster.Load()
	if seat == 0 || s == nil {
		return r.ring.pick(hash, hotness, query)
	}
	g := r.lock(seat, s, hash, hotness)
	i := g.pick(&s.Index.circle, newQuery(hash, query))
	g.mu.Unlock()
	return s.Nodes[i], true
}

// AppendGroup appends the key's present group to dst, as [Ring.AppendGroup] does
// at the key's hotness, for a caller that chooses a member itself. It observes
// nothing.
func (r *Router[T]) AppendGroup(dst []ring.Node[T], key string) []ring.Node[T] {
	hotness, seat := r.tracker.lookup(key)
	s, hash := r.ring.roster.Load(), r.ring.hash(key)
	if seat == 0 || s == nil {
		return r.ring.appendGroup(dst, hash, hotness)
	}
	g := r.lock(seat, s, hash, hotness)
	dst = appendNodes(dst, s.Nodes, g.members)
	g.mu.Unlock()
	return dst
}

// lock returns the seat's hotGroup, locked, and holding the group asked for.
func (r *Router[T]) lock(seat uint32, s *snapshot[T], hash uint64, hotness float64) *hotGroup {
	g := &r.groups[seat-1]
	g.mu.Lock()
	if g.version != s.Index.version || g.hash != hash || g.hotness != hotness {
		g.version, g.hash, g.hotness = s.Index.version, hash, hotness
		g.fill(&s.Index.circle, &r.ring.cfg)
	}
	return g
}

func (g *hotGroup) fill(c *circle, cfg *Config) {
	var group rankList
	first := c.group(&group, cfg.view(g.hash), cfg.Sizing, cfg.reach(g.hotness))
	inOrder(group.ranks(), first)
	g.reset(c, group.ranks())
	group.release()
}
