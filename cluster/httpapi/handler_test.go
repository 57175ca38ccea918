package httpapi_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestQueryBodies(t *testing.T) {
	s := newSite(t, httpapi.Config{MaxBodyBytes: 30}, repeat)
	s.want(s.post(`{"text":"hi"}`), 200, `"hi"`)
	s.want(s.post("\ufeff{\"text\":\"hi\"}\r\n"), 200, `"hi"`)
	s.want(s.post(`{"text":"hi"}`+strings.Repeat(" ", 17)), 200, `"hi"`)
	for body, text := range map[string]string{
		"": "empty", `{"txet":"hi"}`: "txet", `{"text":1}`: "text", `{} {}`: "more follows", `{}]`: "more follows",
		`{"text":`: "EOF", "{\"text\":\"\xff\"}": "UTF-8",
	} {
		s.want(s.post(body), 400, text)
	}
	long := strings.Repeat(" ", 31)
	s.want(s.post(long), 413, "30 bytes")
	s.want(s.do("POST", "/v1/query", io.MultiReader(strings.NewReader(long))), 413, "30 bytes") // of no stated length
	s.want(s.get("/v1/query"), 405, "POST")
	s.awaitIdle()

	s = newSite(t, httpapi.Config{MemoryBytes: 30}, repeat)
	s.want(s.post(long), 413, "memory")
}

func TestErrorsHaveStatuses(t *testing.T) {
	statuses := map[error]int{
		cluster.ErrOverloaded: 429, cluster.ErrNoWorkers: 503, cluster.ErrDraining: 503, cluster.ErrClosed: 503,
		fmt.Errorf("%w: %w", cluster.ErrStore, context.DeadlineExceeded): 502, context.DeadlineExceeded: 504,
		fs.ErrNotExist: 404, fs.ErrInvalid: 400, fs.ErrPermission: 403,
		&cluster.PanicError{Value: "oops"}: 500, errors.New("<b>odd</b>"): 500, context.Canceled: 500,
	}
	s := newSite(t, httpapi.Config{}, func(_ context.Context, q question) (string, error) {
		for err := range statuses {
			if err.Error() == q.Text {
				return "", err
			}
		}
		return "", nil
	})
	for err, status := range statuses {
		s.want(s.post(fmt.Sprintf(`{"text":%q}`, err)), status, err.Error())
	}
}

func hang(ctx context.Context, _ question) (string, error) {
	<-ctx.Done()
	return "", ctx.Err()
}

func TestTimeLimits(t *testing.T) {
	s := newSite(t, httpapi.Config{Timeout: 500 * time.Millisecond}, hang)
	s.want(s.post("{}"), 504, "500ms")
	body, unfinished := io.Pipe()
	defer func() { must(t, unfinished.Close()) }()
	s.want(s.do("POST", "/v1/query", body), 408, "500ms")
}

func TestOverloadIsRefusedAtOnce(t *testing.T) {
	s := newSite(t, httpapi.Config{MaxRequests: 1}, hang)
	ctx, cancel := context.WithCancel(t.Context())
	request := httptest.NewRequestWithContext(ctx, "POST", "http://"+s.addr+"/v1/query", strings.NewReader("{}"))
	request.RequestURI = ""
	go func() { _, _ = s.client.Do(request) }() // ends only by cancel
	nettest.Eventually(t, "the query is in", func() bool { return s.status().Requests == 1 })
	s.want(s.get("/v1/segments/a"), 429, "limit of 1")
	s.want(s.get("/healthz"), 200, "ok")
	cancel()
	s.awaitIdle()
	s.want(s.get("/v1/segments/a"), 200, "a")
}

func TestToken(t *testing.T) {
	s := newSite(t, httpapi.Config{Token: "s3cret"}, repeat)
	for _, path := range []string{"/v1/segments/a", "/v1/status", "/metrics", "/v1/query", "/nowhere", "/healthz/../v1/status"} {
		s.want(s.get(path), 401, "token")
		s.want(s.get(path, "Authorization", "Bearer wrong"), 401, "token")
	}
	s.want(s.get("/v1/segments/a", "Authorization", "Bearer s3cret"), 200, "a")
	s.want(s.get("/healthz"), 200, "ok")
}

func TestStatusHealthAndMetrics(t *testing.T) {
	s := newSite(t, httpapi.Config{}, repeat)
	for _, id := range []string{"a", "a", "a", "missing"} {
		s.get("/v1/segments/" + id)
	}
	s.awaitIdle()
	if diff := cmp.Diff(httpapi.Status{
		Members: []cluster.MemberStats{{Name: "w", Served: 3, Hits: 2, Missing: 1}},
		Down:    []httpapi.Down{{Name: "dead", Error: "refused"}},
		Hot:     []cluster.HotSegment{{ID: "a", Share: 0.75}, {ID: "missing", Share: 0.25}},
	}, s.status()); diff != "" {
		t.Error(diff)
	}
	odd := struct{ cluster.Backend[query, result] }{}
	must(t, s.coordinator.Add(ring.Node[cluster.Backend[query, result]]{Name: "\xff\n", Value: odd}))
	metrics := s.get("/metrics")
	for _, line := range []string{
		`hashindex_http_requests_total{code="200",route="/v1/segments/"} 3`,
		`hashindex_http_requests_total{code="404",route="/v1/segments/"} 1`,
		`hashindex_http_request_duration_seconds_count{route="/v1/segments/"} 4`,
		`hashindex_member_hits_total{worker="w"} 2`, `hashindex_member_missing_total{worker="w"} 1`, `hashindex_member_set_aside{worker="w"} 0`,
		"hashindex_members 2", "hashindex_members_down 1", "go_goroutines",
	} {
		s.want(metrics, 200, "\n"+line)
	}
	must(t, s.coordinator.Remove("w", "\xff\n"))
	s.want(s.get("/healthz"), 503, "no worker")
	s.want(s.get("/v1/segments/a"), 503, "no worker")
}

func TestWorkerHandler(t *testing.T) {
	stats := func() cluster.WorkerStats {
		return cluster.WorkerStats{Queries: 1, CachedSegments: 2, CachedBytes: 3, InFlightBytes: 4, Served: 5, Failed: 6,
			Refused: 7, Hits: 8, Misses: 9, Fetches: 10, FetchedBytes: 11, Evictions: 12, Hedges: 13, Missing: 14}
	}
	cfg := httpapi.Config{Registry: prometheus.NewRegistry()}
	handler, err := httpapi.NewWorkerHandler(cfg, stats)
	must(t, err)
	w := httptest.NewRecorder()
	handler.ServeHTTP(w, httptest.NewRequest("GET", "/metrics", nil))
	for i, name := range strings.Fields(`queries cached_segments cached_bytes in_flight_bytes served_total failed_total
		refused_total hits_total misses_total fetches_total fetched_bytes_total evictions_total hedges_total missing_total`) {
		if line := fmt.Sprintf("\nhashindex_worker_%s %d\n", name, i+1); !strings.Contains(w.Body.String(), line) {
			t.Errorf("no line %q", line)
		}
	}
	if _, err := httpapi.NewWorkerHandler(cfg, stats); err == nil {
		t.Error("one registry took the same metrics twice")
	}
	if _, err := httpapi.NewWorkerHandler(httpapi.Config{}, nil); err == nil {
		t.Error("nil stats were accepted")
	}
}

func TestBadConfigs(t *testing.T) {
	for field, cfg := range map[string]httpapi.Config{
		"Token": {Token: "a b"}, "MaxRequests": {MaxRequests: -1}, "MaxBodyBytes": {MaxBodyBytes: -1},
		"MemoryBytes": {MemoryBytes: -1}, "Timeout": {Timeout: -1}, "Coordinator": {},
		"Guard": {Token: "a", Guard: new(httpapi.Guard)},
	} {
		if _, err := httpapi.New(cfg, httpapi.Service[int, int]{}); err == nil || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: %v", field, err)
		}
	}
}
