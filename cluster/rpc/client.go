package rpc

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net"
	"net/url"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
	"github.com/hashindex/hashindex/internal/access"
	"github.com/hashindex/hashindex/internal/field"
)

// ClientConfig configures a [Client]. The zero value speaks plain text.
type ClientConfig struct {
	TLS   *tls.Config // nil means plain text
	Token string      // a bearer token for every call

	// CurrentToken, if not nil, takes the place of Token. It is asked at each
	// call, so the token can change while the client runs.
	CurrentToken func() string

	// CurrentTLS, if not nil, takes the place of TLS. It is asked for each
	// connection, and must always give the same ServerName.
	CurrentTLS func() *tls.Config

	// Direct carries calls on connections of their own, at about half of gRPC's
	// cost, if the server admits them. Options do not apply to those calls.
	Direct bool

	// Insecure lets a Token go without TLS to an address beyond loopback.
	Insecure bool

	// MaxResultBytes bounds an encoded result. 0 means 4 GiB, or what a slice
	// can hold if that is less.
	MaxResultBytes int64

	// CollectGarbage lets the client run the garbage collector before it makes
	// room for a large result that would pass the process's memory limit.
	CollectGarbage bool

	// Options are applied last, for interceptors and tracing.
	Options []grpc.DialOption
}

// resolve checks cfg, and fills in its defaults.
func (cfg *ClientConfig) resolve() error {
	if err := access.CheckToken(cfg.Token); err != nil {
		return fmt.Errorf("rpc: Token: %w", err)
	}
	return field.Default("rpc: MaxResultBytes", &cfg.MaxResultBytes, 4<<30)
}

// reconnection finds a restarted worker within half a second, where gRPC's
// default could take two minutes.
var reconnection = grpc.ConnectParams{
	Backoff:           backoff.Config{BaseDelay: 20 * time.Millisecond, Multiplier: 1.4, Jitter: 0.2, MaxDelay: 400 * time.Millisecond},
	MinConnectTimeout: 5 * time.Second,
}

// A Client is the [cluster.Backend] of one [Server], over one gRPC connection and
// any direct ones. It is safe for concurrent use. Outside a [Pool], only a deadline
// ends a call to a frozen worker.
type Client[Q, R any] struct {
	conn      *grpc.ClientConn
	worker    wire.WorkerClient
	codecs    Codecs[Q, R]
	maxResult int64
	collect   bool
	direct    *directs           // or nil
	end       context.CancelFunc // closes them

	calls atomic.Int64  // under way
	heard atomic.Uint64 // messages received, each a sign of life
}

// NewClient returns a client of the server at addr, a HOST:PORT. It connects on
// first use, and again whenever it must.
func NewClient[Q, R any](cfg ClientConfig, addr string, codecs Codecs[Q, R]) (*Client[Q, R], error) {
	if err := cfg.resolve(); err != nil {
		return nil, err
	}
	if err := (discovery.Worker{Addr: addr}).Validate(); err != nil {
		return nil, fmt.Errorf("rpc: %w", err)
	}
	options := []grpc.DialOption{
		experimental.WithBufferPool(frames),
		grpc.WithConnectParams(reconnection),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connectionWindow),
		grpc.WithIdleTimeout(0),
		grpc.WithDisableRetry(), // the coordinator retries, on another worker
		grpc.WithNoProxy(),
	}
	transport, authority := insecure.NewCredentials(), addr
	if fixed := cfg.TLS; cfg.CurrentTLS == nil && fixed != nil {
		cfg.CurrentTLS = func() *tls.Config { return fixed }
	}
	if cfg.CurrentTLS != nil {
		first := cfg.CurrentTLS()
		transport, authority = latestTLS{credentials.NewTLS(first), cfg.CurrentTLS}, cmp.Or(first.ServerName, addr)
	} else { // TLS yields only 16 KiB at a time, and has gRPC keep a buffer for each connection
		options = append(options, grpc.WithReadBufferSize(socketBytes))
	}
	options = append(options, grpc.WithTransportCredentials(transport))
	token := tokenOf(cfg.Token, cfg.CurrentToken)
	if token != nil {
		host, _, _ := net.SplitHostPort(addr)
		if cfg.CurrentTLS == nil && !cfg.Insecure && !access.IsLoopback(host) {
			return nil, fmt.Errorf("rpc: %s is not a loopback address, and the token would go there without TLS", addr)
		}
		options = append(options, grpc.WithPerRPCCredentials(bearer(token)))
	}
	// With passthrough, each attempt to connect looks the name up afresh.
	target := url.URL{Scheme: "passthrough", Path: "/" + addr}
	conn, err := grpc.NewClient(target.String(), append(options, cfg.Options...)...)
	if err != nil {
		return nil, fmt.Errorf("rpc: %w", err)
	}
	life, end := context.WithCancel(context.Background())
	c := &Client[Q, R]{
		conn:      conn,
		worker:    wire.NewWorkerClient(conn),
		codecs:    codecs.orJSON(),
		maxResult: min(cfg.MaxResultBytes, math.MaxInt),
		collect:   cfg.CollectGarbage,
		end:       end,
	}
	if cfg.Direct {
		c.direct = &directs{addr: addr, authority: authority, transport: transport, token: token, heard: &c.heard, life: life}
	}
	return c, nil
}

// latestTLS makes each connection with the config of the moment.
type latestTLS struct {
	credentials.TransportCredentials
	current func() *tls.Config
}

func (l latestTLS) ClientHandshake(ctx context.Context, authority string, conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return credentials.NewTLS(l.current()).ClientHandshake(ctx, authority, conn)
}

func (l latestTLS) Clone() credentials.TransportCredentials { return l }

type bearer func() string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + b()}, nil
}

func (bearer) RequireTransportSecurity() bool { return false } // NewClient has seen to it

// Close fails the calls under way, and later ones, with [cluster.ErrUnavailable].
// It may be repeated, and always returns nil.
func (c *Client[Q, R]) Close() error {
	_ = c.conn.Close() // fails only when repeated
	c.end()
	return nil
}

// Serve has the server answer a query.
func (c *Client[Q, R]) Serve(ctx context.Context, query Q, segments []string) (resp cluster.Response[R], err error) {
	c.calls.Add(1)
	defer c.calls.Add(-1)
	request, err := c.request(query, segments)
	if err != nil {
		return resp, err
	}
	termsToWire(ctx, request)
	result := &gatherer{limit: c.maxResult, collect: c.collect}
	result.data, _ = ctx.Value(bufferKey{}).([]byte)
	result.budget, _ = ctx.Value(budgetKey{}).(Budget)
	defer func() { result.end(err != nil) }()
	if err = errNotDirect; c.direct != nil {
		err = c.direct.call(ctx, request, result)
	}
	if err == errNotDirect {
		err = c.stream(ctx, request, result)
	}
	switch {
	case err != nil:
		return resp, err
	case result.reply.Failure != nil:
		return resp, failureFromWire(result.reply.Failure)
	case int64(len(result.data)) != result.size:
		return resp, errBrokenResult
	}
	if resp.Value, err = c.codecs.Result.Decode(result.data); err != nil {
		return cluster.Response[R]{}, fmt.Errorf("rpc: decoding the result: %w", err)
	}
	resp.Report = reportFromWire(result.reply.Report)
	return resp, nil
}

// stream sends a request by gRPC, and gathers the replies up to the last.
func (c *Client[Q, R]) stream(ctx context.Context, request *wire.Request, result *gatherer) error {
	call, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.worker.Serve(call, request, gathering)
	if err != nil {
		return transportError(ctx, err)
	}
	for !result.done() {
		if err := stream.RecvMsg(result); err != nil {
			return transportError(ctx, err)
		}
		c.heard.Add(1)
		if err := result.add(); err != nil {
			return err
		}
	}
	_, _ = stream.Recv() // the status says no more; this spares resetting the stream
	return nil
}

func (c *Client[Q, R]) request(query Q, segments []string) (*wire.Request, error) {
	parts, err := c.codecs.Query.Encode(query)
	if err != nil {
		return nil, fmt.Errorf("rpc: encoding the query: %w: %w", err, fs.ErrInvalid)
	}
	request := &wire.Request{Query: join(parts), Segments: make([][]byte, len(segments))}
	for i, id := range segments {
		request.Segments[i] = []byte(id)
	}
	if size := proto.Size(request); size > MaxRequestBytes {
		return nil, fmt.Errorf("rpc: the query and its ids take %d bytes, and the limit is %d: %w", size, MaxRequestBytes, fs.ErrInvalid)
	}
	return request, nil
}

func join(parts [][]byte) []byte {
	if len(parts) == 1 {
		return parts[0]
	}
	return bytes.Join(parts, nil)
}

// transportError explains a call that ended with no word from the backend.
func transportError(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if deadline, ok := ctx.Deadline(); ok && !time.Now().Before(deadline) {
		return context.DeadlineExceeded // the server's timer was ahead of ours
	}
	if errors.Is(err, io.EOF) {
		return errBrokenResult
	}
	s := status.Convert(err)
	if s.Code() == codes.ResourceExhausted { // from a limit that Options set
		return fmt.Errorf("rpc: %s: %w", s.Message(), fs.ErrInvalid)
	}
	return fmt.Errorf("%w: %s", cluster.ErrUnavailable, s.Message())
}
