package scan_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/scan"
)

func TestQueryFromJSON(t *testing.T) {
	var got scan.Query
	err := json.Unmarshal([]byte(`{"segments": ["a"], "join": {"segments": ["b"], "left": "k", "right": "j", "partitioned": true},
		"where": [{"column": "n", "op": "<", "value": 9223372036854775807}, {"column": "b", "op": "=", "value": true}, {"column": "s", "op": ">=", "value": ""}],
		"columns": ["n"], "order_by": [{"column": "s", "desc": true}], "limit": 3}`), &got)
	want := limited(joined(ask("a", "n < 9223372036854775807", "b = true", "s >= ''", "n", "by s desc"), "b", "k", "j", true), 3)
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
	for text, want := range map[string]string{
		`{"wehre": []}`:                             "wehre",
		`{"join": {"on": "k"}}`:                     `"on"`,
		`{"aggregates": [{"fn": "sum"}]}`:           "fn",
		`{"where": [{"value": 1, "and": 2}]}`:       "and",
		`{"where": [{"column": "a", "op": "="}]}`:   "needs a value",
		`{"where": [{"op": "=", "value": null}]}`:   "needs a value",
		`{"where": [{"op": "=", "value": [1, 2]}]}`: "a value must be",
		`{"limit": "3"}`:                            "limit",
		"{\"segments\": [\"\xff\"]}":                "UTF-8",
	} {
		wantInvalid(t, json.Unmarshal([]byte(text), new(scan.Query)), want)
	}
}

func TestBadQueriesReachNoWorker(t *testing.T) {
	with := func(change func(*scan.Query)) scan.Query {
		q := ask("a", "v")
		change(&q)
		return q
	}
	for want, q := range map[string]scan.Query{
		"segments has 0 ids":        ask("", "v"),
		"has 65537 ids":             ask(strings.Repeat("a ", 65537), "v"),
		"join.segments has 0":       joined(ask("a", "v"), "", "v", "v", false),
		"1 on the left but 2":       joined(ask("a", "v"), "a b", "v", "v", true),
		`the column name ""`:        joined(ask("a", "v"), "a", "v", "", false),
		`the column name "\xff"`:    ask("a", "\xff"),
		`the segment id "\xff"`:     ask("\xff", "v"),
		"either for aggregates":     ask("a"),
		"aggregates or for columns": ask("a", "v", "sum(v)"),
		"no order and no limit":     ask("a", "sum(v)", "by v"),
		"the limit is -1":           limited(ask("a", "v"), -1),
		"the limit is 100001":       limited(ask("a", "v"), scan.MaxRows+1),
		"65 terms":                  ask("a", slices.Repeat([]string{"v"}, scan.MaxTerms+1)...),
		"at most 4096 bytes":        ask("a", "v", "v = "+strings.Repeat("9", scan.MaxTextLength+1)),
		`comparison "!="`:           with(func(q *scan.Query) { q.Where = []scan.Filter{{Column: "v", Op: "!="}} }),
		`aggregate "median"`:        with(func(q *scan.Query) { q.Columns, q.Aggregates = nil, []scan.Aggregate{{Func: "median", Column: "v"}} }),
		"sum needs a column":        with(func(q *scan.Query) { q.Columns, q.Aggregates = nil, []scan.Aggregate{{Func: scan.Sum}} }),
	} {
		_, err := scan.NewPlanner(nil).Run(t.Context(), q)
		wantInvalid(t, err, want)
		wantInvalid(t, q.Validate(), want)
	}
}

func checkParser[T comparable](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q gives %#v, %v; want %#v", text, got, err, want)
		}
	}
	for _, text := range bad {
		_, err := parse(text)
		wantInvalid(t, err)
	}
}

func TestParsers(t *testing.T) {
	checkParser(t, scan.ParseFilter, map[string]scan.Filter{
		"a<=1": {"a", scan.AtMost, "1"}, " unit price > -2 ": {"unit price", scan.Greater, "-2"},
		"a = REG AIR": {"a", scan.Equal, "REG AIR"}, "a = ' <''> '": {"a", scan.Equal, " <'> "}, "a >= ''": {"a", scan.AtLeast, ""},
		`a = "it's ""<"""`: {"a", scan.Equal, `it's "<"`}, `a = ""`: {"a", scan.Equal, ""}, `a = 5"`: {"a", scan.Equal, `5"`},
		`right."a=b" < '"'`: {`right."a=b"`, scan.Less, `"`}, "a = `x`": {"a", scan.Equal, "x"}, "a = '“x”'": {"a", scan.Equal, "“x”"},
	}, "", "a", "a =", "= 1", "a != 1", "a <> 1", "a == 1", "a => 1", "a > 1 and b < 2", "1 < a < 2", "a = 'open", "a = 'x' or 'y'", `a = "open`, "a = “x”", "a = ‘x’", `"a" = "x" and "b" = "y"`)
	checkParser(t, scan.ParseAggregate, map[string]scan.Aggregate{
		"count(*)": {Func: scan.Count}, " SUM ( a b ) ": {scan.Sum, "a b"}, "max(f(x))": {scan.Max, "f(x)"},
	}, "", "a", "sum()", "sum(*)", "median(a)", "sum(a")
	checkParser(t, scan.ParseOrder, map[string]scan.Order{
		"a": {Column: "a"}, " a b DESC ": {"a b", true}, "a asc": {Column: "a"}, "desc": {Column: "desc"},
	}, "", " ")
}

func TestValues(t *testing.T) {
	var row []scan.Value
	if err := json.Unmarshal([]byte(`[null, "NULL", 9007199254740993, "9007199254740993", 1e-7]`), &row); err != nil {
		t.Fatal(err)
	}
	if !row[0].IsNull() || row[1].IsNull() || row[2].Equal(row[3]) || !cmp.Equal(row, transmit(t, row)) {
		t.Errorf("%#v", row)
	}
	if n, err := row[2].Int64(); n != 9007199254740993 || err != nil {
		t.Error(n, err)
	}
	if f, err := row[4].Float64(); f != 1e-7 || err != nil {
		t.Error(f, err)
	}
	if _, err := row[0].Int64(); err == nil {
		t.Error("null is an integer")
	}
}
