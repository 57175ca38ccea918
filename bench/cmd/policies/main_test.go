package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/experiment"
)

func TestASweepShowsItsWorstPoint(t *testing.T) {
	// With one worker every policy is the same, and with twenty adaptive is ahead.
	sweep := experiment.Sweep{Name: "workers", Values: []float64{20, 1, 20}, Set: func(s *experiment.Scenario, v float64) {
		s.Cluster.Workers, s.Generator.Queries = int(v), 2000
	}}
	var out strings.Builder
	o := options{only: []string{"sweeps"}, sweeps: []experiment.Sweep{sweep}, seeds: 1}
	if err := o.run(&out); err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(strings.TrimSpace(out.String()), "\n")
	if len(rows) != 3 || !strings.HasPrefix(rows[2], "| workers=1 |") || !strings.HasSuffix(rows[2], "| 1.000 | 1.00 | 1.000 |") {
		t.Errorf("got:\n%s", &out)
	}
	o.only, o.data = []string{"traces"}, t.TempDir()
	if err := o.run(&out); err == nil || !strings.Contains(err.Error(), "nasa.csv.gz") {
		t.Errorf("with no traces in the folder: %v", err)
	}
}

func TestMixesRepeatAndAreWrittenAsJSON(t *testing.T) {
	o := options{only: []string{"mixes"}, seeds: 1, firstMix: 5000, mixes: 2, json: filepath.Join(t.TempDir(), "out.json")}
	var first, second strings.Builder
	for _, out := range []*strings.Builder{&first, &second} {
		if err := o.run(out); err != nil {
			t.Fatal(err)
		}
	}
	if diff := cmp.Diff(first.String(), second.String()); diff != "" || !strings.Contains(first.String(), "| mix 5001: ") {
		t.Errorf("got:\n%s%s", &first, diff)
	}
	var results map[string][]contest
	text, err := os.ReadFile(o.json)
	if err == nil {
		err = json.Unmarshal(text, &results)
	}
	if mixes := results["mixes"]; err != nil || len(mixes) != 2 || len(mixes[0].Policies) != len(policy.Names())+1 || mixes[0].of("adaptive").Mean <= 0 {
		t.Errorf("%v in:\n%s", err, text)
	}
}
