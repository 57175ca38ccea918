package rpc_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestIDsAndWholeReportCross(t *testing.T) {
	var report policy.Report // every field is set, so that a new one cannot be forgotten
	for i, fields := 0, reflect.ValueOf(&report).Elem(); i < fields.NumField(); i++ {
		switch f := fields.Field(i); {
		case f.CanInt():
			f.SetInt(int64(i + 1))
		case f.CanUint():
			f.SetUint(1<<63 + uint64(i))
		case f.Kind() == reflect.Bool:
			f.SetBool(true)
		case f.Type() == reflect.TypeOf(report.Changes):
			report.Changes = []policy.Change{{Hash: 1<<63 + 1, Size: 1 << 40, Stamp: 1<<63 + 2}, {Hash: 3, Stamp: 4, Gone: true}}
		default:
			f.Set(reflect.ValueOf([]int64{0, 1 << 40}))
		}
	}
	c := connect(t, backendFunc(func(_ context.Context, query []byte, ids []string) (response, error) {
		return response{Value: fmt.Appendf(query, "%q", ids), Report: report}, nil
	}))
	ids := []string{"a b", "\xff\x00", "a\nb", "a b"}
	got, err := c.Serve(t.Context(), []byte("q"), ids)
	must(t, err)
	if diff := cmp.Diff(response{Value: fmt.Appendf(nil, "q%q", ids), Report: report}, got); diff != "" {
		t.Error(diff)
	}
}

// shredder is a codec that cuts a value at random, empty parts included.
type shredder struct{ rpc.Bytes }

func (shredder) Encode(value []byte) (parts [][]byte, _ error) {
	random := rand.New(rand.NewPCG(uint64(len(value)), 0))
	for len(value) > 0 {
		n := min(len(value), random.IntN(1<<random.IntN(17)))
		parts, value = append(parts, value[:n]), value[n:]
	}
	return parts, nil
}

func TestResultsOfAnySize(t *testing.T) {
	data := make([]byte, 6<<20) // past gRPC's default limit
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, codecs := range []rpc.Codecs[[]byte, []byte]{plain, {Query: shredder{}, Result: shredder{}}, {}} {
		_, addr := serve(t, rpc.ServerConfig{}, echo, codecs)
		c := dial(t, rpc.ClientConfig{}, addr, codecs)
		crosses := func(size int) bool {
			resp, err := c.Serve(t.Context(), data[:size], []string{"a"})
			return err == nil && bytes.Equal(resp.Value, data[:size])
		}
		for _, size := range []int{0, 1, rpc.SmallBytes, rpc.SmallBytes + 1, rpc.PieceBytes - 1, rpc.PieceBytes, rpc.PieceBytes + 1, 2 * rpc.PieceBytes, len(data)} {
			if size == len(data) && codecs != plain {
				continue // slow, and no different
			}
			if !crosses(size) {
				t.Errorf("%d bytes did not cross with %T", size, codecs.Result)
			}
		}
		testkit.Check(t, 20, prop.ForAll(crosses, gen.IntRange(0, 2*rpc.PieceBytes)))
	}
}

func TestErrorsKeepTheirIdentity(t *testing.T) {
	known := []error{
		cluster.ErrOverloaded, cluster.ErrUnavailable, cluster.ErrDraining, cluster.ErrStore, cluster.ErrNoWorkers, cluster.ErrClosed,
		fs.ErrNotExist, fs.ErrInvalid, fs.ErrPermission, context.Canceled, context.DeadlineExceeded,
	}
	sent := append([]error{errors.New("plain \xff\n%s"), fmt.Errorf("%w: %w", cluster.ErrStore, context.DeadlineExceeded)}, known...)
	c := connect(t, backendFunc(func(_ context.Context, query []byte, _ []string) (response, error) {
		return response{}, fmt.Errorf("wrapped: %w", sent[query[0]])
	}))
	for i, want := range sent {
		_, err := c.Serve(t.Context(), []byte{byte(i)}, []string{"a"})
		if err == nil || err.Error() != "wrapped: "+want.Error() {
			t.Errorf("%q came as %q", want, err)
		}
		for _, k := range known {
			if errors.Is(err, k) != errors.Is(want, k) {
				t.Errorf("%q differs in whether it is %q", want, k)
			}
		}
	}
}

func TestPanicAndHugeError(t *testing.T) {
	c := connect(t, backendFunc(func(_ context.Context, query []byte, _ []string) (response, error) {
		if len(query) == 0 {
			panic(42)
		}
		return response{}, fmt.Errorf("%w: %s", fs.ErrNotExist, query)
	}))
	_, err := c.Serve(t.Context(), nil, []string{"a"})
	if p, ok := errors.AsType[*cluster.PanicError](err); !ok || p.Value != "42" || !bytes.Contains(p.Stack, []byte("TestPanicAndHugeError")) {
		t.Errorf("got %#v", err)
	}
	_, err = c.Serve(t.Context(), make([]byte, 5<<20), []string{"a"})
	wantError(t, err, fs.ErrNotExist)
}

func TestDeadlineAndCancellationReachTheBackend(t *testing.T) {
	deadlines, ended := make(chan time.Time, 2), make(chan struct{}, 2)
	c := connect(t, backendFunc(func(ctx context.Context, _ []byte, _ []string) (response, error) {
		deadline, _ := ctx.Deadline()
		deadlines <- deadline
		<-ctx.Done()
		ended <- struct{}{}
		return response{}, ctx.Err()
	}))
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	done := later(func() error { return ping(ctx, c) })
	if left := time.Until(<-deadlines); left < 55*time.Minute || left > 65*time.Minute {
		t.Errorf("the backend has %v", left)
	}
	cancel()
	<-ended
	wantError(t, <-done, context.Canceled)

	ctx, cancel = context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	wantError(t, ping(ctx, c), context.DeadlineExceeded)
}

func TestLimitsAndCodecErrors(t *testing.T) {
	_, addr := serve(t, rpc.ServerConfig{}, echo, plain)
	c := dial(t, rpc.ClientConfig{MaxResultBytes: 10}, addr, plain)
	for _, size := range []int{11, rpc.MaxRequestBytes} {
		_, err := c.Serve(t.Context(), make([]byte, size), []string{"a"})
		wantError(t, err, fs.ErrInvalid)
	}
	_, err := c.Serve(t.Context(), make([]byte, 10), []string{"a"})
	must(t, err)

	_, err = dial(t, rpc.ClientConfig{}, addr, rpc.Codecs[func(), int]{}).Serve(t.Context(), nil, nil)
	wantError(t, err, fs.ErrInvalid)
	_, err = dial(t, rpc.ClientConfig{}, addr, rpc.Codecs[string, int]{}).Serve(t.Context(), "text", nil)
	if err == nil || !strings.Contains(err.Error(), "decoding the result") {
		t.Errorf("got %v", err)
	}
	_, addr = serve(t, rpc.ServerConfig{}, echo, rpc.Codecs[[]byte, []byte]{})
	wantError(t, ping(t.Context(), dial(t, rpc.ClientConfig{}, addr, plain)), fs.ErrInvalid)
}

type budget struct {
	held    atomic.Int64
	reserve func() error
}

func (b *budget) Reserve(n int64) error {
	err := b.reserve()
	if err == nil {
		b.held.Add(n)
	}
	return err
}

func (b *budget) Release(n int64) { b.held.Add(-n) }

// racing reports whether the race detector is on, under which pools drop buffers.
func racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func TestLargeSegmentIsHeldAndNotCopied(t *testing.T) {
	data := make([]byte, 64<<20)
	worker, err := cluster.NewWorker(cluster.WorkerConfig{CacheBytes: 1},
		cluster.StoreFunc(func(context.Context, string) ([]byte, error) { return data, nil }),
		func(_ context.Context, _ []byte, s []cluster.Segment) ([]byte, error) { return s[0].Data, nil })
	must(t, err)
	c := connect(t, worker)

	var before, during runtime.MemStats
	runtime.ReadMemStats(&before)
	full := errors.New("no room")
	b := &budget{reserve: func() error { // the first piece has come, and the rest must wait
		runtime.ReadMemStats(&during)
		if s := worker.Stats(); s.InFlightBytes == 0 {
			t.Errorf("the segment being sent is not counted: %+v", s)
		}
		return full
	}}
	_, err = c.Serve(rpc.WithBudget(t.Context(), b), nil, []string{"a"})
	wantError(t, err, full)
	if grown := during.TotalAlloc - before.TotalAlloc; grown > uint64(len(data)/4) || b.held.Load() != 0 {
		t.Errorf("%d bytes were allocated, and %d are reserved", grown, b.held.Load())
	}
	eventually(t, "the segment is let go", func() bool { return worker.Stats().InFlightBytes == 0 })

	b.reserve = func() error { return nil }
	resp, err := c.Serve(rpc.WithBudget(t.Context(), b), nil, []string{"a"})
	if err != nil || len(resp.Value) != len(data) || cap(resp.Value) != len(data) || b.held.Load() != int64(len(data)) {
		t.Errorf("got %d bytes with %d reserved, %v", len(resp.Value), b.held.Load(), err)
	}

	runtime.ReadMemStats(&during)
	if grown := during.TotalAlloc - before.TotalAlloc; grown > uint64(len(data))*19/10 && !racing() {
		t.Errorf("%d bytes were allocated for a result of %d", grown, len(data))
	}

	b = &budget{reserve: c.Close} // the connection breaks in the middle
	_, err = c.Serve(rpc.WithBudget(t.Context(), b), nil, []string{"a"})
	wantError(t, err, cluster.ErrUnavailable)
	if b.held.Load() != 0 {
		t.Errorf("%d bytes are still reserved", b.held.Load())
	}
}

func TestShutdownFinishesQueries(t *testing.T) {
	backend, arrived, release := held()
	server, addr := serve(t, rpc.ServerConfig{}, backend, plain)
	c := dial(t, rpc.ClientConfig{}, addr, plain)
	conn, err := grpc.NewClient("passthrough:///"+addr, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	watch, err := healthpb.NewHealthClient(conn).Watch(t.Context(), &healthpb.HealthCheckRequest{})
	must(t, err)
	wantHealth := func(want healthpb.HealthCheckResponse_ServingStatus) {
		if got, err := watch.Recv(); got.GetStatus() != want {
			t.Fatalf("health is %v, %v; want %v", got, err, want)
		}
	}
	wantHealth(healthpb.HealthCheckResponse_SERVING)

	query := later(func() error { return ping(t.Context(), c) })
	<-arrived
	shutdown := later(func() error { return server.Shutdown(t.Context()) })
	wantHealth(healthpb.HealthCheckResponse_NOT_SERVING)
	wantError(t, ping(t.Context(), c), cluster.ErrDraining)
	close(release)
	must(t, errors.Join(<-query, <-shutdown)) // though the watch is still open
	wantError(t, ping(t.Context(), c), cluster.ErrUnavailable)
}

func TestShutdownOutOfTimeLeavesQueriesToBeRetried(t *testing.T) {
	backend, arrived, _ := held()
	server, addr := serve(t, rpc.ServerConfig{}, backend, plain)
	c := dial(t, rpc.ClientConfig{}, addr, plain)
	query := later(func() error { return ping(t.Context(), c) })
	<-arrived
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	wantError(t, server.Shutdown(ctx), context.DeadlineExceeded)
	wantError(t, <-query, cluster.ErrUnavailable)
}

func TestCredentials(t *testing.T) {
	own, other := nettest.NewCertificate(t), nettest.NewCertificate(t)
	_, addr := serve(t, rpc.ServerConfig{
		Token: "s3cret",
		TLS:   &tls.Config{Certificates: own.Pair, ClientCAs: own.Pool, ClientAuth: tls.RequireAndVerifyClientCert},
	}, echo, plain)
	good := &tls.Config{RootCAs: own.Pool, Certificates: own.Pair}
	must(t, ping(t.Context(), dial(t, rpc.ClientConfig{TLS: good, Token: "s3cret"}, addr, plain)))
	for name, cfg := range map[string]rpc.ClientConfig{
		"no token":          {TLS: good},
		"wrong token":       {TLS: good, Token: "s3cre"},
		"plain text":        {Token: "s3cret"},
		"no certificate":    {TLS: &tls.Config{RootCAs: own.Pool}, Token: "s3cret"},
		"wrong certificate": {TLS: &tls.Config{RootCAs: own.Pool, Certificates: other.Pair}, Token: "s3cret"},
		"unknown server":    {TLS: &tls.Config{RootCAs: other.Pool, Certificates: own.Pair}, Token: "s3cret"},
	} {
		if err := ping(t.Context(), dial(t, cfg, addr, plain)); !errors.Is(err, cluster.ErrUnavailable) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func second[T any](_ T, err error) error { return err }

func TestBadConfigs(t *testing.T) {
	coordinator, err := cluster.NewCoordinator[[]byte, []byte](cluster.CoordinatorConfig{})
	must(t, err)
	for want, err := range map[string]error{
		"backend is nil":     second(rpc.NewServer(rpc.ServerConfig{}, nil, plain)),
		"Token":              second(rpc.NewServer(rpc.ServerConfig{Token: "a b"}, echo, plain)),
		"printable":          second(rpc.NewClient(rpc.ClientConfig{Token: "\n"}, "127.0.0.1:1", plain)),
		"MaxResultBytes":     second(rpc.NewClient(rpc.ClientConfig{MaxResultBytes: -1}, "127.0.0.1:1", plain)),
		"HOST:PORT":          second(rpc.NewClient(rpc.ClientConfig{}, "worker", plain)),
		"without TLS":        second(rpc.NewClient(rpc.ClientConfig{Token: "t"}, "worker.invalid:1", plain)), // nothing connects before a call
		"Patience":           second(rpc.NewPool(rpc.PoolConfig{Patience: -1}, coordinator, plain)),
		"coordinator is nil": second(rpc.NewPool(rpc.PoolConfig{}, nil, plain)),
	} {
		if err == nil || !strings.HasPrefix(err.Error(), "rpc: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
