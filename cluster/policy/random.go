package policy

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
)

// random picks a worker with a chance in proportion to its weight.
type random struct {
	named
	rng     *rand.Rand
	workers []int     // their numbers, in order of name
	upTo    []float64 // the running sum of their weights
}

func newRandom(name named, cfg Config) (Policy, error) {
	return &random{named: name, rng: rand.New(rand.NewPCG(cfg.Seed, 0))}, nil
}

func (r *random) SetWorkers(workers ...ring.Node[int]) error {
	if _, err := numbers(workers); err != nil {
		return err
	}
	checked, err := multiprobe.New(multiprobe.Config{}, workers...) // the cheapest type that checks and sorts nodes
	if err != nil {
		return err
	}
	r.workers, r.upTo = r.workers[:0], r.upTo[:0]
	sum := 0.0
	for node := range checked.All() {
		sum += cmp.Or(node.Weight, 1)
		r.workers, r.upTo = append(r.workers, node.Value), append(r.upTo, sum)
	}
	return nil
}

func (r *random) Pick(q Query) (Ticket, bool) {
	n := len(r.workers)
	if n == 0 {
		return Ticket{}, false
	}
	start, _ := slices.BinarySearch(r.upTo, r.rng.Float64()*r.upTo[n-1])
	for i := range n {
		if w := r.workers[(start+i)%n]; q.allows(w) {
			return Ticket{Worker: w}, true
		}
	}
	return Ticket{}, false
}

func (r *random) Done(Ticket, Reply) {}
