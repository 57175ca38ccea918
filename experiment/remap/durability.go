package remap

import (
	"math"
	"slices"
)

// A copyset is a set of nodes that holds every replica of some key: if all of
// them fail together, that key is lost.

// copysets counts the distinct copysets that it is shown, all of one size.
type copysets struct {
	size    int
	seen    map[[MaxReplicas]int32]struct{}
	members []int32 // of each in turn
}

func newCopysets(size int) *copysets {
	return &copysets{size: size, seen: map[[MaxReplicas]int32]struct{}{}}
}

func (c *copysets) add(nodes []int32) {
	var set [MaxReplicas]int32
	slices.Sort(set[:copy(set[:], nodes)])
	if _, seen := c.seen[set]; !seen {
		c.seen[set] = struct{}{}
		c.members = append(c.members, nodes...)
	}
}

func (c *copysets) count() int { return len(c.seen) }

// partners returns the sum, over the nodes with indexes below n, of the number of
// others that each shares a copyset with.
func (c *copysets) partners(n int) (sum int) {
	setsOf := make([][]int32, n) // where each copyset of a node starts in members
	for i, node := range c.members {
		setsOf[node] = append(setsOf[node], int32(i-i%c.size))
	}
	countedFor := make([]int, n) // the last node, plus one, that each was a partner of
	for node, starts := range setsOf {
		countedFor[node] = node + 1
		for _, start := range starts {
			for _, other := range c.members[start:][:c.size] {
				if countedFor[other] != node+1 {
					countedFor[other] = node + 1
					sum++
				}
			}
		}
	}
	return sum
}

// lossChance returns the chance that some copyset lies wholly among the failed
// nodes, taking the copysets as independent:
//
//	1 - (1 - C(failed, replicas)/C(nodes, replicas))^copysets
func lossChance(nodes, failed, replicas, copysets int) float64 {
	if failed < replicas {
		return 0
	}
	one := 1.0
	for i := range replicas {
		one *= float64(failed-i) / float64(nodes-i)
	}
	return -math.Expm1(float64(copysets) * math.Log1p(-one))
}
