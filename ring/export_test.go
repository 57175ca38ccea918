package ring

import "math"

// Total returns the L of the caps.
func (b *Bounded[T]) Total() int { return int(b.total.Load()) }

// SkewTotal adds n to L, as if leases had come or gone since the loads were read.
func (b *Bounded[T]) SkewTotal(n int64) { b.total.Add(n) }

// Points returns the number of distinct positions that have a point.
func (r *Ring[T]) Points() (n int) {
	for arcs := r.roster.Load().Index.Arcs(); arcs.Next().Last != math.MaxUint64; {
		n++
	}
	return n
}
