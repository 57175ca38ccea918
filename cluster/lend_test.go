package cluster_test

import (
	"context"
	"errors"
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/hashindex/hashindex/cluster"
)

func TestLendHoldsSegmentsButNoTurn(t *testing.T) {
	for _, serial := range []bool{false, true} {
		store := cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) { return []byte(id), nil })
		w, err := cluster.NewWorker(cluster.WorkerConfig{CacheBytes: 2, Concurrency: 1, Serial: serial}, store,
			func(_ context.Context, fail error, s []cluster.Segment) ([]byte, error) { return s[0].Data, fail })
		if err != nil {
			t.Fatal(err)
		}
		gone := errors.New("the client has gone")
		_, err = w.Lend(t.Context(), nil, []string{"too large to cache"}, func(data []byte) error {
			if _, err := w.Serve(t.Context(), nil, []string{"a"}); err != nil { // needs the only turn
				t.Error(err)
			}
			if s := w.Stats(); s.InFlightBytes < int64(len(data)) || s.Queries != 1 {
				t.Errorf("while %q is lent: %+v", data, s)
			}
			return gone
		})
		if s := w.Stats(); err != gone || s.InFlightBytes != 0 || s.Queries != 0 {
			t.Errorf("afterwards: %v, %+v", err, s)
		}
		failure := errors.New("the handler failed")
		if _, err := w.Lend(t.Context(), failure, []string{"a"}, func([]byte) error { return nil }); err != failure {
			t.Errorf("got %v, want the handler's error", err)
		}
	}
}

func TestNeitherAReportNorAContextKeepsASegmentInMemory(t *testing.T) {
	var (
		read weak.Pointer[[1000]byte]
		kept context.Context
	)
	w := newWorker(t, cluster.WorkerConfig{CacheBytes: 1}, cluster.StoreFunc(func(ctx context.Context, _ string) ([]byte, error) {
		data := new([1000]byte)
		read, kept = weak.Make(data), ctx
		return data[:], nil
	}), concat)
	resp, err := w.Serve(t.Context(), "q", []string{"a"})
	must(t, err)
	must(t, w.Close()) // which waits for the reader
	for range 100 {    // its goroutine may take a moment more to end
		if runtime.GC(); read.Value() == nil {
			break
		}
		time.Sleep(time.Millisecond)
	}
	if read.Value() != nil || resp.Sizes[0] != 1000 {
		t.Errorf("a segment is still in memory beside its sizes, %v", resp.Sizes)
	}
	runtime.KeepAlive(kept)
}
