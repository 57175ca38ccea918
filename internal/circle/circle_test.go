package circle_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/testkit"
)

const (
	owners = 8
	unit   = 1 << circle.OwnerBits
)

// drawHash often gives what real hashes almost never do: the two ends of the
// circle, and crowds at one position.
func drawHash(rng *rand.Rand, style int) uint64 {
	near := rng.Uint64N(3 * unit)
	return [...]uint64{rng.Uint64(), 1<<63 + near<<rng.IntN(8), near, ^near}[rng.IntN(1+style)]
}

// forAll checks a property of sorted, distinct points and of hashes to look up.
func forAll(t *testing.T, property func(rng *rand.Rand, points []circle.Point, hashes []uint64) string) {
	testkit.Check(t, 400, prop.ForAll(func(seed uint64) string {
		rng := rand.New(rand.NewPCG(seed, 0))
		style, hashes := rng.IntN(4), []uint64{0, math.MaxUint64}
		points := make([]circle.Point, 1+rng.IntN(1+rng.IntN(100)))
		for i := range points {
			points[i] = circle.At(drawHash(rng, style), rng.IntN(owners))
			hashes = append(hashes, points[i].Last(), points[i].Last()+1, drawHash(rng, 3))
		}
		slices.Sort(points)
		return property(rng, slices.Compact(points), hashes)
	}, gen.UInt64()))
}

// lap returns the points clockwise from hash.
func lap(points []circle.Point, hash uint64) []circle.Point {
	i := max(0, slices.IndexFunc(points, func(p circle.Point) bool { return p.Last() >= hash }))
	return slices.Concat(points[i:], points[:i])
}

func TestIndexMatchesALinearSearch(t *testing.T) {
	forAll(t, func(rng *rand.Rand, points []circle.Point, hashes []uint64) string {
		x := circle.New(points)
		arcs := x.Arcs()
		arc := arcs.Next()
		for _, h := range slices.Sorted(slices.Values(hashes)) {
			for arc.Last < h {
				arc = arcs.Next()
			}
			want, got := lap(points, h), slices.Collect(x.Clockwise(h))
			if owner, sure := x.Spot(h).Guess(); sure && owner != want[0].Owner() {
				return fmt.Sprintf("the line of hash %#x gives owner %d, want point %#x", h, owner, want[0])
			}
			if x.Owner(h) != want[0].Owner() || arc.Owner != want[0].Owner() {
				return fmt.Sprintf("hash %#x has owner %d and arc %v, want point %#x", h, x.Owner(h), arc, want[0])
			}
			if !slices.EqualFunc(got, want, func(owner int, p circle.Point) bool { return owner == p.Owner() }) {
				return fmt.Sprintf("hash %#x has the owners %v, want those of %#x", h, got, want)
			}
		}
		return ""
	})
}

func TestProbesMeasureTrueDistances(t *testing.T) {
	forAll(t, func(rng *rand.Rand, points []circle.Point, hashes []uint64) string {
		x := circle.NewProbed(slices.Clone(points), 1+rng.IntN(6))
		turn := x.Probes(0).At
		for _, h := range hashes {
			var want []circle.Point
			for p := x.Probes(h); len(want) < 5; p = p.Next() {
				want = append(want, lap(points, uint64(p.At-turn))[0]-(p.At-turn))
			}
			first := want[0]
			slices.Sort(want)
			a, b, c, d := x.Nearest4(h, 5)
			if x.Ahead(x.Probes(h).At) != first || x.Nearest(h, 5) != want[0] || !slices.Equal([]circle.Point{a, b, c, d}, want[:4]) {
				return fmt.Sprintf("hash %#x: want %#x first, and in order %#x", h, first, want)
			}
		}
		return ""
	})
}

// On both sides of the most points that have cells, and of the most owners that a
// cell can name.
func TestNearlyEveryHashIsSettledQuickly(t *testing.T) {
	rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
	for _, c := range []struct{ points, owners, glancePercent int }{{1 << 14, 255, 90}, {1 << 14, 257, 90}, {1<<14 + 1, 9, 0}, {100_000, unit, 0}} {
		points := make([]circle.Point, c.points)
		for i := range points {
			points[i] = circle.At(rng.Uint64(), rng.IntN(c.owners))
		}
		circle.Sort(points)
		const hashes = 50_000
		x, glanced, guessed := circle.New(points), 0, 0
		for range hashes {
			h := rng.Uint64()
			i, _ := slices.BinarySearch(points, circle.Position(h))
			if want := points[i%len(points)].Owner(); x.Owner(h) != want {
				t.Fatalf("%+v: hash %#x has owner %d, want %d", c, h, x.Owner(h), want)
			}
			if _, sure := x.Glance(h); sure {
				glanced++
			}
			if _, sure := x.Spot(h).Guess(); sure {
				guessed++
			}
		}
		if 100*glanced < c.glancePercent*hashes || 100*guessed < 97*hashes {
			t.Errorf("%+v: of %d hashes, cells settle %d and lines %d", c, hashes, glanced, guessed)
		}
	}
}

func TestHiddenPointsAreAsIfAbsent(t *testing.T) {
	forAll(t, func(rng *rand.Rand, points []circle.Point, hashes []uint64) string {
		shuffled := slices.Clone(points)
		rng.Shuffle(len(points), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
		shown := slices.Sorted(slices.Values(shuffled[:1+rng.IntN(1+rng.IntN(len(points)))]))
		x := circle.NewProbed(slices.Clone(points), 1+rng.IntN(6)).Flip(points).Flip(shown)
		without := circle.NewProbed(slices.Clone(shown), 2)
		for _, h := range hashes {
			var got, want [4]circle.Point
			got[0], got[1], got[2], got[3] = x.Nearest4(h, 5)
			want[0], want[1], want[2], want[3] = without.Nearest4(h, 5)
			var walk []circle.Point
			for p := range x.Clockwise(x.Probes(h).At) {
				walk = append(walk, p-x.Probes(0).At)
			}
			if got != want || !slices.Equal(walk, lap(shown, h)) {
				return fmt.Sprintf("hash %#x among %#x: got %#x and the walk %#x, want %#x", h, shown, got, walk, want)
			}
		}
		return ""
	})
}

func TestMerge(t *testing.T) {
	forAll(t, func(rng *rand.Rand, points []circle.Point, hashes []uint64) string {
		renumbered := make([]int32, owners)
		for o := range renumbered {
			renumbered[o] = []int32{circle.Gone, int32(2 * o)}[rng.IntN(2)]
		}
		var kept, added []circle.Point
		for _, p := range points {
			if o := renumbered[p.Owner()]; o != circle.Gone {
				kept = append(kept, circle.At(p.Last(), int(o)))
			}
		}
		for _, h := range hashes[:rng.IntN(len(hashes))] {
			added = append(added, circle.At(h, 1+2*rng.IntN(owners)))
		}
		slices.Sort(added)
		x, want := circle.New(points), slices.Concat(kept, added)
		slices.Sort(want)
		return cmp.Diff(want, x.Merge(renumbered, len(kept), added), cmpopts.EquateEmpty())
	})
}

func TestSort(t *testing.T) {
	rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
	for _, n := range []int{0, 1, 511, 512, 20_000} {
		for style := range 4 {
			points := make([]circle.Point, n)
			for i := range points {
				points[i] = circle.Point(drawHash(rng, style))
			}
			want := slices.Sorted(slices.Values(points))
			if circle.Sort(points); !slices.Equal(points, want) {
				t.Errorf("%d points of style %d are not sorted", n, style)
			}
		}
	}
}
