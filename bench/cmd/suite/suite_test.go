package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const sample = `goos: linux
BenchmarkRingGet/nodes=10/impl=hashindex-2     	1	10 ns/op	0 B/op
BenchmarkRingGet/nodes=10/impl=hashindex-2     	1	500 ns/op	0 B/op
BenchmarkRingGet/nodes=10/impl=hashindex-2     	1	9 ns/op	0 B/op
BenchmarkRingGet/nodes=10/impl=groupcache-2    	1	40 ns/op	16 B/op
BenchmarkRingGet/nodes=100/impl=hashindex-2    	1	10 ns/op
BenchmarkRingGet/nodes=100/impl=groupcache-2   	1	80 ns/op
BenchmarkRingGet/nodes=1000/impl=hashindex-2   	1	20 ns/op
BenchmarkRingGet/nodes=1000/impl=groupcache-2  	1	320 ns/op
BenchmarkMap/keys=uint64/n=10/start=empty/op=absent/impl=gomap-2      	1	20 ns/op
BenchmarkMap/keys=uint64/n=10/start=empty/op=absent/impl=hashindex-2  	1	20 ns/op
BenchmarkMap/keys=uint64/n=99/start=empty/op=absent/impl=gomap-2      	1	90 ns/op
BenchmarkMap/keys=uint64/n=99/start=empty/op=absent/impl=hashindex-2  	1	10 ns/op
PASS
`

func TestTablesAndPlotsFromResults(t *testing.T) {
	dir := t.TempDir()
	from := filepath.Join(dir, "in.txt")
	if err := os.WriteFile(from, []byte(sample), 0o666); err != nil {
		t.Fatal(err)
	}
	var stdout strings.Builder
	if err := suite(t.Context(), runner{}, from, dir, &stdout); err != nil {
		t.Fatal(err)
	}
	ratios, err := os.ReadFile(filepath.Join(dir, "ratios.md"))
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"| ring.Get | groupcache | 8.00 | 4.00 to 16.0 | nodes=10 |\n" +
			"| Map.Get, absent | gomap | 3.00 | 1.00 to 9.00 | keys=uint64 n=10 start=empty op=absent |\n\n",
		"| uint64 |  | 3.00 |  |", "| 99 |  | 9.00 |  |",
		"| nodes=10 | 10.0 | 40.0 (4.00×) |", "| **geometric mean** |  | 8.00× |", "| nodes=10 | 0 | 16.0 |",
	} {
		if !strings.Contains(string(ratios), want) {
			t.Errorf("no %q in:\n%s", want, ratios)
		}
	}
	plots, err := filepath.Glob(filepath.Join(dir, "*.png"))
	if diff := cmp.Diff([]string{filepath.Join(dir, "RingGet.png"), filepath.Join(dir, "overview.png")}, plots); diff != "" || err != nil {
		t.Error(err, diff)
	}
}

func TestOnlyTheTableBenchmarksShareAProcess(t *testing.T) {
	got := batches([]string{"BenchmarkMap", "BenchmarkTableInsert", "BenchmarkTableGet", "BenchmarkTableChurn"})
	if diff := cmp.Diff([]string{"^BenchmarkMap$", "^BenchmarkTableInsert$|^BenchmarkTableGet$", "^BenchmarkTableChurn$"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestAFileWithNoResultsIsAnError(t *testing.T) {
	for _, text := range []string{"PASS\n", "BenchmarkX 1 fast ns/op\n"} {
		if _, err := parse(strings.NewReader(text), "in.txt"); err == nil || !strings.Contains(err.Error(), "in.txt") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
