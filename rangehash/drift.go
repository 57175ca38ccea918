package rangehash

import "math"

// Each float64 conversion in this file stops the compiler from fusing a multiply
// with an add, so that every processor adopts the same windows.

const (
	// largeChange is a change in one key's share that is never put down to chance.
	largeChange = 0.08
	// sigmas is how many standard errors chance is allowed to explain.
	sigmas = 4
)

// drifted reports whether this window, which has some cost, should replace the figures.
func (t *Tracker[K]) drifted() bool {
	// The entries are the union of both sets of keys. Both sets of shares sum to 1.
	keys := float64(len(t.entries))
	mean := 1 / keys
	var products, oldSquares, newSquares, overlap float64
	alike := true // no key came, went or changed much
	for i := range t.entries {
		e := &t.entries[i]
		share := e.cost / t.cost
		if e.jumpedTo(share) {
			return true
		}
		x, y := e.share-mean, share-mean
		products += float64(x * y)
		oldSquares += float64(x * x)
		newSquares += float64(y * y)
		overlap += min(e.share, share)
		alike = alike && e.share > 0 && share > 0 && math.Abs(share-e.share) < largeChange
	}
	// With one key, or all keys equal, there is no correlation, or only that of
	// rounding errors. The load that the two have in common stands in for it.
	if min(oldSquares, newSquares) < 1e-18*mean {
		return overlap < t.cfg.Correlation
	}
	// Keys that are equal but for chance correlate only by chance, and would
	// drift in every window. A chi-squared test recognises them.
	chiSquared := max(oldSquares, newSquares) * keys * float64(t.cfg.Window)
	if alike && chiSquared < keys-1+float64(sigmas*math.Sqrt(2*(keys-1))) {
		return false
	}
	return products/math.Sqrt(oldSquares*newSquares) < t.cfg.Correlation
}

// jumpedTo reports whether share, the key's in this window, is at least twice or
// at most half its figure, and the change is either large or beyond chance.
func (s *stats) jumpedTo(share float64) bool {
	change := math.Abs(share - s.share)
	if change == 0 || change < min(share, s.share) {
		return false
	}
	// A share seen in c observations has a variance of about share²/c.
	variance := share*share/float64(max(s.count, 1)) + s.share*s.share/float64(max(s.support, 1))
	return change >= largeChange || change*change >= sigmas*sigmas*variance
}
