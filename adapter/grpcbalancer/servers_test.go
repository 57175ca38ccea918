package grpcbalancer_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/hashindex/hashindex/adapter/grpcbalancer"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestRollingRestartLosesNoCall(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		f := newFleet(t, serviceConfig(cold(config), ""))
		var callers sync.WaitGroup
		var stop atomic.Bool
		finish := func() { stop.Store(true); callers.Wait() }
		defer finish()
		for caller := range 8 {
			callers.Go(func() {
				for i := 0; !stop.Load(); i++ {
					if _, err := f.call(t.Context(), []string{"", "hot", fmt.Sprint(i)}[caller%3]); err != nil {
						t.Error(err)
						return
					}
				}
			})
		}
		for i, name := range []string{"a", "b", "c", "d"} {
			if i%2 == 0 { // the resolver hears of every other restart
				f.names.UpdateState(resolver.State{Endpoints: slices.Delete(slices.Clone(abcd), i, i+1)})
			}
			f.withdraw(name).GracefulStop()
			f.start(name)
			f.names.UpdateState(resolver.State{Endpoints: abcd})
			nettest.Eventually(t, name+" serves again", func() bool { return f.server(name).served.Load() > 20 })
		}
		finish()
		f.awaitOwners(cold(config), abcd)
	})
}

func TestKeysLeaveAnUnhealthyOrDeadServerAndReturn(t *testing.T) {
	eachPolicy(t, func(t *testing.T, config string) {
		f := newFleet(t, serviceConfig(cold(config), `"healthCheckConfig": {"serviceName": ""},`))
		f.server("d").health.Shutdown()
		f.awaitOwners(cold(config), abcd[:3])
		f.withdraw("c").Stop()
		f.awaitOwners(cold(config), abcd[:2])
		f.server("d").health.Resume()
		f.start("c")
		f.awaitOwners(cold(config), abcd)
	})
}

func TestAStreamCountsUntilItEnds(t *testing.T) {
	// The balancer is named in the older way, which gives it no config.
	f := newFleet(t, `{"loadBalancingPolicy": "hashindex", "methodConfig": [{"name": [{}], "retryPolicy":
		{"maxAttempts": 3, "initialBackoff": "0.001s", "maxBackoff": "0.001s", "backoffMultiplier": 1, "retryableStatusCodes": ["ABORTED"]}}]}`)
	owner := newChannel(t, `{}`, abcd...).call("key")
	atOwner := func() bool { name, _ := f.call(t.Context(), "key"); return name == owner }
	for how, end := range map[string]func(s grpc.ClientStream, cancel func()) error{
		"is closed":        func(s grpc.ClientStream, _ func()) error { return s.CloseSend() },
		"fails":            func(s grpc.ClientStream, _ func()) error { return s.SendMsg(wrapperspb.String("fail")) },
		"is cancelled":     func(_ grpc.ClientStream, cancel func()) error { cancel(); return nil },
		"loses its server": func(grpc.ClientStream, func()) error { f.withdraw(owner).Stop(); f.start(owner); return nil },
	} {
		ctx, cancel := context.WithCancel(grpcbalancer.WithKey(t.Context(), "key"))
		defer cancel()
		stream, err := f.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/Test/Name")
		nettest.Must(t, err)
		nettest.Must(t, stream.SendMsg(wrapperspb.String("")))
		nettest.Must(t, stream.RecvMsg(new(wrapperspb.StringValue)))
		f.names.UpdateState(resolver.State{Endpoints: abcd})
		if atOwner() {
			t.Errorf("before it %s, a stream does not count", how)
		}
		nettest.Must(t, end(stream, cancel))
		if ctx.Err() == nil && stream.RecvMsg(new(wrapperspb.StringValue)) == nil {
			t.Errorf("a stream goes on after it %s", how)
		}
		nettest.Eventually(t, "a stream that "+how+" stops counting", atOwner)
	}
	err := f.conn.Invoke(grpcbalancer.WithKey(t.Context(), "key"), "/Test/Name", wrapperspb.String("fail"), new(wrapperspb.StringValue))
	if status.Code(err) != codes.Aborted || !strings.HasSuffix(err.Error(), "= "+owner) || !atOwner() {
		t.Errorf("the tries of a call that failed with %v still count", err)
	}
}

func TestWithNoServerCallsFailOrWait(t *testing.T) {
	f := newFleet(t, serviceConfig(`{}`, ""))
	for cause, outage := range map[string]func(){
		"refused": func() {
			for _, name := range "abcd" {
				f.withdraw(string(name)).Stop()
			}
		},
		"no children": func() { f.names.UpdateState(resolver.State{}) },
	} {
		outage()
		nettest.Eventually(t, "the channel fails", func() bool { return f.conn.GetState() == connectivity.TransientFailure })
		if _, err := f.call(t.Context(), "key"); status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), cause) {
			t.Errorf("want %q in %v", cause, err)
		}
		waited := make(chan error)
		go func() { _, err := f.call(t.Context(), "key", grpc.WaitForReady(true)); waited <- err }()
		brief, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if _, err := f.call(brief, "key", grpc.WaitForReady(true)); status.Code(err) != codes.DeadlineExceeded {
			t.Errorf("%s: a call that should wait got %v", cause, err)
		}
		cancel()
		for _, name := range "abcd" {
			f.start(string(name))
		}
		f.names.UpdateState(resolver.State{Endpoints: abcd})
		nettest.Must(t, <-waited)
	}
}
