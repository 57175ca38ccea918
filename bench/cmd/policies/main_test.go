package main

import (
	"strings"
	"testing"

	"github.com/hashindex/hashindex/experiment"
)

func TestASweepShowsItsWorstPoint(t *testing.T) {
	// With one worker every policy is the same, and with twenty adaptive is ahead.
	sweep := experiment.Sweep{Name: "workers", Values: []float64{20, 1, 20}, Set: func(s *experiment.Scenario, v float64) {
		s.Cluster.Workers, s.Generator.Queries = int(v), 2000
	}}
	var out strings.Builder
	if err := run(&out, "", []experiment.Sweep{sweep}, 1); err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(out.String(), "\n")
	if len(rows) != 5 || !strings.HasPrefix(rows[3], "| workers=1 |") || !strings.HasSuffix(rows[3], "| 1.000 | 1.00 | 1.00 |") {
		t.Errorf("got:\n%s", &out)
	}
	if err := run(&out, t.TempDir(), nil, 1); err == nil || !strings.Contains(err.Error(), "nasa.csv.gz") {
		t.Errorf("with no traces in the folder: %v", err)
	}
}
