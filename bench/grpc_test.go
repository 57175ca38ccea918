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

const grpcCalls = 1 << 12

var grpcBalancers = []struct{ impl, name, config string }{
	{"ring_hash", ringhash.Name, `{"requestHashHeader": "x-key"}`},
	{"round_robin", roundrobin.Name, `{}`},
	{"hashindex-consistent", grpcbalancer.Name, `{"keyHeader": "x-key", "policy": "consistent"}`},
	{"hashindex", grpcbalancer.Name, `{"keyHeader": "x-key"}`},
	{"hashindex-lbmp", grpcbalancer.Name, `{"keyHeader": "x-key", "policy": "lbmp"}`},
	{"hashindex-hothash", grpcbalancer.Name, `{"keyHeader": "x-key", "policy": "hothash"}`},
}

// BenchmarkGRPCPick times a pick and the end of its call, with 32 calls open and the
// key in a header. The keys are even, or all one, which makes nearly every call
// overflow, or absent; or they are even, and the endpoints have weights from 1 to 4.
func BenchmarkGRPCPick(b *testing.B) {
	even := make([]context.Context, grpcCalls)
	for i := range even {
		even[i] = metadata.AppendToOutgoingContext(b.Context(), "x-key", fmt.Sprint("user:", i*7919))
	}
	calls := map[string][]context.Context{
		"even": even, "weighted": even, "one": slices.Repeat(even[:1], grpcCalls), "none": slices.Repeat([]context.Context{b.Context()}, grpcCalls),
	}
	for _, keys := range []string{"even", "weighted", "one", "none"} {
		for _, n := range []int{10, 100, 1000} {
			pickers := map[string]balancer.Picker{}
			for _, contender := range slices.Repeat(grpcBalancers, *rounds) {
				b.Run(fmt.Sprintf("keys=%s/endpoints=%d/impl=%s", keys, n, contender.impl), func(sub *testing.B) {
					if pickers[contender.impl] == nil {
						pickers[contender.impl] = grpcPicker(b, contender.name, contender.config, n, keys == "weighted", even)
					}
					grpcTimePicks(sub, pickers[contender.impl], calls[keys])
				})
			}
		}
	}
}

func grpcTimePicks(b *testing.B, picker balancer.Picker, calls []context.Context) {
	var open [32]func(balancer.DoneInfo)
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		if done := open[i%len(open)]; done != nil {
			done(balancer.DoneInfo{})
		}
		result, err := picker.Pick(balancer.PickInfo{Ctx: calls[i%grpcCalls]})
		if err != nil {
			b.Fatal(err)
		}
		open[i%len(open)] = result.Done
	}
	for _, done := range open { // the next round has the same picker
		if done != nil {
			done(balancer.DoneInfo{})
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
