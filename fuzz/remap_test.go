package fuzz

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/experiment/remap"
	"github.com/hashindex/hashindex/rangehash"
)

// FuzzNodeList checks that a list which is read is one that a ring takes, and
// that it reads the same when written out as a table.
func FuzzNodeList(f *testing.F) {
	for _, seed := range []string{
		"a\nb 2\nc east # x\nd 1,5 west\ne zone=1a weight=3",
		"Title\nzone;name;weight\neast;\"a;\"\"b\";2,5\n;;\n",
		"- h:11211:2 alias\n- [::1]:80\n'a b' | 2 | “z”",
		"name\tweight\tzone\na\t\teast\n",
		"\xff\xfea\x00 \x002\x00\n\x00",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		nodes, _, err := remap.ReadNodes(bytes.NewReader(data), "")
		if err != nil {
			return
		}
		if r, err := rangehash.New(rangehash.Config{}, nodes...); err != nil || r.Len() == 0 {
			t.Fatalf("%+v: %v", nodes, err)
		}
		quoted := func(s string) string { return `"` + strings.ReplaceAll(s, `"`, `""`) + `"` }
		table := "number,name,weight,zone\n"
		for i, n := range nodes {
			weight := ""
			if n.Weight != 0 {
				weight = fmt.Sprint(n.Weight)
			}
			table += fmt.Sprintf("%d,%s,%s,%s\n", i, quoted(n.Name), weight, quoted(n.Zone))
		}
		again, _, err := remap.ReadNodes(strings.NewReader(table), "")
		if !slices.Equal(nodes, again) {
			t.Fatalf("%+v, written as %q, reads as %+v, %v", nodes, table, again, err)
		}
	})
}

// FuzzKeyList checks the keys of ASCII text against a plain split.
func FuzzKeyList(f *testing.F) {
	for _, seed := range []string{"a\r\nb\r a \n\n#c", "time,key\n1,a", "\xef\xbb\xbfa\n", "\x1f\x8b"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		keys, err := remap.ReadKeys(bytes.NewReader(data), "")
		if err != nil || bytes.ContainsFunc(data, func(r rune) bool { return r > '~' || r < '\t' || r > '\r' && r < ' ' }) {
			return
		}
		var got, want []string
		for i := range keys.Len() {
			got = append(got, keys.At(i))
		}
		for line := range strings.FieldsFuncSeq(string(data), func(r rune) bool { return r == '\n' || r == '\r' }) {
			if key := strings.TrimSpace(line); key != "" && !slices.Contains(want, key) {
				want = append(want, key)
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}
