package policy

import (
	"fmt"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// maxNumber bounds a worker's number, which policies index slices by.
const maxNumber = 4 * ring.MaxNodes

// numbers checks the workers' numbers, and returns one more than the highest.
func numbers(workers []ring.Node[int]) (int, error) {
	seen := make(map[int]bool, len(workers))
	end := 0
	for _, w := range workers {
		if w.Value < 0 || w.Value > maxNumber || seen[w.Value] {
			return 0, fmt.Errorf("policy: worker %q has the number %d; each needs its own, from 0 to %d", w.Name, w.Value, maxNumber)
		}
		seen[w.Value] = true
		end = max(end, w.Value+1)
	}
	return end, nil
}

// extend returns s with a length of at least n.
func extend[T any](s []T, n int) []T { return append(s, make([]T, max(n-len(s), 0))...) }

// A placement orders the workers for each key.
type placement interface {
	Set(nodes ...ring.Node[int]) error
	Get(key string) (ring.Node[int], bool)
	AppendReplicas(dst []ring.Node[int], key string, n int) []ring.Node[int]
}

// plain sends a query to its key's first node, and a retry to the next.
type plain struct {
	named
	placement placement
	buf       []ring.Node[int]
}

func newConsistent(name named, cfg Config) (Policy, error) {
	r, err := ring.New[int](ring.Config{Seed: cfg.Seed})
	return &plain{named: name, placement: r}, err
}

func newMultiprobe(name named, cfg Config) (Policy, error) {
	r, err := multiprobe.New[int](multiprobe.Config{Seed: cfg.Seed})
	return &plain{named: name, placement: r}, err
}

func (p *plain) SetWorkers(workers ...ring.Node[int]) error {
	if _, err := numbers(workers); err != nil {
		return err
	}
	return p.placement.Set(workers...)
}

func (p *plain) Pick(q Query) (Ticket, bool) {
	if len(q.Avoid) == 0 {
		node, ok := p.placement.Get(q.Key)
		return Ticket{Worker: node.Value}, ok
	}
	for _, node := range p.first(q.Key, len(q.Avoid)+1) {
		if q.allows(node.Value) {
			return Ticket{Worker: node.Value}, true
		}
	}
	return Ticket{}, false
}

// first returns the key's first n nodes, valid until the next call.
func (p *plain) first(key string, n int) []ring.Node[int] {
	p.buf = p.placement.AppendReplicas(p.buf[:0], key, n)
	return p.buf
}

func (p *plain) Done(Ticket, Reply) {}
