package remap

import (
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// An indexed node carries its place in the union of both lists.
type indexed = ring.Node[int32]

// A placer is an algorithm over one list of nodes.
type placer interface {
	// place stores a key, and returns its node.
	place(key string) int32
}

// A keeper is a placer that can leave a stored key where it is.
type keeper interface {
	keep(key, holder string) bool
}

// A replicator is a placement that does not depend on load.
type replicator interface {
	Get(key string) (indexed, bool)
	AppendReplicas(dst []indexed, key string, n int) []indexed
}

type plainPlacer struct{ replicator }

func (p plainPlacer) place(key string) int32 {
	n, _ := p.Get(key)
	return n.Value
}

// A boundedPlacer takes a lease for each key, and never releases it. It has no
// way to tell where a key went but to place all of them again, in order.
type boundedPlacer struct{ *ring.Bounded[int32] }

func (p boundedPlacer) place(key string) int32 {
	lease, _ := p.Acquire(key)
	return lease.Node.Value
}

// An lbmpPlacer leaves a key on its node for as long as that is a candidate.
type lbmpPlacer struct{ *multiprobe.Bounded[int32] }

func (p lbmpPlacer) place(key string) int32 {
	lease, _ := p.Acquire(key)
	return lease.Node.Value
}

func (p lbmpPlacer) keep(key, holder string) bool {
	_, ok := p.AcquireAt(key, holder)
	return ok
}

// An algorithm builds placers. Its plain form gives a key's replicas, and is the
// placer too unless there is a loaded form.
type algorithm struct {
	name   string
	plain  func(Config, []indexed) (replicator, error)
	loaded func(Config, []indexed) (placer, error)
	// trap, if set, returns a warning about a list of nodes, or "".
	trap func(*Change, algorithm, side) string
}

func (a algorithm) build(cfg Config, nodes []indexed) (placer, error) {
	if a.loaded != nil {
		return a.loaded(cfg, nodes)
	}
	r, err := a.plain(cfg, nodes)
	return plainPlacer{r}, err
}

func plainRing(cfg Config, nodes []indexed) (replicator, error) {
	return ring.New(ring.Config{Points: cfg.Points, Seed: cfg.Seed}, nodes...)
}

// lbmpProbes is the default of multiprobe.BoundedConfig.
const lbmpProbes = 5

var algorithms = []algorithm{
	{name: "ring", trap: (*Change).fewPoints, plain: plainRing},
	{name: "ketama", plain: func(cfg Config, nodes []indexed) (replicator, error) {
		return ring.New(ring.Config{Ketama: cfg.Dialect}, nodes...)
	}},
	{name: "bounded", trap: (*Change).fewPoints, plain: plainRing, loaded: func(cfg Config, nodes []indexed) (placer, error) {
		b, err := ring.NewBounded(ring.BoundedConfig{Ring: ring.Config{Points: cfg.Points, Seed: cfg.Seed}, Epsilon: cfg.Epsilon}, nodes...)
		return boundedPlacer{b}, err
	}},
	{name: "multiprobe", trap: (*Change).starvedNode, plain: func(cfg Config, nodes []indexed) (replicator, error) {
		return multiprobe.New(multiprobe.Config{Probes: cfg.Probes, Seed: cfg.Seed}, nodes...)
	}},
	{name: "lbmp", trap: (*Change).starvedNode, plain: func(cfg Config, nodes []indexed) (replicator, error) {
		return multiprobe.New(multiprobe.Config{Probes: lbmpProbes, Seed: cfg.Seed}, nodes...)
	}, loaded: func(cfg Config, nodes []indexed) (placer, error) {
		b, err := multiprobe.NewBounded(multiprobe.BoundedConfig{Probes: lbmpProbes, Seed: cfg.Seed}, nodes...)
		return lbmpPlacer{b}, err
	}},
	{name: "rangehash", plain: func(cfg Config, nodes []indexed) (replicator, error) {
		return rangehash.New(rangehash.Config{Seed: cfg.Seed}, nodes...)
	}},
}

// Algorithms returns the names that Measure takes.
func Algorithms() []string {
	names := make([]string, len(algorithms))
	for i, a := range algorithms {
		names[i] = a.name
	}
	return names
}
