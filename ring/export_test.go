package ring

// Total returns the L of the caps.
func (b *Bounded[T]) Total() int { return int(b.total.Load()) }

// SkewTotal adds n to L, as if leases had come or gone since the loads were read.
func (b *Bounded[T]) SkewTotal(n int64) { b.total.Add(n) }

// Points returns the number of distinct positions that have a point.
func (r *Ring[T]) Points() int {
	positions := map[uint64]bool{}
	for p := range r.roster.Load().Index.Clockwise(0) {
		positions[p.Last()] = true
	}
	return len(positions)
}
