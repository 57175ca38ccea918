package pseudoforest_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/pseudoforest"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/looptest"
)

// A denseModel is the table that a Dense directs. Its keys are their own edges.
type denseModel struct {
	*pseudoforest.Dense
	buckets, slots int
	held           map[int][]int // by slot
}

// distance returns the fewest slots on a path to a vacancy from the edge's
// buckets, which must have one.
func (m *denseModel) distance(edge []int) int {
	seen := map[int]bool{}
	for level, n := [][]int{edge}, 1; ; n++ {
		var next [][]int
		for _, e := range level {
			for i := range len(e) * m.slots {
				table := i / m.slots
				slot := (table*m.buckets+e[table])*m.slots + i%m.slots
				if m.held[slot] == nil {
					return n
				}
				if !seen[slot] {
					seen[slot], next = true, append(next, m.held[slot])
				}
			}
		}
		level = next
	}
}

func (m *denseModel) add(edge []int, askFirst bool) error {
	want := looptest.Unplaced(append(slices.Collect(maps.Values(m.held)), edge), m.slots) == 0
	if askFirst && m.Fits(edge) != want {
		return fmt.Errorf("Fits(%v) = %t with %v", edge, !want, m.held)
	}
	var path []int
	if slot, ok := m.AddLeaf(edge[0], edge[1]); ok {
		path = []int{slot}
	} else {
		path = m.Add(edge)
	}
	if (len(path) > 0) != want || want && len(path) != m.distance(edge) {
		return fmt.Errorf("Add(%v) = %v with %v", edge, path, m.held)
	}
	for _, slot := range path {
		if bucket := slot / m.slots; edge == nil || edge[bucket/m.buckets] != bucket%m.buckets {
			return fmt.Errorf("path %v sends %v to slot %d", path, edge, slot)
		}
		edge, m.held[slot] = m.held[slot], edge
	}
	if want && edge != nil {
		return fmt.Errorf("path %v ends at a full slot", path)
	}
	return nil
}

func TestDenseAgreesWithMatching(t *testing.T) {
	cases := 100
	if testing.Short() {
		cases = 15
	}
	for _, shape := range [][2]int{{2, 1}, {2, 2}, {3, 1}, {4, 1}, {3, 3}, {2, 8}} {
		hashes, slots := shape[0], shape[1]
		t.Run(fmt.Sprintf("%dx%d", hashes, slots), func(t *testing.T) {
			testkit.Check(t, cases, prop.ForAll(func(seed uint64) (bool, error) {
				rng := rand.New(rand.NewPCG(seed, 0))
				buckets := 1 + rng.IntN(36/(hashes*slots))
				d, err := pseudoforest.NewDense(buckets, hashes, slots)
				m := denseModel{d, buckets, slots, map[int][]int{}}
				for step := 0; step < 150 && err == nil; step++ {
					switch op := rng.IntN(200); {
					case op == 0:
						m.Clear()
						clear(m.held)
					case op < 60:
						slot := rng.IntN(buckets * hashes * slots)
						if got := m.Remove(slot); got != (m.held[slot] != nil) {
							err = fmt.Errorf("Remove(%d) = %t with %v", slot, got, m.held)
						}
						delete(m.held, slot)
					default:
						edge := make([]int, hashes)
						for i := range edge {
							edge[i] = rng.IntN(buckets)
						}
						err = m.add(edge, op%2 == 0)
					}
				}
				return true, err
			}, gen.UInt64()))
		})
	}
}

func TestDenseRefusesBadInput(t *testing.T) {
	for _, tc := range []struct {
		buckets, hashes, slots int
		cause                  string
	}{
		{0, 2, 1, "buckets"}, {-1, 2, 1, "buckets"}, {math.MaxInt, 4, 8, "buckets"}, {1<<28 + 1, 2, 1, "buckets"},
		{1, 1, 1, "hashes"}, {1, 5, 1, "hashes"}, {1, 2, 0, "slots"}, {1, 2, 9, "slots"},
	} {
		_, err := pseudoforest.NewDense(tc.buckets, tc.hashes, tc.slots)
		if err == nil || !strings.HasPrefix(err.Error(), "pseudoforest: "+tc.cause) {
			t.Errorf("%+v: got error %v", tc, err)
		}
	}
	made, err := pseudoforest.NewDense(3, 2, 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range []*pseudoforest.Dense{made, {}} {
		for _, edge := range [][]int{nil, {0}, {0, 0, 0}, {0, 3}, {-1, 0}} {
			if d.Fits(edge) || len(d.Add(edge)) > 0 {
				t.Errorf("edge %v fits", edge)
			}
		}
		for _, edge := range [][2]int{{0, 3}, {3, 0}, {-1, 0}} {
			if _, ok := d.AddLeaf(edge[0], edge[1]); ok {
				t.Errorf("edge %v is a leaf", edge)
			}
		}
		if d.Remove(-1) || d.Remove(6) || d.Cases() != (pseudoforest.CaseCounts{}) {
			t.Error("bad input had an effect")
		}
	}
}
