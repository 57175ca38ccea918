package httpapi_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"go.uber.org/goleak"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var must = nettest.Must

const bigSize = 32 << 20 // more than sockets buffer

var big = make([]byte, bigSize)

// The store's segments hold their own ids, but for a few.
func read(_ context.Context, id string) ([]byte, error) {
	switch id {
	case "missing":
		return nil, fs.ErrNotExist
	case "empty":
		return nil, nil
	case "big":
		return big, nil
	}
	return []byte(id), nil
}

type question struct {
	Text string `json:"text"`
}

type (
	query  = raw.Query[int]
	result = raw.Result[int]
)

// A site is a handler in front of one worker across gRPC.
type site struct {
	t           testing.TB
	addr        string
	client      *http.Client
	coordinator *cluster.Coordinator[query, result]
	encoded     atomic.Int64 // bytes of results that have crossed
}

type countingCodec struct {
	rpc.Codec[result]
	bytes *atomic.Int64
}

func (c countingCodec) Decode(data []byte) (result, error) {
	c.bytes.Add(int64(len(data)))
	if bytes.HasSuffix(data, []byte("garbled")) {
		data = nil
	}
	return c.Codec.Decode(data)
}

func newSite(t *testing.T, cfg httpapi.Config, answer func(context.Context, question) (string, error)) *site {
	s := &site{t: t}
	codecs := raw.Codecs(rpc.Codecs[int, int]{})
	codecs.Result = countingCodec{codecs.Result, &s.encoded}
	worker, err := cluster.NewWorker(cluster.WorkerConfig{}, cluster.StoreFunc(read), raw.Handler[int, int](nil))
	must(t, err)
	server, err := rpc.NewServer(rpc.ServerConfig{}, worker, codecs)
	must(t, err)
	inner, outer := nettest.Listen(t), nettest.Listen(t)
	go func() { _ = server.Serve(inner) }()
	backend, err := rpc.NewClient(rpc.ClientConfig{}, inner.Addr().String(), codecs)
	must(t, err)
	s.coordinator, err = cluster.NewCoordinator[query, result](cluster.CoordinatorConfig{})
	must(t, err)
	must(t, s.coordinator.Add(ring.Node[cluster.Backend[query, result]]{Name: "w", Value: backend}))

	handler, err := httpapi.New(cfg, httpapi.Service[question, string]{
		Coordinator: s.coordinator, Read: raw.NewRunner(s.coordinator).Read, Query: answer,
		Workers: func() []rpc.WorkerState {
			states := make([]rpc.WorkerState, 2)
			states[0].Addr, states[0].Err, states[1].Addr = "dead", errors.New("refused"), "w"
			return states
		},
	})
	must(t, err)
	web := httpapi.NewServer(handler)
	go func() { _ = web.Serve(outer) }()
	t.Cleanup(func() { must(t, errors.Join(web.Close(), backend.Close(), server.Close())) })
	s.addr = outer.Addr().String()
	s.client = &http.Client{Transport: &http.Transport{}, CheckRedirect: func(*http.Request, []*http.Request) error { return errors.New("redirected") }}
	return s
}

func repeat(_ context.Context, q question) (string, error) { return q.Text, nil }

type reply struct {
	*http.Response
	body string
}

// open sends a request, whose headers are names and values in turn.
func (s *site) open(method, path string, body io.Reader, headers ...string) *http.Response {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, "http://"+s.addr+path, body)
	must(s.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	resp, err := s.client.Do(request)
	must(s.t, err)
	return resp
}

func (s *site) do(method, path string, body io.Reader, headers ...string) reply {
	s.t.Helper()
	resp := s.open(method, path, body, headers...)
	data, err := io.ReadAll(resp.Body)
	must(s.t, errors.Join(err, resp.Body.Close()))
	return reply{resp, string(data)}
}

func (s *site) get(path string, headers ...string) reply {
	s.t.Helper()
	return s.do("GET", path, nil, headers...)
}

func (s *site) post(body string) reply {
	s.t.Helper()
	return s.do("POST", "/v1/query", strings.NewReader(body))
}

func (s *site) status() (status httpapi.Status) {
	s.t.Helper()
	must(s.t, json.Unmarshal([]byte(s.get("/v1/status").body), &status))
	return status
}

// want checks a reply's status, and that its body or its error holds text.
func (s *site) want(r reply, status int, text string) {
	s.t.Helper()
	got := r.body
	if status >= 400 {
		var failure struct{ Error string }
		must(s.t, json.Unmarshal([]byte(r.body), &failure))
		got = failure.Error
	}
	if r.StatusCode != status || !strings.Contains(got, text) {
		s.t.Errorf("%.80s: got %d %.200q, want %d %q", r.Request.URL, r.StatusCode, got, status, text)
	}
	if retry := r.Header.Get("Retry-After") != ""; retry != (status == 429 || status == 503) {
		s.t.Errorf("status %d has Retry-After: %v", status, retry)
	}
}

func (s *site) awaitIdle() {
	s.t.Helper()
	nettest.Eventually(s.t, "nothing is held", func() bool { status := s.status(); return status.Memory == 0 && status.Requests == 0 })
}
