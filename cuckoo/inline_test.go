package cuckoo

import (
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The test reads the compiler's listing, and names what each hot path may call.
func TestHotPathsAreInlined(t *testing.T) {
	if testing.Short() || runtime.GOARCH != "amd64" && runtime.GOARCH != "arm64" {
		t.Skip("it runs the compiler, and knows only its 64-bit code")
	}
	listing, err := exec.Command("go", "build", "-tags=", "-gcflags=-S -dwarf=false", "./testdata/hot").CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, listing)
	}
	const point = "go.shape.struct { X int32; Y int32 },go.shape.int])."
	const text = "go.shape.string,go.shape.int])."
	want := map[string][]string{
		"hot.GetWord":                  {"lookup"},
		"hot.GetString":                {"glanceText", "lookup"},
		"hot.Count":                    {"lookup", "putAfter"},
		"(*Map[" + point + "lookup":    {"fields", "find"},
		"(*Map[" + point + "Put":       {"fields", "insert", "putChecked", "start"},
		"(*Map[" + point + "Delete":    {"delete", "fields"},
		"(*Map[" + text + "lookup":     {"dynamic", "equalDynamic", "fields", "find", "otherBytes"},
		"(*Map[" + text + "glanceText": {},

		"hot.Load":                         {"load"},
		"(*concurrentDir[" + text + "load": {"dynamic", "equalDynamic", "fields", "find", "otherBytes"},
	}
	got := map[string][]string{}
	call := regexp.MustCompile(`\tCALL\t.*hashindex/.*\.(\w+)(\[.*\])?\(SB\)`)
	var function string
	for line := range strings.Lines(string(listing)) {
		if symbol, _, ok := strings.Cut(line, " STEXT"); ok {
			function = ""
			for name := range want {
				if strings.HasSuffix(symbol, name) {
					function, got[name] = name, []string{}
				}
			}
		} else if match := call.FindStringSubmatch(line); function != "" && match != nil && !slices.Contains(got[function], match[1]) {
			got[function] = append(got[function], match[1])
			slices.Sort(got[function])
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
