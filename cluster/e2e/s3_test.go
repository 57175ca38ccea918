package e2e

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"

	"github.com/hashindex/hashindex/cluster/objstore"
)

const (
	s3Bucket   = "segments"
	s3Prefix   = "data/"
	s3Location = "s3://" + s3Bucket + "/" + s3Prefix
)

// A fakeS3 is an S3 service on loopback, with one bucket, whose requests for
// objects can be made to fail. It is safe for concurrent use.
type fakeS3 struct {
	url     string
	backend *s3mem.Backend
	gets    atomic.Int64 // requests for objects, failed ones included
	heads   atomic.Int64
	fault   atomic.Pointer[s3Fault]
}

// An s3Fault answers a request for an object in place of the service.
type s3Fault func(w http.ResponseWriter, r *http.Request, service http.Handler)

// startS3 starts a service that ends with the test.
func startS3(t testing.TB) *fakeS3 {
	t.Helper()
	s := &fakeS3{backend: s3mem.New()}
	if err := s.backend.CreateBucket(s3Bucket); err != nil {
		t.Fatal(err)
	}
	service := gofakes3.New(s.backend).Server()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, key, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/"); key != "" {
			if r.Method == http.MethodHead {
				s.heads.Add(1)
			} else {
				s.gets.Add(1)
			}
			if fault := s.fault.Load(); fault != nil && *fault != nil {
				(*fault)(w, r, service)
				return
			}
		}
		service.ServeHTTP(w, r)
	}))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	s.url = server.URL
	return s
}

// put stores a segment under s3Location.
func (s *fakeS3) put(t testing.TB, id string, data []byte) {
	t.Helper()
	s.putKey(t, s3Prefix+id, data)
}

func (s *fakeS3) putKey(t testing.TB, key string, data []byte) {
	t.Helper()
	meta := map[string]string{"Last-Modified": time.Now().UTC().Format(http.TimeFormat)}
	if _, err := s.backend.PutObject(s3Bucket, key, meta, bytes.NewReader(data), int64(len(data)), nil); err != nil {
		t.Error(err)
	}
}

func (s *fakeS3) config() objstore.Config {
	return objstore.Config{Endpoint: s.url, Region: "us-east-1", AccessKey: "test-key", SecretKey: "test-secret"}
}

// env points a process started with "--store "+s3Location at the service.
func (s *fakeS3) env() []string {
	cfg := s.config()
	return []string{
		"AWS_ENDPOINT_URL=" + cfg.Endpoint, "AWS_ENDPOINT_URL_S3=", "AWS_REGION=" + cfg.Region,
		"AWS_ACCESS_KEY_ID=" + cfg.AccessKey, "AWS_SECRET_ACCESS_KEY=" + cfg.SecretKey, "AWS_SESSION_TOKEN=",
	}
}

// inject has fault answer every request for an object. nil mends the service.
func (s *fakeS3) inject(fault s3Fault) { s.fault.Store(&fault) }

// s3Every applies fault to the first request and to every nth after it.
func s3Every(n int64, fault s3Fault) s3Fault {
	var seen atomic.Int64
	return func(w http.ResponseWriter, r *http.Request, service http.Handler) {
		if (seen.Add(1)-1)%n == 0 {
			fault(w, r, service)
		} else {
			service.ServeHTTP(w, r)
		}
	}
}

// s3Status answers with an HTTP status and nothing else.
func s3Status(status int) s3Fault {
	return func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { w.WriteHeader(status) }
}

// s3Hang never answers.
func s3Hang(_ http.ResponseWriter, r *http.Request, _ http.Handler) { <-r.Context().Done() }

// s3Cut sends half of an object, and ends the connection.
func s3Cut(w http.ResponseWriter, r *http.Request, service http.Handler) {
	body := s3Headers(w, r, service)
	_, _ = w.Write(body[:len(body)/2])
}

// s3Headers gives w the headers of the service's answer, and returns its body.
func s3Headers(w http.ResponseWriter, r *http.Request, service http.Handler) []byte {
	answer := httptest.NewRecorder()
	service.ServeHTTP(answer, r)
	for name, values := range answer.Header() {
		w.Header()[name] = values
	}
	w.WriteHeader(answer.Code)
	return answer.Body.Bytes()
}
