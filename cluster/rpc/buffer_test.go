package rpc_test

import (
	"bytes"
	"context"
	"sync/atomic"
	"testing"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestAResultThatFitsIsGatheredInTheBuffer(t *testing.T) {
	c, buffer := connect(t, echo), make([]byte, 3, 100_000)
	for size, reserved := range map[int]int64{1: 0, cap(buffer): 0, cap(buffer) + 1: int64(cap(buffer) + 1)} {
		b, want := &budget{reserve: func() error { return nil }}, bytes.Repeat([]byte{byte(size)}, size)
		resp, err := c.Serve(rpc.WithBuffer(rpc.WithBudget(t.Context(), b), buffer), want, []string{"a"})
		must(t, err)
		if inBuffer := &resp.Value[0] == &buffer[0]; !bytes.Equal(resp.Value, want) || inBuffer != (reserved == 0) || b.held.Load() != reserved {
			t.Errorf("%d bytes: got %d, in the buffer: %v, with %d reserved", size, len(resp.Value), inBuffer, b.held.Load())
		}
	}
}

func TestALentResultIsLetGoWhenItsCallEnds(t *testing.T) {
	worker, err := cluster.NewWorker(cluster.WorkerConfig{CacheBytes: 1},
		cluster.StoreFunc(func(context.Context, string) ([]byte, error) { return make([]byte, 8<<20), nil }),
		func(_ context.Context, query []byte, s []cluster.Segment) ([]byte, error) {
			if len(query) > 0 {
				return query, nil
			}
			return s[0].Data, nil
		})
	must(t, err)
	_, addr := serve(t, rpc.ServerConfig{}, worker, plain)
	link := nettest.NewLink(t, addr)
	c := dial(t, rpc.ClientConfig{}, link.Addr, plain)
	must(t, ping(t.Context(), c))
	link.Freeze(t)
	ctx, cancel := context.WithCancel(t.Context())
	done := later(func() error { return second(c.Serve(ctx, nil, []string{"a"})) })
	eventually(t, "the segment is in use", func() bool { return worker.Stats().InFlightBytes >= 8<<20 })
	cancel()
	wantError(t, <-done, context.Canceled)
	eventually(t, "the segment is let go", func() bool { return worker.Stats().InFlightBytes == 0 })
}

func TestTheTokenCanChange(t *testing.T) {
	var wanted, sent atomic.Pointer[string]
	_, addr := serve(t, rpc.ServerConfig{CurrentToken: func() string { return *wanted.Load() }}, echo, plain)
	c := dial(t, rpc.ClientConfig{CurrentToken: func() string { return *sent.Load() }}, addr, plain)
	for _, step := range [][2]string{{"a", "a"}, {"b", "a"}, {"b", "b"}, {"", ""}} {
		wanted.Store(&step[0])
		sent.Store(&step[1])
		if err := ping(t.Context(), c); (err == nil) != (step[0] == step[1] && step[0] != "") {
			t.Errorf("%q: %v", step, err)
		}
	}
}
