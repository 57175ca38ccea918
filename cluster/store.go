package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashindex/hashindex/cluster/internal/rooted"
)

// A Store is where segments live. Its methods are called concurrently, and must
// return soon after ctx ends. A missing id is [io/fs.ErrNotExist], and an id that
// the store could never hold is [io/fs.ErrInvalid].
//
// Workers never look at a cached segment's source again. To change a segment,
// store it under a new id, such as "orders/2024-01.v2". Package cluster/object
// does that for objects that change under one name.
type Store interface {
	// Size returns a segment's length without reading it, or SizeUnknown.
	Size(ctx context.Context, id string) (int64, error)
	// Read returns a whole segment. The caller keeps the slice.
	Read(ctx context.Context, id string) ([]byte, error)
}

// SizeUnknown is the Size of a segment that must be read to be measured. A
// worker then bounds its bytes in flight by the sizes of its recent reads.
const SizeUnknown = -1

// A StoreFunc is a [Store] made of a function that reads one segment.
type StoreFunc func(ctx context.Context, id string) ([]byte, error)

// Size returns [SizeUnknown].
func (f StoreFunc) Size(context.Context, string) (int64, error) { return SizeUnknown, nil }

// Read calls f.
func (f StoreFunc) Read(ctx context.Context, id string) ([]byte, error) { return f(ctx, id) }

// A Dir is a [Store] of the regular files under a directory. An id is a file's
// path below it, in the form of [io/fs.ValidPath]: "a//b", "../x" and "/x" are
// refused. A symbolic link is followed only if it ends inside the directory.
//
// Replace a file by renaming a new one over it: a reader then gets the old bytes
// or the new. A file seen to be rewritten in place during a read fails that read.
type Dir struct{ path string }

// NewDir returns the store in the directory at path, which must exist.
func NewDir(path string) (*Dir, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, fmt.Errorf("cluster: store directory: %w", err)
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("cluster: store directory: %w", err)
	}
	if !info.IsDir() {
		return nil, fmt.Errorf("cluster: store %q is not a directory", path)
	}
	return &Dir{path}, nil
}

// Size returns the length of the file.
func (d *Dir) Size(_ context.Context, id string) (int64, error) {
	f, info, err := rooted.OpenRegular(d.path, id)
	if err != nil {
		return 0, err
	}
	return info.Size(), f.Close()
}

// Read returns the contents of the file.
func (d *Dir) Read(ctx context.Context, id string) ([]byte, error) {
	f, before, err := rooted.OpenRegular(d.path, id)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	data, err := rooted.Read(ctx, f, 0, before.Size())
	if err != nil {
		return nil, err
	}
	after, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if after.Size() != before.Size() || !after.ModTime().Equal(before.ModTime()) {
		return nil, errors.New("the file changed while it was read")
	}
	return data, nil
}
