package scan_test

import (
	"testing"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/experiment/ssb"
)

// BenchmarkHandle times one worker on one segment, or one pair.
func BenchmarkHandle(b *testing.B) {
	lines, orders := ssb.Partition(1, 0, 1, 50_000)
	segments := []cluster.Segment{{ID: "l", Data: encode(b, lines)}, {ID: "o", Data: encode(b, orders)}}
	for _, c := range []struct {
		name  string
		query scan.Query
	}{
		{"skipped", ask("", "count(*)", "lo_orderdate < 1990-01-01")},
		{"sum", ask("", "sum(lo_revenue)")},
		{"floatsum", ask("", "sum(lo_weight)")},
		{"nullable", ask("", "avg(lo_tax)")},
		{"filtered", ask("", "sum(lo_revenue)", "lo_discount >= 1", "lo_discount <= 3", "lo_quantity < 25")},
		{"string", ask("", "count(*)", "lo_shipmode = MAIL")},
		{"top10", limited(ask("", "lo_orderkey", "by lo_revenue desc"), 10)},
		{"join", joined(ask("", "sum(lo_revenue)", "right.o_region = ASIA"), "", "lo_orderkey", "o_orderkey", true)},
	} {
		b.Run("query="+c.name, func(b *testing.B) {
			given := segments[:1]
			if c.query.Join != nil {
				given = segments
			}
			b.ReportAllocs()
			for b.Loop() {
				if _, err := scan.Handle(b.Context(), taskOf(c.query), given); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(lines)), "ns/row")
		})
	}
}
