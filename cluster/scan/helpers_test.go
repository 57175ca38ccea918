package scan_test

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/experiment/ssb"
)

type files map[string][]byte

// start returns a cluster over the files. Its tasks and answers go through JSON,
// as they would between machines.
func (f files) start(t testing.TB) *cluster.Local[scan.Task, scan.Partial] {
	return f.startWith(t, func(ctx context.Context, task scan.Task, segments []cluster.Segment) (scan.Partial, error) {
		partial, err := scan.Handle(ctx, transmit(t, task), segments)
		return transmit(t, partial), err
	})
}

func (f files) startWith(t testing.TB, handler cluster.Handler[scan.Task, scan.Partial]) *cluster.Local[scan.Task, scan.Partial] {
	t.Helper()
	store := cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) {
		if data, ok := f[id]; ok {
			return data, nil
		}
		return nil, fs.ErrNotExist
	})
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 3}, store, handler)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = local.Close() })
	return local
}

func encode[Row any](t testing.TB, rows []Row, options ...parquet.WriterOption) []byte {
	t.Helper()
	data, err := ssb.Encode(rows, options...)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// one is the row of a table with a single column, "v".
type one[T any] struct {
	V T `parquet:"v"`
}

func values[T any](t testing.TB, vs ...T) []byte {
	t.Helper()
	rows := make([]one[T], len(vs))
	for i, v := range vs {
		rows[i].V = v
	}
	return encode(t, rows)
}

// ask makes a query of terms such as "sum(v)", "v > 1", "by v desc" and "v".
func ask(segments string, terms ...string) scan.Query {
	q := scan.Query{Segments: strings.Fields(segments)}
	for _, term := range terms {
		if a, err := scan.ParseAggregate(term); err == nil {
			q.Aggregates = append(q.Aggregates, a)
		} else if f, err := scan.ParseFilter(term); err == nil {
			q.Where = append(q.Where, f)
		} else if o, err := scan.ParseOrder(strings.TrimPrefix(term, "by ")); err == nil && strings.HasPrefix(term, "by ") {
			q.OrderBy = append(q.OrderBy, o)
		} else {
			q.Columns = append(q.Columns, term)
		}
	}
	return q
}

func taskOf(q scan.Query) (task scan.Task) {
	task.Query = q
	return task
}

func limited(q scan.Query, limit int) scan.Query {
	q.Limit = limit
	return q
}

func joined(q scan.Query, segments, left, right string, partitioned bool) scan.Query {
	q.Join = &scan.Join{Segments: strings.Fields(segments), Left: left, Right: right, Partitioned: partitioned}
	return q
}

func run(t testing.TB, planner *scan.Planner, q scan.Query) scan.Result {
	t.Helper()
	result, err := planner.Run(t.Context(), q)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func wantRows(t testing.TB, planner *scan.Planner, q scan.Query, want string) scan.Stats {
	t.Helper()
	result := run(t, planner, q)
	if got, err := json.Marshal(transmit(t, result).Rows); err != nil || string(got) != want {
		t.Errorf("%+v:\n got %s, %v\nwant %s", q, got, err, want)
	}
	return result.Stats
}

func transmit[T any](t testing.TB, value T) (received T) {
	t.Helper()
	text, err := json.Marshal(value)
	if err := errors.Join(err, json.Unmarshal(text, &received)); err != nil {
		t.Error(err)
	}
	return received
}

func wantInvalid(t testing.TB, err error, words ...string) {
	t.Helper()
	if !errors.Is(err, fs.ErrInvalid) || !strings.HasPrefix(err.Error(), "scan: ") {
		t.Errorf("got %v, want an invalid query, with %q", err, words)
		return
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("got %q, want it to say %q", err, word)
		}
	}
}
