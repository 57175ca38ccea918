package object_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/ring"
)

const (
	pageBytes = 4 << 10
	latency   = 30 * time.Millisecond
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

// content returns bytes of a version. They differ from place to place, and from
// those of the versions near it.
func content(version int, offset, length int64) []byte {
	data := make([]byte, length)
	for i := range data {
		data[i] = byte((offset+int64(i))%251 + int64(version))
	}
	return data
}

// A fakeStore has objects that take no memory. Each request takes its latency.
type fakeStore struct {
	latency             time.Duration
	stats, reads, lists atomic.Int64

	mu       sync.Mutex
	objects  map[string]version
	versions int
	fault    func(context.Context) error
}

type version struct {
	number int
	size   int64
}

func (v version) info(key string) object.Info {
	return object.Info{Key: key, Size: v.size, ETag: fmt.Sprintf(`"v@%d:+"`, v.number), ContentType: "text/csv"}
}

func newStore() *fakeStore { return &fakeStore{latency: latency, objects: map[string]version{}} }

// put writes an object, and returns its version's number. A negative size deletes it.
func (s *fakeStore) put(key string, size int64) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.versions++
	if s.objects[key] = (version{s.versions, size}); size < 0 {
		delete(s.objects, key)
	}
	return s.versions
}

// inject has fault run before every request, and fail it with an error. nil mends the store.
func (s *fakeStore) inject(fault func(context.Context) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = fault
}

func hang(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }
func fail(context.Context) error     { return errors.New("connection refused") }
func refuse(context.Context) error   { return fs.ErrPermission }

func once(fault func(context.Context) error) func(context.Context) error {
	var done atomic.Bool
	return func(ctx context.Context) error {
		if done.Swap(true) {
			return nil
		}
		return fault(ctx)
	}
}

// find looks at the start of its latency, so its answer may be out of date.
func (s *fakeStore) find(ctx context.Context, key string, count *atomic.Int64) (version, error) {
	count.Add(1)
	s.mu.Lock()
	v, ok := s.objects[key]
	fault := s.fault
	s.mu.Unlock()
	if fault != nil {
		if err := fault(ctx); err != nil {
			return v, err
		}
	}
	select {
	case <-time.After(s.latency):
	case <-ctx.Done():
		return v, ctx.Err()
	}
	if !ok {
		return v, fs.ErrNotExist
	}
	return v, nil
}

func (s *fakeStore) Stat(ctx context.Context, key string) (object.Info, error) {
	v, err := s.find(ctx, key, &s.stats)
	return v.info(key), err
}

func (s *fakeStore) Size(ctx context.Context, key string) (int64, error) {
	info, err := s.Stat(ctx, key)
	return info.Size, err
}

func (s *fakeStore) Read(ctx context.Context, key string) ([]byte, error) {
	v, err := s.find(ctx, key, &s.reads)
	return content(v.number, 0, v.size), err
}

func (s *fakeStore) ReadRange(ctx context.Context, key, etag string, offset, length int64) ([]byte, error) {
	v, err := s.find(ctx, key, &s.reads)
	if err == nil && (v.info(key).ETag != etag || offset+length > v.size) {
		err = fs.ErrNotExist
	}
	if err != nil {
		return nil, err
	}
	return content(v.number, offset, length), nil
}

// List gives the object whose key is the prefix.
func (s *fakeStore) List(ctx context.Context, query object.ListQuery) (object.Listing, error) {
	v, err := s.find(ctx, query.Prefix, &s.lists)
	return object.Listing{Objects: []object.Info{v.info(query.Prefix)}}, err
}

type (
	query   = raw.Query[string]
	result  = raw.Result[[]byte]
	backend = cluster.Backend[query, result]
	worker  = cluster.Worker[query, result]
)

var codecs = raw.Codecs(rpc.Codecs[string, []byte]{Result: rpc.Bytes{}})

// concat is the handler beside the reads.
func concat(_ context.Context, _ string, segments []cluster.Segment) (joined []byte, _ error) {
	for _, s := range segments {
		joined = append(joined, s.Data...)
	}
	return joined, nil
}

func newWorker(t testing.TB, store object.Store) *worker {
	t.Helper()
	return startWorker(t, object.Pages(store), object.Handler(store, concat))
}

func startWorker(t testing.TB, store cluster.Store, handler cluster.Handler[query, result]) *worker {
	t.Helper()
	w, err := cluster.NewWorker(cluster.WorkerConfig{}, store, handler)
	must(t, err)
	t.Cleanup(func() { _ = w.Close() })
	return w
}

// A remote is a worker behind the codecs, as one in another process is.
type remote struct {
	*worker
	first bool // it is of the first release, which knows two kinds of query
}

func firstRelease(t testing.TB, store cluster.Store) remote {
	return remote{startWorker(t, store, raw.Handler(concat)), true}
}

func (r remote) Serve(ctx context.Context, q query, ids []string) (resp cluster.Response[result], err error) {
	parts, _ := codecs.Query.Encode(q) // a string has a JSON form
	data := bytes.Join(parts, nil)
	if r.first && data[0] != 'r' && data[0] != 'o' {
		return resp, fmt.Errorf("rpc: decoding the query: raw: the message is malformed; do both ends use raw.Codecs?: %w", fs.ErrInvalid)
	}
	if q, err = codecs.Query.Decode(data); err != nil {
		return resp, err
	}
	return r.worker.Serve(ctx, q, ids)
}

// A node is a cache and its coordinator.
type node struct {
	*object.Cache
	coordinator *cluster.Coordinator[query, result]
	runner      raw.Runner[string, []byte]
}

// newNode makes a node whose workers are named "0", "1" and so on.
func newNode(t testing.TB, cfg object.Config, workers ...backend) node {
	t.Helper()
	coordinator, err := cluster.NewCoordinator[query, result](cluster.CoordinatorConfig{})
	must(t, err)
	for i, w := range workers {
		must(t, coordinator.Add(ring.Node[backend]{Name: fmt.Sprint(i), Value: w}))
	}
	if cfg.PageBytes == 0 {
		cfg.PageBytes = pageBytes
	}
	n := node{coordinator: coordinator, runner: raw.NewRunner(coordinator)}
	n.Cache, err = object.New(cfg, n.runner)
	must(t, err)
	return n
}

func threeWorkers(t testing.TB, store object.Store) []backend {
	return []backend{remote{worker: newWorker(t, store)}, remote{worker: newWorker(t, store)}, remote{worker: newWorker(t, store)}}
}

func (n node) stat(t testing.TB, key string) object.Info {
	t.Helper()
	info, err := n.Stat(t.Context(), key)
	if err != nil {
		t.Error(err)
	}
	return info
}

func (n node) read(ctx context.Context, info object.Info, offset, length int64, budget object.Budget) ([]byte, error) {
	s, err := n.Open(ctx, info, offset, length, budget)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	_, err = s.WriteTo(&out)
	return out.Bytes(), errors.Join(err, s.Close())
}

// wantVersion reads all of a key, from any goroutine.
func (n node) wantVersion(t testing.TB, key string, version int) {
	t.Helper()
	info := n.stat(t, key)
	if data, err := n.read(t.Context(), info, 0, info.Size, nil); err != nil || !bytes.Equal(data, content(version, 0, info.Size)) {
		t.Errorf("key %q: read %d bytes of %s, %v; want version %d", key, len(data), info.ETag, err, version)
	}
}

func concurrently(n int, do func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { do(i) })
	}
	wg.Wait()
}

var errSlowDown = errors.New("slow down")

// A budget spares its first half.
type budget struct {
	mu                sync.Mutex
	limit, used, peak int64
}

func (b *budget) take(n, limit int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.used+n > limit {
		return false
	}
	b.used += n
	b.peak = max(b.peak, b.used)
	return true
}

func (b *budget) Spare(n int64) bool { return b.take(n, b.limit/2) }
func (b *budget) Release(n int64)    { b.take(-n, b.limit) }

func (b *budget) Reserve(n int64) error {
	if !b.take(n, b.limit) {
		return errSlowDown
	}
	return nil
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }
