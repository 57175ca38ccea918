package adapter

import (
	"fmt"

	"github.com/hashindex/hashindex/ring"
)

// Redis places the keys of a go-redis Ring by consistent hashing, with weights
// or in a ketama dialect if need be. It is safe for concurrent use.
//
//	shards, err := adapter.NewRedis(ring.Config{})
//	...
//	client := redis.NewRing(&redis.RingOptions{
//		Addrs:             map[string]string{"a": "10.0.0.1:6379", "b": "10.0.0.2:6379"},
//		NewConsistentHash: func(live []string) redis.ConsistentHash { return shards.Hash(live) },
//	})
type Redis struct {
	cfg     ring.Config
	weights map[string]float64
}

// NewRedis returns a Redis that places keys as a ring of cfg does. The nodes are
// optional: they give weights to the shards of the same names, and every other
// shard has weight 1.
func NewRedis(cfg ring.Config, weighted ...ring.Node[struct{}]) (*Redis, error) {
	if _, err := ring.New(cfg, weighted...); err != nil {
		return nil, fmt.Errorf("adapter: %w", err)
	}
	r := &Redis{cfg: cfg, weights: make(map[string]float64, len(weighted))}
	for _, n := range weighted {
		r.weights[n.Name] = n.Weight
	}
	return r, nil
}

// Hash returns the placement over the named shards, which go-redis asks for
// whenever one goes down or comes back. Their order does not matter. An empty
// name, which go-redis takes for no shard, gets no keys.
func (r *Redis) Hash(shards []string) RedisHash {
	nodes, seen := make([]ring.Node[struct{}], 0, len(shards)), map[string]bool{"": true}
	for _, name := range shards {
		if !seen[name] {
			seen[name] = true
			nodes = append(nodes, ring.Node[struct{}]{Name: name, Weight: r.weights[name]})
		}
	}
	placement, err := ring.New(r.cfg, nodes...)
	if err != nil {
		// The shards pass ring.MaxPoints. go-redis has no way to hear of it but to
		// find no shard, and then it fails every command.
		return RedisHash{}
	}
	return RedisHash{placement}
}

// A RedisHash is a redis.ConsistentHash. The zero RedisHash has no shards.
type RedisHash struct{ ring *ring.Ring[struct{}] }

// Get returns the name of the key's shard, or "" if there are none. go-redis has
// already reduced the key to its {hash tag}. Get does not allocate.
func (h RedisHash) Get(key string) string {
	if h.ring == nil {
		return ""
	}
	n, _ := h.ring.Get(key)
	return n.Name
}
