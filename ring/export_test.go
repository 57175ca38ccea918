package ring

// Total returns the L of the caps.
func (b *Bounded[T]) Total() int { return int(b.total.Load()) }

// Points returns the number of distinct positions that have a point.
func (r *Ring[T]) Points() int {
	positions := map[uint64]bool{}
	for p := range r.current().index.Clockwise(0) {
		positions[p.Last()] = true
	}
	return len(positions)
}
