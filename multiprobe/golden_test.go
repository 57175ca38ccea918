package multiprobe_test

import (
	"testing"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestGolden(t *testing.T) {
	equal, mixed := placetest.Nodes(10), placetest.Mixed(50)
	candidates := func(name string, b *multiprobe.Bounded[int]) placetest.Placement {
		return placetest.Placement{Name: name, Place: func(key string) []node { return b.AppendCandidates(nil, key) }}
	}
	placetest.Golden(t,
		placetest.Placed("defaults", newRing(multiprobe.Config{}, equal...)),
		placetest.Placed("weights and zones", newRing(multiprobe.Config{}, mixed...)),
		placetest.Placed("seed and probes", newRing(multiprobe.Config{Probes: 2, Seed: 1<<63 + 5}, placetest.Nodes(1000)...)),
		candidates("candidates", newBounded(multiprobe.BoundedConfig{}, equal...)),
		candidates("weighted candidates", newBounded(multiprobe.BoundedConfig{Probes: 11, Choices: 5, Seed: 1}, mixed...)),
		placetest.Acquired("leases", placetest.ProbeBalancer(newBounded(multiprobe.BoundedConfig{}, equal...))),
		placetest.Acquired("weighted leases", placetest.ProbeBalancer(newBounded(multiprobe.BoundedConfig{}, mixed...))),
	)
}
