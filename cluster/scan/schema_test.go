package scan_test

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/parquet-go/parquet-go"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// twosComplement returns an integer as Parquet stores a decimal of that many bytes.
func twosComplement(n *big.Int, size int) []byte {
	return new(big.Int).Mod(n, new(big.Int).Lsh(big.NewInt(1), uint(8*size))).FillBytes(make([]byte, size))
}

// hugeDecimal is a kind whose digits are n cubed and doubled, and so take up to 191 bits.
func hugeDecimal(name string, stored parquet.Type, value func([]byte) parquet.Value) kind {
	return kind{name, parquet.Decimal(3, 57, stored), anyEncodings, true, func(n int64) *cell {
		digits := new(big.Int).Exp(big.NewInt(n), big.NewInt(3), nil)
		return thousandths(value(twosComplement(digits.Lsh(digits, 1), 24)), new(big.Rat).SetFrac(digits, big.NewInt(1000)))
	}}
}

func thousandths(stored parquet.Value, number *big.Rat) *cell {
	return &cell{stored: stored, text: number.FloatString(3), number: number}
}

// exactKinds all widen to the first, and are spelt as it is.
var exactKinds = []kind{
	hugeDecimal("huge decimal", parquet.FixedLenByteArrayType(24), parquet.FixedLenByteArrayValue),
	hugeDecimal("varying decimal", parquet.ByteArrayType, parquet.ByteArrayValue),
	{"int", parquet.Int(64), integerEncodings, true, func(n int64) *cell { return thousandths(parquet.Int64Value(n), big.NewRat(n, 1)) }},
	{"uint", parquet.Uint(64), integerEncodings, true, func(n int64) *cell {
		return thousandths(parquet.Int64Value(n), new(big.Rat).SetUint64(uint64(n)))
	}},
	{"tenths", parquet.Decimal(1, 18, parquet.Int64Type), integerEncodings, true, func(n int64) *cell {
		return thousandths(parquet.Int64Value(n), big.NewRat(n, 10))
	}},
	{"wide hundredths", parquet.Decimal(2, 38, parquet.FixedLenByteArrayType(16)), fixedEncodings, true, func(n int64) *cell {
		digits := new(big.Int).Mul(big.NewInt(n), big.NewInt(100))
		return thousandths(parquet.FixedLenByteArrayValue(twosComplement(digits, 16)), big.NewRat(n, 1))
	}},
}

// addDriftingTable adds segments whose columns differ in type, and may be missing.
func (w *world) addDriftingTable(t testing.TB, r *rand.Rand, prefix string, segments int) (ids []string, parts [][]row) {
	widest := r.IntN(segments)
	for i := range 3 {
		w.names, w.kinds = append(w.names, prefix+pick(r, columnName(i), strings.ToUpper(columnName(i)))), append(w.kinds, exactKinds[0])
	}
	for n := range segments {
		columns := []kind{pick(r, exactKinds...), pick(r, exactKinds...), pick(r, exactKinds...)}[:1+r.IntN(3)]
		if n == widest {
			columns = []kind{exactKinds[0], exactKinds[1], exactKinds[0]}
		}
		rows, file := randomSegment(t, r, columns, pick(r, 0, 5, 60, 150))
		for i := range rows {
			rows[i] = append(rows[i], nil, nil)[:3]
		}
		id := fmt.Sprint(prefix, n)
		w.files[id], ids, parts = file, append(ids, id), append(parts, rows)
	}
	return ids, parts
}

func TestDriftingSchemasMatchPlainLoops(t *testing.T) {
	checkWorlds(t, 80, func(t testing.TB, r *rand.Rand) *world {
		w, segments := &world{files: files{}}, 1+r.IntN(4)
		if r.IntN(2) == 0 {
			ids, parts := w.addDriftingTable(t, r, "", segments)
			w.base.Segments, w.rows = ids, slices.Concat(parts...)
			return w
		}
		leftIDs, lefts := w.addDriftingTable(t, r, "left.", segments)
		rightIDs, rights := w.addDriftingTable(t, r, "right.", segments)
		return w.join(r, leftIDs, rightIDs, lefts, rights)
	})
}

// A typed value is one row of a column.
type typed struct {
	node  parquet.Node
	value parquet.Value
}

func integer(n int64) typed { return typed{parquet.Int(64), parquet.Int64Value(n)} }

func spark(digits string) typed {
	n, _ := new(big.Int).SetString(digits, 10)
	return typed{parquet.Decimal(18, 38, parquet.FixedLenByteArrayType(16)), parquet.FixedLenByteArrayValue(twosComplement(n, 16))}
}

// oneRow returns a file with one row.
func oneRow(t *testing.T, columns map[string]typed, options ...parquet.WriterOption) []byte {
	group, row := parquet.Group{}, parquet.Row{}
	for i, name := range slices.Sorted(maps.Keys(columns)) {
		group[name], row = columns[name].node, append(row, columns[name].value.Level(0, 0, i))
	}
	var file bytes.Buffer
	w := parquet.NewWriter(&file, append(options, parquet.NewSchema("table", group))...)
	_, err := w.WriteRows([]parquet.Row{row})
	nettest.Must(t, err)
	nettest.Must(t, w.Close())
	return file.Bytes()
}

func assortedFiles(t *testing.T) files {
	f := files{}
	for id, v := range map[string]typed{
		"int": integer(3), "odd": integer(1<<53 + 1), "small": spark("1500000000000000000"), "large": spark("10500000000000000000"),
		"least":  spark("-" + strings.Repeat("9", 38)),
		"float":  {parquet.Leaf(parquet.FloatType), parquet.FloatValue(0.5)},
		"double": {parquet.Leaf(parquet.DoubleType), parquet.DoubleValue(0.1)},
		"void":   {parquet.Leaf(parquet.NullType), parquet.NullValue()},
		"text":   {parquet.String(), parquet.ValueOf("x")},
		"date":   {parquet.Date(), parquet.Int32Value(-1)},
		"milli":  {parquet.TimestampAdjusted(parquet.Millisecond, false), parquet.Int64Value(1)},
		"nano":   {parquet.Timestamp(parquet.Nanosecond), parquet.Int64Value(1)},
		"never":  {parquet.Timestamp(parquet.Millisecond), parquet.Int64Value(253402214400000)},
		"time3":  {parquet.Time(parquet.Millisecond), parquet.Int32Value(1)},
		"time6":  {parquet.Time(parquet.Microsecond), parquet.Int64Value(1)},
	} {
		f[id] = oneRow(t, map[string]typed{"v": v})
	}
	f["unbounded"] = oneRow(t, map[string]typed{"v": spark("10500000000000000000")}, parquet.SkipPageBounds("v"))
	f["upper"] = oneRow(t, map[string]typed{"V": integer(4), `a "b" = c`: integer(5)})
	f["twins"] = oneRow(t, map[string]typed{"vv": integer(1), "Vv": integer(2)})
	f["lower"] = oneRow(t, map[string]typed{"vv": integer(7)})
	f["star"] = oneRow(t, map[string]typed{"*": integer(1), "v": integer(2)})
	f["day=1/a"], f["day=2/b"] = f["int"], oneRow(t, map[string]typed{"day": integer(2)})
	return f
}

func TestSegmentsThatDiffer(t *testing.T) {
	local, many := assortedFiles(t).start(t), strings.Repeat("int ", 20)
	shared := scan.NewPlanner(local)
	for _, c := range []struct {
		query scan.Query
		want  string
	}{
		{ask("small large", "sum(v)", "avg(v)", "max(v)"), "[[12.000000000000000000,6,10.500000000000000000]]"},
		{ask("least least", "sum(v)"), "[[-199999999999999999999.999999999999999998]]"},
		{ask("small large unbounded", "count(*)", "v > 10"), "[[2]]"},
		{ask("unbounded", "count(*)", "v > 10"), "[[1]]"},
		{ask("large least", "count(*)", "v > -1e99", "v < 10.5000000000000000001"), "[[2]]"},
		{ask("int float double", "v", "by v"), "[[0.1],[0.5],[3]]"},
		{ask("float double", "count(*)", "v = 0.1"), "[[1]]"},
		{ask("date milli", "v"), `[["1969-12-31T00:00:00"],["1970-01-01T00:00:00.001"]]`},
		{ask("milli nano date", "v", "v >= 1970-01-01", "by v"), `[["1970-01-01T00:00:00.000000001Z"],["1970-01-01T00:00:00.001Z"]]`},
		{ask("time3 time6", "min(v)", "max(v)"), `[["00:00:00.000001","00:00:00.001"]]`},
		{ask("void text", "v"), `[[null],["x"]]`},
		{ask("void", "count(*)", "count(v)", "sum(v)"), "[[1,0,null]]"},
		{ask("lower text", "v", "by v"), `[["x"],[null]]`},
		{ask("int upper", `sum("V")`, "sum(`v`)", `'v' > "3"`), "[[4,4]]"},
		{ask("upper", "v", `"a ""b"" = c" = 5`), "[[4]]"},
		{ask("twins", "vv", "Vv", `"Vv"`), "[[1,2,2]]"},
		{ask("int upper lower", "*"), "[[3,null,null],[4,5,null],[null,null,7]]"},
		{ask("twins", "*", "vv"), "[[2,1,1]]"},
		{ask("star", "*"), "[[1]]"},
		{joined(ask("int", "*"), "int lower", "V", `"v"`, false), "[[3,3,null]]"},
		{joined(ask("int", "right.*"), "int", "v", "v", true), "[[3]]"},
		{limited(ask(many+"lower", "vv"), 1), "[[null]]"},
		{limited(ask(many+"lower", "*"), 1), "[[3]]"},
		{limited(ask(many+"lower", "*", "vv > 0"), 1), "[[null,7]]"},
		{limited(ask(many+"large", "v", "v > 5"), 1), "[[10.500000000000000000]]"},
	} {
		for _, planner := range []*scan.Planner{scan.NewPlanner(local), shared, shared} {
			wantRows(t, planner, c.query, c.want)
		}
	}
	want := []scan.Column{{"V", "int"}, {"right.v", "int"}}
	if diff := cmp.Diff(want, run(t, shared, joined(ask("upper", "v", `right."V"`), "int", "v", "v", false)).Columns); diff != "" {
		t.Error(diff)
	}
	if stats := wantRows(t, shared, ask("small large least", "count(*)", "v > 10"), "[[1]]"); stats.SegmentsSkipped != 2 {
		t.Errorf("wide bounds: %+v", stats)
	}
	for want, q := range map[string]scan.Query{
		`"odd": column "v": its value 9007199254740993 does not fit float64`: ask("odd double", "sum(v)"),
		"9999-12-31T00:00:00Z does not fit timestamp(9)":                     ask("never nano", "max(v)"),
		`int in segment "int", but string in segment "text"`:                 ask("int text", "count(v)"),
		`but float64 in segment "double"`:                                    ask("large double", "sum(v)"),
		`"VV" could mean 2 columns`:                                          ask("twins", "VV"),
		`in more than one case`:                                              ask("lower twins", "Vv"),
		`segment "int": there is no column "w" among "v"`:                    limited(ask(many+"lower", "w"), 1),
		`"Day" is a partition column, which exists only in folder names`:     ask("day=1/a", "count(*)", "Day = 1"),
		`such as "day=1"`: ask("day=2/b day=1/a", "sum(day)"),
	} {
		for range 2 {
			_, err := shared.Run(t.Context(), q)
			wantInvalid(t, err, want)
		}
	}
}

func TestStarTakesMoreColumnsThanAList(t *testing.T) {
	f := files{}
	for _, n := range []int{1024, 1025} {
		columns := map[string]typed{}
		for i := range n {
			columns[fmt.Sprint("c", i)] = integer(math.MaxInt64)
		}
		f[fmt.Sprint(n)] = oneRow(t, columns, parquet.PageBufferSize(64))
	}
	planner := scan.NewPlanner(f.start(t))
	if result := run(t, planner, ask("1024", "*")); len(result.Rows[0]) != 1024 {
		t.Errorf("%d columns", len(result.Rows[0]))
	}
	_, err := planner.Run(t.Context(), ask("1025", "*"))
	wantInvalid(t, err, "limit of 1024 columns")
}

func TestKnownTypesNeedOneTaskASegment(t *testing.T) {
	var tasks atomic.Int32
	planner := scan.NewPlanner(assortedFiles(t).startWith(t, func(ctx context.Context, task scan.Task, segments []cluster.Segment) (scan.Partial, error) {
		if task.Types != nil { // a plain one may outlive the failure of its wave
			tasks.Add(1)
		}
		return scan.Handle(ctx, task, segments)
	}))
	q := ask("int lower large", "sum(v)")
	run(t, planner, q)
	tasks.Store(0)
	if wantRows(t, planner, q, "[[13.500000000000000000]]"); tasks.Load() != 3 {
		t.Errorf("%d loose tasks", tasks.Load())
	}
}

// The first release's workers ignore the fields of a task that they do not know,
// and take a filter beyond 64 bits to match no decimal.
func TestOldWorkersNeverGiveAWrongAnswer(t *testing.T) {
	f := assortedFiles(t)
	planner := scan.NewPlanner(f.startWith(t, func(ctx context.Context, task scan.Task, segments []cluster.Segment) (scan.Partial, error) {
		task.Types, task.Names = nil, false
		if segments[0].ID != "large" {
			return scan.Handle(ctx, task, segments)
		}
		partial, err := scan.Handle(ctx, task, []cluster.Segment{{ID: "small", Data: f["small"]}})
		if err == nil {
			bounds := &partial.Segments[0][0].Bounds
			bounds.Lo, bounds.Hi = math.MinInt64, math.MaxInt64
		}
		return partial, err
	}))
	wantRows(t, planner, ask("small small", "sum(v)"), "[[3.000000000000000000]]")
	for _, q := range []scan.Query{ask("int", "*"), ask("float double", "sum(v)"), ask("large", "count(*)", "v > 10"), joined(ask("int", "v"), "small", "v", "v", false)} {
		for range 2 {
			_, err := planner.Run(t.Context(), q)
			wantInvalid(t, err, "upgrade the workers")
		}
	}
}

// The first release's planners send only plain tasks.
func TestPlainTasksRefuseWhatTheyCannotAnswer(t *testing.T) {
	f := assortedFiles(t)
	for id, want := range map[string]string{"large": "64 bits", "unbounded": "64 bits", "upper": "no column", "lower": "no column"} {
		_, err := scan.Handle(t.Context(), taskOf(ask("", "count(*)", "v > 10")), []cluster.Segment{{ID: id, Data: f[id]}})
		wantInvalid(t, err, want)
	}
}
