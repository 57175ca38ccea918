package cluster_test

import (
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/testkit"
)

const bad = "worker-1"

func TestAWorkerThatAloneFailsIsSetAsideAndReturns(t *testing.T) {
	for name, err := range map[string]error{"wrong keys": fs.ErrPermission, "no route": errors.New("no route to the store")} {
		t.Run(name, func(t *testing.T) {
			underEveryPolicy(t, func(t *testing.T, r *rig) {
				r.suffer(only(bad, failWith(err)))
				r.readCold(400)
				for _, m := range r.Members() {
					if m.SetAside != (m.Name == bad) || m.SetAside != strings.Contains(m.Fault, err.Error()) || m.Failed > 25 {
						t.Errorf("got %+v", m)
					}
				}
				if log := r.log.String(); strings.Count(log, "\n") != 1 || !strings.Contains(log, "worker="+bad) || !strings.Contains(log, err.Error()) {
					t.Errorf("the log is %q", log)
				}

				r.heal()
				time.Sleep(time.Second)
				r.readCold(400)
				if m := r.member(bad); m.SetAside || m.Fault != "" || m.Served < 50 || !strings.Contains(r.log.String(), "is back") {
					t.Errorf("once it is mended: %+v, and the log is %q", m, &r.log)
				}
			})
		})
	}
}

func TestTrialsAreRareAndDelayLittle(t *testing.T) {
	withRig(t, cluster.LocalConfig{}, func(t *testing.T, r *rig) {
		r.suffer(only(bad, failWith(fs.ErrPermission)))
		r.readCold(400)
		r.suffer(only(bad, hang))
		before := r.Stats()[bad].Misses
		crowd(1, 160, func() {
			time.Sleep(time.Minute)
			start := time.Now()
			if ask(t, r.local, r.cold()); time.Since(start) > 5*usualRead {
				t.Errorf("a query took %v", time.Since(start))
			}
		})
		if trials := r.Stats()[bad].Misses - before; trials != 10 || !r.member(bad).SetAside {
			t.Errorf("after %d trials in 160 queries: %+v", trials, r.member(bad))
		}
	})
}

func TestAWorkerSetAsideIsTheLastResort(t *testing.T) {
	withRig(t, cluster.LocalConfig{Workers: 2, Policy: newPolicy(t, "consistent")}, func(t *testing.T, r *rig) {
		held := r.cold()
		for ask(t, r.local, held).Worker != bad {
			held = r.cold()
		}
		r.suffer(only(bad, failWith(fs.ErrPermission)))
		r.readCold(200)
		r.suffer(hang)
		if got := ask(t, r.local, held); got.Worker != bad || !r.member(bad).SetAside {
			t.Errorf("what only it holds came from %+v, and it is %+v", got, r.member(bad))
		}
		r.heal()
		must(t, r.RemoveWorker("worker-0"))
		if ask(t, r.local, r.cold()); r.member(bad).SetAside {
			t.Error("the only worker is still set aside")
		}
	})
}

func TestAnErrorOfAllWorkersComesQuicklyAndBlamesNone(t *testing.T) {
	for _, test := range []struct {
		err   error
		reads int
		took  time.Duration
	}{{fs.ErrNotExist, 1, 0}, {fs.ErrInvalid, 1, 0}, {fs.ErrPermission, 2, 0}, {errors.New("down"), 4, 525 * time.Millisecond}} {
		withRig(t, cluster.LocalConfig{}, func(t *testing.T, r *rig) {
			r.suffer(failWith(test.err))
			start := time.Now()
			crowd(8, 10, func() {
				_, err := r.Do(t.Context(), "q", r.cold())
				wantError(t, err, test.err)
			})
			if wantReads(t, r.store, 80*test.reads); time.Since(start) != 10*test.took {
				t.Errorf("%v: each query took %v", test.err, time.Since(start)/10)
			}
			r.heal()
			r.readCold(80)
			r.wantNoneAside()
		})
	}
}

func TestARefusalOfTheOnlyWorkerIsReturnedAsItIs(t *testing.T) {
	withRig(t, oneWorker, func(t *testing.T, r *rig) {
		r.suffer(failWith(fs.ErrPermission))
		if _, err := r.Do(t.Context(), "q", "a"); !errors.Is(err, fs.ErrPermission) || errors.Is(err, cluster.ErrNoWorkers) {
			t.Errorf("got %v", err)
		}
		wantReads(t, r.store, 1)
	})
}

func TestAStoreThatFailsAllNowAndThenBlamesNone(t *testing.T) {
	withRig(t, cluster.LocalConfig{Attempts: 30}, func(t *testing.T, r *rig) {
		r.suffer(failWith(errors.New("a short outage")))
		time.AfterFunc(200*time.Millisecond, r.heal)
		crowd(100, 2, func() { ask(t, r.local, r.cold()) })

		var mu sync.Mutex
		rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
		r.suffer(func(context.Context, string) error {
			mu.Lock()
			defer mu.Unlock()
			return []error{nil, nil, errors.New("slow down")}[rng.IntN(3)]
		})
		r.readCold(1000)
		r.wantNoneAside()
	})
}

func TestAWorkerWithAnEmptyStoreGainsNoTraffic(t *testing.T) {
	underEveryPolicy(t, func(t *testing.T, r *rig) {
		const each = 40
		r.suffer(only(bad, failWith(fs.ErrNotExist)))
		for _, clients := range []int{2, 8, 24} {
			before, reads := r.member(bad), r.store.count()
			var lost atomic.Int64
			crowd(clients, each, func() {
				if _, err := r.Do(t.Context(), "q", r.cold()); err != nil {
					wantError(t, err, fs.ErrNotExist)
					lost.Add(1)
				}
			})
			wantReads(t, r.store, reads+clients*each)
			if float64(lost.Load()) > 0.3*float64(clients*each)+15 {
				t.Errorf("as one of four, it got %d of %d queries", lost.Load(), clients*each)
			}
			if m := r.member(bad); m.Missing-before.Missing != lost.Load() || r.Stats()[bad].Missing != m.Missing || m.Failed != 0 {
				t.Errorf("got %+v and %+v", m, r.Stats()[bad])
			}
		}
		r.wantNoneAside()
	})
}

func TestEveryTicketEndsThoughSomeAreDelayed(t *testing.T) {
	p := &counting{Policy: newPolicy(t, "bounded")}
	withRig(t, cluster.LocalConfig{Policy: p}, func(t *testing.T, r *rig) {
		r.suffer(only(bad, failWith(fs.ErrPermission)))
		time.AfterFunc(usualRead, func() { wantError(t, errors.Join(r.RemoveWorker(bad), r.AddWorker(bad)), nil) })
		if r.readCold(200); p.open != 0 {
			t.Errorf("%d tickets are open", p.open)
		}
	})
}
