package grpcbalancer_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/hashindex/hashindex/adapter/grpcbalancer"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// serviceConfig wraps the balancer's config, and adds any other fields.
func serviceConfig(config, others string) string {
	return `{` + others + `"loadBalancingConfig": [{"hashindex": ` + config + `}]}`
}

// A fleet is the servers a, b, c and d on loopback, and a client of theirs. The
// client dials a server by name, so that one can restart on another port.
type fleet struct {
	t       *testing.T
	conn    *grpc.ClientConn
	names   *manual.Resolver
	nowhere string

	mu      sync.Mutex
	servers map[string]*server
}

type server struct {
	*grpc.Server
	addr   string
	health *health.Server
	served atomic.Int64
}

func newFleet(t *testing.T, serviceConfig string) *fleet {
	f := &fleet{t: t, names: manual.NewBuilderWithScheme("fleet"), nowhere: nettest.Refusing(t), servers: map[string]*server{}}
	for _, name := range "abcd" {
		f.start(string(name))
	}
	f.names.InitialState(resolver.State{Endpoints: abcd})
	var err error
	f.conn, err = grpc.NewClient("fleet:///", grpc.WithResolvers(f.names), grpc.WithDefaultServiceConfig(serviceConfig),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(f.dial),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.Config{BaseDelay: 5 * time.Millisecond, MaxDelay: 5 * time.Millisecond}, MinConnectTimeout: time.Minute}))
	nettest.Must(t, err)
	t.Cleanup(func() { nettest.Must(t, f.conn.Close()) })
	nettest.Eventually(t, "all are connected", func() bool {
		seen := map[string]bool{}
		for range 40 {
			name, _ := f.call(t.Context(), "")
			seen[name] = true
		}
		return len(seen) == 4 && !seen[""]
	})
	return f
}

func (f *fleet) server(name string) *server {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.servers[name]
}

func (f *fleet) dial(ctx context.Context, name string) (net.Conn, error) {
	addr := f.nowhere
	if s := f.server(name); s != nil {
		addr = s.addr
	}
	return new(net.Dialer).DialContext(ctx, "tcp", addr)
}

// start runs a server that answers each message with its name, but fails at "fail".
func (f *fleet) start(name string) {
	listener := nettest.Listen(f.t)
	s := &server{addr: listener.Addr().String(), health: health.NewServer()}
	s.Server = grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		s.served.Add(1)
		for {
			var message wrapperspb.StringValue
			switch err := stream.RecvMsg(&message); {
			case err == io.EOF:
				return nil
			case err != nil:
				return err
			case message.Value == "fail":
				return status.Error(codes.Aborted, name)
			}
			if err := stream.SendMsg(wrapperspb.String(name)); err != nil {
				return err
			}
		}
	}))
	grpc_health_v1.RegisterHealthServer(s, s.health)
	go func() { _ = s.Serve(listener) }() // until it is stopped
	f.t.Cleanup(s.Stop)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.servers[name] = s
}

// withdraw returns a server, to which no new connection will be made.
func (f *fleet) withdraw(name string) *server {
	f.mu.Lock()
	defer f.mu.Unlock()
	defer delete(f.servers, name)
	return f.servers[name]
}

func (f *fleet) call(ctx context.Context, key string, opts ...grpc.CallOption) (string, error) {
	var reply wrapperspb.StringValue
	err := f.conn.Invoke(grpcbalancer.WithKey(ctx, key), "/Test/Name", wrapperspb.String(""), &reply, opts...)
	return reply.Value, err
}

func (f *fleet) owners() (owners []string) {
	for i := range 40 {
		name, _ := f.call(f.t.Context(), fmt.Sprint("key", i))
		owners = append(owners, name)
	}
	return owners
}

// awaitOwners waits until keys go where they do on a channel with only these endpoints.
func (f *fleet) awaitOwners(config string, endpoints []resolver.Endpoint) {
	f.t.Helper()
	want := newChannel(f.t, config, endpoints...).owners(40)
	nettest.Eventually(f.t, fmt.Sprint("keys go to ", want), func() bool { return slices.Equal(f.owners(), want) })
}
