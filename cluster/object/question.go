package object

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/raw"
)

// A question asks a worker about its store, in JSON: for a listing, or else for the
// version of a key. Both are answered by a [Listing], with no object for a missing key.
type question struct {
	Key    string     `json:",omitempty"`
	Recall bool       `json:",omitempty"` // the version that the worker last found; the store is not asked
	List   *ListQuery `json:",omitempty"`
}

// Handler returns the handler of a worker whose store is [Pages] of store. It is
// [raw.Handler] of next, which may be nil, and also serves a [Cache]. It keeps up
// to 8 MiB of the versions that it has found.
func Handler[Q, R any](store Store, next cluster.Handler[Q, R]) cluster.Handler[raw.Query[Q], raw.Result[R]] {
	found := findings{beliefs: beliefs{limit: workerBeliefBytes}}
	return raw.Answering(next, func(ctx context.Context, data []byte) ([]byte, error) {
		var q question
		if err := json.Unmarshal(data, &q); err != nil {
			return nil, fmt.Errorf("object: the question is malformed: %w: %w", err, fs.ErrInvalid)
		}
		if q.Recall {
			return found.answer(q.Key)
		}
		answer, err := q.put(ctx, store)
		for i := range answer.Objects {
			if t := &answer.Objects[i].Modified; t.Unix() < 0 || t.UTC().Year() > 9999 { // which neither JSON nor HTTP can write
				*t = time.Unix(0, 0).UTC()
			}
		}
		if q.List == nil {
			found.note(q.Key, answer, err)
		}
		if err != nil {
			return nil, err
		}
		if dir, ok := store.(*Dir); ok && len(answer.Objects)+len(answer.Prefixes) == 0 && dir.Empty() {
			// It may be a volume that failed to mount, so let another worker answer.
			return nil, fmt.Errorf("object: the directory is empty: %w", fs.ErrNotExist)
		}
		return json.Marshal(answer)
	})
}

func (q question) put(ctx context.Context, store Store) (Listing, error) {
	if q.List != nil {
		if err := q.List.resolve(); err != nil {
			return Listing{}, err
		}
		return store.List(ctx, *q.List)
	}
	if err := checkKey(q.Key); err != nil {
		return Listing{}, err
	}
	info, err := store.Stat(ctx, q.Key)
	if errors.Is(err, fs.ErrNotExist) {
		return Listing{}, nil
	}
	info.Key = q.Key
	return Listing{Objects: []Info{info}}, err
}

// unsupportedFor is how long it is believed that no worker serves objects. Finding
// that out takes a call to each of them.
const unsupportedFor = time.Second

type refusal struct {
	err   error
	until time.Time
}

// send has a worker answer q. The route chooses the worker.
func (c *Cache) send(ctx context.Context, route string, q question) (answer Listing, err error) {
	data, err := json.Marshal(q)
	if err == nil {
		data, err = c.runner.Ask(ctx, route, data)
	}
	if err == nil {
		err = json.Unmarshal(data, &answer)
	}
	return answer, err
}

// ask is send for a question that goes to the store.
func (c *Cache) ask(ctx context.Context, route string, q question) (Listing, error) {
	if r := c.unsupported.Load(); r != nil && time.Now().Before(r.until) {
		return Listing{}, r.err
	}
	answer, err := c.send(ctx, route, q)
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		c.unsupported.Store(&refusal{err, time.Now().Add(unsupportedFor)})
	case errors.Is(err, fs.ErrNotExist): // every worker's store is empty
		return Listing{}, nil
	}
	return answer, err
}

// askTwice is ask, with a second try beside the first if that takes longer than delay.
func (c *Cache) askTwice(ctx context.Context, delay time.Duration, route string, q question) (Listing, error) {
	type outcome struct {
		answer Listing
		err    error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcomes := make(chan outcome, 2)
	try := func(route string) {
		answer, err := c.ask(ctx, route, q)
		outcomes <- outcome{answer, err}
	}
	go try(route)
	defer time.AfterFunc(delay, func() { try(route + "\x00") }).Stop()
	first := <-outcomes
	return first.answer, first.err
}
