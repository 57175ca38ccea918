package cluster

import (
	"context"
	"sync/atomic"

	"github.com/hashindex/hashindex/cluster/internal/terms"
)

// A call is a query on a worker, and the context that its handler gets: the
// caller's, which also ends when the worker closes or the query is answered.
//
// Deriving a context costs a third of a cache hit, and most hits never wait on
// one. So it is derived only when first asked for its channel, or cancelled.
type call struct {
	context.Context // the caller's
	derived         atomic.Pointer[cancellable]

	worker  *string // its name
	place   int     // in Worker.calls
	hasTurn bool

	// Room for the id and the size of a query's one segment. Its data is not here,
	// where any stopped timer or kept context would hold it in memory.
	id   [1]string
	size [1]int64
}

type cancellable struct {
	context.Context
	cancel context.CancelCauseFunc
}

func derive(parent context.Context) *cancellable {
	ctx, cancel := context.WithCancelCause(parent)
	return &cancellable{ctx, cancel}
}

// answered stands in for the derived context of a call that ended without one.
var answered = func() *cancellable {
	c := derive(context.Background())
	c.cancel(nil)
	return c
}()

// own returns the derived context, making it if need be.
func (c *call) own() *cancellable {
	if c.derived.Load() == nil {
		if d := derive(c.Context); !c.derived.CompareAndSwap(nil, d) {
			d.cancel(nil)
		}
	}
	return c.derived.Load()
}

func (c *call) end() {
	if !c.derived.CompareAndSwap(nil, answered) {
		c.derived.Load().cancel(nil)
	}
}

func (c *call) Done() <-chan struct{} { return c.own().Done() }

func (c *call) Err() error {
	if c.derived.Load() == nil && c.Context.Err() == nil {
		return nil
	}
	return c.own().Err() // which fixes the answer for later calls
}

type workerNameKey struct{}

func (c *call) Value(key any) any {
	switch key.(type) {
	case workerNameKey:
		return c.worker
	case terms.Key:
		return nil // they are not for a worker that the handler may call
	}
	if d := c.derived.Load(); d != nil && d != answered {
		return d.Value(key)
	}
	return c.Context.Value(key)
}

// WorkerName returns the name of the worker that passed ctx to a [Handler] or a
// [Store], and "" for any other context.
func WorkerName(ctx context.Context) string {
	if name, ok := ctx.Value(workerNameKey{}).(*string); ok {
		return *name
	}
	return ""
}
