package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/golang/groupcache/lru"
	"google.golang.org/grpc"
	grpcringhash "google.golang.org/grpc/balancer/ringhash"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"
	"google.golang.org/grpc/resolver/ringhash"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/hashindex/hashindex/adapter/grpcbalancer"
)

const (
	keyHeader   = "x-key"
	longestWait = time.Second
)

// An outcome is a server's reply.
type outcome int32

const (
	hit outcome = iota
	miss
	refused
)

// A cache knows what each call would cost.
type cache struct {
	keys      *lru.Cache
	hit, miss time.Duration
}

func newCache(s settings, size int) cache { return cache{lru.New(size), s.Hit, s.Miss} }

func (c cache) use(key string) (outcome, time.Duration) {
	if _, held := c.keys.Get(key); held {
		return hit, c.hit
	}
	c.keys.Add(key, nil)
	return miss, c.miss
}

// A server books its handlers' time ahead, so a late timer delays one reply and
// costs no capacity.
type server struct {
	mu     sync.Mutex
	cache  cache
	freeAt []time.Time // for each handler
}

// book returns a call's outcome, and when to reply.
func (s *server) book(key string, timed bool) (outcome, time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	slices.SortFunc(s.freeAt, time.Time.Compare)
	wait := max(0, s.freeAt[0].Sub(now))
	if wait > longestWait {
		return refused, now
	}
	result, cost := s.cache.use(key)
	if !timed {
		return result, now
	}
	s.freeAt[0] = now.Add(wait + cost)
	return result, s.freeAt[0]
}

func (s *server) handle(_ any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	var timed wrapperspb.BoolValue
	if err := decode(&timed); err != nil {
		return nil, err
	}
	result, when := s.book(metadata.ValueFromIncomingContext(ctx, keyHeader)[0], timed.Value)
	time.Sleep(time.Until(when))
	return wrapperspb.Int32(int32(result)), nil
}

// A fleet is the servers and the clients of one balancer.
type fleet struct {
	servers []*grpc.Server
	clients []*grpc.ClientConn
}

func serviceConfig(impl string) string {
	choice := fmt.Sprintf(`%q: {"policy": %q, "keyHeader": %q}`, grpcbalancer.Name, impl, keyHeader)
	switch impl {
	case "ring_hash":
		choice = fmt.Sprintf(`%q: {"requestHashHeader": %q}`, grpcringhash.Name, keyHeader)
	case "round_robin":
		choice = `"round_robin": {}`
	}
	return `{"loadBalancingConfig": [{` + choice + `}]}`
}

// start fills an empty fleet, which must be stopped even after an error.
func (f *fleet) start(s settings, impl string) error {
	var endpoints []resolver.Endpoint
	for i := range s.Servers {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		handler, g := &server{cache: newCache(s, s.Cache), freeAt: make([]time.Time, s.Handlers)}, grpc.NewServer()
		g.RegisterService(&grpc.ServiceDesc{ServiceName: "Cache", Methods: []grpc.MethodDesc{{MethodName: "Get", Handler: handler.handle}}}, nil)
		go func() { _ = g.Serve(listener) }() // calls fail if it does
		f.servers = append(f.servers, g)
		endpoint := resolver.Endpoint{Addresses: []resolver.Address{{Addr: listener.Addr().String()}}}
		endpoints = append(endpoints, ringhash.SetHashKey(endpoint, fmt.Sprint("server-", s.Seed, "-", i)))
	}
	for range s.Clients {
		names := manual.NewBuilderWithScheme("fleet")
		names.InitialState(resolver.State{Endpoints: endpoints})
		client, err := grpc.NewClient("fleet:///", grpc.WithResolvers(names), grpc.WithNoProxy(),
			grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithDefaultServiceConfig(serviceConfig(impl)))
		if err != nil {
			return err
		}
		f.clients = append(f.clients, client)
	}
	return nil
}

// call makes call number i.
func (f *fleet) call(ctx context.Context, i int, key string, timed bool) (outcome, error) {
	var reply wrapperspb.Int32Value
	err := f.clients[i%len(f.clients)].Invoke(metadata.AppendToOutgoingContext(ctx, keyHeader, key), "/Cache/Get", wrapperspb.Bool(timed), &reply)
	return outcome(reply.Value), err
}

func (f *fleet) stop() (err error) {
	for _, client := range f.clients {
		err = errors.Join(err, client.Close())
	}
	for _, g := range f.servers {
		g.Stop()
	}
	return err
}
