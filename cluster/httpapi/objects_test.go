package httpapi_test

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// A journal is a log that a test can read.
type journal struct {
	mu   sync.Mutex
	text strings.Builder
}

func (j *journal) Write(line []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(line)
}

func (j *journal) count(text string) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return strings.Count(j.text.String(), text)
}

// A node is a site whose worker is in the same process, and serves a directory as
// segments and as the bucket "data".
type node struct {
	site
	dir     string
	handler http.Handler
	log     journal
}

func newNode(t testing.TB, cfg httpapi.Config) *node {
	n := &node{site: site{t: t}, dir: t.TempDir()}
	n.put("0123456789", []byte("0123456789"))
	n.put("empty", nil)
	store, err := object.NewDir(n.dir)
	must(t, err)
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 1}, object.Pages(store), object.Handler[int, int](store, nil))
	must(t, err)
	objects, err := object.New(object.Config{}, raw.NewRunner(local.Coordinator))
	must(t, err)
	cfg.Logger = slog.New(slog.NewTextHandler(&n.log, nil))
	n.handler, err = httpapi.New(cfg, httpapi.Service[question, string]{
		Coordinator: local, Objects: objects, Bucket: "data", Query: repeat,
		Worker: func() cluster.WorkerStats { return cluster.WorkerStats{Hedges: 7} },
	})
	must(t, err)
	server := httptest.NewServer(n.handler)
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		must(t, local.Close())
	})
	n.addr, n.client = server.Listener.Addr().String(), server.Client()
	return n
}

func (n *node) put(key string, data []byte) {
	must(n.t, os.WriteFile(filepath.Join(n.dir, key), data, 0o600))
}

func (n *node) wantS3(r reply, status int, code string) {
	n.t.Helper()
	if r.StatusCode != status || !strings.Contains(r.body, "<Code>"+code+"</Code>") {
		n.t.Errorf("%s: got %d %.200q, want %d %s", r.Request.URL, r.StatusCode, r.body, status, code)
	}
}

func TestSegmentsHaveVersions(t *testing.T) {
	n := newNode(t, httpapi.Config{})
	const path = "/v1/segments/0123456789"
	etag := n.do("HEAD", "/data/0123456789", nil).Header.Get("ETag")
	if h := n.get(path).Header; etag == "" || h.Get("ETag") != etag || h.Get("Last-Modified") == "" ||
		h.Get("Hashindex-Hit") != "false" || h.Get("Content-Disposition") != "attachment" {
		t.Errorf("S3's route has the ETag %s, and this one %v", etag, h)
	}
	if hit := n.get("/data/0123456789").Header.Get("Hashindex-Hit"); hit != "true" {
		t.Error("the two routes do not share a page")
	}
	n.want(n.get(path, "If-None-Match", etag), 304, "")
	n.want(n.get(path, "If-Range", etag, "Range", "bytes=2-3"), 206, "23")
	n.want(n.get(path, "If-Match", `"other"`), 412, "version")
	n.want(n.get("/v1/segments/none"), 404, `segment "none"`)
	n.want(n.get("/v1/segments/../x"), 400, "../x")
	n.want(n.get("/v1/other"), 404, "no route")
	n.wantS3(n.get("/v2/other"), 404, "NoSuchBucket")
	n.awaitIdle()
	if hot := n.status().Hot; len(hot) != 1 || hot[0].ID != "0123456789" {
		t.Errorf("the hot segments are %v", hot)
	}
	for _, line := range []string{`{code="200",route="s3"} 2`, `{code="404",route="s3"} 1`, "hashindex_worker_hedges_total 7"} {
		nettest.Eventually(t, line, func() bool { return strings.Contains(n.get("/metrics").body, line) })
	}
}

func TestBothProtocolsShareTheLimits(t *testing.T) {
	for status, cfg := range map[int]httpapi.Config{429: {MaxRequests: 1}, 503: {MemoryBytes: 1 << 20}} {
		n := newNode(t, cfg)
		n.put("big", big)
		paused := n.open("GET", "/v1/segments/big", nil)
		n.want(n.get("/v1/segments/0123456789"), status, "")
		n.wantS3(n.get("/data/0123456789"), 503, "SlowDown")
		n.wantS3(n.get("/data?list-type=2"), 503, "SlowDown")
		size, err := io.Copy(io.Discard, paused.Body)
		if must(t, errors.Join(err, paused.Body.Close())); size != bigSize {
			t.Errorf("got %d bytes", size)
		}
		n.awaitIdle()
		n.want(n.get("/data?list-type=2"), 200, "<Key>big</Key>")
		if n.log.count("\n") > 0 {
			t.Error("a want of room was logged")
		}
	}
}

func TestResponseBreaksOffWhenItsVersionGoes(t *testing.T) {
	n := newNode(t, httpapi.Config{MemoryBytes: 1 << 20}) // so nothing is read ahead
	for i, test := range []struct{ route, ranges string }{{"/data/", ""}, {"/v1/segments/", "bytes=0-0,2-"}} {
		key := strings.Repeat("\nlevel=ERROR", i+1)
		n.put(key, big)
		r := n.open("GET", test.route+strings.ReplaceAll(key, "\n", "%0A"), nil, "Range", test.ranges)
		n.put(key, []byte("new"))
		if size, err := io.Copy(io.Discard, r.Body); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%v: got %d bytes and %v", test, size, err)
		}
		must(t, r.Body.Close())
		n.awaitIdle()
	}
	if n.log.count("broke off") != 2 || n.log.count("\n") != 2 {
		t.Errorf("the log is %s", &n.log.text)
	}
}

func TestClientThatStopsReadingPagesIsDropped(t *testing.T) {
	n := newNode(t, httpapi.Config{Timeout: 200 * time.Millisecond})
	n.put("big", big)
	conn, err := net.Dial("tcp", n.addr)
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	_, err = io.WriteString(conn, "GET /data/big HTTP/1.0\r\n\r\n")
	must(t, err)
	nettest.Eventually(t, "the client is dropped", func() bool { return strings.Contains(n.get("/metrics").body, `{code="499",route="s3"} 1`) })
	n.awaitIdle()
}

// The site's worker, like a released one, knows nothing of objects.
func TestSegmentsOfWorkersWithoutObjectsAreReadWhole(t *testing.T) {
	s := newSite(t, httpapi.Config{}, nil)
	runner := raw.NewRunner(s.coordinator)
	objects, err := object.New(object.Config{}, runner)
	must(t, err)
	handler, err := httpapi.New(httpapi.Config{}, httpapi.Service[int, int]{
		Coordinator: s.coordinator, Objects: objects, Read: runner.Read, Bucket: "data",
	})
	must(t, err)
	for path, want := range map[string]int{"/v1/segments/a": 200, "/data/a": 501, "/data": 501} {
		w := httptest.NewRecorder()
		if handler.ServeHTTP(w, httptest.NewRequest("GET", path, nil)); w.Code != want || want == 200 && w.Body.String() != "a" {
			t.Errorf("%s: got %d %s", path, w.Code, w.Body)
		}
	}
}
