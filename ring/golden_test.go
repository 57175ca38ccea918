package ring_test

import (
	"testing"

	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestGolden(t *testing.T) {
	equal, mixed := placetest.Nodes(10), placetest.Mixed(50)
	placetest.Golden(t,
		placetest.Placed("defaults", newRing(ring.Config{}, equal...)),
		placetest.Placed("weights and zones", newRing(ring.Config{}, mixed...)),
		placetest.Placed("seed and points", newRing(ring.Config{Points: 7, Seed: 1<<63 + 5}, mixed...)),
		placetest.Placed("crc32", newRing(ring.Config{Hash: crc, Seed: 1}, equal...)),
		placetest.Placed("libmemcached", newRing(ring.Config{Ketama: ring.Libmemcached}, servers(25)...)),
		placetest.Placed("spymemcached", newRing(ring.Config{Ketama: ring.Spymemcached}, servers(25)...)),
		placetest.Placed("twemproxy", newRing(ring.Config{Ketama: ring.Twemproxy}, servers(25)...)),
		placetest.Placed("weighted ketama", newRing(ring.Config{Ketama: ring.Spymemcached}, mixed...)),
		placetest.Acquired("bounded", placetest.RingBalancer(newBounded(ring.BoundedConfig{}, mixed...))),
		placetest.Acquired("rehash", placetest.RingBalancer(newBounded(ring.BoundedConfig{Epsilon: 0.05, Rehash: true}, mixed...))),
	)
}
