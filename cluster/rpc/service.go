package rpc

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"runtime/debug"

	"google.golang.org/grpc/status"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

// A service answers calls, whichever way they come.
type service[Q, R any] struct {
	wire.UnimplementedWorkerServer
	server  *Server
	backend cluster.Backend[Q, R]
	codecs  Codecs[Q, R]
}

// A sender carries the replies of one call.
type sender interface {
	// sendLarge returns once a result of over smallBytes is written, so that
	// its segments count as in use until then.
	sendLarge(size int64, parts [][]byte) error

	// sendLast sends the reply with the Report, or with the Failure for which
	// status is the gRPC status.
	sendLast(reply *wire.Reply, status error) error
}

func (s *service[Q, R]) Serve(request *wire.Request, stream wire.Worker_ServeServer) error {
	return s.call(stream.Context(), request, streamSender{stream})
}

// call answers a request, unless ctx ends first.
func (s *service[Q, R]) call(ctx context.Context, request *wire.Request, to sender) error {
	last, err := &wire.Reply{}, cluster.ErrDraining
	if s.server.enter() {
		defer s.server.calls.Done()
		err = s.answer(termsFromWire(ctx, request), request, to, last)
	}
	if err == nil {
		return to.sendLast(last, nil)
	}
	if p, ok := errors.AsType[*cluster.PanicError](err); ok {
		s.server.log.Error("a query panicked", "error", err, "stack", string(p.Stack))
	}
	if err := ctx.Err(); err != nil {
		return status.FromContextError(err).Err()
	}
	failure, code := failureToWire(err)
	return to.sendLast(&wire.Reply{Failure: failure}, status.Errorf(code, "%.256s", failure.Message))
}

// answer fills in the last reply, and sends ahead a result that is too large for it.
func (s *service[Q, R]) answer(ctx context.Context, request *wire.Request, to sender, last *wire.Reply) (err error) {
	defer func() {
		if v := recover(); v != nil { // in a codec, or a backend that is not a Worker
			err = &cluster.PanicError{Value: v, Stack: debug.Stack()}
		}
	}()
	query, err := s.codecs.Query.Decode(request.Query)
	if err != nil {
		return fmt.Errorf("rpc: decoding the query: %w: %w", err, fs.ErrInvalid)
	}
	ids := make([]string, len(request.Segments))
	for i, id := range request.Segments {
		ids[i] = string(id)
	}

	send := func(value R) error {
		parts, err := s.codecs.Result.Encode(value)
		if err != nil {
			return fmt.Errorf("rpc: encoding the result: %w", err)
		}
		size := totalLen(parts)
		if size > smallBytes {
			return to.sendLarge(size, parts)
		}
		last.Size, last.Data = uint64(size), parts
		return nil
	}
	var resp cluster.Response[R]
	// Not an interface: a type that embeds a Worker must have its own Serve called.
	if worker, ok := s.backend.(*cluster.Worker[Q, R]); ok {
		resp, err = worker.Lend(ctx, query, ids, send)
	} else if resp, err = s.backend.Serve(ctx, query, ids); err == nil {
		err = send(resp.Value)
	}
	last.Report = reportToWire(&resp.Report)
	return err
}
