package cluster_test

import (
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/testkit"
)

var oneWorker = cluster.LocalConfig{Workers: 1}

func TestCacheIsAnLRUByBytes(t *testing.T) {
	const capacity = 100
	size := func(n int) int { return n * n % 113 } // 0 for one, and over the capacity for some
	testkit.Check(t, 100, prop.ForAll(func(requests []int) string {
		w := newWorker(t, cluster.WorkerConfig{CacheBytes: capacity, Eviction: "lru"}, &store{}, concat)
		var model []int // least recently used first
		stamps := map[int]uint64{}
		for step, n := range requests {
			id := fmt.Sprintf("s%d:%d", n, size(n))
			resp, err := w.Serve(t.Context(), "q", []string{id})
			if err != nil || resp.Value != answer("q", id) {
				return fmt.Sprintf("step %d: %q, %v", step, resp.Value, err)
			}
			if hit := slices.Contains(model, n); hit != (resp.Hits == 1) || hit == (resp.Fetches == 1) {
				return fmt.Sprintf("step %d: report %+v, but cached is %v", step, resp.Report, hit)
			}
			if size(n) <= capacity {
				model = append(slices.DeleteFunc(model, func(m int) bool { return m == n }), n)
				stamps[n] = resp.Stamp
			}
			total := 0
			for _, m := range model {
				total += size(m)
			}
			for ; total > capacity; model = model[1:] {
				total -= size(model[0])
			}
			if s := w.Stats(); s.CachedBytes != int64(total) || s.CachedSegments != len(model) || s.InFlightBytes != 0 {
				return fmt.Sprintf("step %d: %+v, want %d bytes in %v", step, s, total, model)
			}
			for m, stamp := range stamps {
				if stamp >= resp.Oldest != slices.Contains(model, m) {
					return fmt.Sprintf("step %d: the stamps are wrong about segment %d", step, m)
				}
			}
		}
		return ""
	}, gen.SliceOf(gen.IntRange(0, 16))))
}

func TestCancellingTheFirstWaiterKeepsTheFetch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, gate := gated()
		l := newLocal(t, oneWorker, s, concat)
		ctx, cancel := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		wg.Go(func() {
			_, err := l.Do(ctx, "q", "a")
			wantError(t, err, context.Canceled)
		})
		synctest.Wait()
		for range 19 {
			wg.Go(func() {
				if ask(t, l, "a").Hit {
					t.Error("a query that waited for a fetch counts as a hit")
				}
			})
		}
		synctest.Wait()
		cancel()
		synctest.Wait()
		close(gate)
		wg.Wait()
		wantReads(t, s, 1)
	})
}

// slowSizes is a store whose Size takes a second.
type slowSizes struct {
	store
	sized int
}

func (s *slowSizes) Size(ctx context.Context, id string) (int64, error) {
	s.sized++
	select {
	case <-time.After(time.Second):
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	if id == "missing" {
		return 0, fs.ErrNotExist
	}
	return s.store.Size(ctx, id)
}

func TestWaitersShareTheSizingButNotItsCancellation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &slowSizes{}
		l := newLocal(t, oneWorker, s, concat)
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				_, err := l.Do(t.Context(), "q", "missing")
				wantError(t, err, fs.ErrNotExist)
			})
		}
		wg.Wait()
		if s.sized != 1 {
			t.Errorf("ten misses asked for the size %d times", s.sized)
		}
		for _, patience := range []time.Duration{500 * time.Millisecond, time.Millisecond} {
			wg.Go(func() {
				ctx, cancel := context.WithTimeout(t.Context(), patience)
				defer cancel()
				_, err := l.Do(ctx, "q", "a")
				wantError(t, err, context.DeadlineExceeded)
			})
			synctest.Wait()
		}
		ask(t, l, "a")
		wg.Wait()
		wantReads(t, &s.store, 1)
	})
}

func TestAHungStoreIsEndedByADeadline(t *testing.T) {
	hangOnce := func() *store {
		return &store{before: func(ctx context.Context, _ string, nth int) error {
			if nth == 1 {
				return await(ctx, nil)
			}
			return nil
		}}
	}
	synctest.Test(t, func(t *testing.T) {
		l := newLocal(t, oneWorker, hangOnce(), concat)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := l.Do(ctx, "q", "a")
		wantError(t, err, context.DeadlineExceeded)
		start := time.Now()
		if ask(t, l, "a"); time.Since(start) > 0 {
			t.Error("the retry waited for the read that hung")
		}

		// With no deadline of the caller's, FetchTimeout ends it, and Do retries.
		s := hangOnce()
		l = newLocal(t, cluster.LocalConfig{Workers: 1, Worker: cluster.WorkerConfig{FetchTimeout: 3 * time.Second}}, s, concat)
		if ask(t, l, "a"); time.Since(start) < 3*time.Second || time.Since(start) > 4*time.Second {
			t.Errorf("the query took %v", time.Since(start))
		}
		wantReads(t, s, 2)
	})
}

func TestAMissingSegmentIsReadOnce(t *testing.T) {
	s := &store{}
	l := newLocal(t, cluster.LocalConfig{Workers: 3}, cluster.StoreFunc(s.Read), concat)
	_, err := l.Do(t.Context(), "q", "missing")
	wantError(t, err, fs.ErrNotExist)
	wantReads(t, s, 1)
	for _, m := range l.Members() {
		if m.Failed != 0 || m.Load != 0 {
			t.Errorf("a missing segment was held against a worker: %+v", m)
		}
	}
	ask(t, l, "a")
}

func TestASegmentLargerThanTheCacheEvictsNothing(t *testing.T) {
	s := &store{}
	l := newLocal(t, cluster.LocalConfig{Workers: 1, CacheBytes: 100, Worker: cluster.WorkerConfig{InFlightBytes: 50}}, s, concat)
	ask(t, l, "a:60")
	ask(t, l, "b:40")
	ask(t, l, "big:101")
	if ask(t, l, "big:101").Hit || !ask(t, l, "a:60").Hit || !ask(t, l, "b:40").Hit {
		t.Errorf("the reads were %q", s.reads)
	}
}

func TestEmptySegmentsDoNotFillMemory(t *testing.T) {
	w := newWorker(t, cluster.WorkerConfig{CacheBytes: 1}, &store{}, concat)
	padding := string(make([]byte, 4000))
	for i := range 3000 {
		_, err := w.Serve(t.Context(), "q", []string{padding + strconv.Itoa(i) + ":0"})
		must(t, err)
	}
	if s := w.Stats(); s.CachedSegments*len(padding) > 8<<20 || s.CachedSegments < 1000 {
		t.Errorf("%d segments are cached", s.CachedSegments)
	}
}

func TestColdReadsStayWithinTheBytesInFlight(t *testing.T) {
	for _, sized := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			var mu sync.Mutex
			var reading, peak int
			add := func(n int) {
				mu.Lock()
				defer mu.Unlock()
				reading += n
				peak = max(peak, reading)
			}
			s := &store{before: func(context.Context, string, int) error {
				add(1000)
				time.Sleep(time.Second)
				add(-1000)
				return nil
			}}
			var source cluster.Store = s
			if !sized {
				source = cluster.StoreFunc(s.Read)
			}
			l := newLocal(t, cluster.LocalConfig{Workers: 1, Worker: cluster.WorkerConfig{InFlightBytes: 4500}}, source, concat)
			ask(t, l, "first:1000")
			var wg sync.WaitGroup
			for i := range 200 {
				wg.Go(func() { ask(t, l, strconv.Itoa(i)+":1000") })
			}
			synctest.Wait()
			if start := time.Now(); !ask(t, l, "first:1000").Hit || time.Since(start) > 0 {
				t.Error("a hit waited behind the cold reads")
			}
			wg.Wait()
			if peak != 4000 {
				t.Errorf("sized %v: at most %d bytes were read at once, want 4000", sized, peak)
			}
		})
	}
}

// Overlapping joins, cancellations and slow handlers on a tiny worker neither
// deadlock nor hold more than the cache and the bytes in flight together.
func TestMemoryIsBoundedUnderContention(t *testing.T) {
	const capacity, inFlight = 50, 90
	testkit.Check(t, 30, prop.ForAll(func(seed uint64) string {
		var problem string
		synctest.Test(t, func(t *testing.T) {
			var mu sync.Mutex
			inUse, peak := map[*byte]int{}, 0 // handlers using each 30-byte buffer
			use := func(segments []cluster.Segment, n int) {
				mu.Lock()
				defer mu.Unlock()
				for _, seg := range segments {
					if inUse[&seg.Data[0]] += n; inUse[&seg.Data[0]] == 0 {
						delete(inUse, &seg.Data[0])
					}
				}
				peak = max(peak, 30*len(inUse))
			}
			s := &store{before: func(_ context.Context, _ string, nth int) error {
				time.Sleep(time.Duration(nth % 7))
				return nil
			}}
			w := newWorker(t, cluster.WorkerConfig{CacheBytes: capacity, InFlightBytes: inFlight, Concurrency: 50}, s,
				func(ctx context.Context, q string, segments []cluster.Segment) (string, error) {
					use(segments, 1)
					defer use(segments, -1)
					time.Sleep(5 * time.Nanosecond)
					return concat(ctx, q, segments)
				})
			rng := rand.New(rand.NewPCG(seed, 0))
			var wg sync.WaitGroup
			for range 150 {
				ids := make([]string, 1+rng.IntN(3))
				for i := range ids {
					ids[i] = strconv.Itoa(rng.IntN(12)) + ":30"
				}
				patience := time.Hour
				if rng.IntN(4) == 0 {
					patience = time.Duration(rng.IntN(40))
				}
				time.Sleep(time.Duration(rng.IntN(3)))
				wg.Go(func() {
					ctx, cancel := context.WithTimeout(t.Context(), patience)
					defer cancel()
					resp, err := w.Serve(ctx, "q", ids)
					if err == nil && resp.Value != answer("q", ids...) || err != nil && patience == time.Hour {
						t.Errorf("Serve(%q) = %q, %v", ids, resp.Value, err)
					}
				})
			}
			wg.Wait()
			time.Sleep(time.Second)
			if s := w.Stats(); peak > capacity+inFlight || s.InFlightBytes != 0 || s.CachedBytes > capacity {
				problem = fmt.Sprintf("%d bytes were in use at once; at the end, %+v", peak, s)
			}
		})
		return problem
	}, gen.UInt64()))
}

func TestAStoreThatEndsItsGoroutineFailsOneRead(t *testing.T) {
	s := &store{before: func(_ context.Context, _ string, nth int) error {
		if nth == 1 {
			runtime.Goexit()
		}
		return nil
	}}
	ask(t, newLocal(t, oneWorker, s, concat), "a")
	wantReads(t, s, 2)
}

func TestReportAndStats(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{before: func(context.Context, string, int) error { time.Sleep(3 * time.Second); return nil }}
		w := newWorker(t, cluster.WorkerConfig{Name: "w", CacheBytes: 30, Concurrency: 2, Eviction: "lru"}, s,
			func(ctx context.Context, _ string, _ []cluster.Segment) (string, error) {
				time.Sleep(time.Second)
				return cluster.WorkerName(ctx), nil
			})
		_, err := w.Serve(t.Context(), "", []string{"b:20"})
		must(t, err)
		got, err := w.Serve(t.Context(), "", []string{"c:7", "b:20", "a:3"})
		must(t, err)
		want := cluster.Response[string]{Value: "w"}
		want.Sizes, want.Hits, want.Fetches, want.FetchedBytes = []int64{7, 20, 3}, 1, 2, 10
		want.Fetch, want.Run, want.Slots, want.Capacity = 3*time.Second, time.Second, 2, 30
		want.Stamp, want.Oldest = got.Stamp, got.Stamp
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
		_, err = w.Serve(t.Context(), "", []string{"d:5"})
		must(t, err)
		stats := cluster.WorkerStats{CachedSegments: 3, CachedBytes: 28, Served: 3, Hits: 1, Misses: 4, Fetches: 4, FetchedBytes: 35, Evictions: 1}
		if diff := cmp.Diff(stats, w.Stats()); diff != "" {
			t.Error(diff)
		}
		if name := cluster.WorkerName(t.Context()); name != "" {
			t.Errorf("WorkerName outside a worker is %q", name)
		}
	})
}

func TestASegmentIsCachedOnceThereIsRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLocal(t, cluster.LocalConfig{Workers: 1, CacheBytes: 100, Worker: cluster.WorkerConfig{Concurrency: 2}}, &store{}, slowConcat)
		var wg sync.WaitGroup
		wg.Go(func() { ask(t, l, "a:60") })
		time.Sleep(time.Microsecond)
		ask(t, l, "b:60") // read while a is pinned, and released after it
		wg.Wait()
		if !ask(t, l, "b:60").Hit {
			t.Error("the later segment was dropped")
		}
	})
}

func TestAnAppendCannotReachSharedBytes(t *testing.T) {
	file := []byte("firstsecond")
	source := cluster.StoreFunc(func(context.Context, string) ([]byte, error) { return file[:5], nil })
	l := newLocal(t, oneWorker, source, func(_ context.Context, q string, s []cluster.Segment) (string, error) {
		return string(append(s[0].Data, q...)), nil
	})
	if r, err := l.Do(t.Context(), "!", "a"); err != nil || r.Value != "first!" || string(file) != "firstsecond" {
		t.Errorf("got %q, %v, and the store has %q", r.Value, err, file)
	}
}
