package rpc

import (
	"encoding/binary"
	"fmt"
	"io"
	"io/fs"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/heaproom"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

var errBrokenResult = fmt.Errorf("%w: its result is not of the size it announced", cluster.ErrUnavailable)

// A gatherer receives a call's replies, and joins the pieces of its result.
type gatherer struct {
	limit   int64
	collect bool
	budget  Budget // or nil

	reply   wire.Reply      // the latest; its Data points into message
	message mem.BufferSlice // gRPC's, until free

	begun    bool   // the first reply has come
	size     int64  // as announced
	reserved bool   // size is taken from budget
	data     []byte // at first the caller's buffer, if any
}

// frameBytes is the size of gRPC's largest frame.
const frameBytes = 16 << 10

// frames is the clients' pool of buffers. Unlike gRPC's own, it does not clear one
// that a frame is about to fill.
var frames = &framePool{}

type framePool struct{ free sync.Pool }

func (p *framePool) Get(length int) *[]byte {
	if length > frameBytes {
		return mem.NopBufferPool{}.Get(length)
	}
	buffer, ok := p.free.Get().(*[]byte)
	if !ok {
		buffer = new(make([]byte, frameBytes))
	}
	*buffer = (*buffer)[:length]
	return buffer
}

func (p *framePool) Put(buffer *[]byte) {
	if cap(*buffer) == frameBytes {
		p.free.Put(buffer)
	}
}

// gathering is the option that lets a stream receive into a gatherer.
var gathering = grpc.ForceCodecV2(gatherCodec{encoding.GetCodecV2(grpcproto.Name)})

// gatherCodec is gRPC's own, except that it leaves a result's pieces in gRPC's
// pooled buffers. Copies of them would be garbage as large as the result.
type gatherCodec struct{ encoding.CodecV2 }

func (c gatherCodec) Unmarshal(data mem.BufferSlice, into any) error {
	g, ok := into.(*gatherer)
	if !ok {
		return c.CodecV2.Unmarshal(data, into)
	}
	g.free()
	data.Ref()
	g.message = data
	return unmarshalReply(data, &g.reply)
}

// unmarshalReply is [proto.Unmarshal], but the reply's Data points into message,
// and may be cut into more pieces. The library reads what follows the data.
func unmarshalReply(message mem.BufferSlice, reply *wire.Reply) error {
	pieces := reply.Data[:0]
	reply.Reset()
	reply.Data = pieces
	var r mem.Reader
	r.Reset(message)
	defer r.Reset(nil)
	for r.Remaining() > 0 {
		tag, _ := r.ReadByte() // there is one
		if tag != sizeTag && tag != dataTag {
			rest := make([]byte, 1+r.Remaining())
			rest[0] = tag
			_, _ = r.Read(rest[1:]) // all of it
			return proto.UnmarshalOptions{Merge: true}.Unmarshal(rest, reply)
		}
		n, err := binary.ReadUvarint(&r)
		switch {
		case err != nil:
			return err
		case tag == sizeTag:
			reply.Size = n
		case n > uint64(r.Remaining()):
			return io.ErrUnexpectedEOF
		default: // neither can fail, as the bytes are there
			reply.Data, _ = r.Peek(int(n), reply.Data)
			_, _ = r.Discard(int(n))
		}
	}
	return nil
}

// done reports whether the latest reply is the call's last.
func (g *gatherer) done() bool { return g.reply.Report != nil || g.reply.Failure != nil }

// add takes in the pieces of the latest reply.
func (g *gatherer) add() error {
	if g.reply.Failure != nil {
		return nil
	}
	if !g.begun {
		if err := g.begin(); err != nil {
			return err
		}
	}
	if int64(len(g.data))+totalLen(g.reply.Data) > g.size {
		return errBrokenResult
	}
	for _, piece := range g.reply.Data {
		g.data = append(g.data, piece...)
	}
	return nil
}

// begin makes room for the result that the first reply announces.
func (g *gatherer) begin() error {
	if g.reply.Size > uint64(g.limit) {
		return fmt.Errorf("rpc: the result takes %d bytes, and the limit is %d: %w", g.reply.Size, g.limit, fs.ErrInvalid)
	}
	g.begun, g.size = true, int64(g.reply.Size)
	if g.data != nil && g.size <= int64(cap(g.data)) {
		g.data = g.data[:0:g.size]
		return nil
	}
	if g.budget != nil {
		if err := g.budget.Reserve(g.size); err != nil {
			return err
		}
		g.reserved = true
	}
	if g.collect {
		defer heaproom.Make(g.size)()
	}
	g.data = make([]byte, 0, g.size)
	return nil
}

func (g *gatherer) free() {
	g.message.Free()
	g.message = nil
}

// end frees the last reply, and gives back what was reserved if the call failed.
func (g *gatherer) end(failed bool) {
	g.free()
	if failed && g.reserved {
		g.budget.Release(g.size)
	}
}
