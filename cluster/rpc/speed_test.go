package rpc_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster/rpc"
)

// BenchmarkCall times both ends of a call, with 16 at once for each CPU.
func BenchmarkCall(b *testing.B) {
	for i, way := range []string{"grpc", "direct", "grpc", "direct"} {
		size := []int{4 << 10, 1 << 20}[i/2]
		b.Run(fmt.Sprintf("bytes=%d/%s", size, way), func(b *testing.B) {
			page, ids := make([]byte, size), []string{"a"}
			c := connect(b, backendFunc(func(context.Context, []byte, []string) (response, error) { return response{Value: page}, nil }))
			ctx, cancel := context.WithTimeout(b.Context(), time.Hour)
			defer cancel()
			b.ReportAllocs()
			b.SetParallelism(16)
			b.RunParallel(func(pb *testing.PB) {
				for buffer := make([]byte, size); pb.Next(); {
					if resp, err := c.Serve(rpc.WithBuffer(ctx, buffer), nil, ids); err != nil || len(resp.Value) != size {
						b.Errorf("got %d bytes, %v", len(resp.Value), err)
					}
				}
			})
		})
	}
}
