package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
)

// A oneObjectStore has the same version under every key, and records what it is asked to read.
type oneObjectStore struct {
	cluster.StoreFunc
	info           object.Info
	key, etag      string
	offset, length int64
}

func (s *oneObjectStore) Stat(context.Context, string) (object.Info, error) { return s.info, nil }

func (s *oneObjectStore) List(context.Context, object.ListQuery) (object.Listing, error) {
	return object.Listing{Objects: []object.Info{s.info}}, nil
}

func (s *oneObjectStore) ReadRange(_ context.Context, key, etag string, offset, length int64) ([]byte, error) {
	s.key, s.etag, s.offset, s.length = key, etag, offset, length
	if length > 4096 {
		return nil, fs.ErrNotExist
	}
	return make([]byte, length), nil
}

// FuzzPageID sends any key, version and place through a cluster. The store must be
// asked for exactly that page, or not at all. Then the text is tried as a page's id.
func FuzzPageID(f *testing.F) {
	f.Add("a/b", "0123-1", int64(5<<30))
	f.Add("a@b:0+1", "@:+% \xff", int64(0))
	f.Add("//a@v:4096+4096", "v", int64(1<<63-2))
	f.Add("//a@%76:00++1", "", int64(-1))
	f.Fuzz(func(t *testing.T, key, tag string, offset int64) {
		store := &oneObjectStore{info: object.Info{Key: key, ETag: `"` + tag + `"`, Size: offset + 1}}
		cache, err := object.NewLocal(object.Config{PageBytes: 4096}, cluster.LocalConfig{Workers: 1}, store)
		if err != nil {
			t.Fatal(err)
		}
		stream, err := cache.Open(t.Context(), store.info, offset, 1, nil)
		if err == nil {
			err = stream.Close()
		}
		_ = cache.Close() // always nil
		asked := store.key == key && store.etag == store.info.ETag && store.offset == offset-offset%4096 && store.length == offset%4096+1
		if err == nil && (!asked || strings.HasPrefix(key, "//")) || err != nil && (store.key != "" || !errors.Is(err, fs.ErrInvalid)) {
			t.Fatalf("the store was asked for %+v: %v", store, err)
		}

		id, store := "//"+strings.TrimPrefix(key, "//"), &oneObjectStore{}
		_, err = object.Pages(store).Read(t.Context(), id)
		if store.key == "" {
			if errors.Is(err, fs.ErrInvalid) != (object.KeyOf(id) == id) {
				t.Fatalf("%q has the key %q, and its read gave %v", id, object.KeyOf(id), err)
			}
		} else if spelt := fmt.Sprintf("//%s@%s:%d+%d", store.key, url.QueryEscape(store.etag[1:len(store.etag)-1]), store.offset, store.length); spelt != id || store.offset < 0 || store.offset+store.length <= 0 {
			t.Fatalf("%q was read as %q", id, spelt)
		}
	})
}

// FuzzObjectMessage gives a worker any message. It is answered or refused as invalid,
// and only one that is marked as package object's gets a page.
func FuzzObjectMessage(f *testing.F) {
	for _, seed := range []string{`q{"Key":"a"}`, `q{"List":{"Prefix":"a/","Limit":-1}}`, `q{"List":{}}`, "q", "dr\x00", "r\x00", "do1", "dq{}", "dd"} {
		f.Add([]byte(seed))
	}
	codecs := raw.Codecs(rpc.Codecs[[]byte, []byte]{Query: rpc.Bytes{}, Result: rpc.Bytes{}})
	handle := object.Handler(&oneObjectStore{}, func(_ context.Context, query []byte, _ []cluster.Segment) ([]byte, error) { return query, nil })
	f.Fuzz(func(t *testing.T, message []byte) {
		query, err := codecs.Query.Decode(message)
		if err != nil {
			return
		}
		if parts, err := codecs.Query.Encode(query); err != nil || !bytes.Equal(bytes.Join(parts, nil), message) {
			t.Fatalf("encoded again as %q, %v", parts, err)
		}
		result, err := handle(t.Context(), query, []cluster.Segment{{ID: "//a@v:0+1", Data: []byte("a")}})
		if err != nil && !errors.Is(err, fs.ErrInvalid) || !query.Segmentless() && (err == nil) != (message[0] == 'd') {
			t.Fatalf("got %v", err)
		}
		parts, _ := codecs.Result.Encode(result) // bytes always have an encoding
		if _, err := codecs.Result.Decode(bytes.Join(parts, nil)); err != nil {
			t.Fatal(err)
		}
	})
}
