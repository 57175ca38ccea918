package member_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/internal/member"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
)

type (
	node = ring.Node[int]
	set  = member.Set[node, int]
)

func TestBadNodesAreRefused(t *testing.T) {
	for _, c := range []struct {
		nodes []node
		want  string
	}{
		{[]node{{Name: "a"}, {}}, "index 1 has an empty Name"},
		{[]node{{Name: "a"}, {Name: "b"}, {Name: "a"}}, `"a" is given twice`},
		{[]node{{Name: "a", Weight: -1}}, "Weight is -1"},
		{[]node{{Name: "a", Weight: math.NaN()}}, "Weight is NaN"},
		{[]node{{Name: "a", Weight: math.Inf(1)}}, "Weight is +Inf"},
		{[]node{{Name: "a", Weight: member.MaxWeight * 2}}, "Weight is 2e+09"},
		{[]node{{Name: "a", Weight: member.MinWeight / 2}}, "Weight is 5e-10"},
		{make([]node, member.MaxNodes+1), "limit of 1000000"},
	} {
		if _, err := member.NewSet(c.nodes); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got error %v, want one with %q", err, c.want)
		}
	}
}

func TestLimitCountsKnownNodes(t *testing.T) {
	full := set{Nodes: make([]node, member.MaxNodes)}
	for i := range full.Nodes {
		full.Nodes[i].Name = strconv.Itoa(member.MaxNodes + i)
	}
	if _, err := full.Add([]node{{Name: "new"}}); err == nil {
		t.Error("a full set took a new node")
	}
	if _, err := full.Add(full.Nodes[:1]); err != nil {
		t.Errorf("a full set refused a replacement: %v", err)
	}
}

func TestSetMatchesAMap(t *testing.T) {
	testkit.Check(t, 200, prop.ForAll(func(seed uint64) string {
		rng := rand.New(rand.NewPCG(seed, 0))
		var s set
		model := map[string]node{}
		for step := range 20 {
			before, frozen := s, slices.Clone(s.Nodes)
			var nodes []node
			var names []string
			for _, i := range rng.Perm(12)[:rng.IntN(5)] {
				nodes = append(nodes, node{Name: strconv.Itoa(i), Weight: float64(rng.IntN(3)), Value: step})
				names = append(names, strconv.Itoa(i), strconv.Itoa(i))
			}
			if rng.IntN(2) == 0 {
				s, _ = s.Add(nodes)
				for _, n := range nodes {
					model[n.Name] = n
				}
			} else {
				s = s.Remove(names)
				maps.DeleteFunc(model, func(name string, _ node) bool { return slices.Contains(names, name) })
			}
			var want []node
			var wantCommon, common [][2]int
			for i, name := range slices.Sorted(maps.Keys(model)) {
				want = append(want, model[name])
				if s.Weight(i) != max(model[name].Weight, 1) {
					return "wrong weight for " + name
				}
				if j, ok := before.Find(name); ok {
					wantCommon = append(wantCommon, [2]int{i, j})
				}
			}
			for i, j := range s.Common(&before) {
				common = append(common, [2]int{i, j})
			}
			if diff := cmp.Diff(want, s.Nodes, cmpopts.EquateEmpty()) + cmp.Diff(wantCommon, common) +
				cmp.Diff(frozen, before.Nodes, cmpopts.EquateEmpty()); diff != "" {
				return diff
			}
		}
		return ""
	}, gen.UInt64()))
}

func zoned(t *testing.T, n, zones int, rng *rand.Rand) set {
	nodes := make([]node, n)
	for i := range nodes {
		nodes[i] = node{Name: fmt.Sprint(i), Zone: fmt.Sprint(rng.IntN(1 + rng.IntN(zones)))}
	}
	s, err := member.NewSet(nodes)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestSpreadGoesInRounds(t *testing.T) {
	testkit.Check(t, 1000, prop.ForAll(func(seed uint64) string {
		rng := rand.New(rand.NewPCG(seed, 0))
		s := zoned(t, rng.IntN(40), 1+rng.IntN(6), rng)
		order, n := rng.Perm(s.Len()), rng.IntN(45)-2

		var rounds [40][]node
		seen := map[string]int{}
		for _, i := range order {
			zone := s.Nodes[i].Zone
			rounds[seen[zone]] = append(rounds[seen[zone]], s.Nodes[i])
			seen[zone]++
		}
		want := slices.Concat(rounds[:]...)[:max(0, min(n, s.Len()))]

		var sp member.Spread
		s.Start(&sp, n)
		for k, i := range order {
			if wanted := sp.Wants(i); wanted != slices.Contains(want, s.Nodes[i]) {
				return fmt.Sprintf("Wants(%d) = %v", i, wanted)
			}
			sp.Offer(i)
			sp.Offer(order[rng.IntN(k+1)])
		}
		if !sp.Done() {
			return "not done after every node"
		}
		return cmp.Diff(want, s.Finish(&sp, nil), cmpopts.EquateEmpty())
	}, gen.UInt64()))
}

func TestSpreadDoesNotAllocate(t *testing.T) {
	s := zoned(t, 30, 3, rand.New(rand.NewPCG(1, 2)))
	dst := make([]node, 0, 8)
	if allocs := testing.AllocsPerRun(100, func() {
		var sp member.Spread
		s.Start(&sp, cap(dst))
		for i := 0; !sp.Done(); i++ {
			sp.Offer(i)
		}
		s.Finish(&sp, dst)
	}); allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}
