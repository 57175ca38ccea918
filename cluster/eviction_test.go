package cluster_test

import (
	"context"
	"maps"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/testkit"
)

func TestAScanLeavesTheHotSegments(t *testing.T) {
	const hot = 100 // of the 400 that the caches hold
	for eviction, want := range map[string]int{"": hot, "lru": 0} {
		withRig(t, cluster.LocalConfig{CacheBytes: 1000, Worker: cluster.WorkerConfig{Eviction: eviction}}, func(t *testing.T, r *rig) {
			pass := func() (hits int) {
				for i := range hot {
					if ask(t, r.local, strconv.Itoa(i)+":10").Hit {
						hits++
					}
				}
				return hits
			}
			pass()
			pass()
			crowd(8, 250, func() { ask(t, r.local, r.cold()+":10") })
			if hits := pass(); hits != want {
				t.Errorf("Eviction %q: %d hits after the scan, want %d", eviction, hits, want)
			}
		})
	}
}

func TestEachCoordinatorIsToldWhatAWorkerHolds(t *testing.T) {
	for _, eviction := range []string{"s3fifo", "lru"} {
		w := newWorker(t, cluster.WorkerConfig{CacheBytes: 100, Eviction: eviction}, &store{}, concat)
		type view struct {
			*cluster.Coordinator[string, string]
			*listening
			sizes map[uint64]int64
		}
		var views []view
		rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
		for step := range 900 {
			if step%300 == 0 {
				p := &listening{Policy: newPolicy(t, "consistent")}
				c, err := cluster.NewCoordinator[string, string](cluster.CoordinatorConfig{Policy: p})
				must(t, err)
				must(t, c.Add(node{Name: "w", Value: []cluster.Backend[string, string]{w, wrapped{w}}[len(views)%2]}))
				views = append(views, view{c, p, map[uint64]int64{}})
			}
			v, id := views[rng.IntN(len(views))], "s:"+strconv.Itoa(rng.IntN(1+rng.IntN(40)))
			_, err := v.Do(t.Context(), "q", id, "missing") // which must not use up the news
			if err == nil {
				t.Fatal("a missing segment was served")
			}
			_, err = v.Do(t.Context(), "q", id)
			must(t, err)
			r := v.replies[len(v.replies)-1]
			for _, change := range r.Changes {
				if v.sizes[change.Hash] = change.Size; change.Gone {
					delete(v.sizes, change.Hash)
				}
			}
			var bytes int64
			for size := range maps.Values(v.sizes) {
				bytes += size
			}
			_, held := v.sizes[xxh3.HashString(id)]
			s := w.Stats()
			got := policy.Report{Whole: r.Whole, ScanResistant: r.ScanResistant}
			want := policy.Report{Whole: len(v.replies) == 2, ScanResistant: eviction != "lru"}
			if diff := cmp.Diff(want, got); diff != "" || !held || len(v.sizes) != s.CachedSegments || bytes != s.CachedBytes {
				t.Fatalf("%s, step %d: the picture is %v, of %+v: %s", eviction, step, v.sizes, s, diff)
			}
		}
	}
}

func TestSmallReadsDoNotLoosenTheBoundOnUnknownSizes(t *testing.T) {
	const mib = 1 << 20
	for _, clients := range []int{1, 40} {
		synctest.Test(t, func(t *testing.T) {
			var reading atomic.Int32
			data := make([]byte, mib)
			source := cluster.StoreFunc(func(ctx context.Context, id string) ([]byte, error) {
				if id[0] == 't' {
					return data[:1], sleep(ctx, time.Millisecond)
				}
				defer reading.Add(-1)
				if n := reading.Add(1); n > 2 {
					t.Errorf("%d MiB are being read, against a bound of 2", n)
				}
				return data, sleep(ctx, time.Millisecond)
			})
			w := newWorker(t, cluster.WorkerConfig{CacheBytes: mib, InFlightBytes: 2 * mib}, source,
				func(context.Context, string, []cluster.Segment) (string, error) { return "", nil })
			var n atomic.Int32
			read := func(kind string) func() {
				return func() {
					_, err := w.Serve(t.Context(), "q", []string{kind + strconv.Itoa(int(n.Add(1)))})
					wantError(t, err, nil)
				}
			}
			crowd(clients, 40/clients, read("tiny"))
			crowd(300, 1, read("large"))
		})
	}
}
