package main

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
)

func TestJudge(t *testing.T) {
	for _, c := range []struct {
		paper, ours float64
		want        verdict
	}{
		{5, 50, holds}, {5, 4, holds}, {5, 3.9, inDirection}, {5, 1.06, inDirection}, {5, 1.05, fails}, {5, 0.2, fails},
		{1.4, 1.31, holds}, {1.4, 1.29, inDirection}, {5, math.NaN(), fails},
		{0.9, 2, holds}, {0.9, 0.82, holds}, {0.9, 0.8, fails}, {0.9, math.NaN(), fails},
	} {
		if got := judge(c.paper, c.ours); got != c.want {
			t.Errorf("the paper's %v and our %v: %v, want %v", c.paper, c.ours, got, c.want)
		}
	}
}

// invented returns a trial of one claim, with figures that are easy to check.
func invented(byMean, byP99 float64) trial {
	t := newTrial(study{"name", "Fig. 0", "two settings", sweep("theta", 1, 2), beats(byMean, byP99, spore)}, 1)
	t.points[0].medians = []sim.Result{{Mean: 4, P99: 32}, {Mean: 2, P99: 8}, {Mean: 1, P99: 2}, {Mean: 4, P99: 8}}
	t.points[1].medians = []sim.Result{{Mean: 4, P99: 32}, {Mean: 2, P99: 8}, {Mean: 1, P99: 2}, {Mean: 16, P99: 32}}
	return t
}

func TestFactorsAreGeometricMeansAndTheWorseDecides(t *testing.T) {
	f := invented(2, 8).findings()[0]
	if diff := cmp.Diff([3][]float64{{2, 0.5}, {4, 2}, {8, 8}}, f.ours, cmpopts.EquateApprox(1e-12, 0)); diff != "" {
		t.Error(diff)
	}
	for i, want := range []verdict{fails, inDirection, holds} {
		if got := f.verdict(i); got != want {
			t.Errorf("%s: %v, want %v", judged[i], got, want)
		}
	}
}

func TestAblationsApplyToThePolicyBeingJudged(t *testing.T) {
	ours, rival := claim{rival: contender{ablation: static}}.pair(adaptive)
	if ours != (contender{adaptive, intact}) || rival != (contender{adaptive, static}) {
		t.Errorf("Static sets %v against %v", ours, rival)
	}
	ours, rival = claim{rival: contender{policy: spore}, ablated: oneRing}.pair(leastLoaded)
	if ours != (contender{leastLoaded, oneRing}) || rival != (contender{spore, intact}) {
		t.Errorf("no virtual ring sets %v against %v", ours, rival)
	}
}

func TestSummary(t *testing.T) {
	summary := summaryTable([]trial{invented(2, 2), invented(8, 32)})
	want := `| claim | paper | HotHash, hashed pick | HotHash, least loaded | adaptive |
|---|---|---|---|---|
| faster than SPORE | 4.00 / 8.00 | 2.00 / 0.50 does not hold (0 of 2) | 4.00 / 2.00 direction only (1 of 2) | 8.00 / 8.00 holds (1 of 2) |
`
	if diff := cmp.Diff(want, summary.markdown()); diff != "" {
		t.Error(diff)
	}
}

func TestTables(t *testing.T) {
	rows := table{{"a", "b"}, {"a long heading"}, {"wide", "c"}}
	if diff := cmp.Diff("  a     b\n\na long heading\n  wide  c\n", rows.text()); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff("| a | b |\n|---|---|\n| **a long heading** | |\n| wide | c |\n", rows.markdown()); diff != "" {
		t.Error(diff)
	}
}

// Every setting runs, on few queries. Only one trains the DQN scheduler.
func TestEveryStudyRuns(t *testing.T) {
	trials, err := options{seeds: 1}.choose(nil)
	if err != nil {
		t.Fatal(err)
	}
	var points []*point
	for _, trial := range trials {
		for _, c := range trial.claims {
			if !slices.Contains(topics, c.topic) || len(c.paper) != len(c.figures) {
				t.Errorf("%s: the claim %+v is malformed", trial.heading(), c)
			}
		}
		for _, p := range trial.points {
			p.scenario.Generator.Queries = 100
			if len(points) > 0 {
				p.contenders = slices.DeleteFunc(slices.Clone(p.contenders), func(c contender) bool { return c.policy == learned })
			}
			points = append(points, p)
		}
	}
	if err := measure(points, func() {}); err != nil {
		t.Fatal(err)
	}
	for _, p := range points {
		for _, c := range p.contenders {
			if r := p.result(c); r.Queries != 100 || !strings.HasPrefix(c.policy, r.Name) {
				t.Errorf("%s: %v ran as %s, and answered %d queries", p.label, c, r.Name, r.Queries)
			}
		}
	}
}

func simulate(t *testing.T, s experiment.Scenario, c contender) sim.Result {
	t.Helper()
	results, err := s.Compare(func(p *experiment.Plan, _ string) (sim.Result, error) { return c.simulate(p, nil) }, []string{""}, 1, 1)
	if err != nil {
		t.Fatal(err)
	}
	return results[0]
}

func TestEachVariantTakesEffect(t *testing.T) {
	s := experiment.Scenario{Generator: workload.Config{Queries: 4000, Drifts: 1}}
	seen := map[float64]contender{}
	for _, name := range []string{hashed, leastLoaded} {
		for _, a := range []ablation{intact, static, noExpiration, threeRings, oneRing} {
			c := contender{name, a}
			got := simulate(t, s, c).Mean
			if twin, ok := seen[got]; ok {
				t.Errorf("%v is the same as %v", c, twin)
			}
			seen[got] = c
		}
	}
}

func TestWholeRunBoundFillsWorkersInTurn(t *testing.T) {
	for epsilon, want := range map[float64][]int64{0: {1, 33, 33, 33}, 0.5: {0, 24, 38, 38}} {
		s := experiment.Scenario{Generator: workload.Config{Queries: 100, Segments: 1}, Cluster: sim.Config{Workers: 4}}
		s.Policy.Epsilon = epsilon
		s.Schedule.BatchSize = 1 // each is done before the next, which must not matter
		var got []int64
		for _, w := range simulate(t, s, contender{policy: wholeRun}).Workers {
			got = append(got, w.Tasks)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("epsilon %v: the workers took %v, want %v", epsilon, got, want)
		}
	}
}

func TestCommandLine(t *testing.T) {
	for _, c := range []struct {
		args           string
		status         int
		stdout, stderr string
	}{
		{"-only optimal -seeds 1 -figures", 0, "optimal: small-segments=10000\n  hothash ", ""},
		{"--only=optimal --seeds=1 --markdown", 0, "|\n| " + nearMisses + " | 0.92 | ", ""},
		{"-h", 0, "", "segments, small,"},
		{"-only drift,nope", 2, "", `hothash: -only names "nope"; choose from segments,`},
		{"-seeds 0", 2, "", "hothash: -seeds is 0"},
		{"-seeds 1001", 2, "", "hothash: -seeds is 1001"},
		{"drift", 2, "", `hothash: unexpected argument "drift"`},
		{"-nope", 2, "", "-nope"},
	} {
		var stdout, stderr strings.Builder
		status := run(strings.Fields(c.args), &stdout, &stderr)
		matches := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if status != c.status || !matches(stdout.String(), c.stdout) || !matches(stderr.String(), c.stderr) {
			t.Errorf("%s: status %d, with\n%s\nand\n%s", c.args, status, &stdout, &stderr)
		}
	}
}
