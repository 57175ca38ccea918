package ring

import (
	"errors"
	"math"
)

// A Move is a range of hashes that changes owner. A key is in it when
// First <= Hash(key) <= Last, so a range never wraps.
type Move[T any] struct {
	First, Last uint64
	From, To    Node[T]
}

// Diff returns exactly the hashes whose owner has a different name in after
// than in before, as ascending ranges, each as long as it can be. If either ring
// has no nodes there are no moves. It takes time linear in the rings' points.
//
// It is an error if the rings hash keys differently, for then a range would hold
// different keys in each. Functions cannot be compared, so Diff tells by hashing
// a few keys with both.
func Diff[T any](before, after *Ring[T]) ([]Move[T], error) {
	if before == nil || after == nil {
		return nil, errors.New("ring: Diff of a nil Ring")
	}
	for _, key := range [...]string{"0", "1", "65537", "2147483647"} {
		if before.Hash(key) != after.Hash(key) {
			return nil, errors.New("ring: Diff of rings that hash keys differently: their Seed, Hash or Ketama differ")
		}
	}
	old, next := before.roster.Load(), after.roster.Load()
	if old == nil || next == nil {
		return nil, nil
	}

	var moves []Move[T]
	oldArcs, nextArcs := old.Index.Arcs(), next.Index.Arcs()
	a, b := oldArcs.Next(), nextArcs.Next()
	for first := uint64(0); ; {
		last := min(a.Last, b.Last)
		if from, to := &old.Nodes[a.Owner], &next.Nodes[b.Owner]; from.Name != to.Name {
			moves = appendMove(moves, Move[T]{first, last, *from, *to})
		}
		if last == math.MaxUint64 {
			return moves, nil
		}
		if a.Last == last {
			a = oldArcs.Next()
		}
		if b.Last == last {
			b = nextArcs.Next()
		}
		first = last + 1
	}
}

// appendMove appends m, or lengthens the last move if m continues it.
func appendMove[T any](moves []Move[T], m Move[T]) []Move[T] {
	if n := len(moves); n > 0 {
		if p := &moves[n-1]; p.Last+1 == m.First && p.From.Name == m.From.Name && p.To.Name == m.To.Name {
			p.Last = m.Last
			return moves
		}
	}
	return append(moves, m)
}

// Shares returns, by name, the fraction of all hashes that each node owns. The
// fractions are measured on the ring, not sampled, and sum to exactly 1. It
// takes time linear in the ring's points.
func (r *Ring[T]) Shares() map[string]float64 {
	s := r.roster.Load()
	if s == nil {
		return map[string]float64{}
	}
	// Arcs end on multiples of 2^20, so a float64 holds every sum exactly.
	owned := make([]float64, s.Len())
	for arcs, start := s.Index.Arcs(), 0.0; start < 1; {
		arc := arcs.Next()
		end := float64(arc.Last>>11+1) / (1 << 53)
		owned[arc.Owner] += end - start
		start = end
	}
	shares := make(map[string]float64, len(owned))
	for i, share := range owned {
		shares[s.Name(i)] = share
	}
	return shares
}
