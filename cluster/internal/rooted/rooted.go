// Package rooted opens and reads the files below a directory, and nothing outside it.
// A missing file is [fs.ErrNotExist], and a name that could never be read is [fs.ErrInvalid].
package rooted

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// A Root is an open directory. Unlike [os.Root], it follows every symbolic link
// that ends inside the directory, absolute ones included.
type Root struct{ root *os.Root }

// OpenRoot opens the directory at an absolute path.
func OpenRoot(path string) (Root, error) {
	root, err := os.OpenRoot(path)
	if err != nil {
		// Not wrapped: it is the store that is missing, not a file in it.
		return Root{}, errors.New(err.Error())
	}
	return Root{root}, nil
}

// Close leaves open the files that r has opened.
func (r Root) Close() { _ = r.root.Close() } // only read

// Open opens a file of any kind. The name has the form of [fs.ValidPath].
func (r Root) Open(name string) (*os.File, error) {
	return follow(r, name, func(name string) (*os.File, error) {
		// Without O_NONBLOCK, opening a named pipe would wait for a writer.
		return r.root.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	})
}

// Stat describes what Open would open.
func (r Root) Stat(name string) (fs.FileInfo, error) { return follow(r, name, r.root.Stat) }

// follow calls do with the name, and again with its links resolved if they seem to
// lead out. do goes through the os.Root both times, so no race gets past that.
func follow[T any](r Root, name string, do func(string) (T, error)) (result T, err error) {
	if name, err = filepath.Localize(name); err != nil {
		return result, fmt.Errorf("not a plain path below the store's directory: %w", fs.ErrInvalid)
	}
	if result, err = do(name); escapes(err) {
		if resolved, inside := r.resolve(name); inside {
			result, err = do(resolved)
		}
	}
	return result, classify(err)
}

// escapes recognises an error that package os does not export.
func escapes(err error) bool {
	pathErr, ok := errors.AsType[*fs.PathError](err)
	return ok && strings.Contains(pathErr.Err.Error(), "path escapes")
}

// resolve returns the name without links, as far as it exists, if that is inside r.
func (r Root) resolve(name string) (resolved string, inside bool) {
	top, err := filepath.EvalSymlinks(r.root.Name())
	if err != nil {
		return "", false
	}
	path, err := filepath.EvalSymlinks(filepath.Join(top, name))
	if missing, ok := errors.AsType[*fs.PathError](err); ok {
		path = missing.Path
	} else if err != nil {
		return "", false
	}
	resolved, err = filepath.Rel(top, path)
	return resolved, err == nil && filepath.IsLocal(resolved)
}

var errIrregular = fmt.Errorf("not a regular file: %w", fs.ErrNotExist)

// classify sorts the failures that the name itself causes from passing ones.
func classify(err error) error {
	escaped := escapes(err)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err // the caller names the file, quoted
	}
	switch {
	case errors.Is(err, syscall.ENXIO), errors.Is(err, syscall.ENODEV), errors.Is(err, syscall.EOPNOTSUPP):
		return errIrregular // a socket, or a device with no driver
	case errors.Is(err, syscall.ENOTDIR):
		return fmt.Errorf("%w: %w", err, fs.ErrNotExist)
	case escaped, errors.Is(err, syscall.ENAMETOOLONG), errors.Is(err, syscall.ELOOP):
		return fmt.Errorf("%w: %w", err, fs.ErrInvalid)
	}
	return err
}

// OpenRegular opens a regular file below the directory at path.
func OpenRegular(path, name string) (*os.File, fs.FileInfo, error) {
	root, err := OpenRoot(path)
	if err != nil {
		return nil, nil, err
	}
	defer root.Close()
	f, err := root.Open(name)
	if err != nil {
		return nil, nil, err
	}
	info, err := f.Stat()
	if err == nil && !info.Mode().IsRegular() {
		err = errIrregular
	}
	if err != nil {
		return nil, nil, errors.Join(err, f.Close())
	}
	return f, info, nil
}

// Read returns exactly length bytes of f, from offset on.
func Read(ctx context.Context, f *os.File, offset, length int64) ([]byte, error) {
	if length != int64(int(length)) {
		return nil, fmt.Errorf("%d bytes do not fit in memory: %w", length, fs.ErrInvalid)
	}
	data := make([]byte, length)
	const step = 8 << 20 // between looks at ctx
	for rest := data; len(rest) > 0; {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		n, err := f.ReadAt(rest[:min(step, len(rest))], offset)
		if err != nil {
			return nil, err
		}
		rest, offset = rest[n:], offset+int64(n)
	}
	return data, nil
}
