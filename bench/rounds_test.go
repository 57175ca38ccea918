package bench

import (
	"flag"
	"testing"
)

// With -count, one implementation's samples all come before the next one's, so a
// busy spell on the machine skews their ratio. With -rounds they take turns, and
// share one set-up.
var rounds = flag.Int("rounds", 1, "times that the implementations take turns")

// roundsAt returns the rounds for a table of n entries. Large ones get about
// half, since each sample begins by collecting a large heap.
func roundsAt(n int) int {
	if n >= 1e6 {
		return (*rounds + 1) / 2
	}
	return *rounds
}

// lazy returns a function that calls build once, for the first benchmark that
// needs the result.
func lazy[T any](build func(b *testing.B) T) func(b *testing.B) T {
	var result *T
	return func(b *testing.B) T {
		if result == nil {
			built := build(b)
			result = &built
		}
		return *result
	}
}
