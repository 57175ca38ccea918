package cluster_test

import (
	"context"
	"errors"
	"testing"

	"github.com/hashindex/hashindex/cluster"
)

// The handler's context behaves the same whether or not its channel was asked for.
func TestTheHandlersContext(t *testing.T) {
	type key struct{}
	reason := errors.New("the caller's reason")
	for _, waited := range []bool{false, true} {
		for _, cancelled := range []bool{false, true} {
			parent, cancel := context.WithCancelCause(context.WithValue(t.Context(), key{}, "value"))
			var kept context.Context
			l := newLocal(t, oneWorker, &store{}, func(ctx context.Context, q string, _ []cluster.Segment) (string, error) {
				if kept = ctx; q == "warm" {
					return "", nil
				}
				if waited && ctx.Done() == nil || ctx.Err() != nil {
					t.Error("the context has no channel, or has ended early")
				}
				if cancelled {
					if cancel(reason); ctx.Err() != context.Canceled || context.Cause(ctx) != reason {
						t.Errorf("after the caller cancels: %v, %v", ctx.Err(), context.Cause(ctx))
					}
				}
				return "", nil
			})
			for _, q := range []string{"warm", "hit"} {
				_, err := l.Do(parent, q, "a")
				must(t, err)
			}
			child, stop := context.WithCancel(kept)
			<-child.Done()
			if kept.Err() != context.Canceled || kept.Value(key{}) != "value" {
				t.Errorf("after the query: %v, %v", kept.Err(), kept.Value(key{}))
			}
			stop()
			cancel(nil)
		}
	}
}
