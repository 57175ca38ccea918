package fuzz

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
)

// Segment n has 5n bytes of n. Segment 7 is missing.
func clusterSegment(id string) []byte { return bytes.Repeat([]byte(id), 5*int(id[0]-'0')) }

func clusterRead(ctx context.Context, id string) ([]byte, error) {
	if id == "7" {
		return nil, fs.ErrNotExist
	}
	return clusterSegment(id), clusterSleep(ctx, time.Duration(id[0]%4))
}

func clusterSleep(ctx context.Context, d time.Duration) error {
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

// FuzzCluster overlaps queries, deadlines and changes of membership on a fake
// clock, with caches of a few segments. One worker always stays, so a query may
// fail only through its own deadline or a missing segment. A deadlock, or a
// goroutine left after Close, fails the bubble.
func FuzzCluster(f *testing.F) {
	for n := range policy.Names() {
		seed := []byte{byte(n)}
		for i := range 200 {
			seed = append(seed, byte(i*i*(2*n+3)>>3))
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		synctest.Test(t, func(t *testing.T) { clusterPlay(t, script(input[:min(len(input), 600)])) })
	})
}

func clusterPlay(t *testing.T, s script) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Error(err)
		}
	}
	p, err := policy.New(policy.Names()[s.intn(len(policy.Names()))], policy.Config{})
	check(err)
	worker := cluster.WorkerConfig{CacheBytes: 1 + int64(s.intn(60)), InFlightBytes: 1 + int64(s.intn(60)), Concurrency: 1 + s.intn(3), Serial: s.intn(2) == 0}
	l, err := cluster.NewLocal(cluster.LocalConfig{Workers: 1, Policy: p, Attempts: 1, Worker: worker}, cluster.StoreFunc(clusterRead), clusterConcat)
	if err != nil {
		t.Fatal(err)
	}
	var queries sync.WaitGroup
	members := map[string]bool{"worker-0": true}
	for s.more() {
		switch op, name := s.intn(8), strconv.Itoa(s.intn(3)); op {
		case 0:
			if err := l.AddWorker(name); (err != nil) != members[name] {
				t.Errorf("AddWorker(%s) = %v, with %v", name, err, members)
			}
			members[name] = true
		case 1:
			check(l.RemoveWorker(name))
			delete(members, name)
		case 2:
			check(l.DrainWorker(t.Context(), name))
			delete(members, name)
		case 3:
			time.Sleep(time.Duration(s.intn(8)))
		default:
			ids := make([]string, 1+s.intn(3))
			for i := range ids {
				ids[i] = strconv.Itoa(s.intn(8))
			}
			work, patience := time.Duration(s.intn(4)), time.Hour
			if op == 4 {
				patience = time.Duration(s.intn(6))
			}
			queries.Go(func() { check(clusterAsk(l, ids, work, patience, op == 5)) })
		}
		synctest.Wait()
		var names []string
		for _, m := range l.Members() {
			names = append(names, m.Name)
		}
		if !slices.Equal(names, slices.Sorted(maps.Keys(members))) {
			t.Errorf("the members are %v, want %v", names, members)
		}
		for name, w := range l.Stats() {
			if w.CachedBytes > worker.CacheBytes || w.InFlightBytes > worker.InFlightBytes {
				t.Errorf("%s holds too much: %+v", name, w)
			}
		}
	}
	queries.Wait()
	synctest.Wait()
	for _, m := range l.Members() {
		if w := l.Stats()[m.Name]; m.Load != 0 || w.Queries != 0 || w.InFlightBytes != 0 {
			t.Errorf("at rest: %+v, %+v", m, w)
		}
	}
	check(l.Close())
}

// clusterAsk runs a query, and returns an error if its outcome is wrong.
func clusterAsk(l *cluster.Local[time.Duration, []byte], ids []string, work, patience time.Duration, scatter bool) (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	results := make([]cluster.Result[[]byte], 1)
	if scatter {
		results, err = l.Scatter(ctx, work, ids)
	} else {
		results[0], err = l.Do(ctx, work, ids...)
	}
	missing := slices.Contains(ids, "7")
	if missing && errors.Is(err, fs.ErrNotExist) || patience < time.Hour && errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	var got, want []byte
	for _, r := range results {
		got = append(got, r.Value...)
	}
	for _, id := range ids {
		want = append(want, clusterSegment(id)...)
	}
	if err == nil && (missing || !bytes.Equal(got, want)) {
		return errors.New("a wrong answer: " + string(got))
	}
	return err
}
