// Package derived marks the queries whose segment ids were made by package object,
// and not given by a client. The mark is a context's value that no program outside
// the cluster's packages can set, and package raw carries it to the worker.
package derived

import "context"

// A Mark says where a query's ids come from.
type Mark uint8

const (
	// None is for ids that may be a client's own.
	None Mark = iota
	// Made is for ids that package object made.
	Made
	// Sought is Made, for ids that some worker is thought to have: one that does
	// not find them, or whose store stalls, is passed over.
	Sought
)

type key struct{}

// With returns a context whose queries bear the mark.
func With(ctx context.Context, mark Mark) context.Context { return context.WithValue(ctx, key{}, mark) }

// Of returns the mark of ctx.
func Of(ctx context.Context) Mark {
	mark, _ := ctx.Value(key{}).(Mark)
	return mark
}

// Prefix begins every id that package object makes. No store of paths has such an id.
const Prefix = "//"
