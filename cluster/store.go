package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// A Store is where segments live. Its methods are called concurrently, and must
// return soon after ctx ends. A missing id is [fs.ErrNotExist], and an id that
// the store could never hold is [fs.ErrInvalid].
//
// Workers never look at a cached segment's source again. To change a segment,
// store it under a new id, such as "orders/2024-01.v2".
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
// path below it, in the form of [fs.ValidPath]: "a//b", "../x" and "/x" are
// refused, and no symbolic link leads out of the directory.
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
	f, info, err := d.open(id)
	if err != nil {
		return 0, err
	}
	return info.Size(), f.Close()
}

// Read returns the contents of the file.
func (d *Dir) Read(ctx context.Context, id string) ([]byte, error) {
	f, before, err := d.open(id)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	if size := before.Size(); size != int64(int(size)) {
		return nil, fmt.Errorf("%d bytes do not fit in memory: %w", size, fs.ErrInvalid)
	}
	data := make([]byte, before.Size())
	const step = 8 << 20 // between looks at ctx
	for rest := data; len(rest) > 0; {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		n, err := io.ReadFull(f, rest[:min(step, len(rest))])
		if err != nil {
			return nil, err
		}
		rest = rest[n:]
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

func (d *Dir) open(id string) (*os.File, fs.FileInfo, error) {
	name, err := filepath.Localize(id)
	if err != nil {
		return nil, nil, fmt.Errorf("not a plain path below the store's directory: %w", fs.ErrInvalid)
	}
	root, err := os.OpenRoot(d.path)
	if err != nil {
		// Not wrapped: it is the store that is missing, not the segment.
		return nil, nil, errors.New(err.Error())
	}
	defer func() { _ = root.Close() }() // only read
	// Without O_NONBLOCK, opening a named pipe would wait for a writer.
	f, err := root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, nil, openError(err)
	}
	info, err := f.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = fmt.Errorf("not a regular file: %w", fs.ErrNotExist)
	}
	if err != nil {
		return nil, nil, errors.Join(err, f.Close())
	}
	return f, info, nil
}

// openError sorts the failures that the id itself causes from passing ones.
func openError(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the caller names the id, quoted
	}
	switch {
	case errors.Is(err, syscall.ENOTDIR):
		return fmt.Errorf("%w: %w", err, fs.ErrNotExist)
	case errors.Is(err, syscall.ENAMETOOLONG), errors.Is(err, syscall.ELOOP),
		strings.Contains(err.Error(), "path escapes"): // package os does not export this one
		return fmt.Errorf("%w: %w", err, fs.ErrInvalid)
	}
	return err
}
