package grpcbalancer

import (
	"cmp"
	"sync/atomic"

	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// A key is hot, and has no slack, if hotCalls of its calls are open, or if no other
// key has any. One would be too few: among a thousand equal keys, two calls meet by
// chance often enough for the copies to crowd the caches.
const hotCalls = 2

// bounded is consistent hashing with bounded loads, and slack for cold keys.
type bounded struct {
	*roster
	owners *rangehash.Ring[*target]
	factor float64 // 1 + epsilon
	slack  float64
	// orders remembers the keys that overflow, by hash. They are few, and each
	// overflows again and again. Finding an order takes a look at every endpoint.
	orders [128]atomic.Pointer[order]
}

// An order is the first few endpoints of a key, from its owner on. Each key has an
// order of its own, so it stays in few caches, and two hot keys seldom share them.
type order struct {
	key   string
	nodes []ring.Node[*target]
}

// of returns the endpoints if o is the order of key, and otherwise nil.
func (o *order) of(key string) []ring.Node[*target] {
	if o == nil || o.key != key {
		return nil
	}
	return o.nodes
}

func newBounded(c *config, r *roster) (policy, error) {
	// A load is under ceil(x) exactly when it is under x. The shave keeps rounding
	// from lifting a whole x to the next cap.
	const shave = 1 - 1e-13
	owners, err := c.owners(r)
	b := &bounded{
		roster: r, owners: owners,
		factor: (1 + cmp.Or(c.Epsilon, defaultEpsilon)) * shave,
		slack:  float64(*cmp.Or(c.Slack, new(int32(defaultSlack)))),
	}
	return b.choose, err
}

func (b *bounded) choose(key string, hash uint64, open int64) *target {
	var owner *target
	slot := &b.orders[hash%uint64(len(b.orders))]
	known := slot.Load().of(key)
	if known != nil {
		owner = known[0].Value
	} else {
		node, _ := b.owners.Get(key)
		owner = node.Value
	}
	if !owner.ready {
		return owner.taken()
	}
	total := max(0, b.memory.total.Load())
	capPerWeight := b.factor * float64(total+1) / b.weight()
	limit := capPerWeight * owner.weight
	if open < min(hotCalls, total) {
		limit += b.slack
	}
	if owner.take(limit) {
		return owner
	}
	return b.overflow(key, known, slot, capPerWeight)
}

// overflow takes the first endpoint after the key's owner that is under its cap. If
// the known part of the key's order runs out, it leaves a longer one in slot.
func (b *bounded) overflow(key string, nodes []ring.Node[*target], slot *atomic.Pointer[order], capPerWeight float64) *target {
	for i := 1; i < len(b.nodes); i++ {
		if i >= len(nodes) {
			nodes = b.owners.AppendReplicas(nil, key, 4*i)
			slot.Store(&order{key, nodes})
		}
		if t := nodes[i].Value; t.ready && t.take(capPerWeight*t.weight) {
			return t
		}
	}
	return b.light().taken() // other calls have filled every cap since it was reckoned
}
