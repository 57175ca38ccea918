package object

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/cluster/internal/rooted"
)

// List walks only the folders that can hold its answer. It leaves out what has no
// key: names that are not UTF-8, links that lead out or back to a folder above
// them, and folders that are empty or that it may not read.
func (d *Dir) List(ctx context.Context, query ListQuery) (Listing, error) {
	if err := query.resolve(); err != nil {
		return Listing{}, err
	}
	root, err := rooted.OpenRoot(d.path)
	if err != nil {
		return Listing{}, err
	}
	defer root.Close()
	top, err := root.Stat(".")
	if err != nil {
		return Listing{}, err
	}
	w := walk{ctx: ctx, root: root, ListQuery: query, last: query.After, group: query.groupOf(query.After)}
	if err := w.enter(folder{"", top}); err != nil && err != fs.SkipAll {
		return Listing{}, err
	}
	return w.listing, nil
}

// groupOf returns the entry that stands for key, or "" if it stands for itself.
func (q *ListQuery) groupOf(key string) string {
	rest, ok := strings.CutPrefix(key, q.Prefix)
	if i := strings.Index(rest, q.Delimiter); ok && q.Delimiter != "" && i >= 0 {
		return key[:len(q.Prefix)+i+len(q.Delimiter)]
	}
	return ""
}

// A walk visits files in the byte order of their keys.
type walk struct {
	ListQuery
	ctx     context.Context
	root    rooted.Root
	above   []fs.FileInfo // the folders being walked
	listing Listing
	last    string // the latest entry, or After
	group   string // whose other keys add nothing; or ""
}

type folder struct {
	path string // "", or ends with a slash
	info fs.FileInfo
}

// passed reports whether all keys that begin with path are in a group that is done with.
func (w *walk) passed(path string) bool { return w.group != "" && strings.HasPrefix(path, w.group) }

// enter walks a folder. It returns fs.SkipAll once the listing is full.
func (w *walk) enter(f folder) error {
	if w.passed(f.path) || slices.ContainsFunc(w.above, func(above fs.FileInfo) bool { return os.SameFile(above, f.info) }) {
		return nil
	}
	w.above = append(w.above, f.info)
	defer func() { w.above = w.above[:len(w.above)-1] }()
	keys, err := w.candidates(f.path)
	if f.path != "" && hasNoKey(err) {
		return nil
	} else if err != nil {
		return err
	}
	// A folder "a" comes after a file "a.txt", since its keys begin with "a/". So
	// folders wait on a stack, whose top is the first of them.
	var waiting []folder
	for len(keys) > 0 || len(waiting) > 0 {
		if top := len(waiting) - 1; top >= 0 && (len(keys) == 0 || waiting[top].path < keys[0]) {
			err, waiting = w.enter(waiting[top]), waiting[:top]
		} else {
			waiting, err = w.visit(keys[0], waiting)
			keys = keys[1:]
		}
		if err = cmp.Or(err, w.ctx.Err()); err != nil || w.passed(f.path) {
			return err
		}
	}
	return nil
}

// candidates returns, sorted, the paths in a folder that may be or lead to entries.
func (w *walk) candidates(path string) ([]string, error) {
	if rest, ok := strings.CutPrefix(w.Prefix, path); ok {
		if name, _, deeper := strings.Cut(rest, "/"); deeper {
			if name == "" || name == "." {
				return nil, nil
			}
			return []string{path + name}, nil
		}
	}
	names, err := readNames(w.root, cmp.Or(strings.TrimSuffix(path, "/"), "."), -1)
	keys := names[:0]
	for _, name := range names {
		below := path + name + "/"
		if key := below[:len(below)-1]; strings.HasPrefix(key, w.Prefix) && (below > w.After || strings.HasPrefix(w.After, below)) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys, err
}

func readNames(root rooted.Root, path string, n int) ([]string, error) {
	f, err := root.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	return f.Readdirnames(n)
}

func hasNoKey(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrInvalid) || errors.Is(err, fs.ErrPermission)
}

// visit lists a file, or adds a folder to those that wait.
func (w *walk) visit(key string, waiting []folder) ([]folder, error) {
	if w.passed(key) || len(key) > maxKeyLength {
		return waiting, nil
	}
	file, err := w.root.Stat(key)
	switch {
	case hasNoKey(err):
		return waiting, nil
	case err != nil:
		return waiting, err
	case file.IsDir():
		return append(waiting, folder{key + "/", file}), nil
	case !file.Mode().IsRegular() || key <= w.After || !strings.HasPrefix(key, w.Prefix):
		return waiting, nil
	case len(w.listing.Objects)+len(w.listing.Prefixes) == w.Limit:
		w.listing.Next = w.last
		return waiting, fs.SkipAll
	}
	if w.group = w.groupOf(key); w.group != "" {
		w.listing.Prefixes = append(w.listing.Prefixes, w.group)
	} else {
		w.listing.Objects = append(w.listing.Objects, describe(key, file))
	}
	w.last = cmp.Or(w.group, key)
	return waiting, nil
}
