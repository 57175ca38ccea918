package member

import (
	"slices"

	"github.com/hashindex/hashindex/internal/prefetch"
)

// Batch is the most keys that AppendOwners asks about at once.
const Batch = 64

// Owners holds the index of a node for each key of a batch. It is passed by value,
// so that it stays on the stack.
type Owners [Batch]int32

// AppendOwners appends to dst the node that find gives for each key. It fetches the
// text of the keys ahead of their turn.
func (s *Set[N, T]) AppendOwners(dst []N, keys []string, find func(batch []string) Owners) []N {
	nodes, from := s.Nodes, len(dst)
	dst = slices.Grow(dst, len(keys))[:from+len(keys)]
	for batch := range slices.Chunk(keys, Batch) {
		prefetch.Strings(batch)
		// Copying the nodes in a loop of their own overlaps the waits for them.
		owners, out := find(batch), dst[from:from+len(batch)]
		for i := range out {
			out[i] = nodes[owners[i]]
		}
		from += len(batch)
	}
	return dst
}
