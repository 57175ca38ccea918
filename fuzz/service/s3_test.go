package service

import (
	"bytes"
	"context"
	"encoding/xml"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/s3api"
)

// An echoStore has every key, as an object that holds the key. A listing holds its
// own prefix, and goes on from there.
type echoStore struct{ cluster.StoreFunc }

const echoTag = `"v1"`

var echoTime = time.Date(2020, 1, 2, 3, 4, 5, 0, time.UTC)

func (echoStore) Stat(_ context.Context, key string) (object.Info, error) {
	return object.Info{Key: key, Size: int64(len(key)), ETag: echoTag, Modified: echoTime}, nil
}

func (echoStore) ReadRange(_ context.Context, key, etag string, offset, length int64) ([]byte, error) {
	if etag != echoTag {
		return nil, fs.ErrNotExist
	}
	return []byte(key[offset : offset+length]), nil
}

func (s echoStore) List(ctx context.Context, q object.ListQuery) (object.Listing, error) {
	info, err := s.Stat(ctx, q.Prefix)
	return object.Listing{Objects: []object.Info{info}, Next: q.Prefix}, err
}

func s3Echo(f *testing.F) http.Handler {
	local, err := object.NewLocal(object.Config{}, cluster.LocalConfig{Workers: 1, CacheBytes: 1 << 10}, echoStore{})
	if err != nil {
		f.Fatal(err)
	}
	handler, err := s3api.New("b", local.Cache)
	if err != nil {
		f.Fatal(err)
	}
	return handler
}

func s3Request(path, query string) *http.Request {
	r := httptest.NewRequest("GET", "/", nil)
	r.URL.Path, r.URL.RawQuery = path, query
	return r
}

// FuzzS3Target checks that any path and query get the key's own bytes, or XML in
// which a listed key is exact.
func FuzzS3Target(f *testing.F) {
	for _, query := range []string{
		"", "location", "acl", "partNumber=1", "response-expires=%0A", "prefix=%3C%26%0D&max-keys=1", "prefix=%01+&encoding-type=url",
		"list-type=2&continuation-token=YWZ0ZXI6YQ&delimiter=/", "a;b",
	} {
		f.Add("/b", query)
		f.Add("/b/../a b//%20\n<", query)
	}
	handler := s3Echo(f)
	f.Fuzz(func(t *testing.T, path, query string) {
		w, r := httptest.NewRecorder(), s3Request("/"+strings.TrimPrefix(path, "/"), query)
		handler.ServeHTTP(w, r)
		for name, values := range w.Header() {
			if strings.ContainsAny(values[0], "\r\n\x00") {
				t.Fatalf("%s is %q", name, values)
			}
		}
		if w.Header().Get("ETag") != "" {
			if "/b/"+w.Body.String() != r.URL.Path {
				t.Fatalf("got %q", w.Body)
			}
			return
		}
		var answer struct {
			Code, EncodingType string
			Keys               []string `xml:"Contents>Key"`
		}
		if err := xml.Unmarshal(w.Body.Bytes(), &answer); err != nil || w.Code >= 500 && w.Code != 501 || (answer.Code == "") != (w.Code == 200) {
			t.Fatalf("got %d %q: %v", w.Code, w.Body, err)
		}
		for _, key := range answer.Keys {
			if answer.EncodingType == "url" {
				key, _ = url.QueryUnescape(key)
			}
			if key != r.URL.Query().Get("prefix") {
				t.Fatalf("got %q", w.Body)
			}
		}
	})
}

// FuzzS3Conditions checks that well-formed conditions get what net/http would send,
// and that no others open an If-Match.
func FuzzS3Conditions(f *testing.F) {
	date := echoTime.Format(http.TimeFormat)
	f.Add(echoTag, `W/"v1", "x"`, date, date, echoTag)
	f.Add("", "", "Thu Jan  2 03:04:04 2020", "never", date)
	f.Add(`v1,"`, "*", "", "", `W/"v1"`)
	handler := s3Echo(f)
	tags := regexp.MustCompile(`^(\*|(W/)?"[!#-~]*"( *, *(W/)?"[!#-~]*")*)?$`)
	f.Fuzz(func(t *testing.T, match, noneMatch, since, unmodified, ifRange string) {
		r := s3Request("/b/key", "")
		for name, value := range map[string]string{
			"If-Match": match, "If-None-Match": noneMatch, "If-Modified-Since": since, "If-Unmodified-Since": unmodified,
			"If-Range": ifRange, "Range": "bytes=1-",
		} {
			if value != "" {
				r.Header.Set(name, value)
			}
		}
		got, want := httptest.NewRecorder(), httptest.NewRecorder()
		handler.ServeHTTP(got, r)
		if match != "" && !strings.Contains(match, "v1") && !strings.Contains(match, "*") && got.Code != 412 {
			t.Fatalf("got %d", got.Code)
		}
		want.Header().Set("ETag", echoTag)
		http.ServeContent(want, r, "", echoTime, strings.NewReader("key"))
		wellFormed := tags.MatchString(match) && tags.MatchString(noneMatch) && (ifRange == echoTag || !strings.Contains(ifRange, echoTag))
		if wellFormed && got.Code != want.Code {
			t.Fatalf("got %d, want %d", got.Code, want.Code)
		}
	})
}

// FuzzS3Signature checks that nothing is accepted without the secret, and that what
// minio-go signs with it is.
func FuzzS3Signature(f *testing.F) {
	keys, err := s3api.ReadKeys(strings.NewReader("id secret"))
	if err != nil {
		f.Fatal(err)
	}
	forged := signer.SignV4(*s3Request("/b/k", ""), "id", "guess", "", "r")
	f.Add("/b/k", "", forged.Header.Get("Authorization"), forged.Header.Get("X-Amz-Date"))
	f.Add("/b/a b+é", signer.PreSignV4(*s3Request("/b/k", "a=b"), "id", "guess", "", "r", 60).URL.RawQuery, "", "")
	f.Fuzz(func(t *testing.T, path, query, authorization, stamp string) {
		r := s3Request(path, query)
		r.Header.Set("Authorization", authorization)
		r.Header.Set("X-Amz-Date", stamp)
		if keys.Verify(r) == nil {
			t.Fatal("a forgery was accepted")
		}
		r = s3Request("/"+strings.ToValidUTF8(path, ""), url.Values{"prefix": {query}}.Encode())
		if err := keys.Verify(signer.PreSignV4(*r, "id", "secret", "", "r", 600)); err != nil {
			t.Fatal(err)
		}
	})
}

// FuzzS3Keys checks that a key on a line of its own works, whatever follows it, or
// else that the error does not show its secret.
func FuzzS3Keys(f *testing.F) {
	for _, rest := range []string{"", "a b # c\r\n", "id other", "\ufeffa\tb", "a \"b\"", "\x00\xff"} {
		f.Add([]byte(rest))
	}
	const secret = "wJalr/K7MDENG+bPx"
	f.Fuzz(func(t *testing.T, rest []byte) {
		keys, err := s3api.ReadKeys(bytes.NewReader(append([]byte("id "+secret+"\n"), rest...)))
		if err != nil && strings.Contains(err.Error(), secret) {
			t.Fatal(err)
		}
		if err == nil {
			if err := keys.Verify(signer.PreSignV4(*s3Request("/", ""), "id", secret, "", "r", 600)); err != nil {
				t.Fatal(err)
			}
		}
	})
}
