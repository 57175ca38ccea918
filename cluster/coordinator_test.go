package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/ring"
)

type node = ring.Node[cluster.Backend[string, string]]

func TestEveryPolicyAnswers(t *testing.T) {
	for _, name := range policy.Names() {
		t.Run(name, func(t *testing.T) {
			l := newLocal(t, cluster.LocalConfig{Workers: 5, Policy: newPolicy(t, name)}, &store{}, concat)
			var wg sync.WaitGroup
			for i := range 300 {
				wg.Go(func() { ask(t, l, strconv.Itoa(i%7), strconv.Itoa(i%3)) }) // some name one twice
			}
			wg.Wait()
		})
	}
}

func TestScatterKeepsOrderAndStopsAtAnError(t *testing.T) {
	l := newLocal(t, cluster.LocalConfig{Policy: newPolicy(t, "consistent")}, &store{}, concat)
	var ids, want, got []string
	for i := range 1500 {
		ids, want = append(ids, strconv.Itoa(i%1400)), append(want, answer("q", strconv.Itoa(i%1400)))
	}
	results, err := l.Scatter(t.Context(), "q", ids)
	must(t, err)
	workers := map[string]bool{}
	for _, r := range results {
		got, workers[r.Worker] = append(got, r.Value), true
	}
	if diff := cmp.Diff(want, got); diff != "" || len(workers) != 4 {
		t.Errorf("on %d workers: %s", len(workers), diff)
	}
	_, err = l.Scatter(t.Context(), "q", []string{"a", "missing", "b"})
	wantError(t, err, fs.ErrNotExist)
	_, err = l.Scatter(t.Context(), "q", []string{"a", ""})
	wantError(t, err, fs.ErrInvalid)
	if results, err := l.Scatter(t.Context(), "q", nil); len(results) != 0 || err != nil {
		t.Errorf("Scatter of nothing = %v, %v", results, err)
	}
}

func TestBadQueriesAreRefused(t *testing.T) {
	s := &store{}
	l := newLocal(t, oneWorker, s, concat)
	for _, ids := range [][]string{nil, {""}, {"a", strings.Repeat("x", cluster.MaxIDLength+1)}, slices.Repeat([]string{"a"}, cluster.MaxSegments+1)} {
		_, err := l.Do(t.Context(), "q", ids...)
		wantError(t, err, fs.ErrInvalid)
	}
	wantReads(t, s, 0)
	ask(t, l, strings.Repeat("x", cluster.MaxIDLength))
}

func TestBadConfigsNameTheField(t *testing.T) {
	type w = cluster.WorkerConfig
	for field, cfg := range map[string]cluster.LocalConfig{
		"Workers": {Workers: -1}, "Workers is 100001": {Workers: cluster.MaxLocalWorkers + 1}, "CacheBytes": {CacheBytes: -1},
		"Attempts": {Attempts: -1}, "InFlightBytes": {Worker: w{InFlightBytes: -1}}, "Concurrency": {Worker: w{Concurrency: -1}},
		"Queue": {Worker: w{Queue: -1}}, "FetchTimeout": {Worker: w{FetchTimeout: -1}}, "Eviction": {Worker: w{Eviction: "arc"}},
	} {
		if _, err := cluster.NewLocal(cfg, &store{}, concat); err == nil || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: got %v", field, err)
		}
	}
	_, noStore := cluster.NewLocal(oneWorker, nil, concat)
	_, noFunc := cluster.NewLocal(oneWorker, cluster.StoreFunc(nil), concat)
	_, noHandler := cluster.NewLocal[string, string](oneWorker, &store{}, nil)
	if noStore == nil || noFunc == nil || noHandler == nil {
		t.Errorf("nil was accepted: %v, %v, %v", noStore, noFunc, noHandler)
	}
}

func TestIDsReachTheStoreExactly(t *testing.T) {
	s := &store{}
	l := newLocal(t, oneWorker, s, concat)
	ids := []string{"a b", "a+b", "a%20b", "a//b", "../x", "a\nb", "\xff\x00"}
	for _, id := range ids {
		ask(t, l, id)
	}
	if diff := cmp.Diff(ids, s.reads); diff != "" {
		t.Error(diff)
	}
}

func TestAPanicFailsOneQuery(t *testing.T) {
	s := &store{before: func(_ context.Context, _ string, nth int) error {
		if nth == 1 {
			panic("in the store")
		}
		return nil
	}}
	l := newLocal(t, cluster.LocalConfig{Workers: 1, Worker: cluster.WorkerConfig{Concurrency: 1}}, s,
		func(ctx context.Context, q string, segments []cluster.Segment) (string, error) {
			if q == "panic" {
				panic("in the handler")
			}
			return concat(ctx, q, segments)
		})
	for _, want := range []string{"in the store", "in the handler"} {
		_, err := l.Do(t.Context(), "panic", "a")
		if p, ok := errors.AsType[*cluster.PanicError](err); !ok || p.Value != want || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a panic %s", err, want)
		}
		ask(t, l, "a")
	}
}

func TestAFullQueueAnswersAtOnce(t *testing.T) {
	for queue, accepted := range map[int]int{3: 5, 0: 5000} {
		synctest.Test(t, func(t *testing.T) {
			s, gate := gated()
			l := newLocal(t, cluster.LocalConfig{Workers: 1, Worker: cluster.WorkerConfig{Concurrency: 2, Queue: queue}}, s, concat)
			var wg sync.WaitGroup
			for range accepted {
				wg.Go(func() { ask(t, l, "a") })
			}
			synctest.Wait()
			if queue > 0 {
				_, err := l.Do(t.Context(), "q", "a")
				wantError(t, err, cluster.ErrOverloaded)
				if got := l.Stats()["worker-0"]; got.Refused != 1 || got.Queries != accepted {
					t.Errorf("stats are %+v", got)
				}
			}
			close(gate)
			wg.Wait()
		})
	}
}

func TestConcurrencyAndSerialBoundTheTurns(t *testing.T) {
	for serial, want := range map[bool]time.Duration{false: 10 + 3, true: 3 * (10 + 1)} {
		synctest.Test(t, func(t *testing.T) {
			s := &store{before: func(context.Context, string, int) error { time.Sleep(10 * time.Nanosecond); return nil }}
			l := newLocal(t, cluster.LocalConfig{Workers: 1, Worker: cluster.WorkerConfig{Concurrency: 2, Serial: serial}}, s,
				func(ctx context.Context, q string, segments []cluster.Segment) (string, error) {
					time.Sleep(time.Nanosecond)
					return concat(ctx, q, segments)
				})
			start := time.Now()
			_, err := l.Scatter(t.Context(), "q", strings.Split("abcdef", ""))
			if err != nil || time.Since(start) != want {
				t.Errorf("serial %v: took %v, %v; want %v", serial, time.Since(start), err, want)
			}
		})
	}
}

// counting is a policy that counts its open tickets.
type counting struct {
	policy.Policy
	open int
}

func (c *counting) Pick(q policy.Query) (policy.Ticket, bool) {
	t, ok := c.Policy.Pick(q)
	if ok {
		c.open++
	}
	return t, ok
}

func (c *counting) Done(t policy.Ticket, r policy.Reply) { c.open--; c.Policy.Done(t, r) }

// A listening policy keeps the replies that it is given.
type listening struct {
	policy.Policy
	replies []policy.Reply
}

func (l *listening) Done(t policy.Ticket, r policy.Reply) {
	l.Policy.Done(t, r)
	r.Now = 0
	l.replies = append(l.replies, r)
}

func TestOnlyAServedQueryHasAReport(t *testing.T) {
	p := &listening{Policy: newPolicy(t, "consistent")}
	l := newLocal(t, cluster.LocalConfig{Policy: p}, &store{}, concat)
	_, err := l.Do(t.Context(), "q", "missing")
	wantError(t, err, fs.ErrNotExist)
	if diff := cmp.Diff([]policy.Reply{{Outcome: policy.Abandoned}}, p.replies); diff != "" {
		t.Error(diff)
	}
	ask(t, l, "abc")
	if r := p.replies[1]; r.Outcome.String() != "served" || r.FetchedBytes != 3 {
		t.Errorf("got %+v", r)
	}
}

func TestCancelledQueriesLeaveNoLoad(t *testing.T) {
	for _, name := range policy.Names() {
		synctest.Test(t, func(t *testing.T) {
			s, _ := gated()
			p := &counting{Policy: newPolicy(t, name)}
			l := newLocal(t, cluster.LocalConfig{Policy: p, Worker: cluster.WorkerConfig{Serial: len(name)%2 == 0}}, s, concat)
			ctx, cancel := context.WithCancel(t.Context())
			var wg sync.WaitGroup
			for i := range 1000 {
				wg.Go(func() {
					_, err := l.Do(ctx, "q", strconv.Itoa(i%50))
					wantError(t, err, context.Canceled)
				})
			}
			synctest.Wait()
			cancel()
			wg.Wait()
			synctest.Wait()
			for _, m := range l.Members() {
				if w := l.Stats()[m.Name]; m.Load != 0 || w.Queries != 0 || w.InFlightBytes != 0 || p.open != 0 {
					t.Errorf("%s: %+v, %+v, %d tickets", name, m, w, p.open)
				}
			}
		})
	}
}

// failing is a backend that logs its name and fails.
type failing struct {
	name string
	log  *[]string
	err  error
}

func (f failing) Serve(context.Context, string, []string) (cluster.Response[string], error) {
	*f.log = append(*f.log, f.name)
	return cluster.Response[string]{}, f.err
}

func TestRetriesWalkTheRingWithinTheBudget(t *testing.T) {
	names := strings.Split("abcdef", "")
	r, err := ring.New(ring.Config{}, ring.Named(names...)...)
	must(t, err)
	var order []string
	for _, n := range r.AppendReplicas(nil, "key", len(names)) {
		order = append(order, n.Name)
	}
	own := errors.New("the handler's own")
	for _, tc := range []struct {
		err             error
		attempts, tries int
		want            error
	}{
		{cluster.ErrUnavailable, 0, 4, cluster.ErrUnavailable},
		{cluster.ErrUnavailable, 1, 1, cluster.ErrUnavailable},
		{cluster.ErrUnavailable, 9, 6, cluster.ErrNoWorkers},
		{cluster.ErrDraining, 2, 6, cluster.ErrNoWorkers},
		{cluster.ErrStore, 8, 8, cluster.ErrStore},
		{cluster.ErrOverloaded, 0, 1, cluster.ErrOverloaded},
		{own, 0, 1, own},
	} {
		synctest.Test(t, func(t *testing.T) {
			c, err := cluster.NewCoordinator[string, string](cluster.CoordinatorConfig{Policy: newPolicy(t, "consistent"), Attempts: tc.attempts})
			must(t, err)
			var log []string
			for _, name := range names {
				must(t, c.Add(node{Name: name, Value: failing{name, &log, fmt.Errorf("wrapped: %w", tc.err)}}))
			}
			_, err = c.Do(t.Context(), "q", "key")
			wantError(t, err, tc.want)
			if diff := cmp.Diff(slices.Repeat(order, 2)[:tc.tries], log); diff != "" {
				t.Errorf("%v: %s", tc.err, diff)
			}
			var failed int
			for _, m := range c.Members() {
				failed += int(m.Failed)
			}
			if tc.err == own && failed != 0 || tc.err != own && failed != tc.tries {
				t.Errorf("%v: %d failures were held against workers", tc.err, failed)
			}
		})
	}
}

// late is a backend that fails just as its query's time runs out.
type late struct{ err error }

func (l late) Serve(ctx context.Context, _ string, _ []string) (cluster.Response[string], error) {
	<-ctx.Done()
	return cluster.Response[string]{}, l.err
}

func TestAFailureWithNoTimeLeftToRetryIsATimeout(t *testing.T) {
	own := errors.New("the handler's own")
	for err, want := range map[error]error{
		cluster.ErrDraining: context.DeadlineExceeded,
		cluster.ErrStore:    context.DeadlineExceeded,
		fs.ErrPermission:    context.DeadlineExceeded,
		own:                 own,
	} {
		synctest.Test(t, func(t *testing.T) {
			c, got := cluster.NewCoordinator[string, string](cluster.CoordinatorConfig{})
			must(t, got)
			must(t, c.Add(node{Name: "a", Value: late{err}}))
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			_, got = c.Do(ctx, "q", "key")
			wantError(t, got, want)
		})
	}
}

func TestPassingStoreErrorsAreRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		s := &store{before: func(context.Context, string, int) error {
			if time.Since(start) < 500*time.Millisecond {
				return errors.New("slow down")
			}
			return nil
		}}
		ask(t, newLocal(t, cluster.LocalConfig{Workers: 2}, s, concat), "a")
	})
}

func TestCoordinatorsMayDisagree(t *testing.T) {
	workers := map[string]*worker{}
	for _, name := range []string{"a", "b", "c"} {
		workers[name] = newWorker(t, cluster.WorkerConfig{Name: name}, &store{},
			func(ctx context.Context, _ string, _ []cluster.Segment) (string, error) {
				return cluster.WorkerName(ctx), nil
			})
	}
	for _, view := range [][]string{{"a", "b"}, {"b", "c"}} {
		c, err := cluster.NewCoordinator[string, string](cluster.CoordinatorConfig{})
		must(t, err)
		_, err = c.Do(t.Context(), "q", "x")
		wantError(t, err, cluster.ErrNoWorkers)
		must(t, c.Add(node{Name: view[0], Value: workers[view[0]]}, node{Name: view[1], Value: workers[view[1]]}))
		for i := range 50 {
			if r, err := c.Do(t.Context(), "q", strconv.Itoa(i)); err != nil || r.Value != r.Worker || !slices.Contains(view, r.Worker) {
				t.Fatalf("with %v: %+v, %v", view, r, err)
			}
		}
	}
}

func TestAnOverwrittenObjectIsNeverMixed(t *testing.T) {
	var version atomic.Int32
	source := cluster.StoreFunc(func(context.Context, string) ([]byte, error) {
		return slices.Repeat([]byte{byte(version.Add(1))}, 64), nil
	})
	l := newLocal(t, cluster.LocalConfig{CacheBytes: 10}, source, concat)
	var wg sync.WaitGroup
	for range 200 {
		wg.Go(func() {
			r, err := l.Do(t.Context(), "", "object", "object")
			if err != nil || r.Value != strings.Repeat("|"+strings.Repeat(r.Value[1:2], 64), 2) {
				t.Errorf("got %q, %v", r.Value, err)
			}
		})
	}
	wg.Wait()
}
