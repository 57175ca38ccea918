package bench

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/bench/internal/cuckoolab"
	"github.com/hashindex/hashindex/testkit"
)

var mapSizes = []int{1e3, 1e5, 1e6, 1e7}

// A mapKeys is a family of keys. It gives the same key for the same index, and
// distinct keys for distinct indexes. A map of n entries holds the first n, and
// the next n are absent from it.
type mapKeys[K comparable] struct {
	name  string
	sizes []int
	list  func(b *testing.B, count int, index func(i int) int) []K
}

// stored returns the keys of a map of n entries.
func (k mapKeys[K]) stored(b *testing.B, n int) []K {
	return k.list(b, n, func(i int) int { return i })
}

// probes returns keys drawn at random from the n that begin at index first.
// They are copies, as keys that arrive in requests are. Their number is a power
// of two, too large for the branch predictor to learn or a cache to hold what
// they touch.
func (k mapKeys[K]) probes(b *testing.B, first, n int) []K {
	count := 1 << 15
	for count < min(2*n, 1<<21) {
		count *= 2
	}
	rng := rand.New(rand.NewPCG(1, 2))
	return k.list(b, count, func(int) int { return first + rng.IntN(n) })
}

// mapScramble is a bijection that makes counting numbers look random.
func mapScramble(i int) uint64 {
	x := uint64(i) + 1
	for range 3 {
		x *= 0xd6e8feb86659fd93
		x ^= x >> 32
	}
	return x
}

func mapIntegers(name string, sizes []int, key func(i int) uint64) mapKeys[uint64] {
	return mapKeys[uint64]{name, sizes, func(_ *testing.B, count int, index func(int) int) []uint64 {
		keys := make([]uint64, count)
		for i := range keys {
			keys[i] = key(index(i))
		}
		return keys
	}}
}

var (
	mapRandom     = mapIntegers("uint64", mapSizes, mapScramble)
	mapSequential = mapIntegers("sequential", mapSizes[:3], func(i int) uint64 { return uint64(i) })
	mapStrided    = mapIntegers("strided", mapSizes[:3], func(i int) uint64 { return uint64(i) << 20 })

	// mapStrings are 6 to 14 bytes long: up to six letters, a colon, an id.
	mapStrings = mapKeys[string]{"string", mapSizes, func(_ *testing.B, count int, index func(int) int) []string {
		keys := make([]string, count)
		var text strings.Builder
		text.Grow(14 * count)
		for i := range keys {
			id, start := index(i), text.Len()
			var digits [8]byte
			text.WriteString("object"[:mapScramble(id)%7])
			text.WriteByte(':')
			text.Write(strconv.AppendUint(digits[:0], uint64(uint32(id)*0x9e3779b1)+1<<21, 36))
			keys[i] = text.String()[start:]
		}
		return keys
	}}

	// mapDocWords are the KOS corpus as doc<<32|word. The absent keys are those
	// of a second corpus like it.
	mapDocWords = mapKeys[uint64]{"docwords", []int{353_160}, func(b *testing.B, count int, index func(int) int) []uint64 {
		corpus := mapReadDocWords(b)
		return mapIntegers("", nil, func(i int) uint64 {
			return corpus[i%len(corpus)] + uint64(i/len(corpus))<<48
		}).list(b, count, index)
	}}
)

var mapDocWordsRead []uint64

func mapReadDocWords(b *testing.B) []uint64 {
	if mapDocWordsRead != nil {
		return mapDocWordsRead
	}
	trace, err := cuckoolab.DocWords(testkit.Data(b, "docword.kos.txt.gz"), 20) // a table that large takes every key
	if err != nil {
		b.Fatal(err)
	}
	keys := make([]uint64, len(trace.Inserts))
	for i, op := range trace.Inserts {
		keys[i] = op.Key
	}
	mapDocWordsRead = keys
	return keys
}
