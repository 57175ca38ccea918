package cluster_test

import (
	"context"
	"errors"
	"io/fs"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
)

// An errand is a query with no segment, which is its own handler.
type errand func(ctx context.Context) error

var errNotHere = errors.New("not on this worker")

func (e errand) Segmentless() bool      { return e != nil }
func (errand) Elsewhere(err error) bool { return errors.Is(err, errNotHere) }

func newErrands(t *testing.T) *cluster.Local[errand, string] {
	l, err := cluster.NewLocal(cluster.LocalConfig{Worker: cluster.WorkerConfig{Concurrency: 1, FetchTimeout: time.Minute}}, &store{},
		func(ctx context.Context, e errand, _ []cluster.Segment) (string, error) {
			return cluster.WorkerName(ctx), e(ctx)
		})
	must(t, err)
	t.Cleanup(func() { must(t, l.Close()) })
	return l
}

func TestAskTakesNoTurnAndKeepsAKeyOnOneWorker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, start := newErrands(t), time.Now()
		workers := map[string]bool{}
		for i := range 40 {
			answers := make(chan string, 5)
			crowd(cap(answers), 1, func() {
				r, err := l.Ask(t.Context(), func(ctx context.Context) error { return sleep(ctx, time.Second) }, strconv.Itoa(i))
				wantError(t, err, nil)
				answers <- r.Value
			})
			first := <-answers
			for workers[first] = true; len(answers) > 0; {
				if other := <-answers; other != first {
					t.Errorf("key %d went to %s and %s", i, first, other)
				}
			}
		}
		if len(workers) != 4 || time.Since(start) != 40*time.Second || len(l.Hot(1)) != 0 || l.Members()[0].Served != 0 {
			t.Errorf("took %v on %v, leaving %v and %+v", time.Since(start), workers, l.Hot(1), l.Members())
		}
		_, err := l.Ask(t.Context(), nil, "key")
		wantError(t, err, fs.ErrInvalid)
	})
}

func TestAskRetriesAsDoDoes(t *testing.T) {
	hangs := errors.New("the handler hangs")
	for _, test := range []struct {
		errs []error // of each try
		want error
	}{
		{[]error{fs.ErrNotExist}, fs.ErrNotExist},
		{[]error{errors.ErrUnsupported}, errors.ErrUnsupported},
		{[]error{fs.ErrPermission, nil}, nil},
		{[]error{fs.ErrPermission, fs.ErrPermission}, fs.ErrPermission},
		{[]error{hangs, hangs, hangs, hangs}, cluster.ErrStore},
		{[]error{errNotHere, errNotHere, errNotHere, errNotHere}, errNotHere},
		{[]error{errNotHere, hangs, errNotHere, errNotHere, hangs, nil}, nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			tries := 0
			_, err := newErrands(t).Ask(t.Context(), func(ctx context.Context) error {
				if tries++; test.errs[tries-1] == hangs {
					return await(ctx, nil)
				}
				return test.errs[tries-1]
			}, "key")
			if wantError(t, err, test.want); tries != len(test.errs) || errors.Is(err, cluster.ErrNoWorkers) {
				t.Errorf("%v: got %v after %d tries", test.errs, err, tries)
			}
		})
	}
}
