package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

func gzipped(t *testing.T, text string) string {
	t.Helper()
	var data bytes.Buffer
	w := gzip.NewWriter(&data)
	_, err := w.Write([]byte(text))
	path := filepath.Join(t.TempDir(), "docword.txt.gz")
	if err := errors.Join(err, w.Close(), os.WriteFile(path, data.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	return path
}

// cells returns the numbers in a row of the table whose title has the given words.
func cells(t *testing.T, output, title, row string) (numbers []float64) {
	t.Helper()
	_, table, _ := strings.Cut(output, title)
	_, rest, found := strings.Cut(table, row)
	if !found {
		t.Fatalf("no row %q under %q in:\n%s", row, title, output)
	}
	line, _, _ := strings.Cut(rest, "\n")
	for cell := range strings.FieldsSeq(line) {
		x, err := strconv.ParseFloat(cell, 64)
		if err != nil {
			t.Fatal(err)
		}
		numbers = append(numbers, x)
	}
	return numbers
}

func TestExperiments(t *testing.T) {
	corpus := []string{"120", "100", "12000"}
	for i := range 12_000 {
		corpus = append(corpus, fmt.Sprint(i/100, i%100, 1))
	}
	var out strings.Builder
	if err := run(&out, options{log2Slots: 14, runs: 1, docWords: gzipped(t, strings.Join(corpus, "\n"))}); err != nil {
		t.Fatal(err)
	}
	for _, keys := range []string{"random keys, 16384 slots", "docwords keys, 8192 slots"} {
		// Both single-slot tables drop about a quarter of their keys, and four slots drop none.
		got := cells(t, out.String(), keys+": loop ratio", "load 0.90")
		if got[0] < 22 || got[0] > 31 || got[1] != 0 || got[2] != 0 || got[3] < 22 || got[3] > 31 {
			t.Errorf("%s: the loop ratios are %v", keys, got)
		}
		if got := cells(t, out.String(), keys+": the percentage", "YCSB-1"); got[3] < 13 || got[3] > 19 {
			t.Errorf("%s: the failed puts are %v", keys, got)
		}
	}
	if got := cells(t, out.String(), "by hashes and slots", "2x4"); got[0] < 0.96 {
		t.Errorf("2x4 first refuses at %v", got[0])
	}
}

func TestLibcuckoo(t *testing.T) {
	probe := exec.Command("g++", "-E", "-x", "c++", "-")
	probe.Stdin = strings.NewReader("#include <libcuckoo/cuckoohash_config.hh>\n")
	if testing.Short() || probe.Run() != nil {
		t.Skip("needs g++, libcuckoo-dev and a slow compilation")
	}
	var out strings.Builder
	if err := run(&out, options{only: "fill", log2Slots: 14, runs: 1, libcuckoo: true}); err != nil {
		t.Fatal(err)
	}
	if got := cells(t, out.String(), "loop ratio", "load 0.90"); len(got) != 5 || got[2] != 0 {
		t.Errorf("the loop ratios are %v", got)
	}
}

func TestBadInput(t *testing.T) {
	for cause, o := range map[string]options{
		"-only":      {only: "all", log2Slots: 20, runs: 1},
		"-log2slots": {log2Slots: 40, runs: 1},
		"-runs":      {log2Slots: 20},
	} {
		if err := o.check(nil); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v: got error %v", o, err)
		}
	}
	for cause, text := range map[string]string{"line 5": "1\n1\n1\n1 1 1\n1 x 1\n", "too few": "1\n1\n1\n1 1 1\n"} {
		err := run(new(strings.Builder), options{log2Slots: 12, runs: 1, docWords: gzipped(t, text)})
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got error %v", text, err)
		}
	}
}
