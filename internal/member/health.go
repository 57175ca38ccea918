package member

import (
	"iter"
	"math/bits"
	"slices"
)

const wordNodes = 64

// Bits holds one bit for each node of a set, by index.
type Bits []uint64

// Has reports whether the bit of node i is set.
func (b Bits) Has(i int) bool { return b[uint(i)/wordNodes]>>(uint(i)%wordNodes)&1 != 0 }

func (b Bits) flip(i int) { b[i/wordNodes] ^= 1 << (i % wordNodes) }

// ones returns the nodes whose bits are set.
func (b Bits) ones() (nodes []int) {
	for w, word := range b {
		for ; word != 0; word &= word - 1 {
			nodes = append(nodes, w*wordNodes+bits.TrailingZeros64(word))
		}
	}
	return nodes
}

// Health says which nodes of a set are down. It is immutable.
type Health struct {
	Down     Bits
	Up       int     // the number of nodes that are not down
	UpWeight float64 // and the sum of their weights
	// parts holds UpWeight for each word of Down, so that a change adds up one
	// word's nodes and the parts. To subtract a weight instead would lose the
	// light nodes beside a heavy one.
	parts []float64
}

// carry returns the Health of a set of n nodes. stay pairs the old and new indexes
// of the nodes that stay, which keep their state. The rest are up.
func (old Health) carry(n int, stay iter.Seq2[int, int], weight func(int) float64) Health {
	words := (n + wordNodes - 1) / wordNodes
	h := Health{Down: make(Bits, words), parts: make([]float64, words)}
	for i, j := range stay {
		if old.Down.Has(i) {
			h.Down.flip(j)
		}
	}
	h.sum(0, words, n, weight)
	return h
}

// flip returns the Health of the same n nodes, with node i in the other state.
func (old Health) flip(i, n int, weight func(int) float64) Health {
	h := Health{Down: slices.Clone(old.Down), parts: slices.Clone(old.parts)}
	h.Down.flip(i)
	h.sum(i/wordNodes, i/wordNodes+1, n, weight)
	return h
}

// sum works out parts[from:to], and then the totals.
func (h *Health) sum(from, to, n int, weight func(int) float64) {
	clear(h.parts[from:to])
	for i := from * wordNodes; i < min(to*wordNodes, n); i++ {
		if !h.Down.Has(i) {
			h.parts[i/wordNodes] += weight(i)
		}
	}
	h.Up = n
	for w, part := range h.parts {
		h.Up -= bits.OnesCount64(h.Down[w])
		h.UpWeight += part
	}
}
