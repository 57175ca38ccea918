package multiprobe

import (
	"github.com/hashindex/hashindex/internal/member"
	"github.com/hashindex/hashindex/ring"
)

// AppendNeighbors appends to dst the named node and those that follow it on the
// circle, n in all or every node if there are fewer, with zones spread as in
// AppendReplicas. It appends nothing for an unknown name, and does not allocate
// if dst has room.
//
// Copying a key to its owner's neighbors makes only one set of replicas for each
// node, so nodes that fail together seldom hold every copy of anything. The price
// is that a key whose owner changes moves all its copies, that a failed node is
// restored from only a few others, and that weights bear only on the owner.
func (r *Ring[T]) AppendNeighbors(dst []ring.Node[T], name string, n int) []ring.Node[T] {
	s := r.roster.Load()
	if s == nil {
		return dst
	}
	first, ok := s.Find(name)
	if !ok {
		return dst
	}
	var spread member.Spread
	s.Start(&spread, n)
	spread.Offer(first)                                    // ahead of any other node at the same position
	start := s.Index.whole.Probes(r.cfg.position(name)).At // turned, as the points are
	for p := range s.Index.whole.Clockwise(start) {
		if spread.Done() {
			break
		}
		spread.Offer(p.Owner())
	}
	return s.Finish(&spread, dst)
}

// AppendNeighbors is [Ring.AppendNeighbors]. Give it the node of a key's lease.
// Neighbors say where copies are kept, so SetDown does not change them.
func (b *Bounded[T]) AppendNeighbors(dst []ring.Node[T], name string, n int) []ring.Node[T] {
	return b.ring.AppendNeighbors(dst, name, n)
}
