package rpc

import (
	"bytes"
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

// A Client is the [cluster.Backend] of one [Server], over one connection. It is
// safe for concurrent use. Outside a [Pool], only a deadline ends a call to a
// frozen worker.
type Client[Q, R any] struct {
	conn      *grpc.ClientConn
	worker    wire.WorkerClient
	codecs    Codecs[Q, R]
	maxResult int64
	collect   bool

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
	if cfg.TLS != nil { // which yields 16 KiB at a time, and has gRPC keep a buffer for each connection
		options = append(options, grpc.WithTransportCredentials(credentials.NewTLS(cfg.TLS)))
	} else {
		options = append(options, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithReadBufferSize(socketBytes))
	}
	if token := tokenOf(cfg.Token, cfg.CurrentToken); token != nil {
		host, _, _ := net.SplitHostPort(addr)
		if cfg.TLS == nil && !cfg.Insecure && !access.IsLoopback(host) {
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
	return &Client[Q, R]{
		conn:      conn,
		worker:    wire.NewWorkerClient(conn),
		codecs:    codecs.orJSON(),
		maxResult: min(cfg.MaxResultBytes, math.MaxInt),
		collect:   cfg.CollectGarbage,
	}, nil
}

type bearer func() string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{"authorization": "Bearer " + b()}, nil
}

func (bearer) RequireTransportSecurity() bool { return false } // NewClient has seen to it

// Close fails the calls under way, and later ones, with [cluster.ErrUnavailable].
// It may be repeated, and always returns nil.
func (c *Client[Q, R]) Close() error {
	_ = c.conn.Close() // fails only when repeated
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
	call, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.worker.Serve(call, request, gathering)
	if err != nil {
		return resp, transportError(ctx, err)
	}

	result := &gatherer{limit: c.maxResult, collect: c.collect}
	result.data, _ = ctx.Value(bufferKey{}).([]byte)
	result.budget, _ = ctx.Value(budgetKey{}).(Budget)
	defer func() { result.end(err != nil) }()
	reply := &result.reply
	for reply.Report == nil {
		if err := stream.RecvMsg(result); err != nil {
			return resp, transportError(ctx, err)
		}
		c.heard.Add(1)
		if reply.Failure != nil {
			_, _ = stream.Recv() // the status, which says less
			return resp, failureFromWire(reply.Failure)
		}
		if err := result.add(); err != nil {
			return resp, err
		}
	}
	if int64(len(result.data)) != result.size {
		return resp, errBrokenResult
	}
	_, _ = stream.Recv() // the answer is whole; this spares resetting the stream
	if resp.Value, err = c.codecs.Result.Decode(result.data); err != nil {
		return cluster.Response[R]{}, fmt.Errorf("rpc: decoding the result: %w", err)
	}
	resp.Report = reportFromWire(reply.Report)
	return resp, nil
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
