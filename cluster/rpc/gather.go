package rpc

import (
	"fmt"
	"io/fs"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/heaproom"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

var errBrokenResult = fmt.Errorf("%w: its result is not of the size it announced", cluster.ErrUnavailable)

// A gatherer receives a call's replies, and joins the pieces of its result.
type gatherer struct {
	limit  int64
	budget Budget // or nil

	reply  wire.Reply // the latest; its Data points into buffer
	buffer mem.Buffer // gRPC's, until free

	begun bool  // the first reply has come, and size is reserved
	size  int64 // as announced
	data  []byte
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
	g.buffer = data.MaterializeToBuffer(mem.DefaultBufferPool())
	return unmarshalReply(g.buffer.ReadOnlyData(), &g.reply)
}

// dataField is the number of Reply.data.
const dataField = 2

// unmarshalReply is [proto.Unmarshal], but the reply's Data points into message.
func unmarshalReply(message []byte, reply *wire.Reply) error {
	pieces := reply.Data[:0]
	reply.Reset()
	reply.Data = pieces
	for len(message) > 0 {
		number, kind, n := protowire.ConsumeField(message)
		if n < 0 {
			return protowire.ParseError(n)
		}
		if number == dataField && kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(message)
			piece, _ := protowire.ConsumeBytes(message[tag:])
			reply.Data = append(reply.Data, piece)
		} else if err := (proto.UnmarshalOptions{Merge: true}).Unmarshal(message[:n], reply); err != nil {
			return err
		}
		message = message[n:]
	}
	return nil
}

// add takes in the pieces of the latest reply.
func (g *gatherer) add() error {
	if !g.begun {
		if g.reply.Size > uint64(g.limit) {
			return fmt.Errorf("rpc: the result takes %d bytes, and the limit is %d: %w", g.reply.Size, g.limit, fs.ErrInvalid)
		}
		g.size = int64(g.reply.Size)
		if g.budget != nil {
			if err := g.budget.Reserve(g.size); err != nil {
				return err
			}
		}
		done := heaproom.Make(g.size)
		g.begun, g.data = true, make([]byte, 0, g.size)
		done()
	}
	if int64(len(g.data))+totalLen(g.reply.Data) > g.size {
		return errBrokenResult
	}
	for _, piece := range g.reply.Data {
		g.data = append(g.data, piece...)
	}
	return nil
}

func (g *gatherer) free() {
	if g.buffer != nil {
		g.buffer.Free()
		g.buffer = nil
	}
}

// end frees the last reply, and gives back what was reserved if the call failed.
func (g *gatherer) end(failed bool) {
	g.free()
	if failed && g.begun && g.budget != nil {
		g.budget.Release(g.size)
	}
}
