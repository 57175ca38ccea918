package rpc

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"

	"google.golang.org/protobuf/proto"
)

// A direct connection carries one call at a time. It reaches the server's gRPC
// port, with the same TLS, and each end first sends directHello. Then, for each call:
//
//	client:  block(token)  timeout  block(Request)
//	server:  [block(Reply with only a size)  that many bytes]  block(last Reply)
//
// A block is a length in 4 bytes, and that many bytes. The timeout is nanoseconds
// in 8 bytes, or 0 for none. Numbers are little-endian. The part in brackets is for
// a result too large for the last Reply. To cancel a call, or to refuse a token, is
// to close the connection.
//
// directHello is as long as HTTP/2's preface, so a server that knows only gRPC
// refuses it at once.
const directHello = "hashindex direct calls 1"

// maxReplyBytes bounds a Reply, as gRPC's default does.
const maxReplyBytes = 4 << 20

var errLongBlock = errors.New("rpc: a message on a direct connection is too long")

// A directConn is either end of a direct connection.
type directConn struct {
	net.Conn
	in      *bufio.Reader
	scratch []byte // for the block being read or written
}

func newDirectConn(conn net.Conn) *directConn {
	return &directConn{Conn: conn, in: bufio.NewReaderSize(conn, 8<<10)}
}

// keep lets the next block use a buffer, unless that is too large to hold idle.
func (c *directConn) keep(buffer []byte) {
	if cap(buffer) <= 2*smallBytes {
		c.scratch = buffer[:0]
	}
}

// read returns the next n bytes, which are good until the connection's next use.
func (c *directConn) read(n int) ([]byte, error) {
	if n <= c.in.Size() {
		data, err := c.in.Peek(n)
		_, _ = c.in.Discard(len(data)) // they are there
		return data, err
	}
	data := slices.Grow(c.scratch, n)[:n]
	c.keep(data)
	_, err := io.ReadFull(c.in, data)
	return data, err
}

// readBlock is read for a block of up to limit bytes.
func (c *directConn) readBlock(limit uint32) ([]byte, error) {
	length, err := c.read(4)
	if err != nil {
		return nil, err
	}
	n := binary.LittleEndian.Uint32(length)
	if n > limit {
		return nil, errLongBlock
	}
	return c.read(int(n))
}

func appendBlock(out []byte, message proto.Message) []byte {
	start := len(out) + 4
	out, _ = proto.MarshalOptions{}.MarshalAppend(append(out, 0, 0, 0, 0), message) // none of ours can fail
	binary.LittleEndian.PutUint32(out[start-4:], uint32(len(out)-start))
	return out
}

// send writes head, which may be in the scratch buffer, and then a message.
func (c *directConn) send(head []byte, message proto.Message) error {
	out := appendBlock(head, message)
	c.keep(out)
	_, err := c.Write(out)
	return err
}
