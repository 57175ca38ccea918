package cluster

import (
	"errors"
	"fmt"
	"io/fs"
	"runtime/debug"
)

// Test for these errors with [errors.Is]. A missing segment is [fs.ErrNotExist],
// and a query or a segment id that can never be served is [fs.ErrInvalid].
var (
	// ErrOverloaded means that a worker's queue is full. It is not retried.
	ErrOverloaded = errors.New("cluster: the worker's queue is full")

	// ErrUnavailable means that a worker could not be reached, or stopped
	// answering. A [Backend] wraps it to have the query retried elsewhere.
	ErrUnavailable = errors.New("cluster: the worker is unavailable")

	// ErrDraining means that a worker is shutting down in good order. It is an
	// ErrUnavailable whose retry does not count as an attempt.
	ErrDraining = fmt.Errorf("%w: it is shutting down", ErrUnavailable)

	// ErrStore marks a failed read that may work if repeated, and is retried.
	// The store's own error is wrapped with it.
	ErrStore = errors.New("cluster: the store failed")

	// ErrNoWorkers means that no worker was left to send a query to.
	ErrNoWorkers = errors.New("cluster: no worker is available")

	// ErrClosed means that the coordinator has been closed.
	ErrClosed = errors.New("cluster: the coordinator is closed")
)

// A PanicError is returned when a handler or a store panics. The worker carries
// on, and the query is not retried.
type PanicError struct {
	Value any    // what was passed to panic
	Stack []byte // of the goroutine that panicked
}

func (e *PanicError) Error() string { return fmt.Sprintf("cluster: panic: %v", e.Value) }

// catch, deferred, turns a panic into *err.
func catch(err *error) {
	if v := recover(); v != nil {
		*err = &PanicError{Value: v, Stack: debug.Stack()}
	}
}

// lasting reports whether a worker that repeated a call to the store would
// certainly get the same error.
func lasting(err error) bool {
	_, panicked := errors.AsType[*PanicError](err)
	return panicked || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrInvalid) ||
		errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported)
}

// storeError names the segment in a store's error, and marks the error as worth
// a retry unless it is lasting.
func storeError(id string, err error) error {
	if lasting(err) {
		return fmt.Errorf("cluster: segment %q: %w", id, err)
	}
	return fmt.Errorf("%w: segment %q: %w", ErrStore, id, err)
}
