package rpc

import (
	"cmp"
	"iter"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

const (
	// A result of up to smallBytes is copied into one message with its report,
	// which then fits the largest of gRPC's small pooled buffers.
	smallBytes = 32<<10 - 256

	// pieceBytes of a larger one go in each message. A page of 1 MiB and its
	// header take four.
	pieceBytes = 257 << 10
)

// The tags of Reply.size and Reply.data.
const (
	sizeTag = 1<<3 | byte(protowire.VarintType)
	dataTag = 2<<3 | byte(protowire.BytesType)
)

// A loan counts the slices of a result that gRPC has yet to write. It poses as
// their pool, since that is how gRPC says that it is done with a slice.
type loan struct {
	mem.NopBufferPool
	out    atomic.Int64 // and one more for the sender
	repaid chan struct{}
}

func (l *loan) Put(*[]byte) {
	if l.out.Add(-1) == 0 {
		close(l.repaid)
	}
}

func (l *loan) lend(data []byte) mem.Buffer {
	if !mem.IsBelowBufferPoolingThreshold(cap(data)) { // gRPC puts no others back
		l.out.Add(1)
	}
	return mem.NewBuffer(&data, l)
}

// A lentReply has only a Size and Data, which are sent from where they lie.
type lentReply struct {
	*wire.Reply
	loan *loan
}

// lending is the option that lets a server send a lentReply without a copy.
var lending = grpc.ForceServerCodecV2(lendCodec{encoding.GetCodecV2(grpcproto.Name)})

type lendCodec struct{ encoding.CodecV2 }

func (c lendCodec) Marshal(message any) (mem.BufferSlice, error) {
	reply, ok := message.(lentReply)
	if !ok {
		return c.CodecV2.Marshal(message)
	}
	out := make(mem.BufferSlice, 0, 1+2*len(reply.Data))
	if reply.Size > 0 {
		out = append(out, mem.SliceBuffer(protowire.AppendVarint([]byte{sizeTag}, reply.Size)))
	}
	for _, data := range reply.Data {
		out = append(out, mem.SliceBuffer(protowire.AppendVarint([]byte{dataTag}, uint64(len(data)))), reply.loan.lend(data))
	}
	return out, nil
}

// pieces cuts parts into runs of n bytes, the last excepted.
func pieces(parts [][]byte, n int) iter.Seq[[][]byte] {
	return func(yield func([][]byte) bool) {
		var piece [][]byte
		room := n
		for _, part := range parts {
			for len(part) > 0 {
				taken := min(len(part), room)
				piece, part, room = append(piece, part[:taken]), part[taken:], room-taken
				if room == 0 {
					if !yield(piece) {
						return
					}
					piece, room = nil, n
				}
			}
		}
		if piece != nil {
			yield(piece)
		}
	}
}

// A streamSender sends replies by gRPC.
type streamSender struct{ wire.Worker_ServeServer }

func (s streamSender) sendLast(reply *wire.Reply, status error) error {
	return cmp.Or(s.Send(reply), status)
}

func (s streamSender) sendLarge(size int64, parts [][]byte) error {
	lent := &loan{repaid: make(chan struct{})}
	lent.out.Store(1)
	for piece := range pieces(parts, pieceBytes) {
		if err := s.SendMsg(lentReply{&wire.Reply{Size: uint64(size), Data: piece}, lent}); err != nil {
			return err
		}
		size = 0 // only the first has it
	}
	lent.Put(nil)
	select {
	case <-lent.repaid:
		return nil
	case <-s.Context().Done():
		return s.Context().Err()
	}
}
