package remap

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/testkit/placetest"
)

func TestEveryFormOfOneList(t *testing.T) {
	const plain = "a:1 2.5 east\nb:1 1 west\nc:1\n"
	want := []Node{{Name: "a:1", Weight: 2.5, Zone: "east"}, {Name: "b:1", Weight: 1, Zone: "west"}, {Name: "c:1"}}
	for name, text := range map[string]string{
		"plain":              plain,
		"UTF-16":             placetest.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)),
		"marks and CRLF":     "\ufeffa:1 2.5 east\r\n\r\nb:1\u00a01 west\r\nc:1\x1a",
		"comments":           "# ours, all\na:1 2.5 east # big, new\n  // b's next\nb:1\t1\t\twest //old\nc:1 # spare; cold",
		"zone first":         "a:1 east 2.5\nb:1 west 1\nc:1 - -",
		"labels":             "a:1 zone=east Weight=2.5\nname=b:1 weight=\"1\" az='west'\nc:1 zone=",
		"commas":             "a:1,2.5,east\nb:1 , 1 , west # x\n,,\nc:1,,",
		"bars":               "a:1 | 2.5 | east\nb:1|1|west\nc:1",
		"decimal comma":      "a:1;2,5;east\nb:1 1,0 west\nc:1;;",
		"quotes":             "\"a:1\",\"2.5\",\"east\"\n'b:1' 1 “west”\n\"c:1\",",
		"fenced":             "```text\n" + plain + "```",
		"bullets":            "---\n- a:1 25e-1 east\n* b:1 +1 west\n• c:1",
		"header":             "Name,Weight,Zone\na:1,2.5,east\nb:1,1,west\nName,Weight,Zone\nc:1",
		"columns reordered":  "sep=;\nzone;node name;weight;\neast;a:1;2,5;\nwest;b:1;1\n;c:1",
		"header of blanks":   "NAME  WEIGHT  ZONE\n----  ------  ----\na:1   2.5     east\nb:1   1       west\nc:1",
		"header of tabs":     "availability zone\tname\tweight\neast\ta:1\t2.5\nwest\tb:1\t1\n\tc:1\t",
		"aligned with tabs":  "name\tweight\tzone\na:1\t\t2.5\t\teast\nb:1 1 west\nc:1",
		"two-word headings":  "Node Name,Weight,Zone\na:1,2.5,east\nb:1,1,west\nc:1",
		"one heading":        "name\n" + plain,
		"indented, with end": "  a:1 2.5 east;\n\tb:1 1 west,\n\tc:1,",
	} {
		got, notes, err := ReadNodes(strings.NewReader(text), "")
		if diff := cmp.Diff(want, got); err != nil || notes != nil || diff != "" {
			t.Errorf("%s: %v, %q\n%s", name, err, notes, diff)
		}
	}
}

func TestNodeLists(t *testing.T) {
	for _, c := range []struct{ text, want, note string }{
		{"a east\nb 1 2\nc,,1a\nd - 3", `[{a 0 east {}} {b 1 2 {}} {c 0 1a {}} {d 0 3 {}}]`, ""},
		{"[::1]:80\nfe80::1\nhttp://a/#b\n[fe80::2]:80", `[{[::1]:80 0  {}} {fe80::1 0  {}} {http://a/#b 0  {}} {[fe80::2]:80 0  {}}]`, ""},
		{" - h:11211:2\n - h:11212:3 second", `[{h:11211 2  {}} {second 3  {}}]`, ""},
		{"my node,2\n\"say \"\"a, b\"\"\" 3\nweb 1;4;z", `[{my node 2  {}} {say "a, b" 3  {}} {web 1 4 z {}}]`, ""},
		{"1\n2\nnode\n3\n4\n5", `[{1 0  {}} {2 0  {}} {node 0  {}} {3 0  {}} {4 0  {}} {5 0  {}}]`, ""},
		{"Our caches, May\n\nname,weight\na,2", `[{a 2  {}}]`, "line 1 is above the header"},
		{"host,name,cores\n10.0.0.1,a,4", `[{a 0  {}}]`, `"host" was ignored`},
		{"servers\na", `[{a 0  {}}]`, "line 1 was taken for a header"},
		{"Our caches,,\na,1.125", `[{Our caches 0  {}} {a 1.125  {}}]`, "if it is a title"},
		{"Our caches\na,1", `[{Our 0 caches {}} {a 1  {}}]`, "if it is a title"},
		{"Weight by zone\nname,weight\na,2", `[{a 2  {}}]`, "line 1 is above the header"},
		{"name\tweight\n\t1\t2\n\tb", `[{1 2  {}} {b 0  {}}]`, ""},
		{"a b", `[{a 0 b {}}]`, `"b" was read as the zone`},
		{"a 0\nb 0,0\nc 0e3\nd 10", `[{a 0  {}} {b 0  {}} {c 0  {}} {d 10  {}}]`, `line 1: a weight of 0 means 1, not drained ("a" and 2 more)`},
	} {
		got, notes, err := ReadNodes(strings.NewReader(c.text), "")
		if err != nil || fmt.Sprint(got) != c.want || (c.note == "") != (notes == nil) || !strings.Contains(strings.Join(notes, "\n"), c.note) {
			t.Errorf("%q gives %v, %q, %v; want %s, %q", c.text, got, notes, err, c.want, c.note)
		}
	}
}

func TestBadNodeLists(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "no nodes",
		"# nothing\nname,weight":          "no nodes",
		"12\n":                            "only the number 12",
		"a\n\nb\na":                       `line 4: "a" is also on line 1`,
		"a\nb\nc\nd\ne\nf\nb":             `line 7: "b" is also on line 2`,
		"weight,zone\n1.5,east\n2,west":   "line 1: \"weight,zone\" looks like a header",
		"Ours\nmachine;Weight\na;2":       "line 2: \"machine;Weight\" looks like a header",
		"a,n/a,east":                      `"n/a" is not a plain number`,
		"name\tweight\na\t1\n\t2":         "line 3: the node has no name",
		"name\tweight\tzone\n\t1.5\teast": "line 2: the node has no name",
		"a 1e-999":                        "leave out a node",
		"a 1e10":                          "is not from",
		"a 1e999":                         "is not from",
		"a -1":                            "not a plain positive number",
		"a NaN":                           "not a plain positive number",
		"a 50%":                           "not a plain positive number",
		"a 1a":                            "write zone=",
		"a 1,000":                         "write 1000 or 1.000",
		"a 1.500\nb 2,5":                  "line 1: the weight \"1.500\" is ambiguous",
		"a;1.500":                         "write 1500 or 1.5000",
		"name,weight,zone\na,#N/A,east":   "not a plain positive number",
		"\x1b[31ma":                       "control character",
		"a b c":                           `"c" is a field too many`,
		"a, b, c, d":                      "a field too many",
		"a weight=1 weight=2":             "a field too many",
		"a wieght=2":                      `unknown label "wieght="`,
		"\"a 2":                           "is not closed",
		"name,zone\n\"a\"b,c":             "follows a closing quote",
		",2,east":                         "no name",
		"name,weight\na,1,east":           "beyond the header",
		"name,weight\na,east":             "not a plain positive number",
		"name,weight\na,1\nTotal,1":       "looks like a sum",
		`["a", "b"]`:                      "is not a node",
		"{\n}":                            "is not a node",
		"[cache]\na":                      "is not a node",
		"nodes:\n  - a":                   "is not a node",
		"a\ncaf\xe9":                      "line 2 is not UTF-8",
		strings.Repeat("x", 1025):         "limit of 1024",
	} {
		if _, _, err := ReadNodes(strings.NewReader(text), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gives %v, want an error about %q", text, err, want)
		}
	}
}

func TestLookalikes(t *testing.T) {
	before, after := []Node{{Name: "caf\u00e9", Zone: "east"}, {Name: "b", Zone: "B"}}, []Node{{Name: "cafe\u0301", Zone: "East."}}
	want := []string{`"caf\u00e9" and "cafe\u0301" look alike, but count as two names`, `"east" and "East." look alike, but count as two zones`}
	if diff := cmp.Diff(want, Lookalikes(before, after)); diff != "" || Lookalikes(before, before) != nil {
		t.Error(diff, Lookalikes(before, before))
	}
}

func TestEncodings(t *testing.T) {
	nodes, _, err := ReadNodes(strings.NewReader("caf\xe9"), "windows-1252")
	keys, keysErr := ReadKeys(strings.NewReader("caf\xe9"), "windows-1252")
	if err != nil || keysErr != nil || nodes[0].Name != "café" || keys.At(0) != "café" {
		t.Errorf("got %v, %v and %v, %v", nodes, err, keys, keysErr)
	}
	_, _, err = ReadNodes(strings.NewReader("a"), "unheard-of")
	if _, keysErr = ReadKeys(strings.NewReader("a"), "unheard-of"); err == nil || keysErr == nil {
		t.Errorf("an unknown encoding gives %v and %v", err, keysErr)
	}
}

func listOf(keys Keys) (list []string) {
	for i := range keys.Len() {
		list = append(list, keys.At(i))
	}
	return list
}

func TestKeys(t *testing.T) {
	keys := placetest.Must(ReadKeys(strings.NewReader("\ufeff{user}:1\r\n\r\n #tag \na, b\n{user}:1\nkey,x"), ""))
	if diff := cmp.Diff([]string{"{user}:1", "#tag", "a, b", "key,x"}, listOf(keys)); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff([]string{"key-0", "key-1"}, listOf(MadeUpKeys(2))); diff != "" {
		t.Error(diff)
	}
	for text, want := range map[string]string{
		" \n":                "no keys",
		"time,key,size\n1,a": "--trace",
		"\nKey;Size":         "line 2",
		`{"key": "a"}`:       "--trace",
		"a\n\xff":            "not UTF-8",
	} {
		if _, err := ReadKeys(strings.NewReader(text), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want an error about %q", text, err, want)
		}
	}
	full := keyCollector{ends: make([]uint32, MaxKeys)}
	if err := full.add([]byte("k")); err == nil {
		t.Error("a key past the limit was taken")
	}
}

func TestTraceKeys(t *testing.T) {
	keys, _, err := ReadTraceKeys(strings.NewReader("time,key,size\n1,a,5\n2,b,5\n3,a,5\n"), workload.TraceConfig{})
	if diff := cmp.Diff([]string{"a", "b"}, listOf(keys)); err != nil || diff != "" {
		t.Error(err, diff)
	}
	if _, _, err = ReadTraceKeys(strings.NewReader(""), workload.TraceConfig{}); err == nil {
		t.Error("an empty trace was taken")
	}
}
