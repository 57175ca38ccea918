package main

import (
	"cmp"
	"math"
	"slices"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/experiment"
	"github.com/hashindex/hashindex/ring"
)

// A wholeRunBound is Bounded Load with the cap that HotHash's authors' code uses:
// a worker may take 1+ε times its share of all the run's tasks, finished or not.
// So a hot key stays on one worker until that has had its fill, however long its
// queue. No live coordinator could know the total: this is no fair baseline, and
// is here only to explain the paper's figures.
type wholeRunBound struct {
	ring      *ring.Ring[int]
	allowance float64     // 1+ε times the run's tasks
	taken     map[int]int // by worker
	buf       []ring.Node[int]
}

func newWholeRunBound(plan *experiment.Plan) (*wholeRunBound, error) {
	tasks := 0
	for q, err := range plan.Queries {
		switch {
		case err != nil:
			return nil, err
		case plan.Cluster.Colocate:
			tasks++
		default:
			tasks += len(q.Segments)
		}
	}
	r, err := ring.New[int](ring.Config{Seed: plan.Policy.Seed})
	return &wholeRunBound{ring: r, allowance: (1 + cmp.Or(plan.Policy.Epsilon, 0.3)) * float64(tasks), taken: map[int]int{}}, err
}

func (*wholeRunBound) Name() string { return wholeRun }

func (b *wholeRunBound) SetWorkers(workers ...ring.Node[int]) error { return b.ring.Set(workers...) }

// Pick takes the first worker clockwise that is under the cap. The simulator
// never retries, so there is no worker to avoid.
func (b *wholeRunBound) Pick(q policy.Query) (policy.Ticket, bool) {
	n := b.ring.Len()
	limit := math.Ceil(b.allowance / float64(n))
	hasRoom := func(node ring.Node[int]) bool { return float64(b.taken[node.Value]) < limit }
	for reach := 1; reach < 4*n; reach *= 4 {
		b.buf = b.ring.AppendReplicas(b.buf[:0], q.Key, reach)
		if i := slices.IndexFunc(b.buf, hasRoom); i >= 0 {
			b.taken[b.buf[i].Value]++
			return policy.Ticket{Worker: b.buf[i].Value}, true
		}
	}
	return policy.Ticket{}, false
}

func (*wholeRunBound) Done(policy.Ticket, policy.Reply) {}
