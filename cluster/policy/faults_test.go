package policy_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/ring"
)

// These tests run the default policy on real workers, on a fake clock.

const pageSize = 1 << 20

var page = make([]byte, pageSize)

type (
	backend     = cluster.Backend[struct{}, struct{}]
	coordinator = cluster.Coordinator[struct{}, struct{}]
)

// A rig is four workers over a store of equal pages, whose reads overlap.
type rig struct {
	cfg        cluster.WorkerConfig
	released   bool // the workers are LRUs that report no changes
	fetch, run time.Duration
	onRead     func(worker string) error // if set, called before each read
	onRun      func(worker string) error // and this before each scan

	t     *testing.T
	nodes []ring.Node[backend]
	reads atomic.Int64
}

// direct hides that a worker is in this process, so it is asked directly.
type direct struct{ backend }

func (r *rig) test(t *testing.T, f func(t *testing.T)) {
	synctest.Test(t, func(t *testing.T) {
		r.t, r.cfg.Concurrency, r.cfg.NoHedge = t, 2, true
		if r.released {
			r.cfg.Eviction = "lru"
		}
		for i := range 4 {
			r.cfg.Name = "w" + strconv.Itoa(i)
			w, err := cluster.NewWorker(r.cfg, r, func(ctx context.Context, q struct{}, _ []cluster.Segment) (struct{}, error) {
				return q, spend(ctx, r.onRun, r.run)
			})
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = w.Close() }() // always nil
			if r.nodes = append(r.nodes, ring.Node[backend]{Name: r.cfg.Name, Value: w}); r.released {
				r.nodes[i].Value = direct{w}
			}
		}
		f(t)
	})
}

func spend(ctx context.Context, fault func(string) error, d time.Duration) error {
	if fault != nil {
		if err := fault(cluster.WorkerName(ctx)); err != nil {
			return err
		}
	}
	time.Sleep(d)
	return nil
}

func (r *rig) Size(context.Context, string) (int64, error) { return pageSize, nil }

// Read takes from 3/4 to 5/4 of the usual time.
func (r *rig) Read(ctx context.Context, id string) ([]byte, error) {
	r.reads.Add(1)
	return page, spend(ctx, r.onRead, r.fetch*time.Duration(96+xxh3.HashString(id)%64)/128)
}

func (r *rig) coordinator(p policy.Policy) *coordinator {
	c, err := cluster.NewCoordinator[struct{}, struct{}](cluster.CoordinatorConfig{Policy: p})
	if err == nil {
		err = c.Add(r.nodes...)
	}
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(func() { _ = c.Close() }) // always nil
	return c
}

// pass has some clients share out the ids. It returns how many reads of the
// store that took, and how many queries each worker served, with "" for failures.
func (r *rig) pass(c *coordinator, clients int, ids []string) (reads int, served map[string]int) {
	var (
		group  sync.WaitGroup
		mu     sync.Mutex
		next   atomic.Int64
		before = r.reads.Load()
	)
	served = map[string]int{}
	for range clients {
		group.Go(func() {
			for i := next.Add(1); int(i) <= len(ids); i = next.Add(1) {
				result, _ := c.Do(r.t.Context(), struct{}{}, ids[i-1]) // a failure names no worker
				mu.Lock()
				served[result.Worker]++
				mu.Unlock()
			}
		})
	}
	group.Wait()
	return int(r.reads.Load() - before), served
}

func pages(prefix string, n int) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = prefix + strconv.Itoa(i)
	}
	return ids
}

func TestAWorkerThatWasSlowGetsItsShareAgain(t *testing.T) {
	for _, clients := range []int{1, 16} {
		for _, part := range []string{"reads", "scans"} {
			t.Run(fmt.Sprintf("%s, %d clients", part, clients), func(t *testing.T) {
				var calls atomic.Int64
				stall := func(worker string) error {
					if worker == "w0" && calls.Add(1) <= 5 {
						time.Sleep(time.Second)
					}
					return nil
				}
				r := &rig{cfg: cluster.WorkerConfig{CacheBytes: 100 * pageSize}, fetch: 10 * time.Millisecond, run: time.Millisecond, onRead: stall}
				if part == "scans" {
					r.onRead, r.onRun = nil, stall
				}
				r.test(t, func(t *testing.T) {
					c, data := r.coordinator(nil), pages("a", 280)
					r.pass(c, clients, data)
					r.pass(c, clients, data)
					if reads, _ := r.pass(c, clients, data); reads > len(data)/20 {
						t.Errorf("the third pass over 70%% of the caches took %d reads", reads)
					}
					if _, served := r.pass(c, clients, pages("b", 400)); served["w0"] < 80 {
						t.Errorf("new segments were shared out as %v", served)
					}
				})
			})
		}
	}
}

func TestAnotherCoordinatorFindsWhatIsCached(t *testing.T) {
	for _, released := range []bool{false, true} {
		for _, clients := range []int{1, 16, 400} {
			t.Run(fmt.Sprintf("released %v, %d clients", released, clients), func(t *testing.T) {
				r := &rig{released: released, fetch: 10 * time.Millisecond, run: time.Millisecond}
				r.test(t, func(t *testing.T) {
					data := pages("a", 400)
					r.pass(r.coordinator(nil), clients, data)
					slices.Reverse(data)
					if reads, _ := r.pass(r.coordinator(nil), clients, data); reads > len(data)/100 {
						t.Errorf("it fetched %d of %d segments again", reads, len(data))
					}
				})
			})
		}
	}
}

// Any node of a cache of objects is asked for many pages at once, which take no
// time to serve and long to fetch.
func TestRepeatedPagesAreReadOnceThroughAnyCoordinator(t *testing.T) {
	r := &rig{cfg: cluster.WorkerConfig{CacheBytes: 1 << 40}, fetch: 30 * time.Millisecond, run: 20 * time.Microsecond}
	r.test(t, func(t *testing.T) {
		nodes := []*coordinator{r.coordinator(nil), r.coordinator(nil), r.coordinator(nil)}
		for object := range 12 {
			data := pages(fmt.Sprint(object, "/"), 24+object*8)
			var group sync.WaitGroup
			before := r.reads.Load()
			for _, c := range nodes[object%2:][:1+object%4/2] { // one at a time, or two at once
				group.Go(func() { r.pass(c, 24, data) })
			}
			group.Wait()
			for i := range 6 {
				r.pass(nodes[i%3], 24, data)
			}
			if reads := r.reads.Load() - before; int(reads) != len(data) {
				t.Errorf("object %d: %d reads for %d pages", object, reads, len(data))
			}
		}
	})
}

func TestAScanLeavesTheHotSegments(t *testing.T) {
	r := &rig{cfg: cluster.WorkerConfig{CacheBytes: 50 * pageSize}, fetch: 10 * time.Millisecond, run: 100 * time.Microsecond}
	r.test(t, func(t *testing.T) {
		c, hot := r.coordinator(nil), pages("hot", 80)
		for range 3 {
			r.pass(c, 8, hot)
		}
		r.pass(c, 8, pages("cold", 1000))
		if reads, _ := r.pass(c, 8, hot); reads > 0 {
			t.Errorf("%d of %d hot segments were fetched again", reads, len(hot))
		}
	})
}

func TestFailingFastGainsNoTraffic(t *testing.T) {
	for name, fault := range map[string]error{"missing": fs.ErrNotExist, "refused": fs.ErrPermission, "broken": errors.New("broken"), "handler": errors.New("bad")} {
		t.Run(name, func(t *testing.T) {
			var failures atomic.Int64
			fail := func(worker string) error {
				if worker != "w0" {
					return nil
				}
				failures.Add(1)
				return fault
			}
			r := &rig{fetch: 10 * time.Millisecond, run: 10 * time.Millisecond, onRead: fail}
			if name == "handler" {
				r.onRead, r.onRun = nil, fail
			}
			r.test(t, func(t *testing.T) {
				r.pass(r.coordinator(nil), 32, slices.Repeat(pages("a", 400), 2))
				if n := failures.Load(); n == 0 || n > 800*3/10 {
					t.Errorf("one worker of four drew %d of 800 queries", n)
				}
			})
		})
	}
}

func TestThePictureOfTheCachesIsRight(t *testing.T) {
	for name, r := range map[string]*rig{"s3fifo": {}, "lru": {cfg: cluster.WorkerConfig{Eviction: "lru"}}, "serial": {cfg: cluster.WorkerConfig{Serial: true}}, "released": {released: true}} {
		t.Run(name, func(t *testing.T) {
			r.cfg.CacheBytes, r.fetch, r.run = 12*pageSize, 10*time.Millisecond, time.Millisecond
			r.test(t, func(t *testing.T) {
				p, err := policy.New("adaptive", policy.Config{})
				if err != nil {
					t.Fatal(err)
				}
				c, random, hits := r.coordinator(p), rand.New(rand.NewPCG(1, 0)), 0
				for step := range 1000 {
					id := strconv.Itoa(random.IntN(1 + random.IntN(200)))
					holders := policy.Holders(p, id)
					result, err := c.Do(t.Context(), struct{}{}, id)
					if err != nil || result.Hit != (len(holders) > 0) {
						t.Fatalf("step %d: the holders were taken to be %v; got %+v, %v", step, holders, result, err)
					}
					if result.Hit {
						hits++
					}
				}
				if hits < 200 || hits > 800 {
					t.Errorf("%d hits try too little", hits)
				}
			})
		})
	}
}
