package rpc_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var (
	must       = nettest.Must
	eventually = nettest.Eventually
	plain      = rpc.Codecs[[]byte, []byte]{Query: rpc.Bytes{}, Result: rpc.Bytes{}}
)

type (
	response    = cluster.Response[[]byte]
	client      = rpc.Client[[]byte, []byte]
	backendFunc func(ctx context.Context, query []byte, ids []string) (response, error)
)

func (f backendFunc) Serve(ctx context.Context, query []byte, ids []string) (response, error) {
	return f(ctx, query, ids)
}

var echo backendFunc = func(_ context.Context, query []byte, _ []string) (response, error) {
	return response{Value: query}, nil
}

// held is a backend that signals each query's arrival, and echoes it once
// release is closed.
func held() (backend backendFunc, arrived, release chan struct{}) {
	arrived, release = make(chan struct{}, 100), make(chan struct{})
	return func(ctx context.Context, query []byte, _ []string) (response, error) {
		arrived <- struct{}{}
		select {
		case <-release:
			return response{Value: query}, nil
		case <-ctx.Done():
			return response{}, ctx.Err()
		}
	}, arrived, release
}

// isDirect reports whether a test is to use direct connections, which its name says.
func isDirect(t testing.TB) bool { return strings.Contains(t.Name(), "/direct") }

func serve[Q, R any](t testing.TB, cfg rpc.ServerConfig, backend cluster.Backend[Q, R], codecs rpc.Codecs[Q, R]) (*rpc.Server, string) {
	t.Helper()
	cfg.Direct = cfg.Direct || isDirect(t)
	server, err := rpc.NewServer(cfg, backend, codecs)
	must(t, err)
	listener := nettest.Listen(t)
	done := later(func() error { return server.Serve(listener) })
	t.Cleanup(func() { must(t, errors.Join(server.Close(), <-done)) })
	return server, listener.Addr().String()
}

func dial[Q, R any](t testing.TB, cfg rpc.ClientConfig, addr string, codecs rpc.Codecs[Q, R]) *rpc.Client[Q, R] {
	t.Helper()
	cfg.Direct = cfg.Direct || isDirect(t)
	c, err := rpc.NewClient(cfg, addr, codecs)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func connect(t testing.TB, backend cluster.Backend[[]byte, []byte]) *client {
	t.Helper()
	_, addr := serve(t, rpc.ServerConfig{}, backend, plain)
	return dial(t, rpc.ClientConfig{}, addr, plain)
}

func later(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

// ping returns the error of one query, which must be echoed.
func ping(ctx context.Context, c *client) error {
	resp, err := c.Serve(ctx, []byte("ping"), []string{"a"})
	if err == nil && string(resp.Value) != "ping" {
		return errors.New("wrong answer")
	}
	return err
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}
