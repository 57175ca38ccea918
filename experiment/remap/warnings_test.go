package remap_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/experiment/remap"
	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func warnings(t *testing.T, cfg remap.Config, before, after string, algorithms ...string) string {
	t.Helper()
	var lists [2][]remap.Node
	for i, text := range []string{before, after} {
		var err error
		lists[i], _, err = remap.ReadNodes(strings.NewReader(text), "")
		placetest.OK(t, err)
	}
	cfg.Failure = 0.1
	return strings.Join(placetest.Must(remap.NewChange(cfg, lists[0], lists[1], remap.MadeUpKeys(1))).Warnings(algorithms), "\n")
}

func TestWarnings(t *testing.T) {
	var hundredths string
	for i := range 100 {
		hundredths += fmt.Sprintf("n%d 0.01\n", i)
	}
	usual := remap.Config{Replicas: 3}
	for _, c := range []struct {
		cfg                     remap.Config
		nodes, algorithms, want string
	}{
		{usual, hundredths, "ring bounded", `under ring and bounded, the weight 0.01 gives "n0" too few points (2)`},
		{usual, "a 0.5\nb 0.5", "bounded", `"a" too few points (80)`},
		{usual, "a 1\nb 0.1", "ring", `"b" too few points (16)`},
		{usual, hundredths, "ketama rangehash multiprobe lbmp", ""},
		{remap.Config{Replicas: 3, Points: 16_000}, hundredths, "ring", ""},
		{remap.Config{Replicas: 3, Points: 2}, "a\nb 2", "ring", ""},
		{usual, "a 0.5\nb 1\nc 2", "ring", ""},
		{usual, "a 0.001", "ring", ""},
		{usual, "a x\nb x\nc y\nd", "rangehash", `the nodes with no zone ("d") count as a zone of their own, which gets a replica of every key`},
		{remap.Config{Replicas: 2}, "a x\nb\nc y\nd", "ring", `("b" and 1 more) count as a zone of their own;`},
		{usual, "a x\nb x\nc y", "ring", ""},
	} {
		got := warnings(t, c.cfg, c.nodes, c.nodes, strings.Fields(c.algorithms)...)
		if !strings.Contains(got, c.want) || c.want == "" && got != "" || strings.Contains(got, "\n") {
			t.Errorf("%.30q under %s: got %q, want %q", c.nodes, c.algorithms, got, c.want)
		}
	}
	if got := warnings(t, usual, "a 0.1\nb", "a x\nb", "ring"); !strings.HasPrefix(got, "before: under ring") || !strings.Contains(got, "\nafter: the nodes") {
		t.Errorf("got %q", got)
	}
}

func TestAWarningComesWhenMultiprobeSplitsTwoNodesBadly(t *testing.T) {
	var bad int
	for seed := range uint64(80) {
		r, first := placetest.Must(multiprobe.New(multiprobe.Config{Seed: seed}, placetest.Nodes(2)...)), 0
		for _, n := range r.AppendOwners(nil, placetest.Keys(1000)) {
			first += n.Value
		}
		got := warnings(t, remap.Config{Replicas: 1, Seed: seed}, "node-0\nnode-1", "x", "multiprobe")
		switch least := min(first, 1000-first); {
		case least < 200:
			if bad++; !strings.Contains(got, fmt.Sprintf(`under multiprobe, "node-%d" gets`, 1-first/500)) {
				t.Errorf("seed %d splits %d to %d, and the warning is %q", seed, first, 1000-first, got)
			}
		case least > 300 && got != "":
			t.Errorf("seed %d splits %d to %d, but %s", seed, first, 1000-first, got)
		}
	}
	if bad == 0 {
		t.Error("no seed split the nodes badly")
	}
}
