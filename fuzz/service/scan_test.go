package service

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/experiment/ssb"
)

type scanRow struct {
	I int64    `parquet:"i,delta"`
	F float64  `parquet:"f,split"`
	S *string  `parquet:"s,dict"`
	P string   `parquet:"p,delta"`
	D int32    `parquet:"d,date"`
	B bool     `parquet:"b"`
	W [16]byte `parquet:"w,decimal(18:38)"`
}

var scanRows = []scanRow{
	{-7, 0.5, new("a"), "ab", 0, true, [16]byte{15: 1}},
	{0, math.Inf(-1), nil, "abc", 1, false, [16]byte{0: 0xff}},
	{1 << 40, -3, new("\xff"), "", -1, true, [16]byte{7: 1}},
}

func scanFile(f *testing.F, options ...parquet.WriterOption) []byte {
	data, err := ssb.Encode(scanRows, options...)
	if err != nil {
		f.Fatal(err)
	}
	return data
}

// A scanRunner answers tasks on the calling goroutine, so that a panic is not
// caught. Every id but "old" names its one file.
type scanRunner []byte

// oldFile has fewer columns than a scanFile, in narrower types or another case.
var oldFile = sync.OnceValues(func() ([]byte, error) {
	return ssb.Encode([]struct {
		I int32   `parquet:"I"`
		F float32 `parquet:"f"`
		W int64   `parquet:"w,decimal(2:18)"`
	}{{3, 0.25, -1050}})
})

func (r scanRunner) Do(ctx context.Context, task scan.Task, ids ...string) (result cluster.Result[scan.Partial], err error) {
	var segments []cluster.Segment
	for _, id := range ids {
		data := []byte(r)
		if id == "old" {
			if data, err = oldFile(); err != nil {
				return result, err
			}
		}
		segments = append(segments, cluster.Segment{ID: id, Data: data})
	}
	result.Value, err = scan.Handle(ctx, task, segments)
	return result, err
}

func (r scanRunner) Scatter(ctx context.Context, task scan.Task, ids []string) (results []cluster.Result[scan.Partial], err error) {
	results = make([]cluster.Result[scan.Partial], len(ids))
	for i := 0; i < len(ids) && err == nil; i++ {
		results[i], err = r.Do(ctx, task, ids[i])
	}
	return results, err
}

// run fails t unless q gives a result that survives JSON, or is found invalid.
func (r scanRunner) run(t *testing.T, q scan.Query) (result scan.Result, ok bool) {
	// A few bytes can rightly hold two billion rows.
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
	defer cancel()
	result, err := scan.NewPlanner(r).Run(ctx, q)
	if err != nil {
		if ctx.Err() == nil && (!errors.Is(err, fs.ErrInvalid) || !strings.HasPrefix(err.Error(), "scan: ")) {
			t.Fatalf("%+v: %v", q, err)
		}
		return result, false
	}
	var received scan.Result
	text, err := json.Marshal(result)
	if err := errors.Join(err, json.Unmarshal(text, &received)); err != nil || !reflect.DeepEqual(result, received) {
		t.Fatalf("%+v came back as %+v: %v", result, received, err)
	}
	return result, true
}

// Whatever a file holds, counting a column agrees with listing it.
func FuzzScanFile(f *testing.F) {
	for i, codec := range []compress.Codec{&parquet.Uncompressed, &parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Lz4Raw, &parquet.Brotli} {
		data := scanFile(f, parquet.Compression(codec), parquet.DataPageVersion(2-min(i, 1)))
		for c := range uint8(7) {
			f.Add(data, c)
			f.Add(data, c+7*3)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, c uint8) {
		name, table := string("ifspdbwIFSPDBW"[c%14]), []string{"t", "old"}[:1+c/14%2]
		counted, ok := scanRunner(data).run(t, scan.Query{Segments: table, Aggregates: []scan.Aggregate{{Func: scan.Count, Column: name}, {Func: scan.Max, Column: name}}})
		listed, also := scanRunner(data).run(t, scan.Query{Segments: table, Columns: []string{name}, OrderBy: []scan.Order{{Column: name, Desc: true}}})
		if !ok || !also {
			return
		}
		present, greatest := 0, scan.Value{}
		for _, row := range listed.Rows {
			if !row[0].IsNull() {
				present, greatest = present+1, listed.Rows[0][0]
			}
		}
		if got := counted.Rows[0]; got[0].String() != fmt.Sprint(present) || !got[1].Equal(greatest) {
			t.Fatalf("the count and the greatest are %v, of %v", got, listed.Rows)
		}
	})
}

// A query means the same after it is written out and read again.
func FuzzScanQuery(f *testing.F) {
	file := scanRunner(scanFile(f))
	f.Add(`{"segments":["a","b"],"where":[{"column":"i","op":"<","value":1.5e3}],"aggregates":[{"func":"count"},{"func":"avg","column":"f"}]}`)
	f.Add(`{"segments":["a"],"where":[{"column":"d","op":">=","value":"1970-01-01"}],"columns":["s","b"],"order_by":[{"column":"p","desc":true}],"limit":2}`)
	f.Add(`{"segments":["a"],"join":{"segments":["b"],"left":"s","right":"p","partitioned":false},"columns":["right.i","left.f"]}`)
	f.Add(`{"segments":["old","a"],"where":[{"column":"W","op":">","value":-11}],"columns":["*"],"order_by":[{"column":"'s'"}]}`)
	f.Add(`{"segments":["a","old"],"join":{"segments":["old","a"],"left":"i","right":"w","partitioned":true},"aggregates":[{"func":"sum","column":"right.W"}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		var first, second scan.Query
		if json.Unmarshal([]byte(text), &first) != nil {
			return
		}
		again, err := json.Marshal(first)
		if err := errors.Join(err, json.Unmarshal(again, &second)); err != nil {
			t.Fatal(err)
		}
		want, ok := file.run(t, first)
		if got, also := file.run(t, second); ok && also && !reflect.DeepEqual(want, got) {
			t.Fatalf("%s gives %v, and %s gives %v", text, want, again, got)
		}
	})
}

// What the parsers accept has a plain spelling, which they read in the same way.
// A filter on integers counts what a loop does.
func FuzzScanText(f *testing.F) {
	file := scanRunner(scanFile(f))
	for _, seed := range []string{"i <= -7", "i > 0", "f<1e400", `s = '\xff'`, "p >= 'it''s'", "d = 1970-01-01T00:00:00+01:00", "b=true", `"W" > "10.5"`, "right.`a=b` = `x`", "SUM( i )", "count(*)", "a b desc"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if a, err := scan.ParseAggregate(text); err == nil {
			if again, err := scan.ParseAggregate(a.String()); err != nil || again != a {
				t.Fatalf("%#v is read again as %#v, %v", a, again, err)
			}
		}
		if o, err := scan.ParseOrder(text); err == nil {
			if again, err := scan.ParseOrder(o.Column + " desc"); err != nil || again.Column != o.Column || !again.Desc {
				t.Fatalf("%#v is read again as %#v, %v", o, again, err)
			}
		}
		filter, err := scan.ParseFilter(text)
		if err != nil {
			return
		}
		if again, err := scan.ParseFilter(fmt.Sprintf("%s %s '%s'", filter.Column, filter.Op, strings.ReplaceAll(string(filter.Value), "'", "''"))); err != nil || again != filter {
			t.Fatalf("%#v is read again as %#v, %v", filter, again, err)
		}
		result, ok := file.run(t, scan.Query{Segments: []string{"t"}, Where: []scan.Filter{filter}, Columns: []string{"i"}})
		if n, err := strconv.ParseInt(string(filter.Value), 10, 64); err == nil && filter.Column == "i" && len(filter.Value) <= scan.MaxTextLength {
			want := 0
			for _, row := range scanRows {
				if map[scan.Op]bool{"=": row.I == n, "<": row.I < n, "<=": row.I <= n, ">": row.I > n, ">=": row.I >= n}[filter.Op] {
					want++
				}
			}
			if !ok || len(result.Rows) != want {
				t.Fatalf("%+v passes %v, want %d rows", filter, result.Rows, want)
			}
		}
	})
}
