package fuzz

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
)

// FuzzCluster overlaps queries, deadlines, faults of the store and changes of
// membership on a fake clock, with caches of a few segments. One worker always
// stays, and is sound, so a query may fail only through its own deadline or a
// missing segment. A deadlock, or a goroutine left after Close, fails the bubble.
//
// So that runs are quick, a script is short, and chooses the workers itself.
// TestClusterUnderEveryPolicy plays long ones.
func FuzzCluster(f *testing.F) {
	// One thread also makes a run's coverage depend less on chance.
	procs, percent := runtime.GOMAXPROCS(1), debug.SetGCPercent(400)
	f.Cleanup(func() {
		runtime.GOMAXPROCS(procs)
		debug.SetGCPercent(percent)
	})
	f.Add([]byte{0, 5, 1, 5, 9})
	f.Add([]byte{77, 0, 0, 8 + 5, 2, 3, 9, 5, 2})
	f.Add([]byte{200, 32 + 0, 0, 8 + 6, 3, 1, 0})
	f.Fuzz(func(t *testing.T, input []byte) {
		synctest.Test(t, func(t *testing.T) { clusterPlay(t, nil, input[:min(len(input), 1+2*clusterSteps)]) })
	})
}

const clusterSteps = 8

func TestClusterUnderEveryPolicy(t *testing.T) {
	rng := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), 0))
	for _, name := range slices.Repeat(policy.Names(), 8) {
		p, err := policy.New(name, policy.Config{})
		if err != nil {
			t.Fatal(err)
		}
		input := make(script, 600)
		for i := range input {
			input[i] = byte(rng.Uint32())
		}
		t.Run(name, func(t *testing.T) { synctest.Test(t, func(t *testing.T) { clusterPlay(t, p, input) }) })
	}
}

// Segment n has 5n bytes of n. Segment 7 is missing.
func clusterSegment(id string) []byte { return bytes.Repeat([]byte(id), 5*int(id[0]-'0')) }

// The workers that come and go are named for what their store does to segments
// 4 to 6, so that they can hold the others.
var clusterWorkers = [...]string{"sound", "fails", "refuses", "stalls"}

func clusterRead(ctx context.Context, id string) ([]byte, error) {
	took := time.Duration(id[0] % 4)
	switch worker := cluster.WorkerName(ctx); {
	case id == "7":
		return nil, fs.ErrNotExist
	case id < "4":
	case worker == "fails":
		return nil, errors.New("the store is down")
	case worker == "refuses":
		return nil, fs.ErrPermission
	case worker == "stalls":
		took = time.Second
	}
	return clusterSegment(id), clusterSleep(ctx, took)
}

func clusterSleep(ctx context.Context, d time.Duration) error {
	if d == 0 {
		return nil
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// clusterConcat takes as long as its query says, and joins the segments.
func clusterConcat(ctx context.Context, d time.Duration, segments []cluster.Segment) (joined []byte, _ error) {
	for _, s := range segments {
		joined = append(joined, s.Data...)
	}
	return joined, clusterSleep(ctx, d)
}

// A scripted policy picks the worker that the last query was told to.
type scripted struct {
	workers []ring.Node[int]
	first   atomic.Int32
	open    int // tickets
}

func (*scripted) Name() string                       { return "scripted" }
func (p *scripted) Done(policy.Ticket, policy.Reply) { p.open-- }

func (p *scripted) SetWorkers(workers ...ring.Node[int]) error {
	p.workers = workers
	return nil
}

func (p *scripted) Pick(q policy.Query) (policy.Ticket, bool) {
	for i := range p.workers {
		if w := p.workers[(i+int(p.first.Load()))%len(p.workers)].Value; !slices.Contains(q.Avoid, w) {
			p.open++
			return policy.Ticket{Worker: w}, true
		}
	}
	return policy.Ticket{}, false
}

// clusterPlay plays a script, under p or else under its own choices. After a byte
// of settings, each step has two: 3 bits of operation, 2 of worker, and arguments.
func clusterPlay(t *testing.T, p policy.Policy, s script) {
	check := func(err error) {
		if err != nil {
			t.Error(err)
		}
	}
	own := &scripted{}
	if p == nil {
		p = own
	}
	bits := int(s.next())
	worker := cluster.WorkerConfig{
		CacheBytes: int64(1 + bits%4*20), InFlightBytes: int64(1 + bits>>2%4*20), Concurrency: 1 + bits>>4%2,
		Serial: bits>>5%2 == 1, Eviction: []string{"s3fifo", "lru"}[bits>>6%2], NoHedge: bits>>7 == 1,
	}
	l, err := cluster.NewLocal(cluster.LocalConfig{Workers: 1, Policy: p, Attempts: 99, Worker: worker}, cluster.StoreFunc(clusterRead), clusterConcat)
	if err != nil {
		t.Fatal(err)
	}
	var queries sync.WaitGroup
	var present [len(clusterWorkers)]bool
	for s.more() {
		first, second := int(s.next()), int(s.next())
		switch op, n, rest := first%8, first>>3%4, first>>5; op {
		case 0:
			if err := l.AddWorker(clusterWorkers[n]); (err != nil) != present[n] {
				t.Errorf("AddWorker(%s) = %v, with %v", clusterWorkers[n], err, present)
			}
			present[n] = true
		case 1:
			if present[n] = false; rest%2 == 0 {
				check(l.RemoveWorker(clusterWorkers[n]))
			} else {
				check(l.DrainWorker(t.Context(), clusterWorkers[n]))
			}
		case 2, 3:
			time.Sleep(time.Duration(second%8) << (4 * rest))
		default:
			ids := []string{clusterID(second), clusterID(second >> 3), clusterID(second>>3 + rest)}[:max(1, second>>6)]
			patience := time.Duration(-1)
			if op == 4 {
				patience = time.Duration(rest)
			}
			own.first.Store(int32(n))
			queries.Go(func() { check(clusterAsk(l, ids, time.Duration(rest%4), patience, op == 5)) })
			synctest.Wait()
		}
	}
	queries.Wait()
	time.Sleep(time.Hour) // for the reads that a query left behind
	stats := l.Stats()
	for _, m := range l.Members() {
		if w := stats[m.Name]; m.Load != 0 || w.Queries != 0 || w.InFlightBytes != 0 || w.CachedBytes > worker.CacheBytes || own.open != 0 {
			t.Errorf("at rest: %+v, %+v, %d tickets", m, w, own.open)
		}
		delete(stats, m.Name)
		if n := slices.Index(clusterWorkers[:], m.Name); n >= 0 {
			present[n] = !present[n]
		}
	}
	if len(stats) > 0 || slices.Contains(present[:], true) {
		t.Errorf("the members are wrong: %+v", l.Members())
	}
	check(l.Close())
}

func clusterID(n int) string { return "01234567"[n%8:][:1] }

// clusterAsk runs a query, with a deadline unless patience is negative, and
// returns an error if its outcome is wrong.
func clusterAsk(l *cluster.Local[time.Duration, []byte], ids []string, work, patience time.Duration, scatter bool) (err error) {
	ctx := context.Background()
	if patience >= 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	results := make([]cluster.Result[[]byte], 1)
	if scatter {
		results, err = l.Scatter(ctx, work, ids)
	} else {
		results[0], err = l.Do(ctx, work, ids...)
	}
	missing := slices.Contains(ids, "7")
	if missing && errors.Is(err, fs.ErrNotExist) || patience >= 0 && errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	var got, want []byte
	for _, r := range results {
		got = append(got, r.Value...)
	}
	for _, id := range ids {
		want = append(want, clusterSegment(id)...)
	}
	if err != nil || missing || !bytes.Equal(got, want) {
		return fmt.Errorf("segments %v gave %q, %v", ids, got, err)
	}
	return nil
}
