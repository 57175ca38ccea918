package experiment

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/sim"
)

func TestMedianTakesEachFigureApartAndHidesNoError(t *testing.T) {
	runs := []sim.Result{{Name: "a", Mean: 9, P99: 1, Fetches: 5, Errors: 1}, {Name: "b", Mean: 1, P99: 2, Fetches: 9}, {Name: "c", Mean: 2, P99: 9, Fetches: 1}}
	diff := cmp.Diff(sim.Result{Name: "c", Mean: 2, P99: 2, Fetches: 5, Errors: 1}, Median(runs)) +
		cmp.Diff(sim.Result{Name: "b", Mean: 5, P99: 1.5, Fetches: 7, Errors: 1}, Median(runs[:2]))
	if diff != "" {
		t.Error(diff)
	}
}
