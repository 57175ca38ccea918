package testkit

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Golden returns the text of a file in testdata, whatever its line endings.
func Golden(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// Promised compares what the code offers with the lines of a file in testdata,
// which lists what releases have offered. A line is never changed or removed.
func Promised(t testing.TB, name string, offered []string) {
	t.Helper()
	promised := strings.Split(strings.TrimSpace(Golden(t, name)), "\n")
	without := func(lines, others []string) string {
		rest := slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
		slices.Sort(rest)
		return strings.Join(slices.Compact(rest), "\n")
	}
	if lost := without(promised, offered); lost != "" {
		t.Errorf("these are gone or changed, which breaks their users:\n%s", lost)
	}
	if added := without(offered, promised); added != "" {
		t.Errorf("these are new; if they are to be kept for good, add them to testdata/%s:\n%s", name, added)
	}
}
