package placetest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/testkit"
)

// Golden compares placements with testdata/golden.txt. For each, in order, the
// file has its answers for a few keys, and a digest of those for thousands, of
// every length that the hash treats differently.
//
// Placement is frozen, so there is no flag to rewrite the file.
func Golden(t *testing.T, placements ...Placement) {
	keys := append([]string{"", "a", "user:1234", "ключ", "\xff\x00"}, Keys(3000)...)
	for n := range 300 {
		keys = append(keys, strings.Repeat("x", n), strings.Repeat("long key", n))
	}
	var got strings.Builder
	for _, p := range placements {
		fmt.Fprintf(&got, "%s\n", p.Name)
		var all []byte
		for i, key := range keys {
			line := fmt.Sprintf("\t%+q %v\n", key, Names(p.Place(key)))
			if all = append(all, line...); i < 5 {
				got.WriteString(line)
			}
		}
		fmt.Fprintf(&got, "\t%d keys: %016x\n", len(keys), xxh3.Hash(all))
	}
	if diff := cmp.Diff(testkit.Golden(t, "golden.txt"), got.String()); diff != "" {
		t.Errorf("placement has changed (-golden +got):\n%s", diff)
	}
}

// A Placement is one section of a golden file.
type Placement struct {
	Name  string
	Place func(key string) []Node
}

// Placed returns the Placement of a key's owner, followed by its four replicas.
func Placed(name string, p Placer) Placement {
	return Placement{name, func(key string) []Node {
		owner, _ := p.Get(key)
		return p.AppendReplicas([]Node{owner}, key, 4)
	}}
}

// Acquired returns the Placement of leases that are never released.
func Acquired(name string, b Balancer) Placement {
	return Placement{name, func(key string) []Node {
		n, _, _ := b.Acquire(key, nil)
		return []Node{n}
	}}
}
