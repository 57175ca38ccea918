package main

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/testkit"
)

// invoke runs a command line in this process.
func invoke(ctx context.Context, stdin, line string, more ...string) (stdout, stderr string, status int) {
	var out, errs strings.Builder
	status = execute(ctx, append(strings.Fields(line), more...), strings.NewReader(stdin), &out, &errs)
	return out.String(), errs.String(), status
}

// comparisonJSON spells out the documented output.
type comparisonJSON struct {
	Workload struct{ Queries, Segments int }
	Policies []struct {
		Name       string
		Mean       float64 `json:"mean_s"`
		P99        float64 `json:"p99_s"`
		HitRate    float64 `json:"hit_rate"`
		PeakToMean float64 `json:"peak_to_mean"`
		Imbalance  float64
		Fetches    int
		Errors     int
		Queries    int
	}
	Sweep struct {
		Parameter string
		Points    []comparisonJSON
	}
	Value string
}

// compareJSON runs a comparison on a fake clock, so that run takes no longer
// than its work, and a busy machine does not change its figures.
func compareJSON(t *testing.T, stdin, line string, more ...string) (c comparisonJSON) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		stdout, stderr, status := invoke(t.Context(), stdin, line, append(more, "--json")...)
		if err := json.Unmarshal([]byte(stdout), &c); err != nil || status != exitDone {
			t.Fatalf("%s: status %d, %v\n%s%s", line, status, err, stdout, stderr)
		}
	})
	return c
}

func TestRunAnswersARealTrace(t *testing.T) {
	// On the default seed's ring, the two peaks differ by less than the order of goroutines moves them.
	c := compareJSON(t, "", "run --seed 2 --policy consistent,hothash --trace", testkit.Data(t, "nasa.csv.gz"))
	consistent, hothash := c.Policies[0], c.Policies[1]
	if c.Workload.Queries != 30969 || c.Workload.Segments != 1746 || consistent.Queries != 30969 || hothash.Queries != 30969 || consistent.Fetches != 1746 {
		t.Errorf("got %+v", c)
	}
	if hothash.PeakToMean >= consistent.PeakToMean || hothash.Imbalance > 0.85*consistent.Imbalance || consistent.HitRate-hothash.HitRate > 0.02 {
		t.Errorf("hothash is %+v, and consistent %+v", hothash, consistent)
	}
}

func TestRunAndSimulateAgree(t *testing.T) {
	const cluster = " --workers 6 --segment-size 1kB --cache 8kB --scan-rate 1MB/s --bandwidth 240kB/s --queries 2500 --segments 30 --arrivals poisson"
	for _, more := range []string{" --utilization 0.5", " --utilization 0.3 --segments-per-query 2 --colocate --resize 8", " --utilization 0.3 --segments-per-query 2 --slow-workers 1 --resize 4", " --utilization 0.1 --concurrency 3"} {
		run, simulated := compareJSON(t, "", "run"+cluster+more), compareJSON(t, "", "simulate"+cluster+more)
		for i, s := range simulated.Policies {
			r := run.Policies[i]
			if r.Name != policy.Names()[i] || r.Queries != 2500 || math.Abs(r.HitRate-s.HitRate) > 0.03 {
				t.Errorf("%s: run gives %+v, and simulate %+v", more, r, s)
			}
			for j, other := range simulated.Policies {
				if s.Mean*1.5 < other.Mean && r.Mean >= run.Policies[j].Mean {
					t.Errorf("%s: only simulate has %s well ahead of %s", more, s.Name, other.Name)
				}
			}
		}
	}
}

func TestTheTableIsAligned(t *testing.T) {
	const trace = "key,size\na,1000\na,1000\nb,3000\n"
	stdout, stderr, status := invoke(t.Context(), trace, "simulate --trace - --policy consistent,lbmp --workers 1 --scan-rate 1MB/s --sweep bandwidth=1MB/s,1kB/s")
	want := `3 queries over 2 segments, on 1 workers with 4096MB of cache each.
Virtual time: each worker scans at 1MB/s and reads the store at 1MB/s to 1kB/s.

bandwidth  policy         mean      p99  hit rate  fetches  imbalance  peak-to-mean
1MB/s      consistent  4.67 ms  9.00 ms     0.333        2       0.00          1.00
1MB/s      lbmp        4.67 ms  9.00 ms     0.333        2       0.00          1.00
1kB/s      consistent   2.00 s   4.00 s     0.333        2       0.00          1.00
1kB/s      lbmp         2.00 s   4.00 s     0.333        2       0.00          1.00
`
	if diff := cmp.Diff(want, stdout); diff != "" || stderr != "" || status != exitDone {
		t.Errorf("status %d, %s%s", status, stderr, diff)
	}
}

func TestASweepRereadsItsTraceAndReportsIt(t *testing.T) {
	dir := t.TempDir()
	trace, page := filepath.Join(dir, "t.csv"), filepath.Join(dir, "report.html")
	if err := os.WriteFile(trace, []byte("key,size\n<script>x</script>,5\nb,5\nc,5\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	c := compareJSON(t, "", "simulate --policy consistent --seeds 2 --sweep queries=1,3 --trace", trace, "--report", page)
	if p := c.Sweep.Points; c.Sweep.Parameter != "queries" || len(p) != 2 || p[0].Workload.Segments != 1 || p[1].Value != "3" || p[1].Policies[0].Fetches != 3 {
		t.Errorf("got %+v", c)
	}
	html, err := os.ReadFile(page)
	if err != nil || strings.Contains(string(html), "<script>") || !strings.Contains(string(html), "&lt;script&gt;x") {
		t.Errorf("the key is missing from the report, or not escaped: %v", err)
	}
	if _, stderr, status := invoke(t.Context(), "", "simulate --trace", trace, "--report", trace); status != exitUsage {
		t.Errorf("the report may overwrite the trace: %s", stderr)
	}
}

func TestEachFlagChangesTheResult(t *testing.T) {
	const base = "simulate --queries 3000 --segments 40 --max-segment-size 900MB --segments-per-query 2 --drifts 2 --policy bounded,hothash "
	seen := map[[2]float64]string{}
	for _, flag := range []string{
		"", "--seed 2", "--seeds 2", "--workers 9", "--cache 1GB", "--scan-rate 1GB/s", "--bandwidth 1GB/s", "--resize 5", "--slow-workers 2",
		"--slow-workers 2 --slowdown 9", "--colocate", "--segment-size 1MB", "--theta 0", "--theta 2", "--operators 1,3", "--change 0.5",
		"--arrivals poisson", "--arrivals poisson --utilization 0.2", "--batch-size 9", "--batch-every 1s", "--epsilon 2", "--alpha 0.5",
		"--sizing count", "--hotness size", "--least-loaded", "--shared-rings 1", "--window 50", "--refresh static", "--refresh never-expire",
		"--concurrency 1", "--concurrency 3", "--concurrency 3 --in-flight 1GB", "--concurrency 3 --eviction lru", "--eviction s3fifo",
		"--coordinators 3", "--size-tail 1",
	} {
		c := compareJSON(t, "", base+flag)
		means := [2]float64{c.Policies[0].Mean, c.Policies[1].Mean}
		if other, ok := seen[means]; ok {
			t.Errorf("%q gives the same result as %q", flag, other)
		}
		seen[means] = flag
	}
}

func TestExitStatusAndMessage(t *testing.T) {
	for line, want := range map[string]string{
		"walk": "unknown command", "run extra": "extra", "run --fast": "--fast", "run --workers 0": "--workers", "run --workers 1000000": "--workers",
		"run --cache 4XB": "--cache", "run --policy best": "choose from", "run --alpha NaN": "--alpha", "run --theta -1": "Theta",
		"run --arrivals soon": "soon", "run --arrivals trace": "time", "run --key id": "needs --trace", "run --trace x --theta 2": "--theta",
		"run --sizing big": "choose from", "run --sweep theta": "--sweep", "run --sweep policy=spore": "--sweep", "run --sweep workers=1,x": "--sweep",
		"run --sweep workers=1,0": "--workers", "run --report absent/r.html": "no directory", "run --resize 0": "--resize",
		"simulate --trace - --sweep queries=1,2": "standard input", "simulate --trace - --format xml": "xml",
		"run --concurrency 0": "--concurrency", "run --eviction fifo": "s3fifo or lru", "run --in-flight 1GB": "needs --concurrency",
		"run --size-tail 1": "needs --max-segment-size", "simulate --coordinators 0": "--coordinators", "simulate --coordinators 99": "Coordinators",
	} {
		if stdout, stderr, status := invoke(t.Context(), "key\na\nb\n", line); status != exitUsage || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q; want wrong usage and %q", line, status, stderr, want)
		}
	}
	for line, want := range map[string]string{
		"run --trace absent.csv": "absent.csv", "simulate --trace -": "standard input", "run --segment-size 3GB --workers 1 --segments 1": "use simulate",
	} {
		if stdout, stderr, status := invoke(t.Context(), "", line); status != exitFailed || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q; want failure and %q", line, status, stderr, want)
		}
	}
	for line, want := range map[string]string{"--version": "hashindex version", "completion bash": "bash completion", "__complete run --policy h": "hothash"} {
		if stdout, _, status := invoke(t.Context(), "", line); status != exitDone || !strings.Contains(stdout, want) {
			t.Errorf("%s: status %d, %q", line, status, stdout)
		}
	}
}

func TestAFlagWithNoEffectIsPointedOut(t *testing.T) {
	for line, want := range map[string]string{
		"--utilization 0.5":                    "hashindex: --utilization has no effect without --arrivals poisson\n",
		"--utilization 0.5 --arrivals poisson": "",
	} {
		if _, stderr, status := invoke(t.Context(), "", "simulate --queries 10 "+line); stderr != want || status != exitDone {
			t.Errorf("%s: status %d, %q", line, status, stderr)
		}
	}
}

func TestAnOverloadedClusterIsPointedOut(t *testing.T) {
	const base = "simulate --queries 4000 --workers 4 --arrivals poisson --policy consistent,bounded "
	for line, want := range map[string]string{
		"--utilization 0.7":                 "", // under which only consistent falls behind
		"--utilization 0.5 --concurrency 2": "",
		"--utilization 1.5":                 "hashindex: the cluster is overloaded",
		"--utilization 1.5 --concurrency 2": "hashindex: the cluster is overloaded",
		"--sweep utilization=0.3,2":         "hashindex: at --utilization 2, the cluster is overloaded",
	} {
		_, stderr, status := invoke(t.Context(), "", base+line)
		if got, _, _ := strings.Cut(stderr, ": its queues"); got != want || status != exitDone {
			t.Errorf("%s: status %d, %q", line, status, stderr)
		}
	}
}

func TestAnInterruptStopsAComparison(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, line := range []string{"run", "simulate", "simulate --trace -"} {
		if _, stderr, status := invoke(ctx, "key\na\n", line); status != exitFailed || !strings.Contains(stderr, "interrupted") {
			t.Errorf("%s: status %d, %q", line, status, stderr)
		}
	}
}

func TestFormatSeconds(t *testing.T) {
	var got []string
	for _, s := range []float64{0, 0.0000123, 0.0999, 0.09999, 0.99999, 1019.4} {
		got = append(got, formatSeconds(s))
	}
	if want := []string{"0.00 ms", "0.0123 ms", "99.9 ms", "100 ms", "1.00 s", "1019 s"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
