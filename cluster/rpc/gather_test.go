package rpc

import (
	"slices"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/proto"

	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

// FuzzReply compares unmarshalReply with the protocol buffer library.
func FuzzReply(f *testing.F) {
	for _, reply := range []*wire.Reply{
		{},
		{Size: 3, Data: [][]byte{{1}, {}, {2, 3}}, Report: &wire.Report{Sizes: []int64{3}, Hits: 1}},
		{Failure: &wire.Failure{Message: []byte("no"), Kinds: []wire.Kind{wire.Kind_KIND_STORE}}},
	} {
		message, err := proto.Marshal(reply)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(message, uint8(255))
		f.Add(message[:len(message)/2], uint8(0))
		f.Add(append(message, message...), uint8(2))
		f.Add(append(message, 0x1a, 1, 0xff), uint8(1))
	}
	f.Fuzz(func(t *testing.T, message []byte, frame uint8) {
		var cut mem.BufferSlice
		for part := range slices.Chunk(message, 1+int(frame)) {
			cut = append(cut, mem.SliceBuffer(part))
		}
		got, want := &wire.Reply{Size: 9, Data: [][]byte{{9}}}, &wire.Reply{}
		err, wantErr := unmarshalReply(cut, got), proto.Unmarshal(message, want)
		got.Data, want.Data = [][]byte{slices.Concat(got.Data...)}, [][]byte{slices.Concat(want.Data...)}
		if (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
			t.Fatalf("got %v, %v; want %v, %v", got, err, want, wantErr)
		}
	})
}
