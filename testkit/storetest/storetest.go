// Package storetest checks what every object.Store must do, alone and behind a cache.
package storetest

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/testkit"
)

// Run tests stores that start empty. open also returns a way to write an object.
// Listings are tried with no delimiter, and with each of those given.
func Run(t *testing.T, delimiters []string, open func(t *testing.T) (store object.Store, put func(key string, data []byte))) {
	listings := func(t *testing.T, store object.Store, put func(string, []byte)) { listings(t, store, put, delimiters) }
	for name, test := range map[string]func(*testing.T, object.Store, func(string, []byte)){"keys": keys, "listings": listings, "overwrite": overwrite} {
		t.Run(name, func(t *testing.T) {
			store, put := open(t)
			test(t, store, put)
		})
	}
}

const pageBytes = 4 << 10

func newCache(t *testing.T, store object.Store) *object.Local {
	cache, err := object.NewLocal(object.Config{PageBytes: pageBytes}, cluster.LocalConfig{}, store)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cache.Close() }) // always nil
	return cache
}

func readAll(t *testing.T, cache *object.Local, key string) ([]byte, error) {
	r, err := cache.ReaderAt(t.Context(), key)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// keys has each key reach the store exactly, or be refused.
func keys(t *testing.T, store object.Store, put func(string, []byte)) {
	good := []string{"a b", "a+b", "a%20b", "a/b", "a\nb", "a@b:0+1", "a?b#c", "<a>&", "ü/日本"}
	for _, key := range good {
		put(key, []byte(key))
	}
	put("empty", nil)
	cache := newCache(t, store)
	for _, key := range append(good, "empty") {
		if data, err := readAll(t, cache, key); err != nil || string(data) != strings.TrimPrefix(key, "empty") {
			t.Errorf("%q: read %q, %v", key, data, err)
		}
	}
	for want, keys := range map[error][]string{fs.ErrInvalid: {"a//b", "../x", "/a b", "a/../a b"}, fs.ErrNotExist: {"absent", "a", "a/"}} {
		for _, key := range keys {
			if _, err := readAll(t, cache, key); !errors.Is(err, want) {
				t.Errorf("%q: got %v, want %v", key, err, want)
			}
		}
	}
	listing, err := cache.List(t.Context(), object.ListQuery{})
	if err != nil || len(listing.Objects) != len(good)+1 {
		t.Fatalf("listed %+v, %v", listing, err)
	}
	for _, listed := range listing.Objects {
		if info, err := cache.Stat(t.Context(), listed.Key); err != nil || info.ETag != listed.ETag || info.Size != listed.Size {
			t.Errorf("listed %+v, and then got %+v, %v", listed, info, err)
		}
	}
}

// overwrite changes an object halfway through a download in eight parts.
func overwrite(t *testing.T, store object.Store, put func(string, []byte)) {
	const part = 2 * pageBytes
	cache := newCache(t, store)
	for key, size := range map[string]int{"same size": 8 * part, "shorter": part} {
		before, after := bytes.Repeat([]byte("o"), 8*part), bytes.Repeat([]byte("n"), size)
		put(key, before)
		r, err := cache.ReaderAt(t.Context(), key)
		if err != nil {
			t.Fatal(err)
		}
		for _, i := range []int64{0, 1, 2, 3, 4, 5, 6, 7, 0} { // the last is cached
			if i == 4 {
				put(key, after)
			}
			data := make([]byte, part)
			n, err := r.ReadAt(data, i*part)
			if i < 4 && !bytes.Equal(data, before[:part]) || i >= 4 && (n > 0 || !errors.Is(err, object.ErrChanged)) {
				t.Errorf("%s, part %d: %d bytes, %v", key, i, n, err)
			}
		}
		if data, err := readAll(t, cache, key); err != nil || !bytes.Equal(data, after) {
			t.Errorf("%s: the next download gave %d bytes, %v", key, len(data), err)
		}
	}
}

// listings compares any query with a filter of the sorted keys. The names are made
// of bytes on both sides of "/", where the order of keys departs from a walk's.
func listings(t *testing.T, store object.Store, put func(string, []byte), delimiters []string) {
	rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
	names := []string{"a", "a-", "a-b", "a.b", "a0", "b", "é"}
	var all []string
	for range 150 {
		key := names[rng.IntN(len(names))]
		for rng.IntN(4) > 0 && len(key) < 8 {
			key += "/" + names[rng.IntN(len(names))]
		}
		// In a directory, no key is also a folder.
		if !slices.ContainsFunc(all, func(k string) bool { return strings.HasPrefix(k+"/", key+"/") || strings.HasPrefix(key, k+"/") }) &&
			(strings.Contains(key, "/") || key == "a.b") {
			all = append(all, key)
			put(key, nil)
		}
	}
	slices.Sort(all)
	beginning := gen.IntRange(0, 1<<20).Map(func(n int) string {
		key := []rune(all[n%len(all)])
		return string(key[:n/len(all)%(len(key)+1)])
	})
	delimiter := gen.IntRange(0, len(delimiters)).Map(func(i int) string { return append([]string{""}, delimiters...)[i] })
	testkit.Check(t, 300, prop.ForAllNoShrink(func(prefix, after, delimiter string, limit int) string {
		query := object.ListQuery{Prefix: string([]rune(prefix)[:len([]rune(prefix))/2]), Delimiter: delimiter, After: after, Limit: limit}
		var want []string
		for _, key := range all {
			rest, ok := strings.CutPrefix(key, query.Prefix)
			if head, _, grouped := strings.Cut(rest, delimiter); grouped && delimiter != "" {
				key = query.Prefix + head + delimiter
			}
			if ok && key > after {
				want = append(want, key)
			}
		}
		return cmp.Diff(slices.Compact(want), Entries(t, store, query))
	}, beginning, beginning, delimiter, gen.OneConstOf(0, 1, 2, 7)))
}

// Entries returns the keys and prefixes of every page of a listing, in order.
func Entries(t *testing.T, store object.Store, query object.ListQuery) (entries []string) {
	t.Helper()
	for {
		listing, err := store.List(t.Context(), query)
		if err != nil {
			t.Fatal(err)
		}
		var page []string
		for _, info := range listing.Objects {
			page = append(page, info.Key)
		}
		sorted := slices.IsSorted(page) && slices.IsSorted(listing.Prefixes)
		page = append(page, listing.Prefixes...)
		if !sorted || query.Limit > 0 && len(page) > query.Limit || listing.Next != "" && listing.Next <= query.After {
			t.Fatalf("%+v gave %+v", query, listing)
		}
		slices.Sort(page)
		if entries, query.After = append(entries, page...), listing.Next; listing.Next == "" {
			return entries
		}
	}
}
