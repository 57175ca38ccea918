// Package load counts the leases on each node, without locks, across changes of
// membership.
package load

import (
	"iter"
	"sync/atomic"
)

// retired is the count of a node that has left.
const retired = -1

// A Counter is the load of one node from when it joins until it leaves. A node
// that joins again gets a new one, so old leases cannot touch its load.
type Counter struct{ n atomic.Int64 }

// Load returns the count, which is negative once the node has left.
func (c *Counter) Load() int64 { return c.n.Load() }

// Take adds one if the count is still seen and the node has not left.
func (c *Counter) Take(seen int64) bool {
	return seen != retired && c.n.CompareAndSwap(seen, seen+1)
}

// Drop subtracts one, unless the count is zero or the node has left.
func (c *Counter) Drop() bool {
	for {
		n := c.n.Load()
		if n <= 0 {
			return false
		}
		if c.n.CompareAndSwap(n, n-1) {
			return true
		}
	}
}

// Counters holds the Counter of each node of one snapshot, by index.
type Counters []*Counter

// Carry returns Counters for a set of n nodes, and those left behind. common
// pairs the old and new indexes of the nodes that stay, which keep their loads.
func (old Counters) Carry(n int, common iter.Seq2[int, int]) (next, left Counters) {
	next = make(Counters, n)
	missing := n
	unseen := 0 // the first of old that is neither carried nor left
	for i, j := range common {
		next[j] = old[i]
		missing--
		left = append(left, old[unseen:i]...)
		unseen = i + 1
	}
	var fresh []Counter // a few at a time, as one that stays keeps the rest alive
	for j, c := range next {
		if c != nil {
			continue
		}
		if len(fresh) == 0 {
			fresh = make([]Counter, min(missing, 8))
			missing -= len(fresh)
		}
		next[j], fresh = &fresh[0], fresh[1:]
	}
	return next, append(left, old[unseen:]...)
}

// Retire closes the counters and returns the load that they held. Call it after
// publishing the snapshot that lacks them, so that a Take that fails because of
// it finds that snapshot on its next try.
func (cs Counters) Retire() (held int64) {
	for _, c := range cs {
		held += c.n.Swap(retired)
	}
	return held
}
