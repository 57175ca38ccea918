package rangehash

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/hashindex/hashindex/testkit/placetest"
)

// checkFit fails the test unless a chi-squared test finds that the counts could
// have been drawn with odds in proportion to want. Nil means even odds.
func checkFit(t *testing.T, what string, counts []int, want []float64) {
	t.Helper()
	if want == nil {
		want = slices.Repeat([]float64{1}, len(counts))
	}
	var draws, odds, chiSquared float64
	for i := range counts {
		draws, odds = draws+float64(counts[i]), odds+want[i]
	}
	for i, count := range counts {
		expected := draws * want[i] / odds
		chiSquared += math.Pow(float64(count)-expected, 2) / expected
	}
	// The cube root is close to normal (Wilson and Hilferty).
	free := float64(len(counts) - 1)
	if z := (math.Cbrt(chiSquared/free) - 1 + 2/(9*free)) / math.Sqrt(2/(9*free)); !(z < 4.5) {
		t.Errorf("%s: chi-squared is %.0f with %.0f degrees of freedom, %.1f sigma too high", what, chiSquared, free, z)
	}
}

func samples(n int) int {
	if testing.Short() {
		return n / 10
	}
	return n
}

func numbered(format string, n int) []node {
	nodes := placetest.Nodes(n)
	for i := range nodes {
		nodes[i].Name = fmt.Sprintf(format, i)
	}
	return nodes
}

func TestOwnersAreUniform(t *testing.T) {
	for _, c := range []struct {
		names string
		n     int
	}{{"%d", 2}, {"%d", 3}, {"10.0.0.%d:11211", 20}, {"%d", 100}, {"cache-%04d.example", 1000}} {
		r, counts := newRing(t, Config{}, numbered(c.names, c.n)...), make([]int, c.n)
		for key := range samples(300_000) {
			owner, _ := r.Get(strconv.Itoa(key))
			counts[owner.Value]++
		}
		checkFit(t, fmt.Sprint(c), counts, nil)
	}
}

// Every order of the nodes must be as likely as any other, so that the keys of
// a node that fails go to all the others alike.
func TestOrdersAreUniform(t *testing.T) {
	for seed := range uint64(6) {
		r, orders := newRing(t, Config{Seed: seed}, placetest.Nodes(5)...), map[int]int{}
		var order []node
		for key := range samples(60_000) {
			order = r.AppendGroup(order[:0], strconv.Itoa(key), 1)
			code := 0
			for _, n := range order {
				code = 5*code + n.Value
			}
			orders[code]++
		}
		counts := make([]int, 0, 120)
		for _, count := range orders {
			counts = append(counts, count)
		}
		checkFit(t, "orders of 5", counts[:120], nil)
	}
}

func TestSecondNodeIsIndependentOfTheFirst(t *testing.T) {
	const n = 60
	r, counts := newRing(t, Config{}, placetest.Nodes(n)...), make([]int, n*(n-1))
	var pair []node
	for key := range samples(400_000) {
		pair = r.AppendReplicas(pair[:0], strconv.Itoa(key), 2)
		counts[pair[0].Value*(n-1)+(pair[1].Value-pair[0].Value+n-1)%n]++
	}
	checkFit(t, "pairs", counts, nil)
}

func TestPlacesAreIndependent(t *testing.T) {
	r := newRing(t, Config{}, numbered("%d", 18)...)
	c := r.roster.Load().Index
	place := func(i, key int) int { return int(c.distance(i, r.cfg.view(r.hash(strconv.Itoa(key)))) >> 29) }
	for i := 0; i < c.n; i += 3 {
		ofNodes, ofKeys := make([]int, 512), make([]int, 512)
		for key := 0; key < samples(150_000); key += 3 {
			ofNodes[place(i, key)<<6|place(i+1, key)<<3|place(i+2, key)]++
			ofKeys[place(i, key)<<6|place(i, key+1)<<3|place(i, key+2)]++
		}
		checkFit(t, "three nodes on one ring", ofNodes, nil)
		checkFit(t, "one node on three rings", ofKeys, nil)
	}
}

func TestArcSizesAreBinomial(t *testing.T) {
	const n, hotness = 200, 0.01
	r, counts, want := newRing(t, Config{}, placetest.Nodes(n)...), make([]int, 8), make([]float64, 8)
	p := math.Pow(1-hotness, n)
	for inArc := range n {
		want[min(inArc, 7)] += p
		p *= float64(n-inArc) / float64(inArc+1) * hotness / (1 - hotness)
	}
	var group []node
	for key := range samples(100_000) {
		group = r.AppendGroup(group[:0], strconv.Itoa(key), hotness)
		counts[min(len(group)-1, 7)]++
	}
	checkFit(t, "sizes", counts, want)
}

func TestMembersShareQueriesByWeight(t *testing.T) {
	for _, nodes := range [][]node{
		placetest.Nodes(2), placetest.Nodes(3), placetest.Nodes(7), placetest.Nodes(65), placetest.Nodes(1000),
		placetest.Mixed(3), placetest.Mixed(150),
	} {
		var weights []float64
		for _, n := range nodes {
			weights = append(weights, weightOf(n))
		}
		for _, stride := range []uint64{1, 1 << 32} {
			router, counts := NewRouter(newRing(t, Config{}, nodes...), newTracker(t, TrackerConfig{Window: 1})), make([]int, len(nodes))
			router.Route("hot", 0)
			for query := range uint64(samples(150_000)) {
				n, _ := router.Pick("hot", query*stride)
				counts[n.Value]++
			}
			checkFit(t, fmt.Sprintf("%d members, ids %d apart", len(nodes), stride), counts, weights)
		}
	}
}

// Weight must count once: not at all, or twice, would be off by over half.
func TestLoadFollowsWeightsAtEveryHotness(t *testing.T) {
	nodes := placetest.Nodes(40)
	for i := range nodes {
		nodes[i].Weight = float64(1 + 2*(i%2))
	}
	for _, sizing := range []Sizing{Arc, Count} {
		r := newRing(t, Config{Sizing: sizing}, nodes...)
		for _, hotness := range []float64{0, 0.01, 0.05, 0.2, 1} {
			const queries = 10_000
			light := 0.0
			for i, key := range placetest.Keys(queries) {
				if n, _ := r.Pick(key, hotness, uint64(i)); n.Weight == 1 {
					light += 1.0 / queries
				}
			}
			if math.Abs(light/0.25-1) > 0.35 {
				t.Errorf("%v at hotness %v: a quarter of the weight takes %.3f of the load", sizing, hotness, light)
			}
		}
	}
}
