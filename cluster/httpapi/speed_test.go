package httpapi_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/s3api"
)

// A sink is a response that goes nowhere.
type sink struct {
	header  http.Header
	written int
}

func (s *sink) Header() http.Header { return s.header }
func (s *sink) WriteHeader(int)     {}

func (s *sink) Write(data []byte) (int, error) {
	s.written += len(data)
	return len(data), nil
}

// BenchmarkHit measures the handler's own share of a 4 KiB read of a cached page:
// all but package http and the kernel.
func BenchmarkHit(b *testing.B) {
	keys, err := s3api.ReadKeys(strings.NewReader("id secret"))
	must(b, err)
	for _, test := range []struct {
		name  string
		rules httpapi.Rules
	}{{"open", httpapi.Rules{}}, {"signed", httpapi.Rules{Keys: keys}}} {
		b.Run(test.name, func(b *testing.B) {
			guard, err := httpapi.NewGuard(test.rules)
			must(b, err)
			n := newNode(b, httpapi.Config{Guard: guard})
			n.put("file", big[:1<<20])
			r := httptest.NewRequestWithContext(b.Context(), "GET", "http://127.0.0.1:9000/data/file?x-id=GetObject", nil)
			withHeaders("Range", "bytes=4096-8191", "X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")(r)
			r = signer.SignV4(*r, "id", "secret", "", "us-east-1")
			n.handler.ServeHTTP(&sink{header: http.Header{}}, r)
			b.ReportAllocs()
			for b.Loop() {
				w := &sink{header: http.Header{}}
				if n.handler.ServeHTTP(w, r); w.written != 4096 {
					b.Fatalf("got %d bytes, with %v", w.written, w.header)
				}
			}
		})
	}
}
