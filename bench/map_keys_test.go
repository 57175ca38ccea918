package bench

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/bench/internal/cuckoolab"
	"github.com/hashindex/hashindex/testkit"
)

var (
	mapSizes     = []int{6, 60, 1e3, 1e5, 1e6}
	mapMoreSizes = []int{6, 60, 1e3, 1e5, 1e6, 1e7}
)

// A mapKeys is a family of keys. A map of n entries holds those with the first n
// indexes, and the next n are absent from it.
type mapKeys[K comparable] struct {
	name  string
	sizes []int

	// open returns a function that gives equal keys for equal indexes below
	// limit, and distinct keys otherwise. What a key points to is a fresh copy,
	// as in a key that arrives in a request.
	open func(b *testing.B, limit int) func(i int) K

	indirect bool // whether comparing a key reads what it points to
}

func mapFamily[K comparable](name string, sizes []int, key func(i int) K) mapKeys[K] {
	return mapKeys[K]{name: name, sizes: sizes, open: func(*testing.B, int) func(int) K { return key }}
}

// mapList returns the keys from index first to first+n-1.
func mapList[K any](key func(int) K, first, n int) []K {
	keys := make([]K, n)
	for i := range keys {
		keys[i] = key(first + i)
	}
	return keys
}

// mapProbes returns keys drawn at random from the n that begin at index first.
// Their number is a power of two, too large for the branch predictor to learn or
// a cache to hold what they touch.
func mapProbes[K any](key func(int) K, first, n int) []K {
	count := 1 << 15
	for count < min(2*n, 1<<21) {
		count *= 2
	}
	rng := rand.New(rand.NewPCG(1, 2))
	return mapList(func(int) K { return key(first + rng.IntN(n)) }, 0, count)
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

// mapTexts is a family of strings: text appends that of an index.
func mapTexts(name string, sizes []int, text func(dst []byte, i int) []byte) mapKeys[string] {
	return mapKeys[string]{name, sizes, func(*testing.B, int) func(int) string {
		// Strings share blocks, which spares the collector between samples.
		var block strings.Builder
		var scratch []byte
		return func(i int) string {
			scratch = text(scratch[:0], i)
			if block.Len()+len(scratch) > block.Cap() {
				block.Reset()
				block.Grow(1 << 16)
			}
			block.Write(scratch)
			return block.String()[block.Len()-len(scratch):]
		}
	}, true}
}

// mapPaths appends from least to most bytes: part of a path, a colon, and an id
// of 5 to 7 bytes.
func mapPaths(path string, least, most int) func([]byte, int) []byte {
	path = strings.Repeat(path, most/len(path)+1)
	return func(dst []byte, i int) []byte {
		var digits [8]byte
		id := strconv.AppendUint(digits[:0], uint64(uint32(i)*0x9e3779b1)+1<<21, 36)
		length := least + int(mapScramble(i)%uint64(most-least+1))
		return append(append(append(dst, path[:max(0, length-1-len(id))]...), ':'), id...)
	}
}

func mapBytes(i int) (key [16]byte) {
	binary.LittleEndian.PutUint64(key[:], mapScramble(i))
	binary.LittleEndian.PutUint64(key[8:], mapScramble(^i))
	return key
}

type (
	mapPoint struct{ x, y int32 }

	// A mapFlow has fields of several widths, and padding.
	mapFlow struct {
		from, to uint32
		port     uint16
		protocol uint8
	}

	mapNamed struct {
		name string
		id   int
	}
)

// mapWithText is a family whose keys are made from short strings.
func mapWithText[K comparable](name string, key func(i int, text func(int) string) K) mapKeys[K] {
	return mapKeys[K]{name, mapSizes, func(b *testing.B, limit int) func(int) K {
		text := mapStrings.open(b, limit)
		return func(i int) K { return key(i, text) }
	}, true}
}

var (
	mapRandom  = mapFamily("uint64", mapMoreSizes, mapScramble)
	mapStrings = mapTexts("string", mapMoreSizes, mapPaths("object", 6, 14))
)

// BenchmarkMap times every operation on every family of keys, at every size.
// [mapBench] lists the operations. With -short it takes a sample.
func BenchmarkMap(b *testing.B) {
	mapBench(b, mapFamily("uint8", mapSizes[:2], func(i int) uint8 { return uint8(i * 167) }))
	mapBench(b, mapFamily("uint16", mapSizes[:3], func(i int) uint16 { return uint16(i * 40503) }))
	mapBench(b, mapFamily("uint32", mapSizes, func(i int) uint32 { return uint32(i) * 0x9e3779b1 }))
	mapBench(b, mapRandom, mapImpl[uint64]{"swiss", mapFillSwiss[uint64]})
	mapBench(b, mapFamily("sequential", mapSizes, func(i int) uint64 { return uint64(i) }))
	mapBench(b, mapFamily("strided", mapSizes, func(i int) uint64 { return uint64(i) << 20 }))
	mapBench(b, mapKeys[uint64]{name: "docwords", sizes: []int{353_160}, open: mapDocWords})
	mapBench(b, mapKeys[*int]{name: "pointer", sizes: mapSizes, open: func(_ *testing.B, limit int) func(int) *int {
		cells := make([]int, limit)
		return func(i int) *int { return &cells[i] }
	}})
	mapBench(b, mapFamily("float64", mapSizes, func(i int) float64 { return float64(i) / 7 }))
	mapBench(b, mapFamily("point", mapSizes, func(i int) mapPoint { return mapPoint{int32(i % 1000), int32(i / 1000)} }))
	mapBench(b, mapFamily("flow", mapSizes, func(i int) mapFlow { return mapFlow{uint32(mapScramble(i)), uint32(i / 50), uint16(i % 50), 6} }))
	mapBench(b, mapFamily("bytes16", mapSizes, mapBytes))
	mapBench(b, mapWithText("named", func(i int, text func(int) string) mapNamed { return mapNamed{text(i / 4), i % 4} }))
	mapBench(b, mapWithText("any", func(i int, text func(int) string) any {
		if i%2 == 0 {
			return text(i)
		}
		return i
	}))
	mapBench(b, mapStrings, mapImpl[string]{"swiss", mapFillSwiss[string]})
	mapBench(b, mapTexts("string18", mapSizes, mapPaths("tenant/session/", 18, 18)))
	mapBench(b, mapTexts("string16to32", mapSizes, mapPaths("tenant/session/", 16, 32)))
	mapBench(b, mapTexts("uuid", mapSizes, func(dst []byte, i int) []byte {
		id := mapBytes(i)
		return fmt.Appendf(dst, "%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
	}))
	mapBench(b, mapTexts("url", mapSizes, mapPaths("https://example.org/catalog/items/", 40, 120)))
	mapBench(b, mapTexts("mixed", mapSizes, mapPaths("logs/2024/", 6, 70)))
}

// mapDocWords gives the KOS corpus as doc<<32|word. The absent keys are those of
// a second corpus like it.
func mapDocWords(b *testing.B, _ int) func(int) uint64 {
	trace, err := cuckoolab.DocWords(testkit.Data(b, "docword.kos.txt.gz"), 20) // a table that large takes every key
	if err != nil {
		b.Fatal(err)
	}
	corpus := trace.Inserts
	return func(i int) uint64 { return corpus[i%len(corpus)].Key + uint64(i/len(corpus))<<48 }
}
