package raw

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync/atomic"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/derived"
)

// This file has what package object needs of a worker: questions that name no
// segment, and ids that no client may use.

// Answering is [Handler] for a worker that serves objects. It passes the questions
// of [Runner.Ask] to answer, and refuses ids that begin with "//" unless package
// object made them. Most programs want object.Handler, which calls it.
func Answering[Q, R any](next cluster.Handler[Q, R], answer func(ctx context.Context, question []byte) ([]byte, error)) cluster.Handler[Query[Q], Result[R]] {
	plain := Handler(next)
	return func(ctx context.Context, query Query[Q], segments []cluster.Segment) (Result[R], error) {
		if query.Segmentless() {
			data, err := answer(ctx, query.question)
			return Result[R]{excerpt: &Excerpt{Size: int64(len(data)), Parts: [][]byte{data}}}, err
		}
		for _, s := range segments {
			if query.mark == derived.None && strings.HasPrefix(s.ID, derived.Prefix) {
				return Result[R]{}, fmt.Errorf("raw: segment %q: ids that begin with %q are kept for pages: %w", s.ID, derived.Prefix, fs.ErrInvalid)
			}
		}
		return plain(ctx, query, segments)
	}
}

// Ask puts a question to a worker that runs [Answering], past its cache. The key
// chooses the worker, as in [cluster.Coordinator.Ask]. One that answers with
// [fs.ErrNotExist] is passed over. If the workers that can be reached take no
// questions, the error is [errors.ErrUnsupported].
func (r Runner[Q, R]) Ask(ctx context.Context, key string, question []byte) ([]byte, error) {
	query := Query[Q]{question: append([]byte{}, question...)}.marked(derived.Sought)
	result, err := r.coordinator.Ask(ctx, query, key)
	if err != nil {
		return nil, query.explain(err)
	}
	if excerpt := result.Value.excerpt; excerpt != nil && len(excerpt.Parts) == 1 {
		return excerpt.Parts[0], nil
	}
	return nil, errMismatch
}

func (q Query[Q]) marked(mark derived.Mark) Query[Q] {
	if q.mark = mark; mark != derived.None {
		q.unknown = new(atomic.Bool)
	}
	return q
}

// Segmentless tells a [cluster.Worker] whether the query needs no segment.
func (q Query[Q]) Segmentless() bool { return q.question != nil }

// Elsewhere tells a [cluster.Coordinator] whether another worker may serve a query
// that one has refused with err.
func (q Query[Q]) Elsewhere(err error) bool {
	if q.unknown != nil && unknownQuery(err) {
		q.unknown.Store(true)
		return true
	}
	return q.mark == derived.Sought && errors.Is(err, fs.ErrNotExist)
}

// errUnknownQuery ends as the error does of a worker that cannot decode a query.
var errUnknownQuery = fmt.Errorf("%w: %w", errMalformed, fs.ErrInvalid)

func unknownQuery(err error) bool {
	return errors.Is(err, fs.ErrInvalid) && strings.HasSuffix(err.Error(), errUnknownQuery.Error())
}

var errNoObjects = fmt.Errorf("raw: no worker that can be reached serves objects; upgrade the workers: %w", errors.ErrUnsupported)

// explain names the cause when some workers do not know q and any others are away,
// so that the caller may ask in a way that they do know.
func (q Query[Q]) explain(err error) error {
	if q.unknown != nil && q.unknown.Load() && (unknownQuery(err) || errors.Is(err, cluster.ErrUnavailable)) {
		return errNoObjects
	}
	return err
}
