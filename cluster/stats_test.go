package cluster_test

import (
	"context"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster"
)

func TestHotFollowsRecentQueries(t *testing.T) {
	store := cluster.StoreFunc(func(context.Context, string) ([]byte, error) { return nil, nil })
	local, err := cluster.NewLocal(cluster.LocalConfig{}, store, func(context.Context, int, []cluster.Segment) (int, error) { return 0, nil })
	if err != nil {
		t.Fatal(err)
	}
	ask := func(times int, ids ...string) {
		for range times {
			if _, err := local.Do(t.Context(), 0, ids...); err != nil {
				t.Fatal(err)
			}
		}
	}
	want := func(n int, hot ...cluster.HotSegment) {
		t.Helper()
		if diff := cmp.Diff(append([]cluster.HotSegment{}, hot...), local.Hot(n)); diff != "" {
			t.Error(diff)
		}
	}
	want(5)
	ask(1, "b", "a")
	ask(2, "c")
	want(2, cluster.HotSegment{ID: "c", Share: 0.5}, cluster.HotSegment{ID: "a", Share: 0.25})
	want(-1)
	ask(1024, "d")
	want(5, cluster.HotSegment{ID: "d", Share: 1})
}
