package rpc_test

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestDirectConnectionsBehaveAsGRPCDoes(t *testing.T) {
	for name, test := range map[string]func(*testing.T){
		"report": TestIDsAndWholeReportCross, "sizes": TestResultsOfAnySize, "errors": TestErrorsKeepTheirIdentity,
		"panic": TestPanicAndHugeError, "deadline": TestDeadlineAndCancellationReachTheBackend, "limits": TestLimitsAndCodecErrors,
		"large": TestLargeSegmentIsHeldAndNotCopied, "buffer": TestAResultThatFitsIsGatheredInTheBuffer, "lent": TestALentResultIsLetGoWhenItsCallEnds,
		"shutdown": TestShutdownFinishesQueries, "late shutdown": TestShutdownOutOfTimeLeavesQueriesToBeRetried,
		"credentials": TestCredentials, "token": TestTheTokenCanChange,
	} {
		t.Run("direct "+name, test)
	}
}

// counting is the option that counts the queries that come by gRPC.
func counting(n *atomic.Int64) []grpc.ServerOption {
	return []grpc.ServerOption{grpc.StreamInterceptor(func(srv any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
		n.Add(1)
		return next(srv, stream)
	})}
}

func TestCallsAreDirectOnlyIfBothEndsAsk(t *testing.T) {
	c := nettest.NewCertificate(t)
	for _, test := range []struct {
		server, client, tls bool
		byGRPC              int64
	}{{true, true, false, 0}, {true, true, true, 0}, {true, false, false, 3}, {true, false, true, 3}, {false, true, false, 3}, {false, true, true, 3}} {
		var byGRPC atomic.Int64
		server, client := rpc.ServerConfig{Direct: test.server, Token: "t", Options: counting(&byGRPC)}, rpc.ClientConfig{Direct: test.client, Token: "t"}
		if test.tls {
			server.TLS, client.TLS = &tls.Config{Certificates: c.Pair}, &tls.Config{RootCAs: c.Pool}
		}
		_, addr := serve(t, server, echo, plain)
		conn := dial(t, client, addr, plain)
		must(t, errors.Join(ping(t.Context(), conn), ping(t.Context(), conn), ping(t.Context(), conn)))
		if byGRPC.Load() != test.byGRPC {
			t.Errorf("%+v: %d came by gRPC", test, byGRPC.Load())
		}
	}
}

func TestCallsBeyondTheDirectConnectionsShareGRPC(t *testing.T) {
	var byGRPC atomic.Int64
	backend, arrived, release := held()
	_, addr := serve(t, rpc.ServerConfig{Direct: true, Options: counting(&byGRPC)}, backend, plain)
	c := dial(t, rpc.ClientConfig{Direct: true}, addr, plain)
	var calls []<-chan error
	for range rpc.MaxDirect + 5 {
		calls = append(calls, later(func() error { return ping(t.Context(), c) }))
		<-arrived
	}
	time.Sleep(2 * rpc.WatchAfter) // so that the next call finds its connection watched
	close(release)
	for _, call := range calls {
		must(t, <-call)
	}
	must(t, ping(t.Context(), c))
	if byGRPC.Load() != 5 {
		t.Errorf("%d came by gRPC", byGRPC.Load())
	}
	for _, want := range []int{rpc.MaxDirect, 1, 1} { // the last has been used since the sweep before
		if open := c.SweepDirect(); open != want {
			t.Errorf("%d connections are open, want %d", open, want)
		}
		must(t, ping(t.Context(), c))
	}
}

func TestARestartedServerCostsADirectClientNoCall(t *testing.T) {
	first, addr := serve(t, rpc.ServerConfig{Direct: true}, echo, plain)
	c := dial(t, rpc.ClientConfig{Direct: true}, addr, plain)
	must(t, ping(t.Context(), c))
	must(t, first.Close())
	next, err := rpc.NewServer(rpc.ServerConfig{Direct: true}, echo, plain)
	must(t, err)
	var listener net.Listener
	eventually(t, "the port is free", func() bool { listener, err = net.Listen("tcp", addr); return err == nil })
	done := later(func() error { return next.Serve(listener) })
	must(t, errors.Join(ping(t.Context(), c), ping(t.Context(), c), next.Close(), <-done))
}

func TestClosingAClientEndsItsDirectCalls(t *testing.T) {
	backend, arrived, _ := held()
	_, addr := serve(t, rpc.ServerConfig{Direct: true}, backend, plain)
	c := dial(t, rpc.ClientConfig{Direct: true}, addr, plain)
	call := later(func() error { return ping(t.Context(), c) })
	<-arrived
	must(t, c.Close())
	wantError(t, <-call, cluster.ErrUnavailable)
	wantError(t, ping(t.Context(), c), cluster.ErrUnavailable)
}

func TestABadDirectCallEndsOnlyItsConnection(t *testing.T) {
	_, addr := serve(t, rpc.ServerConfig{Direct: true, Token: "t"}, echo, plain)
	const admitted = "\x01\x00\x00\x00t" + "\x00\x00\x00\x00\x00\x00\x00\x00"
	for name, call := range map[string]string{
		"no token": "\x00\x00\x00\x00", "a wrong token": "\x01\x00\x00\x00u", "an endless token": "\xff\xff\xff\xff",
		"an endless request": admitted + "\xff\xff\xff\xff", "a malformed request": admitted + "\x01\x00\x00\x00\xff",
	} {
		conn, err := net.Dial("tcp", addr)
		must(t, err)
		must(t, errors.Join(conn.SetDeadline(time.Now().Add(time.Minute)), second(io.WriteString(conn, rpc.DirectHello+call))))
		if got, err := io.ReadAll(conn); string(got) != rpc.DirectHello || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
		must(t, conn.Close())
	}
	must(t, ping(t.Context(), dial(t, rpc.ClientConfig{Direct: true, Token: "t"}, addr, plain)))
}

func TestTheClientsTLSCanChange(t *testing.T) {
	own, other := nettest.NewCertificate(t), nettest.NewCertificate(t)
	_, addr := serve(t, rpc.ServerConfig{TLS: &tls.Config{Certificates: own.Pair}}, echo, plain)
	var current atomic.Pointer[tls.Config]
	current.Store(&tls.Config{RootCAs: other.Pool})
	c := dial(t, rpc.ClientConfig{CurrentTLS: current.Load}, addr, plain)
	wantError(t, ping(t.Context(), c), cluster.ErrUnavailable)
	current.Store(&tls.Config{RootCAs: own.Pool})
	eventually(t, "the server is trusted", func() bool { return ping(t.Context(), c) == nil })
}
