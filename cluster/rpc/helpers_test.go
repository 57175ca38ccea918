package rpc_test

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/internal/nettest"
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

func serve[Q, R any](t testing.TB, cfg rpc.ServerConfig, backend cluster.Backend[Q, R], codecs rpc.Codecs[Q, R]) (*rpc.Server, string) {
	t.Helper()
	server, err := rpc.NewServer(cfg, backend, codecs)
	must(t, err)
	listener := nettest.Listen(t)
	done := later(func() error { return server.Serve(listener) })
	t.Cleanup(func() { must(t, errors.Join(server.Close(), <-done)) })
	return server, listener.Addr().String()
}

func dial[Q, R any](t testing.TB, cfg rpc.ClientConfig, addr string, codecs rpc.Codecs[Q, R]) *rpc.Client[Q, R] {
	t.Helper()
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

// A link relays connections to a server. While its gate is locked, nothing
// comes back, as from a frozen process.
type link struct {
	addr string
	gate sync.RWMutex
}

type gatedWriter struct {
	io.Writer
	gate *sync.RWMutex
}

func (w gatedWriter) Write(p []byte) (int, error) {
	w.gate.RLock()
	defer w.gate.RUnlock()
	return w.Writer.Write(p)
}

func newLink(t *testing.T, to string) *link {
	listener := nettest.Listen(t)
	l := &link{addr: listener.Addr().String()}
	relay := func(dst io.Writer, src, other net.Conn) {
		_, _ = io.Copy(dst, src)
		_, _ = src.Close(), other.Close()
	}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", to)
			if err != nil {
				_ = near.Close()
				continue
			}
			go relay(far, near, far)
			go relay(gatedWriter{near, &l.gate}, far, near)
		}
	}()
	return l
}

// freeze returns the function that thaws.
func (l *link) freeze(t *testing.T) func() {
	l.gate.Lock()
	thaw := sync.OnceFunc(l.gate.Unlock)
	t.Cleanup(thaw)
	return thaw
}
