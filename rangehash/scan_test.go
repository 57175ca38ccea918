package rangehash

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// anyCircle returns n nodes whose hashes are all distinct, or mostly the same.
func anyCircle(rng *rand.Rand, n int, weights ...float64) circle {
	pool := make([]uint64, oneOf(rng, 1, 3, n, 50*n))
	for i := range pool {
		pool[i] = rng.Uint64() & oneOf[uint64](rng, math.MaxUint64, math.MaxUint64, 0xffff_ffff_0000)
	}
	return newCircle(n, func(int) (uint64, float64) { return oneOf(rng, pool...), oneOf(rng, weights...) })
}

// The kernels in use, vector or not, must agree with the portable ones and with
// a plain loop, at every size around their boundaries and on ties.
func TestKernelsAgree(t *testing.T) {
	rng := source(t)
	for n := 1; n <= 300; n++ {
		c := anyCircle(rng, n, 1)
		for range 12 {
			v := viewOf(rng.Uint64())
			// Put some node at the very start or end of the ring, or at its middle.
			v = v.from(c.distance(rng.IntN(n), v) - oneOf(rng, 0, math.MaxUint32, 1<<31, rng.Uint32()))
			limit := oneOf(rng, 0, math.MaxUint32, 1<<31-1, 1<<31, rng.Uint32(), c.distance(rng.IntN(n), v))
			want, wantMasks := 0, make([]uint32, len(c.blocks))
			for i := range n {
				if c.distance(i, v) < c.distance(want, v) {
					want = i
				}
				if c.distance(i, v) <= limit {
					wantMasks[i/32] |= 1 << (i % 32)
				}
			}
			if a, b := nearest(c.blocks, n, v), nearestPortable(c.blocks, n, v); a != want || b != want {
				t.Fatalf("%d nodes: the nearest is %d, or %d portably; want %d", n, a, b, want)
			}
			for _, kernel := range []func([]block, int, view, uint32, []uint32){within, withinPortable} {
				masks := slices.Repeat([]uint32{0xdead}, len(c.blocks)+1)
				if kernel(c.blocks, n, v, limit, masks); !slices.Equal(masks, append(wantMasks, 0xdead)) {
					t.Fatalf("%d nodes within %#x: %x, want %x", n, limit, masks, wantMasks)
				}
			}
		}
	}
}

func TestTablePicksAsTheLoopDoes(t *testing.T) {
	rng := source(t)
	var table table
	for _, n := range slices.Concat(rng.Perm(200), []int{1023, 1024, 5000}) {
		c := anyCircle(rng, n+5, oneOf(rng, []float64{1}, []float64{1, 2, 5}, []float64{1e-9, 1, 1e9})...)
		var members []rank
		for _, i := range rng.Perm(c.n)[:n+1] {
			members = append(members, byDistance(rng.Uint32(), i))
		}
		table.reset(&c, members)
		for range 40 {
			q := newQuery(rng.Uint64(), 0)
			if got, want := table.pick(&c, q), c.pick(members, q); got != want {
				t.Fatalf("%d members: picked %d, want %d", n+1, got, want)
			}
			if len(table.rows) > 0 {
				var a, b [rowNodes]uint16
				got, want := fmt.Sprint(leastByColumn(table.rows, q, &a)), fmt.Sprint(leastByColumnPortable(table.rows, q, &b))
				if got != want || a != b {
					t.Fatalf("%d members: got %s and %v, want %s and %v", n+1, got, a, want, b)
				}
			}
		}
	}
}

func TestLogAndPowAreAccurate(t *testing.T) {
	rng := source(t)
	for range 20_000 {
		x := oneOf(rng, rng.Float64(), 1-rng.Float64()*1e-9, math.Ldexp(rng.Float64(), -rng.IntN(40)))
		if got, want := log(x), math.Log(x); math.Abs(got-want) > -2e-15*want {
			t.Fatalf("log(%v) = %v, want %v", x, got, want)
		}
		y := 4 * rng.Float64()
		if got, want := pow(x, y), math.Pow(x, y); math.Abs(got-want) > 1e-13*want {
			t.Fatalf("pow(%v, %v) = %v, want %v", x, y, got, want)
		}
	}
}

// Nodes of one weight must rank by score as they do by distance, or the joining
// of a node of another weight would move keys between them.
func TestScoresKeepDistancesApart(t *testing.T) {
	rng := source(t)
	for range 50_000 {
		d := oneOf(rng, rng.Uint32N(math.MaxUint32), rng.Uint32N(9), math.MaxUint32-1-rng.Uint32N(9))
		w := math.Pow(10, 18*rng.Float64()-9)
		s := score(d, w)
		if byScore(s, 1) >= byScore(score(d+1, w), 0) || limitFor(s, w) < d {
			t.Fatalf("distance %d at weight %v scores %v, and the next %v", d, w, s, score(d+1, w))
		}
	}
}
