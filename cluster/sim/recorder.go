package sim

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/cuckoo"
)

// hottest is how many segments a Result lists.
const hottest = 20

// A Recorder adds up a run into a [Result]. [Run] uses one, and so can whoever
// drives a live cluster, to measure it the same way. Its zero value is ready. It
// is not safe for concurrent use.
type Recorder struct {
	result      Result // its counts and its Workers
	reads, hits int64  // of segments
	latency     histogram
	trend       trend

	segments []segmentCount               // by Segment.Index
	others   cuckoo.Map[uint64, struct{}] // each segment's workers after its first
	repeated []workload.Segment           // candidates for the hottest
}

type segmentCount struct {
	requests int64
	first    int32 // the worker that served it first
	copies   int32
}

// A Task is a worker's part in a query.
type Task struct {
	Worker       int // counting the calls of AddWorker from 0
	Segments     []workload.Segment
	Hits         int
	Fetches      int
	FetchedBytes int64
}

// AddWorker records that a worker joined.
func (r *Recorder) AddWorker(name string) {
	r.result.Workers = append(r.result.Workers, WorkerLoad{Name: name})
}

// Task records a task that was served.
func (r *Recorder) Task(t Task) {
	w := &r.result.Workers[t.Worker]
	w.Tasks++
	w.Fetches += int64(t.Fetches)
	r.result.Fetches += int64(t.Fetches)
	r.result.FetchedBytes += t.FetchedBytes
	r.reads += int64(len(t.Segments))
	r.hits += int64(t.Hits)
	for _, seg := range t.Segments {
		if n := seg.Index + 1 - len(r.segments); n > 0 {
			r.segments = append(r.segments, make([]segmentCount, n)...)
		}
		c := &r.segments[seg.Index]
		c.requests++
		// Keep the name of each segment that is requested twice, and of enough
		// others to fill the list.
		if c.requests == 1 && len(r.repeated) < hottest || c.requests == 2 && !slices.Contains(r.repeated[:min(hottest, len(r.repeated))], seg) {
			r.repeated = append(r.repeated, seg)
		}
		switch {
		case c.requests == 1:
			c.first, c.copies = int32(t.Worker), 1
		case int(c.first) != t.Worker:
			before := r.others.Len()
			r.others.Put(uint64(seg.Index)<<32|uint64(t.Worker), struct{}{})
			c.copies += int32(r.others.Len() - before)
		}
	}
}

// Query records a query that was answered correctly. Call it as each one ends.
func (r *Recorder) Query(latency time.Duration) {
	r.latency.add(max(latency, 0))
	r.trend.add(float64(latency))
}

// Failure records a query that failed, or was answered wrongly.
func (r *Recorder) Failure() { r.result.Errors++ }

// Result returns the figures so far, under a policy's name.
func (r *Recorder) Result(name string) Result {
	res := r.result
	res.Name, res.Workers = name, slices.Clone(res.Workers)
	if r.reads > 0 {
		res.HitRate = float64(r.hits) / float64(r.reads)
	}
	res.Imbalance, res.PeakToMean = balance(res.Workers)

	if res.Queries = r.latency.count; res.Queries > 0 {
		res.Mean, res.Max = r.latency.sum/float64(res.Queries)/1e9, r.latency.max.Seconds()
		res.Latency = r.latency.quantiles()
		res.P50, res.P99 = res.Latency[49].Seconds, res.Latency[98].Seconds
		res.Overloaded = r.trend.rising()
	}

	order := slices.SortedStableFunc(slices.Values(r.repeated), func(a, b workload.Segment) int {
		return cmp.Compare(r.segments[b.Index].requests, r.segments[a.Index].requests)
	})
	for _, seg := range order[:min(hottest, len(order))] {
		c := r.segments[seg.Index]
		res.Hottest = append(res.Hottest, HotSegment{ID: seg.ID, Requests: c.requests, Copies: int(c.copies)})
	}
	return res
}

func balance(workers []WorkerLoad) (imbalance, peakToMean float64) {
	var total int64
	for _, w := range workers {
		total += w.Tasks
	}
	if total == 0 {
		return 0, 0
	}
	n := float64(len(workers))
	for _, w := range workers {
		ratio := n * float64(w.Tasks) / float64(total)
		imbalance += math.Abs(ratio-1) / n
		peakToMean = max(peakToMean, ratio)
	}
	return imbalance, peakToMean
}

// precision is how many bits of a latency a histogram keeps after its first.
const precision = 10

// A histogram counts latencies in buckets of equal relative width.
type histogram struct {
	buckets []int64
	count   int64
	sum     float64 // of nanoseconds
	max     time.Duration
}

func (h *histogram) add(d time.Duration) {
	if h.buckets == nil {
		h.buckets = make([]int64, (64-precision)<<precision)
	}
	shift := max(bits.Len64(uint64(d))-precision-1, 0)
	h.buckets[shift<<precision+int(d>>shift)]++
	h.count++
	h.sum += float64(d)
	h.max = max(h.max, d)
}

// top returns the greatest latency that a bucket may hold.
func (h *histogram) top(bucket int) time.Duration {
	shift := max(bucket>>precision-1, 0)
	return min(time.Duration(uint64(bucket-shift<<precision+1)<<shift-1), h.max)
}

// quantiles returns each percentile by nearest rank, with finer steps from the
// 99th to the 100th.
func (h *histogram) quantiles() []Quantile {
	var out []Quantile
	bucket, seen := -1, int64(0)
	for share := int64(100); share <= 10_000; { // in ten-thousandths
		for rank := (h.count*share + 9_999) / 10_000; seen < rank; {
			bucket++
			seen += h.buckets[bucket]
		}
		out = append(out, Quantile{Share: float64(share) / 10_000, Seconds: h.top(bucket).Seconds()})
		switch {
		case share < 9_900:
			share += 100
		case share < 9_990:
			share += 10
		default:
			share++
		}
	}
	return out
}
