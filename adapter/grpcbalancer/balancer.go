package grpcbalancer

import (
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/balancer/base"
	"google.golang.org/grpc/balancer/endpointsharding"
	"google.golang.org/grpc/balancer/pickfirst"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/resolver"

	"github.com/hashindex/hashindex/rangehash"
)

// Name is the balancer's name in a service config.
const Name = "hashindex"

// patience is how long an endpoint keeps its keys while it connects. Without any,
// the first endpoint to connect would get every key. Without a limit, calls would
// wait 20 s for gRPC to give up on a machine that has vanished.
const patience = time.Second

func init() { balancer.Register(builder{}) }

type builder struct{}

func (builder) Name() string { return Name }

func (builder) Build(cc balancer.ClientConn, opts balancer.BuildOptions) balancer.Balancer {
	b := &keyBalancer{ClientConn: cc, cfg: new(config), endpoints: resolver.NewEndpointMap[*endpoint]()}
	b.memory.tracker = new(rangehash.Tracker[string])
	b.Balancer = endpointsharding.NewBalancer(b, opts, balancer.Get(pickfirst.Name).Build, endpointsharding.Options{})
	return b
}

// A keyBalancer stands between a channel and an endpointsharding balancer, which
// runs a pick_first for each endpoint. It passes on the state that the children
// add up to, and replaces their round-robin picker with its own.
type keyBalancer struct {
	balancer.ClientConn // above
	balancer.Balancer   // below; it calls UpdateState, so is never called with mu held

	mu        sync.Mutex
	cfg       *config
	children  balancer.State // the last from below
	endpoints *resolver.EndpointMap[*endpoint]
	timer     *time.Timer // ends the patience with an endpoint; nil if none is waited for
	memory    memory
}

// memory is what outlives the pickers, beside each endpoint's load.
type memory struct {
	tracker *rangehash.Tracker[string] // replaced under keyBalancer.mu
	total   atomic.Int64               // of the loads of the ready endpoints
	// open counts the open calls of each key, by its hash. Keys that share a counter
	// may pass for hot. That takes thousands of open calls, when slack hardly matters.
	open [4096]atomic.Int32
}

// An endpoint lasts for as long as the resolver lists its addresses.
type endpoint struct {
	load
	// waitUntil is when the endpoint loses its keys. It is zero while it is ready.
	waitUntil time.Time
}

func (b *keyBalancer) UpdateClientConnState(state balancer.ClientConnState) error {
	cfg, ok := state.BalancerConfig.(*config)
	if !ok {
		cfg = new(config) // loadBalancingPolicy names a balancer, and gives no config
	}
	b.mu.Lock()
	if cfg.Window != b.cfg.Window {
		b.memory.tracker, _ = rangehash.NewTracker[string](rangehash.TrackerConfig{Window: cfg.Window}) // it has been checked
	}
	b.cfg = cfg
	b.mu.Unlock()
	return b.Balancer.UpdateClientConnState(balancer.ClientConnState{ResolverState: pickfirst.EnableHealthListener(state.ResolverState)})
}

// UpdateState hears of each change to the endpoints or their states.
func (b *keyBalancer) UpdateState(children balancer.State) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.children = children
	b.publish()
}

func (b *keyBalancer) Close() {
	b.Balancer.Close()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.wakeAt(time.Time{})
}

// publish gives the channel a new picker. The caller holds mu.
func (b *keyBalancer) publish() {
	state, targets := b.children, b.survey()
	if state.ConnectivityState == connectivity.Ready {
		var err error
		if state.Picker, err = newPicker(b.cfg, newRoster(&b.memory, targets)); err != nil {
			state = balancer.State{ConnectivityState: connectivity.TransientFailure, Picker: base.NewErrPicker(fmt.Errorf("grpcbalancer: %w", err))}
		}
	}
	b.ClientConn.UpdateState(state)
}

// survey brings the endpoints up to date, and returns those that may own keys.
func (b *keyBalancer) survey() (targets []*target) {
	now, listed := time.Now(), resolver.NewEndpointMap[*endpoint]()
	var wake time.Time
	for _, child := range endpointsharding.ChildStatesFromPicker(b.children.Picker) {
		e, known := b.endpoints.Get(child.Endpoint)
		if !known {
			e = &endpoint{load: load{total: &b.memory.total}}
		}
		listed.Set(child.Endpoint, e)
		switch child.State.ConnectivityState {
		case connectivity.Ready:
			e.waitUntil = time.Time{}
		case connectivity.TransientFailure:
			e.waitUntil = now // and so it stays out through later attempts
		default:
			e.waitUntil = cmp.Or(e.waitUntil, now.Add(patience))
		}
		ready, awaited := e.waitUntil.IsZero(), e.waitUntil.After(now)
		e.setReady(ready)
		if ready || awaited {
			targets = append(targets, newTarget(child, &e.load))
		}
		if awaited && (wake.IsZero() || e.waitUntil.Before(wake)) {
			wake = e.waitUntil
		}
	}
	for key, e := range b.endpoints.All() {
		if _, stays := listed.Get(key); !stays {
			e.setReady(false)
		}
	}
	b.endpoints = listed
	b.wakeAt(wake)
	return targets
}

// wakeAt has publish run at the given time, or at none. The caller holds mu.
func (b *keyBalancer) wakeAt(when time.Time) {
	if b.timer != nil {
		b.timer.Stop()
		b.timer = nil
	}
	if !when.IsZero() {
		b.timer = time.AfterFunc(time.Until(when), func() {
			b.mu.Lock()
			defer b.mu.Unlock()
			if b.timer != nil { // or Close came between the firing and the lock
				b.publish()
			}
		})
	}
}
