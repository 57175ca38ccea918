package workload

import (
	"math"
	"math/rand/v2"
	"slices"
)

// zipf draws ranks from 0 to n-1 with weights 1/(rank+1)^theta. Unlike
// rand.Zipf, it takes a theta of 1 or less, and draws without replacement.
type zipf struct {
	tail   []float64 // tail[r] is the weight of ranks r and later; tail[n] is 0
	random *rand.Rand
	drawn  []int // the last draw, in order
	sorted []int // the same, ascending
}

func newZipf(n int, theta float64, random *rand.Rand) *zipf {
	// Summing from the light end keeps the weights of late ranks from vanishing.
	tail := make([]float64, n+1)
	for r := n - 1; r >= 0; r-- {
		tail[r] = tail[r+1] + math.Pow(float64(r+1), -theta)
	}
	return &zipf{tail: tail, random: random}
}

// draw returns k distinct ranks, valid until the next call, in O(k² + k log n).
func (z *zipf) draw(k int) []int {
	z.drawn, z.sorted = z.drawn[:0], z.sorted[:0]
	for range k {
		rank := z.next()
		at, _ := slices.BinarySearch(z.sorted, rank)
		z.sorted = slices.Insert(z.sorted, at, rank)
		z.drawn = append(z.drawn, rank)
	}
	return z.drawn
}

// next draws a rank that is not yet drawn. Those lie in runs between the drawn
// ones: it picks a run by its weight, and then a rank in the run.
func (z *zipf) next() int {
	var total float64
	for i := range len(z.sorted) + 1 {
		lo, hi := z.run(i)
		total += z.tail[lo] - z.tail[hi]
	}
	u := z.random.Float64() * total
	first := -1
	for i := range len(z.sorted) + 1 {
		lo, hi := z.run(i)
		if first < 0 && lo < hi {
			first = lo
		}
		weight := z.tail[lo] - z.tail[hi]
		if u >= weight {
			u -= weight
			continue
		}
		for target := z.tail[lo] - u; hi-lo > 1; {
			if mid := (lo + hi) / 2; z.tail[mid] >= target {
				lo = mid
			} else {
				hi = mid
			}
		}
		return lo
	}
	return first // the weights left are too small for a float64
}

// run returns the half-open range of ranks just before the i-th drawn one.
func (z *zipf) run(i int) (lo, hi int) {
	hi = len(z.tail) - 1
	if i > 0 {
		lo = z.sorted[i-1] + 1
	}
	if i < len(z.sorted) {
		hi = z.sorted[i]
	}
	return lo, hi
}

// shuffle is a random order of 0 to n-1, fixed only at the places that have been
// looked at, so that starting again costs no more than those looks did.
type shuffle struct {
	random *rand.Rand
	pool   []int32 // the values; the first len(seen) have been given out
	values []int32 // by place: its value plus 1, or 0 if it is not fixed yet
	seen   []int32 // the places that are fixed
}

func newShuffle(n int, random *rand.Rand) *shuffle {
	s := &shuffle{random: random, pool: make([]int32, n), values: make([]int32, n)}
	for i := range s.pool {
		s.pool[i] = int32(i)
	}
	return s
}

func (s *shuffle) at(place int) int32 {
	if s.values[place] == 0 {
		i := len(s.seen)
		j := i + s.random.IntN(len(s.pool)-i)
		s.pool[i], s.pool[j] = s.pool[j], s.pool[i]
		s.values[place] = s.pool[i] + 1
		s.seen = append(s.seen, int32(place))
	}
	return s.values[place] - 1
}

func (s *shuffle) restart() {
	for _, place := range s.seen {
		s.values[place] = 0
	}
	s.seen = s.seen[:0]
}
