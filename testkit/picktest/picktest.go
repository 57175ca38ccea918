// Package picktest runs a gRPC balancer without a network, so that tests and
// benchmarks can set the state of each connection and call the picker themselves.
package picktest

import (
	"context"
	"errors"
	"sync"

	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/experimental/stats"
	"google.golang.org/grpc/resolver"
)

// A Channel stands in for a grpc.ClientConn. Its connections succeed at once, unless
// SetHealth says otherwise. Only Pick and State may be called concurrently.
type Channel struct {
	balancer.ClientConn // nil; what a balancer does not use
	builder             balancer.Builder
	balancer            balancer.Balancer

	health map[string]connectivity.State // by address; Ready if absent
	conns  map[string]*conn

	mu     sync.Mutex
	state  balancer.State
	events []func() // a balancer must not be called back from within its own call
}

// New returns a channel with the balancer of the given name.
func New(name string) *Channel {
	c := &Channel{builder: balancer.Get(name), health: map[string]connectivity.State{}, conns: map[string]*conn{}}
	c.balancer = c.builder.Build(c, balancer.BuildOptions{})
	return c
}

// Endpoints returns an endpoint for each address.
func Endpoints(addrs ...string) []resolver.Endpoint {
	endpoints := make([]resolver.Endpoint, len(addrs))
	for i, addr := range addrs {
		endpoints[i].Addresses = []resolver.Address{{Addr: addr}}
	}
	return endpoints
}

// Update plays the resolver, with the balancer's part of a service config.
func (c *Channel) Update(config string, endpoints ...resolver.Endpoint) (err error) {
	state := balancer.ClientConnState{ResolverState: resolver.State{Endpoints: endpoints}}
	if parser, ok := c.builder.(balancer.ConfigParser); ok {
		if state.BalancerConfig, err = parser.ParseConfig([]byte(config)); err != nil {
			return err
		}
	}
	defer c.Settle()
	return c.balancer.UpdateClientConnState(state)
}

// SetHealth makes an address Ready, Connecting or in TransientFailure, from now on.
func (c *Channel) SetHealth(addr string, state connectivity.State) {
	c.health[addr] = state
	if conn := c.conns[addr]; conn != nil {
		conn.reportHealth()
	}
	c.Settle()
}

// Settle tells the balancer what has come of the connections that it asked for.
func (c *Channel) Settle() {
	for {
		c.mu.Lock()
		events := c.events
		c.events = nil
		c.mu.Unlock()
		if len(events) == 0 {
			return
		}
		for _, event := range events {
			event()
		}
	}
}

func (c *Channel) later(event func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.events = append(c.events, event)
}

// State returns the balancer's latest state.
func (c *Channel) State() balancer.State {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state
}

// Pick starts a call, and returns its address and the function that ends it.
func (c *Channel) Pick(ctx context.Context) (addr string, end func(), err error) {
	result, err := c.State().Picker.Pick(balancer.PickInfo{Ctx: ctx})
	if err != nil {
		return "", nil, err
	}
	return result.SubConn.(*conn).addr, func() {
		if result.Done != nil {
			result.Done(balancer.DoneInfo{})
		}
	}, nil
}

// Close closes the balancer.
func (c *Channel) Close() { c.balancer.Close() }

// UpdateState is for the balancer to call.
func (c *Channel) UpdateState(state balancer.State) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.state = state
}

// MetricsRecorder is for the balancer to call.
func (*Channel) MetricsRecorder() stats.MetricsRecorder { return stats.UnimplementedMetricsRecorder{} }

// NewSubConn is for the balancer to call.
func (c *Channel) NewSubConn(addrs []resolver.Address, opts balancer.NewSubConnOptions) (balancer.SubConn, error) {
	return &conn{channel: c, addr: addrs[0].Addr, onState: opts.StateListener}, nil
}

type conn struct {
	balancer.SubConn  // nil
	channel           *Channel
	addr              string
	onState, onHealth func(balancer.SubConnState)
}

func (c *conn) Shutdown() {}

func (c *conn) Connect() {
	c.channel.later(func() { c.onState(balancer.SubConnState{ConnectivityState: connectivity.Ready}) })
}

func (c *conn) RegisterHealthListener(listener func(balancer.SubConnState)) {
	c.onHealth, c.channel.conns[c.addr] = listener, c
	c.channel.later(c.reportHealth)
}

func (c *conn) reportHealth() {
	state, set := c.channel.health[c.addr]
	if !set {
		state = connectivity.Ready
	}
	c.onHealth(balancer.SubConnState{ConnectivityState: state, ConnectionError: errors.New("it is unwell")})
}
