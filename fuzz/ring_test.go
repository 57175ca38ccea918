package fuzz

import (
	"math/rand/v2"
	"testing"

	"github.com/hashindex/hashindex/testkit/placetest"
)

// FuzzRing changes and queries a ring.Ring or a ring.Bounded of up to ten nodes.
// Its configs have few points, and hashes under which names collide.
func FuzzRing(f *testing.F) { ringFuzz(f, placetest.RingMachine, placetest.BoundedRingMachine) }

// ringFuzz steps one of the machines, each of which drives a public API beside
// a brute-force oracle, until the input runs out.
func ringFuzz(f *testing.F, machines ...func(placetest.Choose) placetest.Machine) {
	for i := range 16 {
		seed := make([]byte, 16<<(i/4))
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(seed)
		seed[0] = byte(i)
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		s := script(input[:min(len(input), 1024)])
		machine := machines[s.intn(len(machines))](s.intn)
		for step := 0; s.more(); step++ {
			if err := machine.Step(s.intn); err != nil {
				t.Fatalf("step %d, %v", step, err)
			}
		}
	})
}
