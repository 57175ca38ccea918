package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/scan"
)

// A queryFunc answers a query.
type queryFunc = func(context.Context, scan.Query) (scan.Result, error)

// queryObjects returns the function behind /v1/query. It reads each file at one
// version, under an id that no other version has, so neither a worker's copy nor
// the planner's bounds outlive an overwrite.
func queryObjects(objects *object.Cache, planner *scan.Planner) queryFunc {
	return overFiles(objects, func(ctx context.Context, query scan.Query) (result scan.Result, err error) {
		if err := query.Validate(); err != nil {
			return result, err
		}
		keys, first := segmentsOf(query), len(query.Segments)
		err = objects.Pin(ctx, keys, func(ctx context.Context, ids []string) (err error) {
			result, err = planner.Run(ctx, withSegments(query, ids[:first], ids[first:]))
			return err
		})
		return result, err
	})
}

// overFiles lets the queries of run name folders and globs. Names that all look
// like files are first tried as they are, which saves asking the store about each.
func overFiles(store catalog, run queryFunc) queryFunc {
	return func(ctx context.Context, query scan.Query) (scan.Result, error) {
		var failure error
		if !slices.ContainsFunc(segmentsOf(query), unlikeAFile) {
			result, err := run(ctx, query)
			if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrInvalid) {
				return result, err
			}
			failure = err // but Spark's folders may end in .parquet too
		}
		found, err := findFiles(ctx, store, query)
		if err == nil && slices.Equal(segmentsOf(found), segmentsOf(query)) {
			err = failure
		}
		if err != nil {
			return scan.Result{}, err
		}
		return run(ctx, found)
	}
}

func unlikeAFile(name string) bool {
	return !strings.HasSuffix(name, ".parquet") || strings.ContainsAny(name, wildcards)
}

// segmentsOf returns those of a query's table, and then those of its join's.
func segmentsOf(q scan.Query) []string {
	if q.Join == nil {
		return q.Segments
	}
	return slices.Concat(q.Segments, q.Join.Segments)
}

// withSegments returns a copy of q over other segments.
func withSegments(q scan.Query, left, right []string) scan.Query {
	if q.Segments = left; q.Join != nil {
		join := *q.Join
		join.Segments, q.Join = right, &join
	}
	return q
}

// validateUnlisted checks a query that may name folders, whose files cannot yet be paired.
func validateUnlisted(q scan.Query) error {
	if q.Join != nil {
		join := *q.Join
		join.Partitioned, q.Join = false, &join
	}
	return q.Validate()
}

// A catalog is an [object.Store] or an [object.Cache].
type catalog interface {
	Stat(ctx context.Context, key string) (object.Info, error)
	List(ctx context.Context, query object.ListQuery) (object.Listing, error)
}

// findFiles replaces a query's folders and globs by their files.
func findFiles(ctx context.Context, store catalog, q scan.Query) (scan.Query, error) {
	if err := validateUnlisted(q); err != nil {
		return q, err
	}
	var right []string
	left, err := tableFiles(ctx, store, q.Segments)
	if err == nil && q.Join != nil {
		right, err = tableFiles(ctx, store, q.Join.Segments)
	}
	if err != nil {
		return q, err
	}
	return withSegments(q, left, right), nil
}

// A finder finds the files of one table.
type finder struct {
	store catalog
	found atomic.Int64 // in listings, so far
}

func tableFiles(ctx context.Context, store catalog, names []string) ([]string, error) {
	if data := slices.DeleteFunc(slices.Clone(names), isMarker); len(data) > 0 {
		names = data
	}
	f, files := finder{store: store}, make([][]string, len(names))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(64)
	for i, name := range names {
		group.Go(func() (err error) {
			files[i], err = f.files(ctx, withoutDots(name))
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.Concat(files...), nil
}

// withoutDots drops each "./" that stands for the folder that it is in.
func withoutDots(name string) string {
	parts := strings.Split(name, "/")
	last := len(parts) - 1
	folders := slices.DeleteFunc(parts[:last], func(part string) bool { return part == "." })
	return cmp.Or(strings.Join(append(folders, parts[last]), "/"), ".")
}

// files returns those that a name stands for. A file's own name comes before a glob.
func (f *finder) files(ctx context.Context, name string) ([]string, error) {
	isFolder, isGlob := strings.HasSuffix(name, "/") || path.Base(name) == ".", strings.ContainsAny(name, wildcards)
	var (
		info    object.Info
		statErr = fs.ErrNotExist
	)
	if !isFolder {
		info, statErr = f.store.Stat(ctx, name)
	}
	switch {
	case statErr == nil && info.Size > 0, errors.Is(statErr, errors.ErrUnsupported):
		return []string{name}, nil
	case statErr != nil && !isGlob && !errors.Is(statErr, fs.ErrNotExist) && !errors.Is(statErr, fs.ErrInvalid):
		return nil, statErr
	}
	keys, err := f.list(ctx, name, false)
	if err == nil && len(keys) == 0 && isGlob {
		keys, err = f.list(ctx, name, true)
	}
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		return nil, fmt.Errorf("the workers are too old to list %q; name its files, or upgrade them: %w", name, fs.ErrInvalid)
	case len(keys) > 0 || errors.Is(err, fs.ErrInvalid), err != nil && (isFolder || isGlob):
		return keys, err
	case isFolder || isGlob:
		return nil, fmt.Errorf("no data file in the store matches %q: %w", name, fs.ErrNotExist)
	case statErr != nil && err != nil:
		return nil, fmt.Errorf("%q is not a file (%w), and cannot be listed as a folder: %v", name, statErr, err)
	}
	return []string{name}, nil // reading it will say what is wrong
}

// list returns the data files in a folder, or that a glob matches, in the order of their keys.
func (f *finder) list(ctx context.Context, name string, isGlob bool) (keys []string, err error) {
	if name = strings.TrimSuffix(name, "/"); path.Base(name) == "." {
		name = strings.TrimSuffix(strings.TrimSuffix(name, "."), "/")
	}
	var (
		folder  = name + "/" // what every key begins with
		pattern glob         // for the rest
		query   object.ListQuery
	)
	if name == "" {
		folder = ""
	}
	if query.Prefix = folder; isGlob {
		query.Prefix = name[:strings.IndexAny(name, wildcards+`\`)]
		folder, _ = path.Split(query.Prefix)
		if pattern, err = parseGlob(name[len(folder):]); err != nil {
			return nil, fmt.Errorf("the glob %q is malformed: %w", name, fs.ErrInvalid)
		}
	}
	for {
		listing, err := f.store.List(ctx, query)
		if err != nil {
			return nil, err
		}
		for _, info := range listing.Objects {
			parts := strings.Split(strings.TrimPrefix(info.Key, folder), "/")
			if !isGlob && slices.ContainsFunc(parts, isTableLog) {
				return nil, fmt.Errorf("%q holds a Delta or Hudi table, whose files may include deleted rows; to read them all the same, give a glob: %w", name, fs.ErrInvalid)
			}
			if info.Size == 0 || !pattern.matches(parts) {
				continue
			}
			if keys = append(keys, info.Key); f.found.Add(1) > cluster.MaxSegments {
				return nil, fmt.Errorf("with %q, a table has more than the limit of %d files: %w", name, cluster.MaxSegments, fs.ErrInvalid)
			}
		}
		if query.After = listing.Next; query.After == "" {
			return keys, nil
		}
		if barren := pattern.barren(strings.TrimPrefix(query.After, folder)); barren != "" {
			query.After = max(query.After, folder+barren+string(utf8.MaxRune))
		}
	}
}
