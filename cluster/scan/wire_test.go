package scan_test

import (
	"context"
	"encoding/json"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/testkit"
)

// Planners and workers of different releases meet in a rolling upgrade.
func TestTasksAndPartialsKeepTheirJSON(t *testing.T) {
	type row struct {
		K     int32     `parquet:"k"`
		Name  *string   `parquet:"name,optional"`
		Price int64     `parquet:"price,decimal(2:18)"`
		Rate  float64   `parquet:"rate"`
		At    time.Time `parquet:"at,timestamp(millisecond)"`
		Paid  bool      `parquet:"paid"`
	}
	f := files{"a": encode(t, []row{
		{1, new("x"), 1250, 0.5, time.Unix(1e9, 0), true},
		{2, nil, -5, math.Inf(1), time.Unix(2e9, 0), false},
	}), "b": oneRow(t, map[string]typed{"price": spark("10500000000000000000")})}
	var (
		mu   sync.Mutex
		sent []string
	)
	local := f.startWith(t, func(ctx context.Context, task scan.Task, segments []cluster.Segment) (scan.Partial, error) {
		partial, err := scan.Handle(ctx, task, segments)
		if err != nil {
			return partial, err
		}
		text, err := json.Marshal(struct {
			Task    scan.Task
			Partial scan.Partial
		}{task, partial})
		mu.Lock()
		defer mu.Unlock()
		sent = append(sent, string(text))
		return partial, err
	})
	for _, q := range []scan.Query{
		ask("a", "count(*)", "sum(price)", "avg(rate)", "min(name)", "k >= 1"),
		limited(ask("a", "name", "rate", "at", "paid", "by k desc"), 2),
		joined(ask("a", "count(*)"), "a", "k", "k", true),
		joined(ask("a", "right.price"), "a", "name", "name", false),
		ask("b", "*"),
		ask("b a", "sum(PRICE)", "count(k)"),
	} {
		run(t, scan.NewPlanner(local), q)
	}
	testkit.Promised(t, "wire.jsonl", sent)
}
