package main

import (
	"encoding/json"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/experiment/remap"
)

// runRemap runs the command in a folder that holds a few lists.
func runRemap(t *testing.T, stdin, args string) (status int, stdout, stderr string) {
	t.Chdir(t.TempDir())
	for name, text := range map[string]string{
		"old":   "a\nb\nc\n",
		"new":   "Next week\nname,weight,zone\na,1,x\nb,1,y\nc,1,y\nd,3,x\n",
		"heavy": "a 1e9\n",
		"bad":   "a\nb -1\n",
		"trace": "time,who,what\n1,a,x\n2,b,x\n3,a,x\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var out, errOut strings.Builder
	status = execute(t.Context(), strings.Fields("remap "+args), strings.NewReader(stdin), &out, &errOut)
	return status, out.String(), errOut.String()
}

func TestRemapJSON(t *testing.T) {
	status, stdout, stderr := runRemap(t, "", "old new --key-count 5000 --json")
	var got struct {
		remap.Summary
		Algorithms []remapRow
	}
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || status != exitDone || !strings.Contains(stderr, "new: line 1 is above the header") {
		t.Fatalf("status %d, %v:\n%s%s", status, err, stdout, stderr)
	}
	if got.LeastMoved != 0.5 || got.Keys != 5000 || got.Zones != 2 || len(got.Algorithms) != len(remap.Algorithms()) {
		t.Errorf("got %+v", got)
	}
	for _, a := range got.Algorithms {
		if a.Moved <= 0 || a.Copysets == 0 || a.Name == "rangehash" && math.Abs(a.Moved-0.5) > 0.03 {
			t.Errorf("%s: %+v", a.Name, a.Result)
		}
	}
}

func TestRemapOutput(t *testing.T) {
	for _, c := range []struct{ stdin, args, stdout, stderr string }{
		{"", "9 10 --algorithm rangehash", "Keys: 100,000.", ""},
		{"", "9 10 --algorithm ring --key-count 10", "  10.00%  ", ""},
		{"", "2000 2001 --algorithm multiprobe --key-count 10", "  0.05%  ", ""},
		{"", "2 1 --algorithm ring --key-count 10 --failure 1", "100.00%\n", ""},
		{"", "9 10 --algorithm ring --key-count 10", "too few to lose a key", ""},
		{"k1\nk2\nk1\n", "old old --algorithm ring --keys -", "Keys: 2.", ""},
		{"a\n", "old - --algorithm ketama --dialect twemproxy --key-count 9", "0 joined, 2 left", ""},
		{"a\n", "old - --algorithm ketama --dialect libmemcached-unweighted --key-count 9", "0 joined, 2 left", ""},
		{"a\nb 0\nc 0,0\n", "old - --algorithm ring --key-count 9", "0 reweighted", `line 2: a weight of 0 means 1, not drained ("b" and 1 more)`},
		{"a x\nb y\nc\n", "old - --algorithm ring --key-count 9 --json", `"zones": 3`, `after: the nodes with no zone ("c")`},
		{"", "2 3 --algorithm ring --trace trace --key who", "Keys: 2.", ""},
		{"A\nb\n", "old - --algorithm ring --key-count 9", "1 joined", `"a" and "A" look alike`},
		{"", "old 3 --algorithm ring --key-count 9", "100.00%  100.00%", "no name in common"},
		{"", "old heavy --algorithm ring,rangehash --key-count 9", "\nrangehash", "ring cannot place"},
		{"", "old heavy --algorithm ring,rangehash --key-count 9 --json", `"error": "ring: `, "ring cannot place"},
	} {
		status, stdout, stderr := runRemap(t, c.stdin, c.args)
		if status != exitDone || !strings.Contains(stdout, c.stdout) || !strings.Contains(stderr, c.stderr) || c.stderr == "" && stderr != "" {
			t.Errorf("%s: status %d:\n%s%s", c.args, status, stdout, stderr)
		}
	}
}

func TestRemapFaults(t *testing.T) {
	for status, faults := range map[int]map[string]string{
		exitUsage: {
			"3":                              "two lists",
			"0 3":                            "from 1 to",
			"3 99999999999999999999":         "from 1 to",
			"- -":                            "standard input",
			"3 4 --algorithm jump":           "choose from",
			"3 4 --algorithm=":               "empty",
			"3 4 --replicas 0":               "--replicas",
			"3 4 --failure 5":                "--failure",
			"3 4 --key-count 0":              "--key-count",
			"3 4 --points 0":                 "--points",
			"3 4 --probes 9999":              "--probes",
			"3 4 --epsilon NaN":              "--epsilon",
			"3 4 --key who":                  "--keys",
			"3 4 --keys old --key-count 100": "key-count",
		},
		exitFailed: {
			"old missing":                "missing",
			"bad old":                    "bad: line 2",
			"3 4 --keys -":               "standard input: it lists no keys",
			"old heavy --algorithm ring": "no algorithm",
		},
	} {
		for args, want := range faults {
			if got, stdout, stderr := runRemap(t, "", args); got != status || stdout != "" || !strings.Contains(stderr, want) {
				t.Errorf("%s: status %d, want %d and %q:\n%s%s", args, got, status, want, stdout, stderr)
			}
		}
	}
}
