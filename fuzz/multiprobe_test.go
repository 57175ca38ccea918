package fuzz

import (
	"testing"

	"github.com/hashindex/hashindex/testkit/placetest"
)

// FuzzMultiprobe changes and queries a multiprobe.Ring or a multiprobe.Bounded
// of up to ten nodes, so that many probes wrap and many find the same node.
func FuzzMultiprobe(f *testing.F) { ringFuzz(f, placetest.ProbeMachine, placetest.BoundedProbeMachine) }
