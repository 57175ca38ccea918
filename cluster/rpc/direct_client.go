package rpc

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/mem"

	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

const (
	// maxDirect bounds a client's direct connections. More calls share gRPC's.
	maxDirect = 64

	// directIdle is how often the connections that were not needed are closed.
	directIdle = 15 * time.Second

	// directPause is how long gRPC carries every call once a connection could
	// not be made, as with a server that has none, or a proxy.
	directPause = 5 * time.Second
)

// errNotDirect says that a call got no reply on a direct connection. gRPC then
// carries it, or says better what is wrong.
var errNotDirect = errors.New("rpc: no direct connection")

// directs are a client's direct connections.
type directs struct {
	addr, authority string
	transport       credentials.TransportCredentials
	token           func() string // or nil
	heard           *atomic.Uint64
	life            context.Context // ends with the client

	mu     sync.Mutex
	idle   []*clientConn // the latest used is last
	spare  int           // so many at the start of idle have been there since the last sweep
	open   int           // idle, in use or being made
	sweeps bool          // a sweep is to come
	resume time.Time     // no connection is made before then
}

type clientConn struct {
	*directConn
	close func() // may be repeated
}

// take returns an idle connection or a new one, or nil if there is to be none.
func (d *directs) take(ctx context.Context) *clientConn {
	d.mu.Lock()
	if last := len(d.idle) - 1; last >= 0 {
		defer d.mu.Unlock()
		c := d.idle[last]
		d.idle, d.spare = d.idle[:last], min(d.spare, last)
		return c
	}
	if d.open == maxDirect || time.Now().Before(d.resume) {
		d.mu.Unlock()
		return nil
	}
	d.open++
	d.mu.Unlock()

	c := d.dial(ctx)
	if c == nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.open--; ctx.Err() == nil {
			d.resume = time.Now().Add(directPause)
		}
	}
	return c
}

// dial returns nil unless the server answers the greeting.
func (d *directs) dial(ctx context.Context) *clientConn {
	ctx, cancel := context.WithTimeout(ctx, reconnection.MinConnectTimeout)
	defer cancel()
	defer context.AfterFunc(d.life, cancel)()
	raw, err := new(net.Dialer).DialContext(ctx, "tcp", d.addr)
	if err != nil {
		return nil
	}
	closeRaw := func() { _ = raw.Close() } // TLS's own Close could wait for a frozen server
	inTime := context.AfterFunc(ctx, closeRaw)
	greeting := make([]byte, len(directHello))
	conn, _, err := d.transport.ClientHandshake(ctx, d.authority, raw)
	if err == nil {
		_, err = io.WriteString(conn, directHello)
	}
	if err == nil {
		_, err = io.ReadFull(conn, greeting)
	}
	if !inTime() || err != nil || string(greeting) != directHello {
		closeRaw()
		return nil
	}
	forget := context.AfterFunc(d.life, closeRaw)
	return &clientConn{newDirectConn(conn), func() { forget(); closeRaw() }}
}

// give takes back a connection, and closes it unless it is ready for another call.
func (d *directs) give(c *clientConn, ready bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !ready {
		d.open--
		c.close()
		return
	}
	if d.idle = append(d.idle, c); !d.sweeps {
		d.sweeps = true
		time.AfterFunc(directIdle, d.sweep)
	}
}

func (d *directs) sweep() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.drop(d.spare)
	if d.spare, d.sweeps = len(d.idle), len(d.idle) > 0; d.sweeps {
		time.AfterFunc(directIdle, d.sweep)
	}
}

// drop closes the n connections that have been idle longest. The caller holds d.mu.
func (d *directs) drop(n int) {
	for _, c := range d.idle[:n] {
		c.close()
	}
	d.idle, d.open, d.spare = slices.Delete(d.idle, 0, n), d.open-n, 0
}

// call sends a request, and gathers the replies up to the last.
func (d *directs) call(ctx context.Context, request *wire.Request, result *gatherer) error {
	c := d.take(ctx)
	if c == nil {
		return errNotDirect
	}
	inTime := context.AfterFunc(ctx, c.close)
	err := d.exchange(ctx, c, request, result)
	d.give(c, inTime() && err == nil)
	if err == errNotDirect && ctx.Err() == nil { // the server has gone, or restarted, so the others are dead too
		d.mu.Lock()
		defer d.mu.Unlock()
		d.drop(len(d.idle))
	}
	return err
}

func (d *directs) exchange(ctx context.Context, c *clientConn, request *wire.Request, result *gatherer) error {
	var (
		token   string
		timeout time.Duration
	)
	if d.token != nil {
		token = d.token()
	}
	if deadline, ok := ctx.Deadline(); ok {
		timeout = max(time.Until(deadline), 1)
	}
	head := append(binary.LittleEndian.AppendUint32(c.scratch, uint32(len(token))), token...)
	if c.send(binary.LittleEndian.AppendUint64(head, uint64(timeout)), request) != nil {
		return errNotDirect
	}
	if _, err := c.in.Peek(1); err != nil {
		return errNotDirect
	}
	for {
		message, err := c.readBlock(maxReplyBytes)
		if err == nil {
			err = unmarshalReply(mem.BufferSlice{mem.SliceBuffer(message)}, &result.reply)
		}
		if err != nil {
			return transportError(ctx, err)
		}
		d.heard.Add(1)
		if err := result.add(); err != nil || result.done() {
			return err
		}
		for have := len(result.data); have < cap(result.data); have = len(result.data) {
			n, err := c.in.Read(result.data[have:cap(result.data)])
			if result.data = result.data[:have+n]; err != nil {
				return transportError(ctx, err)
			}
			d.heard.Add(1)
		}
	}
}
