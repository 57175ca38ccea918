package object_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/ring"
)

// join runs the handler over whole objects, and returns the ids that it last used.
func (n node) join(ctx context.Context, keys ...string) (data []byte, used []string, err error) {
	err = n.Pin(ctx, keys, func(ctx context.Context, ids []string) error {
		result, err := n.runner.Do(ctx, "", ids...)
		data, used = result.Value, ids
		return err
	})
	return data, used, err
}

// A planner keeps a file's bounds under its id, so a new version needs a new one.
func TestPinFollowsVersions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		n := newNode(t, object.Config{}, newWorker(t, s))
		want := func(version int, keys ...string) []string {
			t.Helper()
			data, ids, err := n.join(t.Context(), keys...)
			if err != nil || !bytes.Equal(data, bytes.Repeat(content(version, 0, 9), len(keys))) || object.KeyOf(ids[0]) != keys[0] {
				t.Fatalf("%q gave %v, %v; want version %d", ids, data, err, version)
			}
			return ids
		}
		first := s.put("a", 9)
		old := want(first, "a", "a")
		if n.wantVersion(t, "a", first); s.reads.Load() != 1 {
			t.Errorf("a query and a read of a small object took %d reads", s.reads.Load())
		}
		second := s.put("a", 9)
		want(first, "a")
		time.Sleep(maxAge)
		if ids := want(second, "a"); ids[0] == old[0] {
			t.Errorf("two versions have the id %q", ids[0])
		}

		s.put("b", 9)
		n.stat(t, "b")
		want(s.put("b", 9), "b") // the version believed in has gone, and was never cached

		_, _, err := n.join(t.Context(), "a", "absent")
		wantError(t, err, fs.ErrNotExist)
		err = n.Pin(t.Context(), []string{"a"}, func(_ context.Context, ids []string) error {
			return fmt.Errorf("segment %q: %w", ids[0], fs.ErrInvalid)
		})
		if !errors.Is(err, fs.ErrInvalid) || !strings.HasPrefix(err.Error(), `segment "a": `) {
			t.Errorf("got %v", err)
		}
		err = n.Pin(t.Context(), []string{"a"}, func(context.Context, []string) error {
			s.put("a", 9)
			return fs.ErrNotExist
		})
		wantError(t, err, object.ErrChanged)
	})
}

func TestNoClientsIDIsAPage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		w := newWorker(t, s)
		s.put("a", 9)
		for _, backend := range []backend{w, remote{worker: w}} {
			n := newNode(t, object.Config{}, backend)
			_, ids, err := n.join(t.Context(), "a")
			must(t, err)
			for _, id := range []string{ids[0], "//a", "//a@v:0+-1"} {
				// These three send what a coordinator of the first release does.
				_, readErr := n.runner.Read(t.Context(), id, raw.Range{})
				_, doErr := n.runner.Do(t.Context(), "", "a", id)
				_, scatterErr := n.runner.Scatter(t.Context(), "", []string{id})
				_, statErr := n.Stat(t.Context(), id)
				_, _, pinErr := n.join(t.Context(), id)
				for _, err := range []error{readErr, doErr, scatterErr, statErr, pinErr} {
					wantError(t, err, fs.ErrInvalid)
				}
			}
		}
		_, err := object.Pages(s).Size(t.Context(), "//a@v:0+999999999999999")
		wantError(t, err, fs.ErrNotExist)
	})
}

func TestARollingUpgrade(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		old := []backend{firstRelease(t, s), firstRelease(t, s), firstRelease(t, s), firstRelease(t, s), firstRelease(t, s), firstRelease(t, s)}
		n := newNode(t, object.Config{}, old...)
		wantOldManner := func(key string, version int) {
			t.Helper()
			data, ids, err := n.join(t.Context(), key)
			if err != nil || ids[0] != key || !bytes.Equal(data, content(version, 0, 9)) {
				t.Errorf("%q gave %v, %v", ids, data, err)
			}
			_, err = n.Stat(t.Context(), "large")
			wantError(t, err, errors.ErrUnsupported)
			_, err = n.List(t.Context(), object.ListQuery{})
			wantError(t, err, errors.ErrUnsupported)
		}
		wantOldManner("before", s.put("before", 9))

		for i := range old {
			must(t, n.coordinator.Add(ring.Node[backend]{Name: strconv.Itoa(i), Value: remote{worker: newWorker(t, s)}}))
			time.Sleep(maxAge)
			n.wantVersion(t, "large", s.put("large", 30*pageBytes))
			v := s.put("before", 9) // which an old worker may have cached
			if data, _, err := n.join(t.Context(), "before"); err != nil || !bytes.Equal(data, content(v, 0, 9)) {
				t.Errorf("with %d new workers: %v, %v", i+1, data, err)
			}
			if plain, err := n.runner.Read(t.Context(), "before", raw.Range{}); err != nil || plain.Value.Size != 9 {
				t.Errorf("an old coordinator got %+v, %v", plain, err)
			}
		}

		// And back, with versions still believed in.
		v := s.put("after", 9)
		n.stat(t, "after")
		for i, w := range old {
			must(t, n.coordinator.Add(ring.Node[backend]{Name: strconv.Itoa(i), Value: w}))
		}
		_, err := n.read(t.Context(), n.stat(t, "large"), 0, 1, nil)
		wantError(t, err, object.ErrChanged)
		wantOldManner("after", v)
	})
}

func TestTheOnlyNewWorkerStops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore()
		upgraded := newWorker(t, s)
		n := newNode(t, object.Config{}, firstRelease(t, s), remote{worker: upgraded})
		v := s.put("a", 9)
		n.wantVersion(t, "a", v)
		must(t, upgraded.Close())
		if data, ids, err := n.join(t.Context(), "a"); err != nil || ids[0] != "a" || !bytes.Equal(data, content(v, 0, 9)) {
			t.Errorf("%q gave %v, %v", ids, data, err)
		}
		_, err := n.read(t.Context(), n.stat(t, "a"), 0, 9, nil)
		wantError(t, err, object.ErrChanged)
		_, err = n.Stat(t.Context(), "a")
		wantError(t, err, errors.ErrUnsupported)

		// With no old worker to ask, it is an outage.
		_, err = newNode(t, object.Config{}, upgraded).Stat(t.Context(), "a")
		wantError(t, err, cluster.ErrNoWorkers)
	})
}

func TestAWorkerWithoutObjectsSaysSo(t *testing.T) {
	n := newNode(t, object.Config{}, startWorker(t, newStore(), raw.Handler(concat)))
	_, err := n.Stat(t.Context(), "a")
	wantError(t, err, errors.ErrUnsupported)
}

func TestOneWorkerHasWrongKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, locked := newStore(), newStore()
		locked.inject(refuse)
		n := newNode(t, object.Config{}, newWorker(t, locked), remote{worker: newWorker(t, s)})
		n.wantVersion(t, "a", s.put("a", 20*pageBytes))
		if _, err := n.List(t.Context(), object.ListQuery{Prefix: "a"}); err != nil || locked.stats.Load() == 0 {
			t.Errorf("%v, after %d refused checks", err, locked.stats.Load())
		}
	})
}

// The worker in this process, which is asked first, has an empty directory. The
// other two have a copy each, which are two versions.
func TestWorkersWhoseDirectoriesDiffer(t *testing.T) {
	data := string(content(0, 0, 20*pageBytes))
	empty, _ := newDir(t, nil)
	one, _ := newDir(t, map[string]string{"a": data, "b": data})
	two, _ := newDir(t, map[string]string{"a": data, "b": data})
	if !empty.Empty() || one.Empty() {
		t.Errorf("Empty gives %v and %v", empty.Empty(), one.Empty())
	}
	n := newNode(t, object.Config{}, newWorker(t, empty), remote{worker: newWorker(t, one)}, remote{worker: newWorker(t, two)})
	for _, key := range []string{"a", "b"} {
		n.wantVersion(t, key, 0)
		if got, _, err := n.join(t.Context(), key); err != nil || string(got) != data {
			t.Errorf("a query got %d bytes, %v", len(got), err)
		}
	}
	if listing, err := n.List(t.Context(), object.ListQuery{}); err != nil || len(listing.Objects) != 2 {
		t.Errorf("listed %+v, %v", listing, err)
	}

	alone := newNode(t, object.Config{}, newWorker(t, empty))
	_, err := alone.Stat(t.Context(), "a")
	wantError(t, err, fs.ErrNotExist)
	if listing, err := alone.List(t.Context(), object.ListQuery{}); err != nil || len(listing.Objects) != 0 {
		t.Errorf("listed %+v, %v", listing, err)
	}
}
