package grpcbalancer

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/balancer/endpointsharding"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/experimental/balancer/weight"
	"google.golang.org/grpc/resolver/ringhash"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// A target is an endpoint as one picker sees it.
type target struct {
	*load
	child      balancer.Picker
	done       func(balancer.DoneInfo) // ends a call that has no key
	weight     float64
	ready      bool // or else connecting, when child makes a call wait
	name, addr string
}

func newTarget(child endpointsharding.ChildState, l *load) *target {
	addr := child.Endpoint.Addresses[0].Addr // pick_first fails an endpoint that has none
	return &target{
		load:   l,
		done:   func(balancer.DoneInfo) { l.add(-1) },
		child:  child.State.Picker,
		weight: float64(max(1, weight.FromEndpoint(child.Endpoint).Weight)),
		ready:  child.State.ConnectivityState == connectivity.Ready,
		name:   cmp.Or(ringhash.HashKey(child.Endpoint), addr, "-"),
		addr:   addr,
	}
}

// taken adds a call to t's load, and returns t.
func (t *target) taken() *target {
	t.add(1)
	return t
}

// orLighter returns other if that is ready and has less load for its weight, or else t.
func (t *target) orLighter(other *target) *target {
	if other.ready && float64(other.calls())*t.weight < float64(t.calls())*other.weight {
		return other
	}
	return t
}

// A roster is the endpoints of one picker. It never changes.
type roster struct {
	memory  *memory
	tracker *rangehash.Tracker[string]
	nodes   []ring.Node[*target] // those that own keys
	ready   []*target            // at least one
	upTo    []float64            // the running sum of their weights
}

func newRoster(m *memory, targets []*target) *roster {
	slices.SortFunc(targets, func(a, b *target) int {
		if a.name == b.name && a.ready != b.ready {
			if a.ready {
				return -1
			}
			return 1
		}
		return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.addr, b.addr))
	})
	r, sum := &roster{memory: m, tracker: m.tracker}, 0.0
	for _, t := range slices.CompactFunc(targets, func(a, b *target) bool { return a.name == b.name }) {
		// Only ratios matter, and an eighth of any uint32 is under ring.MaxWeight.
		r.nodes = append(r.nodes, ring.Node[*target]{Name: t.name, Weight: t.weight / 8, Value: t})
		if t.ready {
			sum += t.weight
			r.ready, r.upTo = append(r.ready, t), append(r.upTo, sum)
		}
	}
	return r
}

// weight returns that of all the ready endpoints.
func (r *roster) weight() float64 { return r.upTo[len(r.upTo)-1] }

// light draws a ready endpoint by weight, and returns the least loaded of it and
// the few that follow it.
func (r *roster) light() *target {
	const looks = 8
	i, _ := slices.BinarySearch(r.upTo, rand.Float64()*r.weight())
	best := r.ready[i]
	for left := min(looks, len(r.ready)) - 1; left > 0 && best.calls() > 0; left-- {
		if i++; i == len(r.ready) {
			i = 0
		}
		best = best.orLighter(r.ready[i])
	}
	return best
}
