package cluster_test

import (
	"context"
	"errors"
	"io/fs"
	"strconv"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type (
	local  = cluster.Local[string, string]
	worker = cluster.Worker[string, string]
)

// contents is what a test store holds for an id: "name:n" has n bytes, and any
// other id holds itself.
func contents(id string) []byte {
	if _, suffix, ok := strings.Cut(id, ":"); ok {
		n, _ := strconv.Atoi(suffix)
		return []byte(strings.Repeat(id, n/len(id)+1)[:n])
	}
	return []byte(id)
}

// A store serves contents, except for ids that begin with "missing".
type store struct {
	before func(ctx context.Context, id string, nth int) error // runs in each read

	mu    sync.Mutex
	reads []string
}

func (s *store) Size(_ context.Context, id string) (int64, error) {
	return int64(len(contents(id))), nil
}

func (s *store) Read(ctx context.Context, id string) ([]byte, error) {
	s.mu.Lock()
	s.reads = append(s.reads, id)
	nth := len(s.reads)
	s.mu.Unlock()
	if s.before != nil {
		if err := s.before(ctx, id, nth); err != nil {
			return nil, err
		}
	}
	if strings.HasPrefix(id, "missing") {
		return nil, fs.ErrNotExist
	}
	return contents(id), nil
}

func (s *store) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.reads)
}

// gated returns a store whose reads wait until the channel is closed.
func gated() (*store, chan struct{}) {
	gate := make(chan struct{})
	return &store{before: func(ctx context.Context, _ string, _ int) error { return await(ctx, gate) }}, gate
}

func await(ctx context.Context, gate <-chan struct{}) error {
	select {
	case <-gate:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// concat answers with the query and then the segments' bytes.
func concat(_ context.Context, query string, segments []cluster.Segment) (string, error) {
	for _, s := range segments {
		query += "|" + string(s.Data)
	}
	return query, nil
}

func answer(query string, ids ...string) string {
	for _, id := range ids {
		query += "|" + string(contents(id))
	}
	return query
}

func newLocal(t *testing.T, cfg cluster.LocalConfig, s cluster.Store, h cluster.Handler[string, string]) *local {
	t.Helper()
	l, err := cluster.NewLocal(cfg, s, h)
	must(t, err)
	t.Cleanup(func() { must(t, l.Close()) })
	return l
}

func newWorker(t *testing.T, cfg cluster.WorkerConfig, s cluster.Store, h cluster.Handler[string, string]) *worker {
	t.Helper()
	w, err := cluster.NewWorker(cfg, s, h)
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	return w
}

func newPolicy(t *testing.T, name string) policy.Policy {
	t.Helper()
	p, err := policy.New(name, policy.Config{})
	must(t, err)
	return p
}

// ask runs a query that must succeed, from any goroutine, and checks its answer.
func ask(t *testing.T, l *local, ids ...string) cluster.Result[string] {
	t.Helper()
	r, err := l.Do(t.Context(), "q", ids...)
	if want := answer("q", ids...); err != nil || r.Value != want {
		t.Errorf("Do(%q) = %q, %v; want %q", ids, r.Value, err, want)
	}
	return r
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got error %v, want %v", err, want)
	}
}

func wantReads(t *testing.T, s *store, want int) {
	t.Helper()
	if got := s.count(); got != want {
		t.Errorf("the store was read %d times, want %d", got, want)
	}
}
