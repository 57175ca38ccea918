package object_test

import (
	"context"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/testkit/storetest"
)

func writeFile(t testing.TB, path, data string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(data), 0o644))
}

func newDir(t testing.TB, files map[string]string) (*object.Dir, string) {
	t.Helper()
	root := filepath.Join(t.TempDir(), "root")
	must(t, os.Mkdir(root, 0o755))
	for key, data := range files {
		writeFile(t, filepath.Join(root, key), data)
	}
	dir, err := object.NewDir(root)
	must(t, err)
	return dir, root
}

func TestDirIsAStore(t *testing.T) {
	storetest.Run(t, []string{"/", "-", "/a"}, func(t *testing.T) (object.Store, func(string, []byte)) {
		dir, root := newDir(t, nil)
		return dir, func(key string, data []byte) { writeFile(t, filepath.Join(root, key), string(data)) }
	})
}

func TestDirHasOnlyTheFilesBelowItsRoot(t *testing.T) {
	dir, root := newDir(t, map[string]string{"real/file": "inside", "../outside/secret": "x", "../root2/secret": "x"})
	top := filepath.Dir(root)
	must(t, os.MkdirAll(filepath.Join(root, "empty/too"), 0o755))
	for name, target := range map[string]string{
		"absolute": root + "/real/file", "folder": root + "/real", "relative": "real/file", "round": "../root/real/file", "aliased": top + "/alias/real/file",
		"../alias": "root", "dangling": root + "/none", "loop": root + "/loop", "real/up": "..",
		"out": top + "/outside", "up": "..", "sibling": top + "/root2/secret", "lost": top + "/none",
	} {
		must(t, os.Symlink(target, filepath.Join(root, name)))
	}
	t.Chdir(root) // a socket's path must be short
	socket, err := net.Listen("unix", "socket")
	must(t, err)
	defer func() { _ = socket.Close() }()
	_ = os.WriteFile("not UTF-8 \xff", nil, 0o644) // which some file systems refuse

	good := []string{"absolute", "aliased", "folder/file", "real/file", "relative", "round"}
	for _, key := range good {
		info, err := dir.Stat(t.Context(), key)
		must(t, err)
		part, err := dir.ReadRange(t.Context(), key, info.ETag, 2, 4)
		must(t, err)
		if whole, err := dir.Read(t.Context(), key); err != nil || string(whole) != "inside" || string(part) != "side" {
			t.Errorf("%q: got %q and %q, %v", key, whole, part, err)
		}
	}
	for want, keys := range map[error][]string{
		fs.ErrNotExist: {"socket", "dangling", "folder", "folder/none", "empty"},
		fs.ErrInvalid:  {"out/secret", "out/none", "up/outside/secret", "sibling", "lost", "loop", "../outside/secret", root + "/real/file"},
	} {
		for _, key := range keys {
			_, statErr := dir.Stat(t.Context(), key)
			_, readErr := dir.Read(t.Context(), key)
			_, rangeErr := dir.ReadRange(t.Context(), key, `"v"`, 0, 1)
			for _, err := range []error{statErr, readErr, rangeErr} {
				wantError(t, err, want)
			}
		}
	}
	for query, want := range map[object.ListQuery][]string{
		{}:               good,
		{Delimiter: "/"}: {"absolute", "aliased", "folder/", "real/", "relative", "round"},
		{Prefix: "out/"}: nil, {Prefix: "up/"}: nil, {Prefix: "../"}: nil, {Prefix: "./"}: nil, {Prefix: "/"}: nil, {Prefix: "real//"}: nil, {Prefix: "relative/"}: nil,
	} {
		if diff := cmp.Diff(want, storetest.Entries(t, dir, query)); diff != "" {
			t.Errorf("%+v (-want +got):\n%s", query, diff)
		}
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = dir.List(ctx, object.ListQuery{})
	wantError(t, err, context.Canceled)
	must(t, os.RemoveAll(root))
	if _, err := dir.List(t.Context(), object.ListQuery{}); err == nil || dir.Empty() {
		t.Error("a store that has gone passes for an empty one")
	}
}

func TestDirSeesAnOverwriteThatKeepsSizeAndDate(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("a version is only a size and a date here")
	}
	dir, root := newDir(t, map[string]string{"a": "0"})
	path := filepath.Join(root, "a")
	for _, data := range strings.Split("123456", "") {
		before, err := dir.Stat(t.Context(), "a")
		must(t, err)
		_, err = dir.ReadRange(t.Context(), "a", before.ETag, 0, 1)
		must(t, err)
		writeFile(t, path, data)
		must(t, os.Chtimes(path, before.Modified, before.Modified))
		_, err = dir.ReadRange(t.Context(), "a", before.ETag, 0, 1)
		wantError(t, err, fs.ErrNotExist)
		if !regexp.MustCompile(`^"[0-9a-f]{16}-1"$`).MatchString(before.ETag) {
			t.Errorf("the ETag is %s", before.ETag)
		}
	}
}

// meddling is a context that runs a function whenever its error is asked for.
type meddling struct {
	context.Context
	do func()
}

func (m meddling) Err() error { m.do(); return nil }

func TestDirRefusesAPageRewrittenDuringItsRead(t *testing.T) {
	for _, data := range []string{"s", "something longer"} {
		dir, root := newDir(t, map[string]string{"a": "before"})
		info, err := dir.Stat(t.Context(), "a")
		must(t, err)
		_, err = dir.ReadRange(meddling{t.Context(), func() { writeFile(t, filepath.Join(root, "a"), data) }}, "a", info.ETag, 0, 6)
		wantError(t, err, fs.ErrNotExist)
	}
}
