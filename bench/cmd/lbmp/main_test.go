package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/experiment/remap"
	"github.com/hashindex/hashindex/ring"
)

func TestTables(t *testing.T) {
	var out strings.Builder
	if err := run(&out, setting{nodes: 50, keys: 20_000, rings: 3, maxPoints: 50_000}); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`ε=0.1 ring, ours +\d+ kB +~\d+ MB +~\d+ MB +~[\d.]+ GB\*\n`,
		`max slides +4.50 .* 1.10\n`,
		`max ours( +[1-4]\.\d\d){9} +1.10\n`,
		`\nours( +\d+\.\d){10}\n`,
	} {
		if !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("no %s in:\n%s", want, &out)
		}
	}
	for _, bad := range []setting{{maxPoints: 50_000}, {nodes: 1, keys: 1, rings: 1}} {
		if run(&out, bad) == nil {
			t.Errorf("%+v was taken", bad)
		}
	}
}

func TestFiguresOfKnownLoads(t *testing.T) {
	// Server i, of 100, gets i+1 keys, so the mean is 50.5.
	staircase := func(uint64, []ring.Node[int]) (assigner, error) {
		server, has := 0, 0
		return func(string) int {
			if has++; has > server+1 {
				server, has = server+1, 1
			}
			return server
		}, nil
	}
	got, err := measure(setting{nodes: 100, rings: 2}, staircase, remap.MadeUpKeys(5050))
	if diff := cmp.Diff([]float64{100 / 50.5, 99 / 50.5, 90 / 50.5, 50 / 50.5}, got[:timeFigure]); err != nil || diff != "" {
		t.Error(err, diff)
	}
}
