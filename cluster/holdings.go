package cluster

import (
	"math/rand/v2"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/policy"
)

// holdings is what a member has reported to be in its cache. It is kept under
// any policy, so that a query that the store fails can go to a holder: a worker
// that has all its segments.
type holdings struct {
	reader  uint64 // what the worker knows this coordinator by
	hashes  map[uint64]struct{}
	changes int // since reader was chosen
}

// copies counts the members that hold each segment, by its hash.
type copies map[uint64]int32

// refresh has the worker's next report list its whole cache.
func (h *holdings) refresh() { h.reader, h.changes = rand.Uint64()|1, 0 }

func (h *holdings) hasAll(ids []string) bool {
	for _, id := range ids {
		if _, ok := h.hashes[xxh3.HashString(id)]; !ok {
			return false
		}
	}
	return len(ids) > 0
}

// follow takes in the changes of a report.
func (h *holdings) follow(r *policy.Report, all copies) {
	if r.Whole {
		h.clear(all)
	}
	if h.hashes == nil {
		h.hashes = map[uint64]struct{}{}
	}
	for _, change := range r.Changes {
		switch _, held := h.hashes[change.Hash]; {
		case held && change.Gone:
			h.drop(change.Hash, all)
		case !held && !change.Gone:
			h.hashes[change.Hash] = struct{}{}
			all[change.Hash]++
		}
	}
	// Reports that were lost or overtaken leave errors, which must not pile up.
	if h.changes += len(r.Changes); h.changes > 32*max(len(h.hashes), 1024) {
		h.refresh()
	}
}

func (h *holdings) drop(hash uint64, all copies) {
	delete(h.hashes, hash)
	if all[hash]--; all[hash] == 0 {
		delete(all, hash)
	}
}

func (h *holdings) clear(all copies) {
	for hash := range h.hashes {
		h.drop(hash, all)
	}
}

// hasHolder reports whether a member that j may go to, other than except, holds
// its segments.
func (c *Coordinator[Q, R]) hasHolder(j *job[Q, R], except *member[Q, R]) bool {
	var n int32
	for _, id := range j.Segments {
		if n = c.copies[xxh3.HashString(id)]; n == 0 {
			return false
		}
	}
	if len(j.Segments) == 1 && len(j.failures) == 0 {
		return n > 1 || !except.hasAll(j.Segments)
	}
	for _, m := range c.members {
		if m != except && m.hasAll(j.Segments) && j.allows(m) {
			return true
		}
	}
	return false
}

// heldElsewhere returns the terms.Terms.IfHeld of a query that goes first to m.
func (c *Coordinator[Q, R]) heldElsewhere(m *member[Q, R]) func([]string) bool {
	return func(segments []string) bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.hasHolder(&job[Q, R]{Query: policy.Query{Segments: segments}}, m)
	}
}
