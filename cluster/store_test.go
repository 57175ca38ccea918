package cluster_test

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/hashindex/hashindex/cluster"
)

func newDir(t *testing.T, ids ...string) (*cluster.Dir, string) {
	t.Helper()
	root := filepath.Join(t.TempDir(), "root")
	for _, id := range ids {
		path := filepath.Join(root, id)
		must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		must(t, os.WriteFile(path, contents(id), 0o644))
	}
	dir, err := cluster.NewDir(root)
	must(t, err)
	return dir, root
}

func TestDirReadsOnlyBelowItsRoot(t *testing.T) {
	good := []string{"a b", "a+b", "a%20b", "a\nb", "a/b", "empty:0", "large:9000000"}
	dir, root := newDir(t, append(good, "../x")...)
	must(t, os.Symlink("../x", filepath.Join(root, "out")))
	must(t, os.Symlink("loop", filepath.Join(root, "loop")))
	l := newLocal(t, oneWorker, dir, concat)
	for _, id := range good {
		ask(t, l, id)
		if size, err := dir.Size(t.Context(), id); err != nil || size != int64(len(contents(id))) {
			t.Errorf("Size(%q) = %d, %v", id, size, err)
		}
	}
	for want, ids := range map[error][]string{
		fs.ErrInvalid:  {"a//b", "../x", "a/../../x", "./a b", "a/", filepath.Join(root, "../x"), "out", "loop", "a\x00b", strings.Repeat("n", 300)},
		fs.ErrNotExist: {"absent", "a", ".", "a b/c"},
	} {
		for _, id := range ids {
			_, err := l.Do(t.Context(), "q", id)
			_, direct := dir.Read(t.Context(), id)
			if !errors.Is(err, want) || !errors.Is(direct, want) {
				t.Errorf("%q: got %v and %v, want %v", id, err, direct, want)
			}
		}
	}
}

func TestDirFailures(t *testing.T) {
	dir, root := newDir(t, "a")
	for _, path := range []string{filepath.Join(root, "a"), filepath.Join(root, "absent")} {
		if _, err := cluster.NewDir(path); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("NewDir(%q): %v", path, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := dir.Read(ctx, "a")
	wantError(t, err, context.Canceled)

	must(t, os.RemoveAll(root))
	if _, err := dir.Read(t.Context(), "a"); err == nil || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a store that has gone passes for a missing segment: %v", err)
	}
}

func TestDirNeverMixesARenamedFile(t *testing.T) {
	dir, root := newDir(t, "object")
	version := func(n int) string { return strings.Repeat(string(rune('A'+n%26)), 1000*(1+n%26)) }
	must(t, os.WriteFile(filepath.Join(root, "object"), []byte(version(0)), 0o644))
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		for range 300 {
			if data, err := dir.Read(t.Context(), "object"); err != nil || string(data) != version(int(data[0]-'A')) {
				t.Errorf("read %d bytes, %v", len(data), err)
			}
		}
	})
	for n := range 100 {
		must(t, os.WriteFile(filepath.Join(root, "new"), []byte(version(n)), 0o644))
		must(t, os.Rename(filepath.Join(root, "new"), filepath.Join(root, "object")))
	}
}

// meddling is a context that runs a function whenever its error is asked for.
type meddling struct {
	context.Context
	do func()
}

func (m meddling) Err() error { m.do(); return nil }

func TestDirRefusesAFileRewrittenDuringARead(t *testing.T) {
	dir, root := newDir(t, "object")
	rewrite := func() { must(t, os.WriteFile(filepath.Join(root, "object"), []byte("something longer"), 0o644)) }
	if data, err := dir.Read(meddling{t.Context(), rewrite}, "object"); err == nil {
		t.Errorf("read %q, which the file never held", data)
	}
}
