package scan_test

import (
	"bytes"
	"context"
	"fmt"
	"log"

	"github.com/parquet-go/parquet-go"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
)

func Example() {
	type sale struct {
		Day   int32   `parquet:"day"`
		Price float64 `parquet:"price"`
	}
	months := map[string][]sale{
		"january":  {{3, 9.5}, {17, 20}},
		"february": {{35, 0.1}, {40, 0.2}, {58, 0.3}},
	}
	store := cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) {
		var file bytes.Buffer
		err := parquet.Write(&file, months[id])
		return file.Bytes(), err
	})
	local, err := cluster.NewLocal(cluster.LocalConfig{}, store, scan.Handle)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = local.Close() }()

	planner := scan.NewPlanner(local)
	for range 2 { // the second time, January is known to hold no match
		result, err := planner.Run(context.Background(), scan.Query{
			Segments:   []string{"january", "february"},
			Where:      []scan.Filter{{Column: "day", Op: scan.Greater, Value: "31"}},
			Aggregates: []scan.Aggregate{{Func: scan.Count}, {Func: scan.Sum, Column: "price"}},
		})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(result.Rows[0], "skipped:", result.Stats.SegmentsSkipped)
	}
	// Output:
	// [3 0.6] skipped: 0
	// [3 0.6] skipped: 1
}
