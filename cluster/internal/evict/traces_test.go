package evict

import (
	"fmt"
	"os"
	"testing"

	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/testkit"
)

// With -v, this prints the miss ratios.
func TestS3FIFOMissesLessThanLRUOnPublicTraces(t *testing.T) {
	const one = 64e6
	table := fmt.Sprintf("\n%-32s %5s %6s %6s %6s\n", "trace", "cache", "lru", "s3fifo", "ratio")
	sum, cases := 0.0, 0.0
	for _, trace := range []struct {
		name, file string
		cfg        workload.TraceConfig
	}{
		{"nasa", "nasa.csv.gz", workload.TraceConfig{}},
		{"nasa, one size", "nasa.csv.gz", workload.TraceConfig{SegmentSize: one}},
		{"cloudphysics", "cloudphysics.csv.gz", workload.TraceConfig{Key: "lbn"}},
		{"cloudphysics, one size", "cloudphysics.csv.gz", workload.TraceConfig{Key: "lbn", SegmentSize: one}},
		{"cloudphysics, grouped, one size", "cloudphysics.csv.gz", workload.TraceConfig{Key: "lbn", Group: 131072, SegmentSize: one}},
		{"mooncake", "mooncake.jsonl.gz", workload.TraceConfig{}},
	} {
		requests, bytes := readTrace(t, trace.file, trace.cfg)
		for _, percent := range []int64{1, 10} {
			lru, s3 := missRatio(LRU, bytes*percent/100, requests), missRatio(S3FIFO, bytes*percent/100, requests)
			table += fmt.Sprintf("%-32s %4d%% %6.3f %6.3f %6.3f\n", trace.name, percent, lru, s3, s3/lru)
			if s3 > 1.05*lru {
				t.Errorf("%s at %d%%: S3-FIFO misses %.3f, and LRU %.3f", trace.name, percent, s3, lru)
			}
			sum, cases = sum+s3/lru, cases+1
		}
	}
	t.Logf("%smean ratio %.3f", table, sum/cases)
	if sum >= cases {
		t.Error("S3-FIFO misses no less than LRU on average")
	}
}

// readTrace returns a trace's requests, and the size of its distinct segments.
func readTrace(t *testing.T, name string, cfg workload.TraceConfig) (requests []workload.Segment, bytes int64) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	file, err := os.Open(testkit.Data(t, name))
	must(err)
	defer func() { must(file.Close()) }()
	w, err := workload.Read(file, cfg)
	must(err)
	defer func() { must(w.Close()) }()
	queries, err := w.Replay(workload.Schedule{})
	must(err)
	for q, err := range queries {
		must(err)
		requests = append(requests, q.Segments...)
	}
	for _, s := range w.Segments() {
		bytes += s.Size
	}
	return requests, bytes
}

func missRatio(kind Kind, capacity int64, requests []workload.Segment) float64 {
	c, misses := newKeyed(Config{Kind: kind, Capacity: capacity}), 0.0
	for _, s := range requests {
		if !c.use(s.Index, s.Size) {
			misses++
		}
	}
	return misses / float64(len(requests))
}
