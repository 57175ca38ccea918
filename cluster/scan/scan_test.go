package scan_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/parquet-go/parquet-go"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/experiment/ssb"
)

const (
	lineorder = "l0 l1 l2 l3 l4 l5"
	orders    = "o0 o1 o2 o3 o4 o5"
)

func starSchema(t testing.TB, size int) (f files, lines []ssb.Line, regions map[int64]string) {
	f, regions = files{}, map[int64]string{}
	for n := range 6 {
		l, o := ssb.Partition(1, n, 6, size)
		f[fmt.Sprint("l", n)], f[fmt.Sprint("o", n)] = encode(t, l, parquet.MaxRowsPerRowGroup(int64(size))), encode(t, o)
		lines = append(lines, l...)
		for _, order := range o {
			regions[order.OrderKey] = order.Region
		}
	}
	return f, lines, regions
}

func cents(n int64) string { return fmt.Sprintf("%d.%02d", n/100, n%100) }

func TestLineorder(t *testing.T) {
	f, lines, regions := starSchema(t, 1500)
	planner := scan.NewPlanner(f.start(t))
	var count, taxed, revenue, asian int64
	for _, l := range lines {
		if time.Unix(int64(l.OrderDate)*86400, 0).UTC().Year() != 1997 || l.Discount < 1 || l.Discount > 3 || l.Quantity >= 25 {
			continue
		}
		if count, revenue = count+1, revenue+l.Revenue; l.Tax != nil {
			taxed++
		}
		if regions[l.OrderKey] == "ASIA" {
			asian += l.Revenue
		}
	}
	where := []string{"lo_orderdate >= 1997-01-01", "lo_orderdate < 1998-01-01", "lo_discount >= 1", "lo_discount <= 3", "lo_quantity < 25"}
	q, want := ask(lineorder, append(where, "count(*)", "count(lo_tax)", "sum(lo_revenue)")...), fmt.Sprintf("[[%d,%d,%s]]", count, taxed, cents(revenue))

	// 1997 has the orders from 36% to 63%, in the third and fourth segments.
	first, second := wantRows(t, planner, q, want), wantRows(t, planner, q, want)
	if first.Segments != 6 || first.SegmentsSkipped != 0 || first.Hits != 0 || first.RowGroupsSkipped < 4*4 || first.Rows > int64(len(lines))/3+100 || first.Rows < count {
		t.Errorf("at first: %+v", first)
	}
	if second.Segments != 2 || second.SegmentsSkipped != 4 || second.RowGroups != first.RowGroups || second.Rows != first.Rows {
		t.Errorf("again: %+v", second)
	}

	var group sync.WaitGroup
	for _, partitioned := range []bool{false, true, false, true} {
		group.Go(func() {
			q := ask(lineorder, append(where[:5:5], "right.o_region = ASIA", "sum(lo_revenue)")...)
			wantRows(t, planner, joined(q, orders, "lo_orderkey", "o_orderkey", partitioned), "[["+cents(asian)+"]]")
		})
	}
	group.Wait()

	slices.SortStableFunc(lines, func(a, b ssb.Line) int { return int(b.Revenue - a.Revenue) })
	wantRows(t, planner, limited(ask(lineorder, "lo_orderkey", "by lo_revenue desc"), 2), fmt.Sprintf("[[%d],[%d]]", lines[0].OrderKey, lines[1].OrderKey))
}

func TestSkipping(t *testing.T) {
	f := files{"low": values(t, 1, 2), "high": values(t, 8, 9), "ab": values(t, "a", "b"), "yz": values(t, "y", "z"), "nulls": values[*int](t, nil, nil)}
	f["floats"] = values(t, 1.5)
	f["unbounded"] = encode(t, []one[string]{{"a"}, {strings.Repeat("z", 300)}, {"b"}}, parquet.MaxRowsPerRowGroup(1))
	planner := scan.NewPlanner(f.start(t))
	for _, c := range []struct {
		query   scan.Query
		want    string
		skipped int
	}{
		{ask("low high nulls", "sum(v)", "v > 2"), "[[17]]", 2},
		{ask("low high", "sum(v)", "v >= 2", "v <= 8"), "[[10]]", 0},
		{ask("low high", "count(*)", "max(v)", "v = 5"), "[[0,null]]", 2},
		{ask("low high", "v", "v > 9"), "[]", 2},
		{ask("floats", "v", "v < 0"), "[]", 1},
		{ask("unbounded", "count(*)", "v > y"), "[[1]]", 0},
		{ask("ab yz", "v", "v > b"), `[["y"],["z"]]`, 1},
		{ask("ab yz", "v", "v >= b", "v < y"), `[["b"]]`, 1},
		{joined(ask("low high", "v"), "high", "v", "v", false), "[[8],[9]]", 1},
		{joined(ask("ab yz", "v"), "ab", "v", "v", false), `[["a"],["b"]]`, 1},
		{joined(ask("low high", "count(*)", "right.v = 0"), "low", "v", "v", false), "[[0]]", 3},
		{joined(ask("low high", "v", "right.v < 5"), "low high", "v", "v", true), "[[1],[2]]", 2},
		{limited(ask(strings.Repeat("low ", 20), "v"), 3), "[[1],[2],[1]]", 4},
	} {
		wantRows(t, planner, c.query, c.want)
		if stats := wantRows(t, planner, c.query, c.want); stats.SegmentsSkipped != c.skipped {
			t.Errorf("%+v: %+v, want %d skipped", c.query, stats, c.skipped)
		}
	}
	// What is known of a segment never turns an error into an answer.
	_, err := planner.Run(t.Context(), ask("low", "sum(w)", "v > 5"))
	wantInvalid(t, err, `no column "w"`)
	_, err = planner.Run(t.Context(), ask("ab", "sum(v)", "v > x"))
	wantInvalid(t, err, "sum needs numbers")
	_, err = planner.Run(t.Context(), ask("low ab", "count(*)", "v < 0"))
	wantInvalid(t, err, `int in segment "low", but string in segment "ab"`)
}

func TestManySegmentsKeepTheirOrder(t *testing.T) {
	f, ids, want := files{}, "", []string{}
	for i := range 300 {
		f[fmt.Sprint(i)], ids, want = values(t, i), fmt.Sprint(ids, " ", i), append(want, fmt.Sprintf("[%d]", i))
	}
	planner, all := scan.NewPlanner(f.startWith(t, scan.Handle)), "["+strings.Join(want, ",")+"]"
	wantRows(t, planner, ask(ids, "v"), all)
	wantRows(t, planner, limited(ask(ids, "v", "by v desc"), 1), "[[299]]")
	wantRows(t, planner, joined(ask(ids, "right.v"), ids, "v", "v", true), all)
	wantRows(t, planner, joined(ask(ids, "right.v"), ids, "v", "v", false), all)
	wantRows(t, planner, ask(strings.Repeat(ids, 4), "sum(v)"), fmt.Sprintf("[[%d]]", 4*299*300/2))
}

func TestExactness(t *testing.T) {
	inf, nan := math.Inf(1), math.NaN()
	planner := scan.NewPlanner(files{
		"max": values[int64](t, math.MaxInt64, math.MaxInt64), "min": values[int64](t, math.MinInt64, math.MinInt64),
		"narrow": values[int32](t, 5), "unsigned": values[uint64](t, math.MaxUint64, 1), "empty": values[int64](t),
		"big": values(t, 1e308, 1e308, 1), "cancel": values(t, -1e308, -1e308), "tiny": values(t, 5e-324, 5e-324),
		"inf": values(t, inf), "-inf": values(t, -inf), "nan": values(t, 1, nan), "bytes": values(t, []byte{0xff, 0}, []byte(`\x`), []byte{}),
	}.start(t))
	for want, q := range map[string]scan.Query{
		"[[18446744073709551614,9223372036854775807]]":   ask("max", "sum(v)", "min(v)"),
		"[[-36893488147419103232,-9223372036854775808]]": ask("min min", "sum(v)", "max(v)"),
		"[[3,0.6]]": ask("max empty min narrow", "sum(v)", "avg(v)"),
		"[[18446744073709551616,18446744073709551615]]": ask("unsigned", "sum(v)", "max(v)"),
		"[[0,0,null,null,null]]":                        ask("empty", "count(*)", "count(v)", "sum(v)", "avg(v)", "min(v)"),
		"[[1,0.2]]":                                     ask("big cancel", "sum(v)", "avg(v)"),
		`[["+Inf",6.666666666666666e+307]]`:             ask("big", "sum(v)", "avg(v)"),
		"[[1e-323]]":                                    ask("tiny", "sum(v)"),
		`[["NaN","-Inf","+Inf"]]`:                       ask("inf -inf", "sum(v)", "min(v)", "max(v)"),
		`[["-Inf"]]`:                                    ask("big -inf", "avg(v)"),
		`[["NaN"],["+Inf"],[1]]`:                        ask("inf nan", "v", "by v desc"),
		`[["+Inf"],[1]]`:                                ask("inf nan", "v", "v > 0"),
		`[[""],["\\x5c78"],["\\xff00"]]`:                ask("bytes", "v", "by v"),
	} {
		wantRows(t, planner, q, want)
	}
}

func TestLiteralsBetweenAndBeyondValues(t *testing.T) {
	type row struct {
		Int     int64     `parquet:"int"`
		Uint    uint64    `parquet:"uint"`
		Decimal int32     `parquet:"decimal,decimal(2:9)"`
		Float   float32   `parquet:"float"`
		Date    int32     `parquet:"date,date"`
		Moment  time.Time `parquet:"moment,timestamp(millisecond)"`
		Text    string    `parquet:"text"`
		Bool    bool      `parquet:"bool"`
	}
	planner := scan.NewPlanner(files{"t": encode(t, []row{
		{-3, 0, -5, 0.1, -1, time.UnixMilli(-1), "", false},
		{2, 1, 250, math.MaxFloat32, 0, time.UnixMilli(0), "a", true},
		{math.MaxInt64, math.MaxUint64, 251, float32(math.Inf(1)), 1, time.UnixMilli(3600_000), "it's", true},
	})}.start(t))
	for filter, want := range map[string]int{
		"int < 2.5": 2, "int <= -2.5": 1, "int > -3.5": 3, "int >= -2.5": 2, "int = 2.5": 0, "int = 20e-1": 1, "int = 002": 1, "int < 1e30": 3, "int > 1e30": 0,
		"int > 9223372036854775807": 0, "int >= 9223372036854775807": 1, "int < -9223372036854775808": 0, "int > -1e999": 3,
		"uint > -1": 3, "uint < 0": 0, "uint > 18446744073709551614": 1, "decimal = 2.5": 1, "decimal > 2.505": 1, "decimal < -.04": 1,
		"float = 0.1": 1, "float > 1e39": 1, "float < 1e39": 2, "float = 1e39": 0, "float > -1e39": 3, "float <= inf": 3, "float > inf": 0,
		"date < 1970-01-01": 1, "date < 1970-01-01T00:00:01Z": 2, "date = 1969-12-31 12:00": 0, "moment >= 1970-01-01": 2,
		"moment = 1970-01-01T02:00:00+01:00": 1, "moment > 1969-12-31 23:59:59.9985": 3, "moment > 1969-12-31T23:59:59.9995": 2,
		"text < ''": 0, "text <= ''": 1, "text > ''": 2, "text = 'it''s'": 1, `text = \x61`: 1, "bool = true": 2, "bool < true": 1,
	} {
		wantRows(t, planner, ask("t", "count(*)", filter), fmt.Sprintf("[[%d]]", want))
	}
	for _, filter := range []string{"int = x", "int = 1/2", "int = 0x10", "int < 1e999999999", "float = nan", "float = ''", "date = 19700101", "moment = 1970-02-30", `text = \xf`, "bool = 1"} {
		q := ask("t", "count(*)", filter)
		_, err := planner.Run(t.Context(), q)
		wantInvalid(t, err, fmt.Sprintf("column %q has the type", q.Where[0].Column))
	}
	result := run(t, planner, limited(ask("t", "decimal", "date", "moment", "uint"), 1))
	want := []scan.Column{{"decimal", "decimal(2)"}, {"date", "date"}, {"moment", "timestamp(3)"}, {"uint", "uint64"}}
	if diff := cmp.Diff(want, result.Columns); diff != "" || fmt.Sprint(result.Rows) != "[[-0.05 1969-12-31 1969-12-31T23:59:59.999Z 0]]" {
		t.Error(diff, result.Rows)
	}
}

func TestNestedAndUnsupportedColumns(t *testing.T) {
	type address struct {
		City *string `parquet:"city"`
	}
	type row struct {
		Tags    []string         `parquet:"tags,list"`
		Address *address         `parquet:"address"`
		Scores  map[string]int32 `parquet:"scores"`
		Bare    []int32          `parquet:"bare"`
		ID      int32            `parquet:"id"`
	}
	good := encode(t, []row{{[]string{"a", "b"}, &address{new("Oslo")}, nil, nil, 1}, {Address: &address{}, ID: 2}, {ID: 3}})
	planner := scan.NewPlanner(files{"t": good, "cut": good[:len(good)/2], "csv": []byte("id\n1\n"), "zero": nil, "floats": values(t, 1.5)}.start(t))
	wantRows(t, planner, ask("t", "id", "address.city"), `[[1,"Oslo"],[2,null],[3,null]]`)
	for want, q := range map[string]scan.Query{
		`segment "t": column "tags" has the unsupported type LIST`:    ask("t", "tags"),
		`"scores" has the unsupported type MAP`:                       ask("t", "count(scores)"),
		`"bare" has the unsupported type repeated INTEGER`:            ask("t", "id", "bare > 1"),
		`"tags.list.element" has the unsupported type repeated STRIN`: ask("t", "tags.list.element"),
		`"address" has the unsupported type group`:                    ask("t", "address"),
		`no column "IP" among "tags.list.element, address.city, `:     ask("t", "IP"),
		`segment "cut": corrupt Parquet file`:                         ask("t cut", "count(*)"),
		`segment "csv": not a Parquet file`:                           ask("csv", "id"),
		`segment "zero": not a Parquet file`:                          joined(ask("t", "id"), "zero", "id", "id", false),
		`avg needs numbers, and column "address.city"`:                ask("t", "avg(address.city)"),
		`join "id", of type int, to "address.city", of type string`:   joined(ask("t", "id"), "t", "id", "address.city", false),
		`join "v", of type float64`:                                   joined(ask("floats", "v"), "floats", "v", "v", true),
	} {
		_, err := planner.Run(t.Context(), q)
		wantInvalid(t, err, want)
	}
	if _, err := planner.Run(t.Context(), ask("t none", "id")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing segment: %v", err)
	}
}

func TestResultLimits(t *testing.T) {
	if testing.Short() {
		t.Skip("copies some hundreds of megabytes")
	}
	type row struct {
		Key  int32  `parquet:"key,dict"`
		Text string `parquet:"text,dict"`
	}
	wide := func(n int) []byte { return encode(t, slices.Repeat([]row{{1, strings.Repeat("x", 1<<20)}}, n)) }
	planner := scan.NewPlanner(files{"full": values(t, make([]int32, scan.MaxRows)...), "one": values[int32](t, 1), "50MiB": wide(50), "140MiB": wide(140)}.startWith(t, scan.Handle))
	if result := run(t, planner, ask("full", "v")); len(result.Rows) != scan.MaxRows {
		t.Errorf("%d rows", len(result.Rows))
	}
	if result := run(t, planner, limited(ask("140MiB", "text", "by key"), 40)); len(result.Rows) != 40 {
		t.Errorf("%d rows", len(result.Rows))
	}
	for want, q := range map[string]scan.Query{
		"more than 100000 rows; give a limit":        ask("full one", "v"),
		"result is larger than the limit of 64 MiB":  ask("140MiB", "text"),
		`"140MiB": its rows for the join are larger`: joined(ask("140MiB", "max(text)"), "one", "key", "v", false),
		"right table is larger than the limit":       joined(ask("one", "max(right.text)"), "50MiB 50MiB 50MiB", "v", "key", false),
		"128 MiB; filter it":                         joined(ask("one", "max(right.text)"), "140MiB", "v", "key", true),
	} {
		_, err := planner.Run(t.Context(), q)
		wantInvalid(t, err, want)
	}
}

func TestAHugeJoinStopsWithItsContext(t *testing.T) {
	planner := scan.NewPlanner(files{"zeros": values(t, make([]int32, 300_000)...)}.startWith(t, scan.Handle))
	for _, partitioned := range []bool{false, true} {
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		if _, err := planner.Run(ctx, joined(ask("zeros", "count(*)"), "zeros", "v", "v", partitioned)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
		cancel()
	}
}

func TestMisfittingTasksAndAnswers(t *testing.T) {
	f := files{"a": values(t, 1, 2)}
	gather, unknown := taskOf(ask("", "v")), taskOf(ask("", "v"))
	gather.Step, unknown.Step = 1, 9
	for _, task := range []scan.Task{{}, gather, unknown, taskOf(joined(ask("", "v"), "", "v", "v", true))} {
		_, err := scan.Handle(t.Context(), task, []cluster.Segment{{ID: "a", Data: f["a"]}})
		wantInvalid(t, err)
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := scan.Handle(ended, taskOf(ask("", "v")), []cluster.Segment{{ID: "a", Data: f["a"]}}); !errors.Is(err, context.Canceled) {
		t.Errorf("with an ended context: %v", err)
	}
	for i, damage := range []func(*scan.Partial){
		func(p *scan.Partial) { *p = scan.Partial{} },
		func(p *scan.Partial) { p.Segments[0] = nil },
		func(p *scan.Partial) { p.Segments[0][0].Type.Kind = 99 },
		func(p *scan.Partial) { p.Rows, p.Totals = nil, nil },
		func(p *scan.Partial) {
			if p.Rows != nil {
				p.Rows[0].Nulls = []bool{true}
			} else {
				p.Totals[0].Extreme.Keys = nil
			}
		},
	} {
		planner := scan.NewPlanner(f.startWith(t, func(ctx context.Context, task scan.Task, segments []cluster.Segment) (scan.Partial, error) {
			partial, err := scan.Handle(ctx, task, segments)
			damage(&partial)
			return partial, err
		}))
		for _, q := range []scan.Query{ask("a", "v"), ask("a", "min(v)"), joined(ask("a", "v"), "a", "v", "v", false)} {
			if _, err := planner.Run(t.Context(), q); err == nil || !strings.Contains(err.Error(), "does not fit its task") {
				t.Errorf("damage %d, %+v: %v", i, q, err)
			}
		}
	}
}
