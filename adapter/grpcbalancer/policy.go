package grpcbalancer

import (
	"math/rand/v2"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// A policy chooses the endpoint of a call, and adds the call to its load. It is told
// the key's hash, and how many other calls of the same key are open.
//
// Loads belong to the endpoints and not to a ring.Bounded's leases, so that they
// serve every policy and calls with no key, and survive a change of policy.
type policy func(key string, hash uint64, open int64) *target

// policies makes each policy, by name.
//
// Owners come from rangehash and not from a ring of points. gRPC's weights have any
// scale, to which points would have to be fitted, moving other keys whenever the fit
// changed. A rangehash.Ring needs only ratios, and is also quick to build.
var policies = map[string]func(*config, *roster) (policy, error){
	"consistent": newConsistent,
	"bounded":    newBounded,
	"lbmp":       newLBMP,
	"hothash":    newHotHash,
}

func (c *config) owners(r *roster) (*rangehash.Ring[*target], error) {
	return rangehash.New(rangehash.Config{Seed: c.Seed, Alpha: c.Alpha}, r.nodes...)
}

func newConsistent(c *config, r *roster) (policy, error) {
	owners, err := c.owners(r)
	return func(key string, _ uint64, _ int64) *target {
		owner, _ := owners.Get(key)
		return owner.Value.taken()
	}, err
}

func newLBMP(c *config, r *roster) (policy, error) {
	placement, err := multiprobe.NewBounded(multiprobe.BoundedConfig{Seed: c.Seed, Probes: c.Probes, Choices: c.Choices}, r.nodes...)
	return func(key string, _ uint64, _ int64) *target {
		var room [4]ring.Node[*target]
		candidates := placement.AppendCandidates(room[:0], key)
		best := candidates[0].Value
		for _, other := range candidates[1:] {
			best = best.orLighter(other.Value)
		}
		return best.taken()
	}, err
}

func newHotHash(c *config, r *roster) (policy, error) {
	owners, err := c.owners(r)
	router := rangehash.NewRouter(owners, r.tracker)
	return func(key string, _ uint64, open int64) *target {
		first, _ := router.Route(key, rand.Uint64())
		if open == 0 { // so a cold key, whose group is one endpoint, is looked up once
			return first.Value.taken()
		}
		second, _ := router.Pick(key, rand.Uint64())
		return first.Value.orLighter(second.Value).taken()
	}, err
}
