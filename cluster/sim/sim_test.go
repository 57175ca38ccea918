package sim_test

import (
	"errors"
	"fmt"
	"iter"
	"log"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
	"github.com/hashindex/hashindex/testkit"
)

func replay(queries ...workload.Query) iter.Seq2[workload.Query, error] {
	return func(yield func(workload.Query, error) bool) {
		for _, q := range queries {
			if !yield(q, nil) {
				return
			}
		}
	}
}

// query makes a query whose segments are numbered by their sizes.
func query(at time.Duration, sizes ...int) workload.Query {
	q := workload.Query{Time: at, Work: 1}
	for _, size := range sizes {
		q.Segments = append(q.Segments, workload.Segment{ID: strconv.Itoa(size), Size: int64(size), Index: size})
	}
	return q
}

// A spy is a policy that notes what it picks and is told.
type spy struct {
	policy.Policy
	picks   []int
	replies []policy.Reply
	clock   []time.Duration // of each call
}

func newSpy(t testing.TB, name string) *spy {
	p, err := policy.New(name, policy.Config{})
	if err != nil {
		t.Fatal(err)
	}
	return &spy{Policy: p}
}

func (s *spy) Pick(q policy.Query) (policy.Ticket, bool) {
	t, ok := s.Policy.Pick(q)
	s.picks, s.clock = append(s.picks, t.Worker), append(s.clock, q.Now)
	return t, ok
}

func (s *spy) Done(t policy.Ticket, r policy.Reply) {
	s.Policy.Done(t, r)
	r.Sizes, r.Changes = slices.Clone(r.Sizes), slices.Clone(r.Changes)
	s.replies, s.clock = append(s.replies, r), append(s.clock, r.Now)
}

// Given a policy's picks, plain loops over slices give the same figures.
func TestRunMatchesAPlainModel(t *testing.T) {
	cfg := sim.Config{Workers: 3, CacheBytes: 12, ScanRate: 2, Bandwidth: 0.5, Slowdowns: []float64{3}}
	testkit.Check(t, 200, prop.ForAll(func(draws []uint16, kind uint8) string {
		var queries []workload.Query
		var at time.Duration
		for _, d := range draws {
			at += time.Duration(d%8) * time.Second
			queries = append(queries, query(at, []int{int(d >> 3 % 14), 14, 15}[:1+d>>8%9/7]...))
		}
		p := newSpy(t, policy.Names()[int(kind)%len(policy.Names())])
		got, err := sim.Run(cfg, p, replay(queries...))
		if err != nil || !slices.IsSorted(p.clock) || len(p.replies) != len(p.picks) {
			return fmt.Sprintf("%v; the policy's clock was %v", err, p.clock)
		}

		var free, tasks [3]float64
		var cached [3][]int64
		var latencies []float64
		want, task := sim.Result{Name: p.Name(), Queries: int64(len(queries))}, 0
		for _, q := range queries {
			latency := 0.0
			for _, seg := range q.Segments {
				w, seconds := p.picks[task], float64(seg.Size)/2
				task++
				if !slices.Contains(cached[w], seg.Size) {
					seconds += float64(seg.Size) * 2
					want.Fetches++
					want.FetchedBytes += seg.Size
				}
				if seg.Size <= 12 {
					cached[w] = slices.Insert(slices.DeleteFunc(cached[w], func(s int64) bool { return s == seg.Size }), 0, seg.Size)
				}
				for i, total := 0, int64(0); i < len(cached[w]); i++ {
					if total += cached[w][i]; total > 12 {
						cached[w] = cached[w][:i]
					}
				}
				free[w] = max(free[w], q.Time.Seconds()) + seconds*[]float64{3, 1, 1}[w]
				tasks[w]++
				latency = max(latency, free[w]-q.Time.Seconds())
			}
			latencies = append(latencies, latency)
			want.Mean += latency / float64(len(queries))
		}
		slices.Sort(latencies)
		want.P50, want.P99, want.Max = latencies[74], latencies[148], latencies[149]
		want.HitRate = 1 - float64(want.Fetches)/float64(task)
		for _, n := range tasks {
			want.Imbalance += math.Abs(3*n/float64(task)-1) / 3
			want.PeakToMean = max(want.PeakToMean, 3*n/float64(task))
		}
		return cmp.Diff(want, got, cmpopts.EquateApprox(0.001, 1e-9), cmpopts.IgnoreFields(want, "Latency", "Workers", "Hottest", "Overloaded"))
	}, gen.SliceOfN(150, gen.UInt16()), gen.UInt8()))
}

func TestThePolicyHearsOfATaskOnlyAsItCompletes(t *testing.T) {
	p := newSpy(t, "consistent")
	cfg := sim.Config{Workers: 1, CacheBytes: 7, ScanRate: 1, Bandwidth: 0.5, Colocate: true}
	heavy := query(time.Second, 2, 5)
	heavy.Work = 2
	result, err := sim.Run(cfg, p, replay(query(0, 5, 1), heavy))
	if err != nil {
		t.Fatal(err)
	}
	const s = time.Second
	want := []policy.Reply{
		{Now: 18 * s, Report: policy.Report{Sizes: []int64{5, 1}, Fetches: 2, FetchedBytes: 6, Fetch: 12 * s, Run: 6 * s, Queued: 1, Slots: 1, Serial: true, Capacity: 7, Whole: true}},
		{Now: 36 * s, Report: policy.Report{Sizes: []int64{2, 5}, Hits: 1, Fetches: 1, FetchedBytes: 2, Fetch: 4 * s, Run: 14 * s, Slots: 1, Serial: true, Capacity: 7}},
	}
	one, two, five := xxh3.HashString("1"), xxh3.HashString("2"), xxh3.HashString("5")
	want[0].Changes = []policy.Change{{Hash: five, Size: 5}, {Hash: one, Size: 1}}
	want[1].Changes = []policy.Change{{Hash: one, Size: 1, Gone: true}, {Hash: two, Size: 2}}
	if first, second := p.replies[0], p.replies[1]; first.Oldest != first.Stamp || second.Oldest != second.Stamp || second.Stamp <= first.Stamp+1 {
		t.Errorf("the stamps are wrong in %+v", p.replies)
	}
	stamps := cmp.Options{cmpopts.IgnoreFields(policy.Report{}, "Stamp", "Oldest"), cmpopts.IgnoreFields(policy.Change{}, "Stamp")}
	hottest := []sim.HotSegment{{ID: "5", Requests: 2, Copies: 1}, {ID: "1", Requests: 1, Copies: 1}, {ID: "2", Requests: 1, Copies: 1}}
	if diff := cmp.Diff(want, p.replies, stamps) + cmp.Diff([]time.Duration{0, s, 18 * s, 36 * s}, p.clock) + cmp.Diff(hottest, result.Hottest); diff != "" {
		t.Error(diff)
	}
}

func TestACompletionComesBeforeAnArrivalAtTheSameTime(t *testing.T) {
	p := newSpy(t, "bounded") // which would spill a second query in flight
	_, err := sim.Run(sim.Config{ScanRate: 1, Bandwidth: 1}, p, replay(query(0, 1), query(2*time.Second, 1)))
	if err != nil || p.picks[0] != p.picks[1] {
		t.Errorf("the picks were %v, %v", p.picks, err)
	}
}

func TestHottestCountsCopies(t *testing.T) {
	var r sim.Recorder
	for w := range 3 {
		r.AddWorker(strconv.Itoa(w))
	}
	for i := range 100 {
		r.Task(sim.Task{Worker: 0, Segments: query(0, i).Segments})
	}
	for _, w := range []int{1, 1, 0, 2} {
		r.Task(sim.Task{Worker: w, Segments: query(0, 77).Segments})
	}
	r.Failure()
	got := r.Result("")
	if len(got.Hottest) != 20 || got.Hottest[0] != (sim.HotSegment{ID: "77", Requests: 5, Copies: 3}) || got.Errors != 1 {
		t.Errorf("got %+v", got)
	}
}

func TestResizes(t *testing.T) {
	var queries []workload.Query
	for i := range 300 {
		queries = append(queries, query(time.Duration(i)*time.Second, i))
	}
	p := newSpy(t, "random")
	cfg := sim.Config{Workers: 2, Resizes: []sim.Resize{{At: 200 * time.Second, Workers: 3}, {At: 100 * time.Second, Workers: 1}}}
	result, err := sim.Run(cfg, p, replay(queries...))
	if err != nil || len(result.Workers) != 4 {
		t.Fatal(err, result.Workers)
	}
	for i, want := range [][]int{{0, 1}, {0}, {0, 2, 3}} {
		if got := slices.Compact(slices.Sorted(slices.Values(p.picks[100*i:][:100]))); !slices.Equal(got, want) {
			t.Errorf("period %d used workers %v, want %v", i, got, want)
		}
	}
}

func TestBadInputNamesTheCause(t *testing.T) {
	for want, cfg := range map[string]sim.Config{
		"Workers is -1": {Workers: -1}, "Workers is 100001": {Workers: sim.MaxWorkers + 1}, "CacheBytes": {CacheBytes: -1},
		"ScanRate": {ScanRate: math.NaN()}, "Bandwidth": {Bandwidth: math.Inf(1)}, "Slowdowns": {Slowdowns: []float64{0}},
		"Resizes": {Resizes: []sim.Resize{{}}}, "285 years": {Bandwidth: 1e-300}, "out of order": {},
		"Concurrency": {Concurrency: -1}, "InFlightBytes": {InFlightBytes: -1}, "Eviction": {Eviction: "fifo"},
	} {
		queries := []workload.Query{query(5, 1)}
		if want == "out of order" {
			queries = append(queries, query(4, 1))
		}
		if _, err := sim.Run(cfg, newSpy(t, "random"), replay(queries...)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	broken := errors.New("broken")
	_, err := sim.Run(sim.Config{}, newSpy(t, "random"), func(yield func(workload.Query, error) bool) { yield(workload.Query{}, broken) })
	_, negative := sim.Run(sim.Config{}, newSpy(t, "random"), replay(query(0, -1)))
	_, absent := sim.Run(sim.Config{}, nil, nil)
	if err != broken || negative == nil || absent == nil {
		t.Error(err, negative, absent)
	}
}

func TestASeedFixesTheResult(t *testing.T) {
	s := experiment.Scenario{Generator: workload.Config{Queries: 3000, Segments: 300, Drifts: 2}, ResizeTo: 15}
	var runs [3][]sim.Result
	for i := range runs {
		var err error
		if runs[i], err = s.Compare((*experiment.Plan).Simulate, policy.Names(), uint64(i/2), 1); err != nil {
			t.Fatal(err)
		}
	}
	if diff := cmp.Diff(runs[0], runs[1]); diff != "" || runs[0][0].Mean == runs[2][0].Mean {
		t.Errorf("the same seed differs, or another seed does not: %s", diff)
	}
}

// The figures are those of an independent model of the same cluster.
func TestTheDefaultsAgreeWithTheReferenceModel(t *testing.T) {
	names := []string{"consistent", "bounded", "balanced"}
	results, err := experiment.Scenario{}.Compare((*experiment.Plan).Simulate, names, 1, 9)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range [][]float64{{259, 1019, 15}, {2.76, 5.8, 81}, {2.77, 5.8, 83}} {
		got := []float64{results[i].Mean, results[i].P99, float64(results[i].Fetches)}
		for j := range want {
			if math.Abs(got[j]/want[j]-1) > []float64{0.25, 0.1, 0.1}[i] {
				t.Errorf("%s: mean, p99 and fetches are %v, want about %v", names[i], got, want)
			}
		}
	}
}

func BenchmarkRun(b *testing.B) {
	for _, concurrency := range []int{0, 4} {
		for _, name := range policy.Names() {
			b.Run(fmt.Sprintf("concurrency=%d/policy=%s", concurrency, name), func(b *testing.B) {
				plan, err := experiment.Scenario{Generator: workload.Config{Queries: b.N}, Cluster: sim.Config{Concurrency: concurrency}}.Plan(1)
				if err != nil {
					b.Fatal(err)
				}
				b.ResetTimer()
				_, err = plan.Simulate(name)
				if err := errors.Join(err, plan.Close()); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "queries/s")
			})
		}
	}
}

func Example() {
	w, err := workload.Generate(workload.Config{Queries: 1000, Segments: 15})
	if err != nil {
		log.Fatal(err)
	}
	queries, err := w.Replay(workload.Schedule{})
	if err != nil {
		log.Fatal(err)
	}
	p, err := policy.New("consistent", policy.Config{})
	if err != nil {
		log.Fatal(err)
	}
	result, err := sim.Run(sim.Config{Workers: 20}, p, queries)
	if err := errors.Join(err, w.Close()); err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Fetches, result.HitRate)
	// Output: 15 0.985
}
