// Package terms carries what a coordinator asks of a worker beside the query. It
// travels in the context, and so through any Backend that passes that on.
package terms

import (
	"context"
	"errors"
)

// Terms go with one dispatch. The zero value asks for nothing.
type Terms struct {
	// Reader, if not 0, asks for the cache's changes since the last Report that
	// went to the same Reader.
	Reader uint64

	// Impatient asks for ErrStalled in place of an unusually long wait for the
	// store, because the query can be answered elsewhere.
	Impatient bool

	// IfHeld, if not nil, decides that in place of Impatient, once the query has
	// missed. It spares a hit the question, but cannot leave the process.
	IfHeld func(segments []string) bool
}

// ErrStalled is a worker's answer to an impatient query. Its reads go on.
var ErrStalled = errors.New("cluster: the store is slower than usual")

// Key is the key of Terms in a context.
type Key struct{}

// With returns a context that carries t.
func With(ctx context.Context, t Terms) context.Context { return context.WithValue(ctx, Key{}, t) }

// Of returns the terms in ctx, or none.
func Of(ctx context.Context) Terms {
	t, _ := ctx.Value(Key{}).(Terms)
	return t
}

// A SerialAware policy can be told that its workers are serial by whoever starts
// them. Otherwise it learns so from their first report.
type SerialAware interface{ ExpectSerial() }
