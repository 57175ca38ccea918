package policy

import (
	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// A balancer is a placement that counts loads through leases of type L.
type balancer[L any] interface {
	Set(nodes ...ring.Node[int]) error
	Acquire(key string) (L, bool)
	AcquireFunc(key string, ok func(ring.Node[int]) bool) (L, bool)
}

// leased holds a balancer's lease for each query in flight.
type leased[L any] struct {
	named
	balancer balancer[L]
	worker   func(*L) int
	release  func(*L)
	leases   slab.Slab[L]
}

func newBounded(name named, cfg Config) (Policy, error)  { return newCapped(name, cfg, false) }
func newBalanced(name named, cfg Config) (Policy, error) { return newCapped(name, cfg, true) }

func newCapped(name named, cfg Config, rehash bool) (Policy, error) {
	type lease = ring.Lease[int]
	b, err := ring.NewBounded[int](ring.BoundedConfig{Ring: ring.Config{Seed: cfg.Seed}, Epsilon: cfg.Epsilon, Rehash: rehash})
	return &leased[lease]{named: name, balancer: b, worker: func(l *lease) int { return l.Node.Value }, release: (*lease).Release}, err
}

func newLBMP(name named, cfg Config) (Policy, error) {
	type lease = multiprobe.Lease[int]
	b, err := multiprobe.NewBounded[int](multiprobe.BoundedConfig{Seed: cfg.Seed})
	return &leased[lease]{named: name, balancer: b, worker: func(l *lease) int { return l.Node.Value }, release: (*lease).Release}, err
}

func (p *leased[L]) SetWorkers(workers ...ring.Node[int]) error {
	if _, err := numbers(workers); err != nil {
		return err
	}
	return p.balancer.Set(workers...)
}

func (p *leased[L]) Pick(q Query) (Ticket, bool) {
	ref, lease := p.leases.New()
	var ok bool
	if len(q.Avoid) == 0 {
		*lease, ok = p.balancer.Acquire(q.Key)
	} else {
		retry := q // so that only a retry's query moves to the heap
		*lease, ok = p.balancer.AcquireFunc(q.Key, func(n ring.Node[int]) bool { return retry.allows(n.Value) })
	}
	if !ok {
		p.leases.Free(ref)
		return Ticket{}, false
	}
	return Ticket{Worker: p.worker(lease), Token: uint32(ref)}, true
}

func (p *leased[L]) Done(t Ticket, _ Reply) {
	p.release(p.leases.At(slab.Ref(t.Token)))
	p.leases.Free(slab.Ref(t.Token))
}
