package rpc

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"strings"
	"time"

	"google.golang.org/grpc/credentials"
	"google.golang.org/protobuf/proto"

	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
	"github.com/hashindex/hashindex/internal/access"
)

const (
	// A client has directStall to take each directPieceBytes of a result, so
	// one that freezes does not hold segments for ever.
	directStall      = 30 * time.Second
	directPieceBytes = 2 << 20

	// watchAfter is how long a call runs before its connection is watched for
	// the client's leaving. A hit is over by then, and costs no second goroutine.
	watchAfter = 20 * time.Millisecond
)

// A dispatcher takes direct connections out of gRPC's hands, after any TLS handshake.
type dispatcher struct {
	credentials.TransportCredentials
	serve func(net.Conn)
}

func (d dispatcher) ServerHandshake(raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := d.TransportCredentials.ServerHandshake(raw)
	if err != nil {
		return nil, nil, err
	}
	first := make([]byte, len(directHello))
	if _, err := io.ReadFull(conn, first); err != nil { // within gRPC's limit on a handshake
		return nil, nil, err
	}
	if string(first) != directHello {
		return rereadConn{conn, io.MultiReader(strings.NewReader(string(first)), conn)}, info, nil
	}
	go d.serve(conn)
	return nil, nil, credentials.ErrConnDispatched
}

// A rereadConn gives again what has been read of it.
type rereadConn struct {
	net.Conn
	all io.Reader
}

func (c rereadConn) Read(p []byte) (int, error) { return c.all.Read(p) }

// serveDirect answers a connection's calls, until either end closes it or the server stops.
func (s *service[Q, R]) serveDirect(conn net.Conn) {
	ctx, cancel := context.WithCancel(s.server.stopping)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	if conn.SetDeadline(time.Time{}) != nil {
		return
	}
	if _, err := io.WriteString(conn, directHello); err != nil {
		return
	}
	c := newDirectConn(conn)
	// A watch ends with the connection, or with the first byte of the next call.
	watched := make(chan struct{}, 1)
	var watch *time.Timer
	for {
		request, timeout, ok := c.readCall(s.server.token)
		if !ok {
			return
		}
		if watch == nil {
			watch = time.AfterFunc(watchAfter, func() {
				if _, err := c.in.Peek(1); err != nil {
					cancel()
				}
				watched <- struct{}{}
			})
		} else {
			watch.Reset(watchAfter)
		}
		if s.callDirect(ctx, c, request, timeout) != nil {
			return
		}
		if !watch.Stop() {
			<-watched
		}
	}
}

// readCall checks the token, if one is wanted, before it keeps any of the request.
func (c *directConn) readCall(wanted func() string) (request *wire.Request, timeout time.Duration, ok bool) {
	token, err := c.readBlock(access.MaxToken)
	if err != nil || wanted != nil && !access.Grants("Bearer "+string(token), wanted()) {
		return nil, 0, false
	}
	nanos, err := c.read(8)
	if err != nil {
		return nil, 0, false
	}
	request, timeout = &wire.Request{}, time.Duration(binary.LittleEndian.Uint64(nanos))
	message, err := c.readBlock(MaxRequestBytes)
	return request, timeout, err == nil && proto.Unmarshal(message, request) == nil
}

// callDirect returns an error if the connection is of no more use.
func (s *service[Q, R]) callDirect(ctx context.Context, c *directConn, request *wire.Request, timeout time.Duration) error {
	if timeout != 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	return s.call(ctx, request, c)
}

func (c *directConn) sendLarge(size int64, parts [][]byte) error {
	out := net.Buffers{appendBlock(c.scratch, &wire.Reply{Size: uint64(size)})}
	for piece := range pieces(parts, directPieceBytes) {
		out = append(out, piece...)
		_ = c.SetWriteDeadline(time.Now().Add(directStall)) // if this fails, so does the write
		if _, err := out.WriteTo(c.Conn); err != nil {
			_ = c.Close() // so that no failure can follow, and pass for the rest
			return err
		}
	}
	return nil
}

func (c *directConn) sendLast(reply *wire.Reply, _ error) error {
	_ = c.SetWriteDeadline(time.Now().Add(directStall)) // if this fails, so does the write
	return c.send(c.scratch, reply)
}
