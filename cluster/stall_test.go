package cluster_test

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/testkit"
)

func TestCachedSegmentsAreServedWhateverTheStoreDoes(t *testing.T) {
	for name, f := range map[string]fault{
		"hangs": hang, "fails": failWith(errors.New("down")), "refuses": failWith(fs.ErrPermission), "is empty": failWith(fs.ErrNotExist),
	} {
		t.Run(name, func(t *testing.T) {
			underEveryPolicy(t, func(t *testing.T, r *rig) {
				for _, ids := range [][]string{{"hot"}, {"left", "right"}} {
					r.heal()
					ask(t, r.local, ids...)
					r.suffer(f)
					crowd(12, 20, func() {
						start := time.Now()
						if ask(t, r.local, ids...); time.Since(start) > 5*usualRead {
							t.Errorf("a read of %q took %v", ids, time.Since(start))
						}
					})
				}
				r.wantNoneAside()
			})
		})
	}
}

func TestAShortDeadlineLeavesTimeForTheHolder(t *testing.T) {
	withRig(t, cluster.LocalConfig{Policy: newPolicy(t, "random")}, func(t *testing.T, r *rig) {
		ask(t, r.local, "hot")
		r.suffer(hang)
		crowd(1, 20, func() {
			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
			defer cancel()
			_, err := r.Do(ctx, "q", "hot")
			must(t, err)
		})
		time.Sleep(3 * time.Minute)
		for name, w := range r.Stats() {
			if w.InFlightBytes != 0 {
				t.Errorf("%s after FetchTimeout: %+v", name, w)
			}
		}
	})
}

func TestAnOutageDoesNotBecomeTheUsualWait(t *testing.T) {
	withRig(t, cluster.LocalConfig{Policy: newPolicy(t, "random"), Worker: cluster.WorkerConfig{NoHedge: true}}, func(t *testing.T, r *rig) {
		r.readCold(80)
		ask(t, r.local, "hot")
		r.suffer(func(ctx context.Context, _ string) error { return sleep(ctx, time.Minute) })
		crowd(400, 1, func() { ask(t, r.local, r.cold()) })
		start := time.Now()
		if crowd(12, 1, func() { ask(t, r.local, "hot") }); time.Since(start) > 10*usualRead {
			t.Errorf("reads of a cached segment took %v", time.Since(start))
		}
	})
}

func TestASlowStoreStillLeavesCopies(t *testing.T) {
	withRig(t, cluster.LocalConfig{Policy: newPolicy(t, "random")}, func(t *testing.T, r *rig) {
		r.suffer(func(ctx context.Context, _ string) error { return sleep(ctx, 5*time.Second) })
		holder := ask(t, r.local, "hot").Worker
		crowd(1, 30, func() {
			if got := ask(t, r.local, "hot").Worker; got != holder {
				t.Errorf("a query waited for %s to fetch", got)
			}
		})
		time.Sleep(time.Minute)
		for name, w := range r.Stats() {
			if w.CachedSegments != 1 {
				t.Errorf("%s has no copy: %+v", name, w)
			}
		}
		wantReads(t, r.store, 4)
	})
}

// A worker lacks what it reported, when another coordinator has since filled it.
func TestAHolderThatHasLostTheSegmentIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{before: func(ctx context.Context, _ string, _ int) error { return sleep(ctx, time.Second) }}
		c, err := cluster.NewCoordinator[string, string](cluster.CoordinatorConfig{Policy: newPolicy(t, "random")})
		must(t, err)
		for i := range 8 {
			w := newWorker(t, cluster.WorkerConfig{CacheBytes: 10, Eviction: "lru"}, s, concat)
			must(t, c.Add(node{Name: strconv.Itoa(i), Value: wrapped{w}}))
			_, err = c.Do(t.Context(), "q", "a:10")
			must(t, err)
			_, err = w.Serve(t.Context(), "q", []string{"b:10"})
			must(t, err)
		}
	})
}

// wrapped is a Backend that a coordinator cannot tell from a remote one.
type wrapped struct{ *worker }

// stallOnce returns a fault that hangs one read, and lets the others be.
func stallOnce() fault {
	var done atomic.Bool
	return func(ctx context.Context, id string) error {
		if done.Swap(true) {
			return nil
		}
		return hang(ctx, id)
	}
}

func TestAStalledReadIsHedged(t *testing.T) {
	for noHedge, want := range map[bool]time.Duration{false: 3 * usualRead, true: 2 * time.Minute} {
		withRig(t, cluster.LocalConfig{Worker: cluster.WorkerConfig{NoHedge: noHedge}}, func(t *testing.T, r *rig) {
			r.readCold(80)
			r.suffer(stallOnce())
			start := time.Now()
			if ask(t, r.local, r.cold()); time.Since(start) < want || time.Since(start) > want+2*usualRead {
				t.Errorf("NoHedge %v: the read took %v, want about %v", noHedge, time.Since(start), want)
			}
			wantReads(t, r.store, 82)
			var hedges int64
			for _, w := range r.Stats() {
				if hedges += w.Hedges; w.InFlightBytes != 0 {
					t.Errorf("the read that lost is still charged: %+v", w)
				}
			}
			if (hedges == 0) != noHedge {
				t.Errorf("NoHedge %v: %d hedges", noHedge, hedges)
			}
		})
	}
}

// stallingSizes is a store whose tenth call of Size hangs.
type stallingSizes struct {
	store
	calls atomic.Int32
}

func (s *stallingSizes) Size(ctx context.Context, id string) (int64, error) {
	if s.calls.Add(1) == 10 {
		return 0, hang(ctx, id)
	}
	return s.store.Size(ctx, id)
}

func TestAStalledSizeIsHedged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := newLocal(t, oneWorker, &stallingSizes{}, concat), time.Now()
		for i := range 10 {
			ask(t, l, strconv.Itoa(i))
		}
		if time.Since(start) > usualRead {
			t.Errorf("the reads took %v", time.Since(start))
		}
	})
}

func TestHedgesAreFewAndCutTheTail(t *testing.T) {
	const reads = 2000
	for name, test := range map[string]struct {
		delay       func(*rand.Rand) float64 // in seconds
		extra       int                      // reads, at most
		percentile  int
		mostSeconds float64
	}{
		"one in fifty stalls":  {func(r *rand.Rand) float64 { return float64(r.IntN(50) / 49 * 60) }, reads / 30, 99, 0.1},
		"one in twelve stalls": {func(r *rand.Rand) float64 { return float64(r.IntN(12) / 11 * 60) }, reads/20 + 1, 94, 0.1},
		"log-normal":           {func(r *rand.Rand) float64 { return math.Exp(r.NormFloat64()/2) / 10 }, reads / 100, 99, 0.5},
	} {
		withRig(t, oneWorker, func(t *testing.T, r *rig) {
			var mu sync.Mutex
			rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
			r.suffer(func(ctx context.Context, _ string) error {
				mu.Lock()
				delay := test.delay(rng)
				mu.Unlock()
				return sleep(ctx, time.Duration(delay*1e9))
			})
			var waits []float64
			crowd(1, reads, func() {
				start := time.Now()
				ask(t, r.local, r.cold())
				waits = append(waits, time.Since(start).Seconds())
			})
			slices.Sort(waits)
			extra, wait := r.store.count()-reads, waits[reads*test.percentile/100]
			t.Logf("%s: %d more reads in %d, and p%d is %.3f s", name, extra, reads, test.percentile, wait)
			if extra > test.extra || wait > test.mostSeconds {
				t.Errorf("%s: want at most %d more reads, and %v s", name, test.extra, test.mostSeconds)
			}
		})
	}
}

func TestALargeReadIsNotTakenForAStall(t *testing.T) {
	withRig(t, oneWorker, func(t *testing.T, r *rig) {
		r.suffer(func(ctx context.Context, id string) error {
			return sleep(ctx, time.Duration(len(contents(id)))*250)
		})
		for i := range 100 {
			ask(t, r.local, r.cold()+[]string{":100", ":1000000"}[i%25/24])
		}
		wantReads(t, r.store, 100)
	})
}

func TestAHedgeStaysWithinTheBytesInFlight(t *testing.T) {
	withRig(t, cluster.LocalConfig{Workers: 1, Worker: cluster.WorkerConfig{InFlightBytes: 100}}, func(t *testing.T, r *rig) {
		r.readCold(40)
		r.suffer(func(ctx context.Context, _ string) error { return sleep(ctx, time.Minute) })
		ask(t, r.local, "a:60")
		wantReads(t, r.store, 41)
		ask(t, r.local, "b:50")
		wantReads(t, r.store, 43)
	})
}

func TestAFailedHedgeDoesNotFailTheRead(t *testing.T) {
	withRig(t, cluster.LocalConfig{Workers: 1, Attempts: 1}, func(t *testing.T, r *rig) {
		r.readCold(8)
		r.suffer(func(ctx context.Context, _ string) error {
			r.suffer(failWith(errors.New("slow down")))
			return sleep(ctx, time.Second)
		})
		ask(t, r.local, "a")
		wantReads(t, r.store, 10)
	})
}
