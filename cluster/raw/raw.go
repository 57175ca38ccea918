// Package raw adds reads of segments' bytes to the queries of any handler, so that
// one worker, with one cache, serves both.
//
// Wrap the handler with [Handler] and its codecs with [Codecs]. On the other side,
// a [Runner] offers Read beside the handler's own Do and Scatter. A read sends
// only the ranges asked for, and the worker copies none of them.
//
// Package cluster/object builds on it, to read objects that change.
package raw

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync/atomic"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/derived"
)

// MaxRanges is the most ranges in one read.
const MaxRanges = 64

// A Range is a run of a segment's bytes. The zero value is all of them.
type Range struct {
	Offset int64 // if negative, counted back from the end
	Length int64 // 0 means up to the end
}

// Within returns the part of the range that lies in a segment of that size, as
// the bounds of a slice. They are equal if there is none.
func (r Range) Within(size int64) (start, end int64) {
	start = min(r.Offset, size)
	if r.Offset < 0 {
		start = max(size+r.Offset, 0)
	}
	if r.Length == 0 {
		return start, size
	}
	return start, start + min(max(r.Length, 0), size-start)
}

func checkRanges(ranges []Range) error {
	if len(ranges) > MaxRanges {
		return fmt.Errorf("raw: a read has %d ranges, and the limit is %d: %w", len(ranges), MaxRanges, fs.ErrInvalid)
	}
	for _, r := range ranges {
		if r.Length < 0 {
			return fmt.Errorf("raw: a range's Length is %d, and must not be negative: %w", r.Length, fs.ErrInvalid)
		}
	}
	return nil
}

// An Excerpt is the answer to a read. Its parts may be shared with a cache, so
// nobody may write to them.
type Excerpt struct {
	Size  int64    // of the whole segment
	Parts [][]byte // one for each range, as far as it lies within the segment
}

// A Query is either a read or a Q. A [Runner] makes them.
type Query[Q any] struct {
	read   bool
	ranges []Range
	other  Q

	mark     derived.Mark // of its ids
	unknown  *atomic.Bool // set once a worker does not know it; nil if it is unmarked, or decoded
	question []byte       // not nil if it is neither, but from [Runner.Ask]
}

// A Result is either an [Excerpt] or an R.
type Result[R any] struct {
	excerpt *Excerpt // nil unless the query was a read
	other   R
}

// Handler returns a handler that answers reads itself, and passes other queries
// to next. If next is nil, it refuses them.
func Handler[Q, R any](next cluster.Handler[Q, R]) cluster.Handler[Query[Q], Result[R]] {
	return func(ctx context.Context, query Query[Q], segments []cluster.Segment) (result Result[R], err error) {
		switch {
		case query.Segmentless():
			err = errUnknownQuery
		case query.read:
			data := segments[0].Data
			result.excerpt = &Excerpt{Size: int64(len(data)), Parts: make([][]byte, len(query.ranges))}
			for i, r := range query.ranges {
				start, end := r.Within(int64(len(data)))
				result.excerpt.Parts[i] = data[start:end:end]
			}
		case next == nil:
			err = fmt.Errorf("raw: this worker serves only reads: %w", fs.ErrInvalid)
		default:
			result.other, err = next(ctx, query.other, segments)
		}
		return result, err
	}
}

// A Runner sends reads and other queries through a coordinator whose workers run
// a [Handler]. It is safe for concurrent use.
type Runner[Q, R any] struct {
	coordinator *cluster.Coordinator[Query[Q], Result[R]]
}

// NewRunner returns the runner of a coordinator.
func NewRunner[Q, R any](coordinator *cluster.Coordinator[Query[Q], Result[R]]) Runner[Q, R] {
	return Runner[Q, R]{coordinator}
}

var errMismatch = errors.New("raw: the worker's answer does not fit the read")

// Read returns ranges of a segment, all from one version of it. With no ranges it
// returns only the size. Either way, the worker caches the whole segment.
func (r Runner[Q, R]) Read(ctx context.Context, id string, ranges ...Range) (cluster.Result[Excerpt], error) {
	var none cluster.Result[Excerpt]
	if err := checkRanges(ranges); err != nil {
		return none, err
	}
	query := Query[Q]{read: true, ranges: ranges}.marked(derived.Of(ctx))
	result, err := r.coordinator.Do(ctx, query, id)
	if err != nil {
		return none, query.explain(err)
	}
	excerpt := result.Value.excerpt
	if excerpt == nil || len(excerpt.Parts) != len(ranges) {
		return none, errMismatch
	}
	for i, part := range excerpt.Parts {
		if start, end := ranges[i].Within(excerpt.Size); int64(len(part)) != end-start {
			return none, errMismatch
		}
	}
	return cluster.Result[Excerpt]{Value: *excerpt, Worker: result.Worker, Hit: result.Hit}, nil
}

// Do is [cluster.Coordinator.Do] for the wrapped handler.
func (r Runner[Q, R]) Do(ctx context.Context, query Q, segments ...string) (cluster.Result[R], error) {
	outer := Query[Q]{other: query}.marked(derived.Of(ctx))
	result, err := r.coordinator.Do(ctx, outer, segments...)
	return unwrap(result), outer.explain(err)
}

// Scatter is [cluster.Coordinator.Scatter] for the wrapped handler.
func (r Runner[Q, R]) Scatter(ctx context.Context, query Q, segments []string) ([]cluster.Result[R], error) {
	outer := Query[Q]{other: query}.marked(derived.Of(ctx))
	wrapped, err := r.coordinator.Scatter(ctx, outer, segments)
	if err != nil {
		return nil, outer.explain(err)
	}
	results := make([]cluster.Result[R], len(wrapped))
	for i, result := range wrapped {
		results[i] = unwrap(result)
	}
	return results, nil
}

func unwrap[R any](result cluster.Result[Result[R]]) cluster.Result[R] {
	return cluster.Result[R]{Value: result.Value.other, Worker: result.Worker, Hit: result.Hit}
}
