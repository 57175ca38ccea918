package e2e

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/objstore"
)

func objstoreOpen(t *testing.T, location string, cfg objstore.Config) *objstore.Store {
	t.Helper()
	store, err := objstore.Open(t.Context(), location, cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func TestObjstoreIDsArriveExactly(t *testing.T) {
	s3 := startS3(t)
	ids := []string{"a b", "a+b", "a%20b", "a/b", "a\nb", "a?b=c", "a#b", "a&b", "ü/日本", `a\b`, "..a", "%2e%2e/x", " a ", strings.Repeat("k", 1024-len(s3Prefix))}
	for _, id := range ids {
		s3.put(t, id, []byte("data of "+id))
	}
	for _, location := range []string{s3Location, strings.TrimSuffix(s3Location, "/")} {
		store := objstoreOpen(t, location, s3.config())
		for _, id := range ids {
			want := "data of " + id
			if size, err := store.Size(t.Context(), id); err != nil || size != int64(len(want)) {
				t.Errorf("Size(%q) = %d, %v", id, size, err)
			}
			if data, err := store.Read(t.Context(), id); err != nil || string(data) != want || cap(data) != len(want) {
				t.Errorf("Read(%q) = %q, %v", id, data, err)
			}
		}
	}
	cfg := s3.config()
	cfg.Region = ""
	if data, err := objstoreOpen(t, "s3://"+s3Bucket, cfg).Read(t.Context(), s3Prefix+"a b"); err != nil || string(data) != "data of a b" {
		t.Errorf("with no prefix and no region: %q, %v", data, err)
	}
}

func TestObjstoreRefusesIDsUnsent(t *testing.T) {
	s3 := startS3(t)
	s3.putKey(t, "x", []byte("outside the prefix"))
	store := objstoreOpen(t, s3Location, s3.config())
	for _, id := range []string{"", ".", "..", "../x", "a/../../x", `..\x`, "a//b", "/x", "a/", "./a", " ", "a\xff", strings.Repeat("k", 1025-len(s3Prefix))} {
		_, sizeErr := store.Size(t.Context(), id)
		_, readErr := store.Read(t.Context(), id)
		if !errors.Is(sizeErr, fs.ErrInvalid) || !errors.Is(readErr, fs.ErrInvalid) {
			t.Errorf("id %q: %v, and %v", id, sizeErr, readErr)
		}
	}
	if n := s3.gets.Load() + s3.heads.Load(); n != 0 {
		t.Errorf("%d requests were sent", n)
	}
}

func TestObjstoreFailsAfterOneRequest(t *testing.T) {
	for name, c := range map[string]struct {
		id    string
		fault s3Fault
		want  error // nil for a failure worth a retry
	}{
		"missing":   {"none", nil, fs.ErrNotExist},
		"forbidden": {"a", s3Status(http.StatusForbidden), fs.ErrPermission},
		"too large": {"large", nil, fs.ErrInvalid},
		"busy":      {"a", s3Status(http.StatusServiceUnavailable), nil},
		"broken":    {"a", s3Status(http.StatusInternalServerError), nil},
	} {
		t.Run(name, func(t *testing.T) {
			s3 := startS3(t)
			s3.put(t, "a", make([]byte, 100))
			s3.put(t, "large", make([]byte, 101))
			cfg := s3.config()
			cfg.MaxObjectBytes = 100
			store := objstoreOpen(t, s3Location, cfg)
			s3.inject(c.fault)
			_, sizeErr := store.Size(t.Context(), c.id)
			_, readErr := store.Read(t.Context(), c.id)
			for _, err := range []error{sizeErr, readErr} {
				if err == nil || !strings.HasPrefix(err.Error(), "objstore: ") {
					t.Fatalf("got %v", err)
				}
				for _, kind := range []error{fs.ErrNotExist, fs.ErrPermission, fs.ErrInvalid} {
					if errors.Is(err, kind) != (kind == c.want) {
						t.Errorf("got %v, want the kind %v", err, c.want)
					}
				}
			}
			if s3.heads.Load() != 1 || s3.gets.Load() != 1 {
				t.Errorf("%d HEADs and %d GETs, want one of each", s3.heads.Load(), s3.gets.Load())
			}
			s3.inject(nil)
			if data, err := store.Read(t.Context(), "a"); err != nil || len(data) != 100 {
				t.Errorf("afterwards: %d bytes, %v", len(data), err)
			}
		})
	}
}

func TestObjstoreNeverMixesVersions(t *testing.T) {
	s3 := startS3(t)
	before, after := bytes.Repeat([]byte("o"), 1<<20), bytes.Repeat([]byte("n"), 1<<20)
	s3.put(t, "a", before)
	store := objstoreOpen(t, s3Location, s3.config())
	s3.inject(s3Every(100, func(w http.ResponseWriter, r *http.Request, service http.Handler) {
		s3Cut(w, r, service)
		s3.put(t, "a", after)
	}))
	if data, err := store.Read(t.Context(), "a"); err == nil || data != nil {
		t.Fatalf("a cut read gave %d bytes, %v", len(data), err)
	}
	if data, err := store.Read(t.Context(), "a"); err != nil || !bytes.Equal(data, after) {
		t.Fatalf("the next read gave %d bytes, %v", len(data), err)
	}
}

func TestObjstoreBehindAProxy(t *testing.T) {
	s3 := startS3(t)
	cfg := s3.config()
	cfg.MaxObjectBytes = 5
	store := objstoreOpen(t, s3Location, cfg)
	for _, c := range []struct{ header, value, body, want string }{
		{"X-Length", "dropped", "12345", "12345"},
		{"X-Length", "dropped", "123456", ""},
		{"Content-Encoding", "gzip", "as is", "as is"},
		{"Content-Range", "bytes 0-3/9", "part", ""},
	} {
		s3.inject(func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
			w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
			w.Header().Set(c.header, c.value)
			w.(http.Flusher).Flush()
			_, _ = w.Write([]byte(c.body))
		})
		if data, err := store.Read(t.Context(), "a"); string(data) != c.want || (err == nil) != (c.want != "") {
			t.Errorf("%+v: got %q, %v", c, data, err)
		}
	}
}

func TestObjstoreStopsWithItsContext(t *testing.T) {
	s3 := startS3(t)
	s3.put(t, "a", make([]byte, 1<<20))
	store := objstoreOpen(t, s3Location, s3.config())
	midway := func(w http.ResponseWriter, r *http.Request, service http.Handler) {
		s3Cut(w, r, service)
		s3Hang(w, r, service)
	}
	for _, fault := range []s3Fault{s3Hang, midway} {
		s3.inject(fault)
		ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
		if _, err := store.Read(ctx, "a"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		cancel()
	}
}

func TestObjstoreAllocatesAnObjectOnce(t *testing.T) {
	s3 := startS3(t)
	const size = 32 << 20
	s3.put(t, "a", make([]byte, size))
	s3.put(t, "empty", nil)
	store := objstoreOpen(t, s3Location, s3.config())
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	data, err := store.Read(t.Context(), "a")
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; err != nil || len(data) != size || used > size*3/2 {
		t.Errorf("read %d bytes with %d allocated: %v", len(data), used, err)
	}
	if data, err := store.Read(t.Context(), "empty"); err != nil || len(data) != 0 {
		t.Errorf("an empty object gave %q, %v", data, err)
	}
}

func TestObjstoreSignsOnlyWithGivenKeys(t *testing.T) {
	t.Setenv("AWS_ACCESS_KEY_ID", "from-the-environment")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "secret")
	s3 := startS3(t)
	s3.put(t, "a", nil)
	var signature atomic.Value
	s3.inject(func(w http.ResponseWriter, r *http.Request, service http.Handler) {
		signature.Store(r.Header.Get("Authorization"))
		service.ServeHTTP(w, r)
	})
	for want, cfg := range map[string]objstore.Config{"AWS4-HMAC-SHA256 Credential=test-key": s3.config(), "": {Endpoint: s3.url}} {
		if _, err := objstoreOpen(t, s3Location, cfg).Read(t.Context(), "a"); err != nil {
			t.Fatal(err)
		}
		if got, _, _ := strings.Cut(signature.Load().(string), "/"); got != want {
			t.Errorf("signed as %q, want %q", got, want)
		}
	}
}

func TestObjstoreOpen(t *testing.T) {
	s3 := startS3(t)
	dropping := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer dropping.Close()
	for _, c := range []struct {
		location string
		cfg      objstore.Config
		want     string
	}{
		{"s3://mistyped/x", s3.config(), "no such bucket"},
		{"/a/directory", s3.config(), "s3://bucket/prefix"},
		{"s3://", s3.config(), "Bucket name"},
		{"s3://segments/a/../b", s3.config(), "prefix"},
		{"s3://segments//", s3.config(), "prefix"},
		{s3Location, objstore.Config{Endpoint: dropping.URL}, dropping.URL},
		{s3Location, objstore.Config{Endpoint: strings.TrimPrefix(s3.url, "http://")}, "Endpoint"},
		{s3Location, objstore.Config{Endpoint: s3.url + "/path"}, "Endpoint"},
		{s3Location, objstore.Config{Endpoint: s3.url, AccessKey: "a"}, "SecretKey"},
		{s3Location, objstore.Config{Endpoint: s3.url, SessionToken: "a"}, "SessionToken"},
		{s3Location, objstore.Config{Endpoint: s3.url, MaxObjectBytes: -1}, "MaxObjectBytes"},
	} {
		_, err := objstore.Open(t.Context(), c.location, c.cfg)
		if err == nil || !strings.HasPrefix(err.Error(), "objstore: ") || !strings.Contains(err.Error(), c.want) {
			t.Errorf("Open(%q, %+v) = %v, want an error with %q", c.location, c.cfg, err, c.want)
		}
	}
	for _, status := range []int{http.StatusForbidden, http.StatusServiceUnavailable} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }))
		objstoreOpen(t, s3Location, objstore.Config{Endpoint: server.URL})
		server.Close()
	}
}

func TestObjstoreFailuresAreRetriedByTheCluster(t *testing.T) {
	s3 := startS3(t)
	s3.put(t, "a", []byte("whole"))
	s3.inject(s3Every(3, s3Status(http.StatusServiceUnavailable)))
	local, err := cluster.NewLocal(cluster.LocalConfig{}, objstoreOpen(t, s3Location, s3.config()),
		func(_ context.Context, _ struct{}, segments []cluster.Segment) (string, error) {
			return string(segments[0].Data), nil
		})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = local.Close() }()
	if result, err := local.Do(t.Context(), struct{}{}, "a"); err != nil || result.Value != "whole" {
		t.Errorf("got %+v, %v", result, err)
	}
}
