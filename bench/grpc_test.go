package bench

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/balancer/ringhash"
	"google.golang.org/grpc/balancer/roundrobin"
	"google.golang.org/grpc/experimental/balancer/weight"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/resolver"

	"github.com/hashindex/hashindex/adapter/grpcbalancer"
	"github.com/hashindex/hashindex/testkit/nettest"
	"github.com/hashindex/hashindex/testkit/picktest"
)

var grpcBalancers = []struct{ impl, name, config string }{
	{"ring_hash", ringhash.Name, `{"requestHashHeader": "x-key"}`},
	{"round_robin", roundrobin.Name, `{}`},
	{"consistent", grpcbalancer.Name, `{"keyHeader": "x-key", "policy": "consistent"}`},
	{"bounded", grpcbalancer.Name, `{"keyHeader": "x-key"}`},
	{"lbmp", grpcbalancer.Name, `{"keyHeader": "x-key", "policy": "lbmp"}`},
	{"hothash", grpcbalancer.Name, `{"keyHeader": "x-key", "policy": "hothash"}`},
}

// BenchmarkGRPCPick times a pick and the end of its call, with 32 calls open and the
// key in a header. The keys are even, or all one, which makes nearly every call
// overflow, or absent; or they are even, and the endpoints have weights from 1 to 4.
func BenchmarkGRPCPick(b *testing.B) {
	const count = 1 << 12
	even := make([]context.Context, count)
	for i := range even {
		even[i] = metadata.AppendToOutgoingContext(b.Context(), "x-key", fmt.Sprint("user:", i*7919))
	}
	calls := map[string][]context.Context{
		"even": even, "weighted": even, "one": slices.Repeat(even[:1], count), "none": slices.Repeat([]context.Context{b.Context()}, count),
	}
	for _, keys := range []string{"even", "weighted", "one", "none"} {
		for _, n := range []int{10, 100, 1000} {
			for _, contender := range grpcBalancers {
				b.Run(fmt.Sprintf("keys=%s/endpoints=%d/impl=%s", keys, n, contender.impl), func(b *testing.B) {
					picker, calls := grpcPicker(b, contender.name, contender.config, n, keys == "weighted", even), calls[keys]
					var open [32]func(balancer.DoneInfo)
					b.ReportAllocs()
					for i := 0; b.Loop(); i++ {
						if done := open[i%len(open)]; done != nil {
							done(balancer.DoneInfo{})
						}
						result, err := picker.Pick(balancer.PickInfo{Ctx: calls[i%count]})
						if err != nil {
							b.Fatal(err)
						}
						open[i%len(open)] = result.Done
					}
				})
			}
		}
	}
}

// grpcPicker returns a picker that is connected to the endpoints of the given calls.
func grpcPicker(b *testing.B, name, config string, n int, weighted bool, calls []context.Context) balancer.Picker {
	endpoints := make([]resolver.Endpoint, n)
	for i := range endpoints {
		endpoints[i].Addresses = []resolver.Address{{Addr: fmt.Sprintf("10.0.%d.%d:443", i/250, 1+i%250)}}
		if weighted {
			endpoints[i] = weight.Set(endpoints[i], weight.EndpointInfo{Weight: uint32(1 + i%4)})
		}
	}
	channel := picktest.New(name)
	b.Cleanup(channel.Close)
	if err := channel.Update(config, endpoints...); err != nil {
		b.Fatal(err)
	}
	for _, ctx := range calls {
		nettest.Eventually(b, "a call is placed", func() bool {
			_, end, err := channel.Pick(ctx)
			if err != nil { // ring_hash connects when it is first asked to
				channel.Settle()
				_, end, err = channel.Pick(ctx)
			}
			if err == nil {
				end()
			}
			return err == nil
		})
	}
	return channel.State().Picker
}
