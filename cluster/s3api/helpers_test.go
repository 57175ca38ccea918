package s3api_test

import (
	"context"
	"encoding/xml"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/s3api"
	"github.com/hashindex/hashindex/testkit/nettest"
)

var must = nettest.Must

func readKeys(t testing.TB, text string) *s3api.Keys {
	t.Helper()
	keys, err := s3api.ReadKeys(strings.NewReader(text))
	must(t, err)
	return keys
}

// request makes one whose headers are names and values in turn.
func request(method, target string, headers ...string) *http.Request {
	r := httptest.NewRequest(method, "http://localhost:9000"+target, nil)
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	return r
}

// sign has minio-go sign a request.
func sign(r *http.Request, id, secret string) *http.Request {
	r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
	return signer.SignV4(*r, id, secret, "", "eu-west-9")
}

// codeOf returns the code of an error in XML, or "" if the response is no error.
func codeOf(t testing.TB, w *httptest.ResponseRecorder) string {
	t.Helper()
	var failure struct{ Code string }
	if w.Code >= 400 {
		must(t, xml.Unmarshal(w.Body.Bytes(), &failure))
	}
	return failure.Code
}

// typedDir gives page.html a type and an encoding, as an object store can.
type typedDir struct{ *object.Dir }

func (d typedDir) Stat(ctx context.Context, key string) (object.Info, error) {
	info, err := d.Dir.Stat(ctx, key)
	if key == "page.html" {
		info.ContentType, info.ContentEncoding = "text/html", "br"
	}
	return info, err
}

// A bucket is named "data", and holds files that hold their own keys.
type bucket struct {
	t       *testing.T
	dir     string
	handler http.Handler
}

func newBucket(t *testing.T, keys ...string) *bucket {
	b := &bucket{t: t, dir: filepath.Join(t.TempDir(), "root")}
	b.put("../outside", "secret")
	for _, key := range keys {
		b.put(key, key)
	}
	dir, err := object.NewDir(b.dir)
	must(t, err)
	local, err := object.NewLocal(object.Config{}, cluster.LocalConfig{Workers: 2}, typedDir{dir})
	must(t, err)
	t.Cleanup(func() { must(t, local.Close()) })
	b.handler, err = s3api.New("data", local.Cache)
	must(t, err)
	return b
}

func (b *bucket) put(key, data string) {
	path := filepath.Join(b.dir, key)
	must(b.t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(b.t, os.WriteFile(path, []byte(data), 0o600))
}

func (b *bucket) do(method, target string, headers ...string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	b.handler.ServeHTTP(w, request(method, target, headers...))
	return w
}

// want checks a GET's status, and its body or its error's code.
func (b *bucket) want(status int, text, target string, headers ...string) http.Header {
	b.t.Helper()
	w := b.do("GET", target, headers...)
	got := w.Body.String()
	if w.Code >= 400 {
		got = codeOf(b.t, w)
	}
	if w.Code != status || got != text {
		b.t.Errorf("%.80s %q: got %d %.300s, want %d %s", target, headers, w.Code, w.Body, status, text)
	}
	return w.Header()
}
