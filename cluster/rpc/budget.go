package rpc

import "context"

// A Budget bounds the memory that results take on a client's side. Its methods
// are called concurrently.
type Budget interface {
	// Reserve is called with the size of an encoded result, before room is made
	// for it. An error fails the query, which is not retried.
	Reserve(bytes int64) error

	// Release undoes the Reserve of a call that then failed. After one that
	// succeeded, only the owner of the budget knows when the result is dropped.
	Release(bytes int64)
}

type budgetKey struct{}

// WithBudget returns a context under which every [Client] asks budget for the
// memory of its results.
func WithBudget(ctx context.Context, budget Budget) context.Context {
	return context.WithValue(ctx, budgetKey{}, budget)
}

type bufferKey struct{}

// WithBuffer returns a context under which a [Client] gathers an encoded result in
// buffer, if its capacity is enough. The result may then point into it, and no
// [Budget] is asked. The context must serve one call at a time.
func WithBuffer(ctx context.Context, buffer []byte) context.Context {
	return context.WithValue(ctx, bufferKey{}, buffer)
}
