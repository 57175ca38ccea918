package object

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/rooted"
)

// A Dir is a [Store] of the regular files under a directory, with the keys of a
// [cluster.Dir]. A file's version is a hash of its size and its time of modification
// and, on Linux, of its inode's number and time of change.
//
// Workers should share one directory. Copies of a file are different versions, so
// each is served only by the workers that see that copy.
type Dir struct {
	*cluster.Dir
	path string
}

// NewDir returns the store in the directory at path, which must exist.
func NewDir(path string) (*Dir, error) {
	dir, err := cluster.NewDir(path)
	if err != nil {
		return nil, err
	}
	if path, err = filepath.Abs(path); err != nil {
		return nil, fmt.Errorf("object: store directory: %w", err)
	}
	return &Dir{dir, path}, nil
}

// Empty reports whether the directory has no entry at all, as a mount point has
// when nothing is mounted.
func (d *Dir) Empty() bool {
	root, err := rooted.OpenRoot(d.path)
	if err != nil {
		return false
	}
	defer root.Close()
	_, err = readNames(root, ".", 1)
	return err == io.EOF
}

func describe(key string, file fs.FileInfo) Info {
	inode, changed := identity(file)
	sum := xxh3.Hash(fmt.Append(nil, file.Size(), file.ModTime().UnixNano(), inode, changed.UnixNano()))
	// With the ending of an upload in parts, no client takes it for an MD5.
	return Info{Key: key, Size: file.Size(), ETag: fmt.Sprintf(`"%016x-1"`, sum), Modified: file.ModTime().UTC()}
}

// Stat returns the version of a file. It has no ContentType.
func (d *Dir) Stat(_ context.Context, key string) (Info, error) {
	if folder, ok := strings.CutSuffix(key, "/"); ok && fs.ValidPath(folder) {
		return Info{}, fs.ErrNotExist // S3's clients look for such markers of folders
	}
	f, file, err := rooted.OpenRegular(d.path, key)
	if err != nil {
		return Info{}, err
	}
	return describe(key, file), f.Close()
}

// tick is longer than a step of the clock that dates files. Two writes within one
// step can leave a file with one version, so it is read only once the step is over.
const tick = 20 * time.Millisecond

// ReadRange returns a part of a file, if it has that version before and after the read.
func (d *Dir) ReadRange(ctx context.Context, key, etag string, offset, length int64) ([]byte, error) {
	f, file, err := rooted.OpenRegular(d.path, key)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }() // only read
	if describe(key, file).ETag != etag {
		return nil, errGone
	}
	if offset < 0 || length < 0 || length > file.Size()-offset {
		return nil, fmt.Errorf("object: %d bytes from %d on are not within the file's %d: %w", length, offset, file.Size(), fs.ErrInvalid)
	}
	_, changed := identity(file)
	if age := time.Since(changed); 0 <= age && age < tick {
		time.Sleep(tick - age)
	}
	data, readErr := rooted.Read(ctx, f, offset, length)
	if file, err = f.Stat(); err != nil {
		return nil, err
	}
	if describe(key, file).ETag != etag {
		return nil, errGone
	}
	return data, readErr
}
