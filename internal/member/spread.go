package member

import (
	"cmp"
	"slices"
	"sync"
)

// zones numbers the zones of a set. It is zero when all nodes share one zone.
type zones struct {
	of []int32 // the zone of each node
	// round[r] counts the zones with more than r nodes: the nodes that round r
	// of a Spread can take. The counts sum to the number of nodes.
	round []int32
}

func newZones(n int, zone func(int) string) zones {
	same := 0
	for same < n && zone(same) == zone(0) {
		same++
	}
	if same == n {
		return zones{}
	}
	z := zones{of: make([]int32, n)}
	ids := make(map[string]int32)
	var sizes []int
	for i := range n {
		id, known := ids[zone(i)]
		if !known {
			id = int32(len(sizes))
			ids[zone(i)] = id
			sizes = append(sizes, 0)
		}
		z.of[i] = id
		if sizes[id] == len(z.round) {
			z.round = append(z.round, 0)
		}
		z.round[sizes[id]]++
		sizes[id]++
	}
	return z
}

// A Spread chooses a key's replicas from the nodes in the key's order of
// preference. It goes in rounds: the first node of every zone, then the second
// of every zone, and so on, each round in order of preference. So the owner
// comes first, zones differ by at most one replica until one runs out of nodes,
// a shorter list is a prefix of a longer, and a node that joins displaces at
// most one replica.
//
//	var sp member.Spread
//	set.Start(&sp, n)
//	for !sp.Done() {
//		sp.Offer(nextPreferred())
//	}
//	dst = set.Finish(&sp, dst)
//
// It is always done once every node has been offered. Up to inlinePicks
// replicas live in the Spread itself, and more in pooled memory.
type Spread struct {
	zoneOf []int32 // nil with one zone
	want   int     // replicas in all
	have   int     // replicas so far
	rounds int32   // the rounds that are taken whole
	extra  int     // places still open in the round after those
	inline [inlinePicks]pick
	large  *largeSpread // replaces inline when want > inlinePicks
}

const inlinePicks = 16

type pick struct{ node, round int32 }

// A largeSpread makes each offer O(1). All of it is clear while it is pooled.
type largeSpread struct {
	picks  []pick
	taken  []bool  // by node
	inZone []int32 // picks, by zone
}

var largePool = sync.Pool{New: func() any { return new(largeSpread) }}

// Start readies the zero Spread sp to choose n replicas, or all nodes if there
// are fewer. Finish must follow.
func (s *Set[N, T]) Start(sp *Spread, n int) { sp.start(&s.zones, len(s.Nodes), n) }

// Finish appends the replicas that sp chose to dst. Call it once.
func (s *Set[N, T]) Finish(sp *Spread, dst []N) []N {
	dst = slices.Grow(dst, sp.have)
	for _, p := range sp.inRounds() {
		dst = append(dst, s.Nodes[p.node])
	}
	sp.recycle()
	return dst
}

func (sp *Spread) start(z *zones, nodes, n int) {
	sp.zoneOf = z.of
	sp.want = max(0, min(n, nodes))
	if z.of == nil {
		sp.rounds = int32(sp.want)
	} else {
		for sp.extra = sp.want; sp.extra > 0 && int(z.round[sp.rounds]) <= sp.extra; sp.rounds++ {
			sp.extra -= int(z.round[sp.rounds])
		}
	}
	if sp.want > inlinePicks {
		sp.large = largePool.Get().(*largeSpread)
		if len(sp.large.taken) < nodes {
			sp.large.taken, sp.large.inZone = make([]bool, nodes), make([]int32, nodes)
		}
	}
}

// Done reports whether all replicas are chosen.
func (sp *Spread) Done() bool { return sp.have == sp.want }

// Left returns the number of replicas still to choose.
func (sp *Spread) Left() int { return sp.want - sp.have }

// Wants reports whether Offer would take the node now. A node that is not
// wanted now is never wanted later.
func (sp *Spread) Wants(node int) bool {
	_, ok := sp.roundOf(int32(node))
	return ok
}

// Offer presents the next node in order of preference, by its index in the
// set. A node may be offered more than once.
func (sp *Spread) Offer(node int) {
	round, ok := sp.roundOf(int32(node))
	if !ok {
		return
	}
	if round == sp.rounds {
		sp.extra--
	}
	p := pick{int32(node), round}
	if l := sp.large; l != nil {
		l.picks = append(l.picks, p)
		l.taken[node] = true
		l.inZone[sp.zone(p.node)]++
	} else {
		sp.inline[sp.have] = p
	}
	sp.have++
}

// roundOf returns the round that node would join, and whether it has a place.
func (sp *Spread) roundOf(node int32) (round int32, ok bool) {
	zone := sp.zone(node)
	if l := sp.large; l != nil {
		if l.taken[node] {
			return 0, false
		}
		round = l.inZone[zone]
	} else {
		for _, p := range sp.inline[:sp.have] {
			if p.node == node {
				return 0, false
			}
			if sp.zone(p.node) == zone {
				round++
			}
		}
	}
	return round, round < sp.rounds || round == sp.rounds && sp.extra > 0
}

func (sp *Spread) zone(node int32) int32 {
	if sp.zoneOf == nil {
		return 0
	}
	return sp.zoneOf[node]
}

// inRounds returns the picks in their final order.
func (sp *Spread) inRounds() []pick {
	var picks []pick
	if sp.large != nil {
		picks = sp.large.picks
	} else {
		picks = sp.inline[:sp.have]
	}
	if sp.zoneOf != nil {
		slices.SortStableFunc(picks, func(a, b pick) int { return cmp.Compare(a.round, b.round) })
	}
	return picks
}

func (sp *Spread) recycle() {
	l := sp.large
	if l == nil {
		return
	}
	for _, p := range l.picks {
		l.taken[p.node], l.inZone[sp.zone(p.node)] = false, 0
	}
	l.picks, sp.large = l.picks[:0], nil
	largePool.Put(l)
}
