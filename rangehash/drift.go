package rangehash

import "math"

// Each float64 conversion in this file stops the compiler from fusing a multiply
// with an add, so that every processor adopts the same windows.

// drifted reports whether this window, which has some cost, should replace the figures.
func (t *Tracker[K]) drifted() bool {
	// The entries are the union of both sets of keys. Both sets of shares sum to 1.
	mean := 1 / float64(len(t.entries))
	var covariance, oldVariance, newVariance, overlap float64
	for i := range t.entries {
		e := &t.entries[i]
		share := e.cost / t.cost
		if e.jumpedTo(share) {
			return true
		}
		x, y := e.share-mean, share-mean
		covariance += float64(x * y)
		oldVariance += float64(x * x)
		newVariance += float64(y * y)
		overlap += min(e.share, share)
	}
	// With one key, or all keys equal, there is no correlation, or only that of
	// rounding errors. The load that the two have in common stands in for it.
	if flat := 1e-18 * mean; oldVariance < flat || newVariance < flat {
		return overlap < t.cfg.Correlation
	}
	return covariance/math.Sqrt(oldVariance*newVariance) < t.cfg.Correlation
}

// jumpedTo reports whether share, the key's in this window, is at least twice or
// at most half its figure, and the change is either large or beyond chance.
func (s *stats) jumpedTo(share float64) bool {
	const (
		large  = 0.08 // of the whole load
		sigmas = 4    // standard errors
	)
	change := math.Abs(share - s.share)
	if change == 0 || change < min(share, s.share) {
		return false
	}
	// A share seen in c observations has a variance of about share²/c.
	variance := share*share/float64(max(s.count, 1)) + s.share*s.share/float64(max(s.support, 1))
	return change >= large || change*change >= sigmas*sigmas*variance
}
