package cluster

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
)

// Limits on a query. Past them it is refused with [fs.ErrInvalid].
const (
	MaxIDLength = 8192    // bytes in a segment's id
	MaxSegments = 1 << 16 // segments that one query brings together on a worker
)

// A Segment is the unit of caching. It is immutable: Data is shared with the
// cache and with other queries, so nobody may write to it.
type Segment struct {
	ID   string
	Data []byte
}

// A Handler answers a query on a worker, given its segments in the order they
// were named. It runs concurrently with itself, must return soon after ctx ends,
// and must be safe to repeat: a query whose worker fails is run again elsewhere.
type Handler[Q, R any] func(ctx context.Context, query Q, segments []Segment) (R, error)

// checkSegments refuses a list of ids that no worker would serve.
func checkSegments(ids []string) error {
	if len(ids) == 0 {
		return fmt.Errorf("cluster: a query needs at least one segment: %w", fs.ErrInvalid)
	}
	if len(ids) > MaxSegments {
		return fmt.Errorf("cluster: a query names %d segments, and the limit is %d: %w", len(ids), MaxSegments, fs.ErrInvalid)
	}
	for _, id := range ids {
		if id == "" {
			return fmt.Errorf("cluster: a segment id is empty: %w", fs.ErrInvalid)
		}
		if len(id) > MaxIDLength {
			return fmt.Errorf("cluster: segment id %.32q... has %d bytes, and the limit is %d: %w", id, len(id), MaxIDLength, fs.ErrInvalid)
		}
	}
	return nil
}

// segmentless reports whether a query is one for [Coordinator.Ask].
func segmentless[Q any](query Q) bool {
	q, ok := any(query).(interface{ Segmentless() bool })
	return ok && q.Segmentless()
}

// distinct returns ids without repeats. If there were any, as in a self-join, it
// also returns where each of ids is in that list; otherwise places is nil.
func distinct(ids []string) (unique []string, places []int) {
	if len(ids) == 1 {
		return ids, nil
	}
	unique = slices.Compact(slices.Sorted(slices.Values(ids)))
	if len(unique) == len(ids) {
		return ids, nil
	}
	places = make([]int, len(ids))
	for i, id := range ids {
		places[i], _ = slices.BinarySearch(unique, id)
	}
	return unique, places
}
