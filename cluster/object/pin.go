package object

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster/internal/derived"
)

const (
	pinWidth = 64 // checks of one Pin at once
	pinTries = 4
)

// Pin calls run with the segment id of each key's whole object, at one version. An
// id never changes its content, so whatever is learnt of it may be kept.
//
// The ids are good only with the context that run is given, in the Do and Scatter
// of a raw.Runner. If run fails with [fs.ErrNotExist] since a version has gone, it
// is called again with new ids, and after four calls the error is [ErrChanged]. If
// no worker serves objects, the ids are the keys themselves.
func (c *Cache) Pin(ctx context.Context, keys []string, run func(ctx context.Context, ids []string) error) error {
	var last []string
	want := believed
	for range pinTries {
		ids, err := c.wholes(ctx, keys, want)
		mark, same := c.mark(), last != nil && slices.Equal(ids, last)
		if same {
			mark = derived.Sought // no version has gone, so some worker's store differs
		}
		if err == nil {
			err = run(derived.With(ctx, mark), ids)
		}
		if errors.Is(err, errors.ErrUnsupported) {
			return run(ctx, keys)
		}
		if ids == nil || same || !errors.Is(err, fs.ErrNotExist) {
			return withKeys(err, ids, keys)
		}
		last, want = ids, current
	}
	return fmt.Errorf("%w, %d times over", ErrChanged, pinTries)
}

// wholes returns the ids of the keys' whole objects.
func (c *Cache) wholes(ctx context.Context, keys []string, want rigour) ([]string, error) {
	// A key that comes twice, as in a self-join, must get one version.
	unique := slices.Compact(slices.Sorted(slices.Values(keys)))
	for _, key := range unique {
		if err := checkKey(key); err != nil {
			return nil, err
		}
	}
	found := make([]string, len(unique))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(pinWidth)
	for i, key := range unique {
		group.Go(func() error {
			info, err := c.lookUp(ctx, key, want)
			if err == nil {
				found[i] = page{key: key, etag: info.ETag, length: info.Size}.id()
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	ids := make([]string, len(keys))
	for i, key := range keys {
		place, _ := slices.BinarySearch(unique, key)
		ids[i] = found[place]
	}
	return ids, nil
}

// withKeys has err name the caller's keys where it quotes their ids.
func withKeys(err error, ids, keys []string) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	for i, id := range ids {
		text = strings.ReplaceAll(text, strconv.Quote(id), strconv.Quote(keys[i]))
	}
	return &reworded{text, err}
}

type reworded struct {
	text string
	err  error
}

func (e *reworded) Error() string { return e.text }
func (e *reworded) Unwrap() error { return e.err }
