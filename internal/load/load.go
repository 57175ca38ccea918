// Package load counts the leases on each node, without locks, across changes of
// membership.
package load

import (
	"iter"
	"math"
	"sync/atomic"
)

const (
	closed  = math.MinInt64 // the sign bit: the node takes no lease
	retired = -1            // the whole count of a node that has left
)

// A Counter is the load of one node from when it joins until it leaves. A node
// that joins again gets a new one, so old leases cannot touch its load.
type Counter struct{ n atomic.Int64 }

// Load returns the count, or a negative number if the node is closed or has left.
func (c *Counter) Load() int64 { return c.n.Load() }

// Held returns the count even if the node is closed, and 0 once it has left.
func (c *Counter) Held() int64 { return held(c.n.Load()) }

func held(n int64) int64 {
	if n == retired {
		return 0
	}
	return n &^ closed
}

// Take adds one if the count is still seen and the node is open.
func (c *Counter) Take(seen int64) bool {
	return seen >= 0 && c.n.CompareAndSwap(seen, seen+1)
}

// Drop subtracts one, unless the count is zero or the node has left. It reports
// whether it did so on an open node, whose leases are in the Total.
func (c *Counter) Drop() bool {
	for {
		n := c.n.Load()
		if n <= 0 && held(n) == 0 {
			return false
		}
		if c.n.CompareAndSwap(n, n-1) {
			return n > 0
		}
	}
}

// TakeIn is Take for a Counter that is summed in total.
func (c *Counter) TakeIn(total *Total, seen int64) bool {
	total.Add(1)
	if !c.Take(seen) {
		total.Add(-1)
		return false
	}
	return true
}

// DropIn is Drop for a Counter that is summed in total.
func (c *Counter) DropIn(total *Total) {
	if c.Drop() {
		total.Add(-1)
	}
}

// A Total is the sum of the open Counters. It rises before a Counter and falls
// after, so it is never less than their sum. Close, Open and Retire take nil for a
// sum that nobody keeps.
type Total = atomic.Int64

func add(total *Total, n int64) {
	if total != nil {
		total.Add(n)
	}
}

// Close makes an open Counter refuse leases, and takes those that it holds out
// of total. As with Retire, publish the snapshot that avoids the node first.
func (c *Counter) Close(total *Total) { add(total, -c.n.Or(closed)) }

// Open undoes Close. Call it before publishing the snapshot that offers the node.
func (c *Counter) Open(total *Total) {
	most := c.Held() // a closed count can only fall
	add(total, most)
	add(total, held(c.n.And(^closed))-most)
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

// Retire closes the counters for good, and takes their leases out of total. Call
// it after publishing the snapshot that lacks them, so that a Take that fails
// because of it finds that snapshot on its next try.
func (cs Counters) Retire(total *Total) {
	for _, c := range cs {
		add(total, -max(0, c.n.Swap(retired)))
	}
}
