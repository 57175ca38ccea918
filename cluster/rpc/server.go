package rpc

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
	"github.com/hashindex/hashindex/internal/access"
)

// MaxRequestBytes bounds an encoded query together with its segments' ids.
const MaxRequestBytes = 16 << 20

const (
	// socketBytes are written to a connection, or read from it, in one system
	// call. The buffers are pooled, so an idle connection holds none.
	socketBytes = 256 << 10

	// Fixed windows spare the pings by which gRPC would otherwise size them.
	streamWindow     = 1 << 20
	connectionWindow = 16 << 20

	// streamWorkers are goroutines kept for calls, with their stacks grown.
	streamWorkers = 64
)

// ServerConfig configures a [Server]. The zero value serves anyone in plain text.
type ServerConfig struct {
	// TLS, if not nil, is required of every connection. Set its ClientAuth to
	// require client certificates.
	TLS *tls.Config

	// Token, if not empty, is the bearer token that every call must carry,
	// health checks included.
	Token string

	// CurrentToken, if not nil, takes the place of Token. It is asked at each
	// call, so the token can change while the server runs.
	CurrentToken func() string

	// Direct admits the direct connections of clients that ask for them. TLS
	// and the token apply to their calls, but Options do not.
	Direct bool

	// Logger hears of panics. nil means none.
	Logger *slog.Logger

	// Options are applied last, for interceptors and tracing.
	Options []grpc.ServerOption
}

// A Server serves a [cluster.Backend] and the standard health service. It is safe
// for concurrent use.
type Server struct {
	grpc   *grpc.Server
	health *health.Server
	log    *slog.Logger
	token  func() string // or nil

	mu       sync.Mutex
	draining bool
	calls    sync.WaitGroup // added to under mu, and only while not draining

	stopping context.Context // ends once no call is left to wait for
	stop     context.CancelFunc
}

// NewServer returns a server of backend. End it with Shutdown or Close, and only
// then close the backend.
func NewServer[Q, R any](cfg ServerConfig, backend cluster.Backend[Q, R], codecs Codecs[Q, R]) (*Server, error) {
	if backend == nil {
		return nil, errors.New("rpc: the backend is nil")
	}
	if err := access.CheckToken(cfg.Token); err != nil {
		return nil, fmt.Errorf("rpc: Token: %w", err)
	}
	options := []grpc.ServerOption{
		grpc.MaxRecvMsgSize(MaxRequestBytes),
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connectionWindow),
		grpc.WriteBufferSize(socketBytes),
		lending,
		grpc.NumStreamWorkers(streamWorkers),
		grpc.ConnectionTimeout(10 * time.Second),
		// A coordinator that freezes must not hold segments for ever.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 10 * time.Second, Timeout: 20 * time.Second}),
	}
	s := &Server{health: health.NewServer(), log: cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)), token: tokenOf(cfg.Token, cfg.CurrentToken)}
	calls := &service[Q, R]{server: s, backend: backend, codecs: codecs.orJSON()}
	transport := insecure.NewCredentials()
	if cfg.TLS != nil {
		transport = credentials.NewTLS(cfg.TLS)
	}
	if cfg.Direct {
		transport = dispatcher{transport, calls.serveDirect}
	}
	options = append(options, grpc.Creds(transport))
	if s.token != nil {
		options = append(options, grpc.InTapHandle(requireToken(s.token)))
	}
	s.grpc = grpc.NewServer(append(options, cfg.Options...)...)
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.health.SetServingStatus(wire.Worker_ServiceDesc.ServiceName, healthpb.HealthCheckResponse_SERVING)
	healthpb.RegisterHealthServer(s.grpc, healthService{s.health, s.stopping})
	wire.RegisterWorkerServer(s.grpc, calls)
	return s, nil
}

// tokenOf returns the source of a config's token, or nil if it has none.
func tokenOf(fixed string, current func() string) func() string {
	if current == nil && fixed != "" {
		return func() string { return fixed }
	}
	return current
}

// requireToken refuses a call on its headers, before any of its body is kept.
func requireToken(token func() string) tap.ServerInHandle {
	return func(ctx context.Context, info *tap.Info) (context.Context, error) {
		if offered := info.Header["authorization"]; len(offered) != 1 || !access.Grants(offered[0], token()) {
			return nil, status.Error(codes.Unauthenticated, "the bearer token is missing or wrong")
		}
		return ctx, nil
	}
}

// Serve accepts connections until Shutdown or Close, and then returns nil. It
// closes the listener.
func (s *Server) Serve(listener net.Listener) error {
	if err := s.grpc.Serve(listener); err != nil && !errors.Is(err, grpc.ErrServerStopped) {
		return fmt.Errorf("rpc: %w", err)
	}
	return nil
}

// Shutdown reports the server unhealthy, refuses new queries with
// [cluster.ErrDraining], answers those it has, and stops. If ctx ends first, it
// closes the server and returns the error of ctx.
func (s *Server) Shutdown(ctx context.Context) error {
	s.mu.Lock()
	s.draining = true
	s.mu.Unlock()
	s.health.Shutdown()
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.calls.Wait() // still listening, so that a pool can tell this from a freeze
		s.stop()
		s.grpc.GracefulStop()
	}()
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return errors.Join(ctx.Err(), s.Close())
	}
}

// Close drops every connection, and so cancels the queries under way, which
// their coordinators retry. It may be repeated, and always returns nil.
func (s *Server) Close() error {
	s.grpc.Stop()
	s.stop()
	return nil
}

// enter counts a call in s.calls, unless the server is draining.
func (s *Server) enter() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.draining {
		s.calls.Add(1)
	}
	return !s.draining
}

// healthService ends its watches when the server stops, which would otherwise
// wait for them.
type healthService struct {
	*health.Server
	stopping context.Context
}

type healthWatch struct {
	healthpb.Health_WatchServer
	ctx context.Context
}

func (w healthWatch) Context() context.Context { return w.ctx }

func (h healthService) Watch(request *healthpb.HealthCheckRequest, stream healthpb.Health_WatchServer) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	defer context.AfterFunc(h.stopping, cancel)()
	return h.Server.Watch(request, healthWatch{stream, ctx})
}
