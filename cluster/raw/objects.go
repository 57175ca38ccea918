package raw

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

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
// [fs.ErrNotExist] is passed over. If no worker takes questions, the error is
// [errors.ErrUnsupported].
func (r Runner[Q, R]) Ask(ctx context.Context, key string, question []byte) ([]byte, error) {
	result, err := r.coordinator.Ask(ctx, Query[Q]{question: append([]byte{}, question...), mark: derived.Sought}, key)
	if err != nil {
		return nil, explain(derived.Sought, err)
	}
	if excerpt := result.Value.excerpt; excerpt != nil && len(excerpt.Parts) == 1 {
		return excerpt.Parts[0], nil
	}
	return nil, errMismatch
}

// Segmentless tells a [cluster.Worker] whether the query needs no segment.
func (q Query[Q]) Segmentless() bool { return q.question != nil }

// Elsewhere tells a [cluster.Coordinator] whether another worker may serve a query
// that one has refused with err.
func (q Query[Q]) Elsewhere(err error) bool {
	return q.mark != derived.None && unknownQuery(err) || q.mark == derived.Sought && errors.Is(err, fs.ErrNotExist)
}

// errUnknownQuery ends as the error does of a worker that cannot decode a query.
var errUnknownQuery = fmt.Errorf("%w: %w", errMalformed, fs.ErrInvalid)

func unknownQuery(err error) bool {
	return errors.Is(err, fs.ErrInvalid) && strings.HasSuffix(err.Error(), errUnknownQuery.Error())
}

var errNoObjects = fmt.Errorf("raw: no worker serves objects; upgrade the workers: %w", errors.ErrUnsupported)

// explain names the cause when every worker has refused a marked query.
func explain(mark derived.Mark, err error) error {
	if mark != derived.None && unknownQuery(err) {
		return errNoObjects
	}
	return err
}
