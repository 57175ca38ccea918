package scan_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding"
)

// A cell is a value as the oracle knows it. A nil *cell is null.
type cell struct {
	stored parquet.Value
	text   string   // as a literal, and in a result
	number *big.Rat // zero for strings, and for floats that are not finite
	odd    float64  // such a float
	bytes  string
}

func compareCells(a, b *cell) int {
	rank := func(c *cell) float64 {
		if math.IsNaN(c.odd) {
			return 2
		}
		return max(-1, min(1, c.odd))
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), a.number.Cmp(b.number), strings.Compare(a.bytes, b.bytes))
}

func integerCell(stored parquet.Value, n int64, text string) *cell {
	return &cell{stored: stored, text: text, number: big.NewRat(n, 1)}
}

func floatCell(stored parquet.Value, f float64, bits int) *cell {
	c := &cell{stored: stored, text: floatText(f, bits), number: new(big.Rat)}
	if c.number.SetFloat64(f) == nil {
		c.odd = f
	}
	return c
}

func floatText(f float64, bits int) string { return strconv.FormatFloat(f+0, 'g', -1, bits) }

func stringCell(stored parquet.Value, b string) *cell {
	c := &cell{stored: stored, text: b, number: new(big.Rat), bytes: b}
	if !utf8.ValidString(b) || strings.HasPrefix(b, `\x`) {
		c.text = fmt.Sprintf(`\x%x`, b)
	}
	return c
}

func decimalCell(stored parquet.Value, n int64) *cell {
	number := big.NewRat(n, 1000)
	return &cell{stored: stored, text: number.FloatString(3), number: number}
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

// A kind of column. Its cells are made from an integer, so that those made from
// small ones tie and join, and their ranges differ between segments.
type kind struct {
	name      string
	node      parquet.Node
	encodings []encoding.Encoding
	numeric   bool
	cell      func(n int64) *cell
}

var (
	anyEncodings     = []encoding.Encoding{&parquet.Plain, &parquet.RLEDictionary}
	floatEncodings   = append(anyEncodings[:2:2], &parquet.ByteStreamSplit)
	integerEncodings = append(floatEncodings[:3:3], &parquet.DeltaBinaryPacked)
	fixedEncodings   = append(floatEncodings[:3:3], &parquet.DeltaByteArray)
	stringEncodings  = append(anyEncodings[:2:2], &parquet.DeltaLengthByteArray, &parquet.DeltaByteArray)
)

func floatOf(n int64) float64 {
	switch {
	case n == math.MaxInt64:
		return math.Inf(1)
	case n == math.MinInt64:
		return math.Inf(-1)
	case n == math.MaxInt32:
		return math.NaN()
	case n == -1:
		return math.Copysign(0, -1)
	case n == int64(int32(n)):
		return float64(n) / 10
	}
	return math.Float64frombits(uint64(n))
}

var kinds = []kind{
	{"bool", parquet.Leaf(parquet.BooleanType), append(anyEncodings[:2:2], &parquet.RLE), false, func(n int64) *cell {
		return integerCell(parquet.BooleanValue(n&1 == 1), n&1, fmt.Sprint(n&1 == 1))
	}},
	{"int32", parquet.Int(32), integerEncodings, true, func(n int64) *cell {
		return integerCell(parquet.Int32Value(int32(n)), int64(int32(n)), fmt.Sprint(int32(n)))
	}},
	{"int64", parquet.Leaf(parquet.Int64Type), integerEncodings, true, func(n int64) *cell {
		return integerCell(parquet.Int64Value(n), n, fmt.Sprint(n))
	}},
	{"uint32", parquet.Uint(32), integerEncodings, true, func(n int64) *cell {
		return integerCell(parquet.Int32Value(int32(n)), int64(uint32(n)), fmt.Sprint(uint32(n)))
	}},
	{"uint64", parquet.Uint(64), integerEncodings, true, func(n int64) *cell {
		return &cell{stored: parquet.Int64Value(n), text: fmt.Sprint(uint64(n)), number: new(big.Rat).SetUint64(uint64(n))}
	}},
	{"float32", parquet.Leaf(parquet.FloatType), floatEncodings, true, func(n int64) *cell {
		f := float32(floatOf(n))
		return floatCell(parquet.FloatValue(f), float64(f), 32)
	}},
	{"float64", parquet.Leaf(parquet.DoubleType), floatEncodings, true, func(n int64) *cell {
		return floatCell(parquet.DoubleValue(floatOf(n)), floatOf(n), 64)
	}},
	{"decimal", parquet.Decimal(3, 18, parquet.Int64Type), integerEncodings, true, func(n int64) *cell {
		return decimalCell(parquet.Int64Value(n), n)
	}},
	{"wide decimal", parquet.Decimal(3, 28, parquet.FixedLenByteArrayType(12)), fixedEncodings, true, func(n int64) *cell {
		stored := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(nil, uint32(n>>63)), uint64(n))
		return decimalCell(parquet.FixedLenByteArrayValue(stored), n)
	}},
	{"date", parquet.Date(), integerEncodings, false, func(n int64) *cell {
		n %= 500_000
		return integerCell(parquet.Int32Value(int32(n)), n, time.Date(1970, 1, 1+int(n), 0, 0, 0, 0, time.UTC).Format(time.DateOnly))
	}},
	{"time", parquet.Time(parquet.Microsecond), integerEncodings, false, func(n int64) *cell {
		n = int64(uint64(n) % 86_400e6)
		return integerCell(parquet.Int64Value(n), n, time.UnixMicro(n).UTC().Format("15:04:05.999999"))
	}},
	{"timestamp", parquet.Timestamp(parquet.Nanosecond), integerEncodings, false, func(n int64) *cell {
		return integerCell(parquet.Int64Value(n), n, time.Unix(0, n).UTC().Format(time.RFC3339Nano))
	}},
	{"local timestamp", parquet.TimestampAdjusted(parquet.Millisecond, false), integerEncodings, false, func(n int64) *cell {
		n %= 1e13
		return integerCell(parquet.Int64Value(n), n, time.UnixMilli(n).UTC().Format("2006-01-02T15:04:05.999"))
	}},
	{"int96", parquet.Leaf(parquet.Int96Type), anyEncodings, false, func(n int64) *cell {
		moment := time.Unix(0, n).UTC()
		midnight := moment.Truncate(24 * time.Hour)
		nanos, day := moment.Sub(midnight), midnight.Unix()/86400+2440588
		return integerCell(parquet.Int96Value(deprecated.Int96{uint32(nanos), uint32(nanos >> 32), uint32(day)}), n, moment.Format(time.RFC3339Nano))
	}},
	{"string", parquet.String(), stringEncodings, false, func(n int64) *cell {
		s := strings.NewReplacer("0", "", "1", "\x00", "2", "\xff", "3", `\x`, "4", "é", "5", "a common start ").Replace(fmt.Sprint(n))
		return stringCell(parquet.ByteArrayValue([]byte(s)), s)
	}},
	{"uuid", parquet.UUID(), fixedEncodings, false, func(n int64) *cell {
		b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(n)), 7)
		c := stringCell(parquet.FixedLenByteArrayValue(b), string(b))
		c.text = fmt.Sprintf("%08x-%04x-%04x-0000-000000000007", uint64(n)>>32, uint16(n>>16), uint16(n))
		return c
	}},
}

func (k kind) isFloat() bool { return strings.HasPrefix(k.name, "float") }

// draw returns a cell that is near base or, if wild, may be anything.
func (k kind) draw(r *rand.Rand, base int64, wild bool) *cell {
	switch chance := r.IntN(30); {
	case wild && chance == 0:
		return k.cell(pick[int64](r, math.MinInt64, math.MaxInt64, math.MinInt32, math.MaxInt32))
	case wild && chance < 10:
		return k.cell(int64(r.Uint64()) >> r.IntN(64))
	}
	return k.cell(base + r.Int64N(20))
}

// A row has a cell for each column; they are named a, b, c and so on.
type row []*cell

func columnName(i int) string { return string(rune('a' + i)) }

// randomSegment returns rows, and a file of them in a random layout.
func randomSegment(t testing.TB, r *rand.Rand, columns []kind, size int) ([]row, []byte) {
	rows, stored, group := make([]row, size), make([]parquet.Row, size), parquet.Group{}
	for j, k := range columns {
		node, nulls := parquet.Encoded(k.node, pick(r, k.encodings...)), pick(r, -1, -1, 0, 0.01, 0.3, 1)
		if nulls >= 0 {
			node = parquet.Optional(node)
		}
		group[columnName(j)] = node
		base, wild, rising, sticky := r.Int64N(60)-30, r.IntN(3) == 0, r.IntN(2), r.IntN(4) == 0
		for i := range rows {
			var c *cell
			if sticky && i%40 != 0 { // long runs
				c = rows[i-1][j]
			} else if r.Float64() >= nulls {
				c = k.draw(r, base+int64(rising*40*i/size), wild)
			}
			value := parquet.NullValue().Level(0, 0, j)
			if c != nil {
				value = c.stored.Level(0, int(math.Copysign(0.5, nulls)+0.5), j)
			}
			rows[i], stored[i] = append(rows[i], c), append(stored[i], value)
		}
	}
	var file bytes.Buffer
	w := parquet.NewWriter(&file, parquet.NewSchema("table", group),
		parquet.Compression(pick[compress.Codec](r, &parquet.Uncompressed, &parquet.Snappy, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Lz4Raw)),
		parquet.DataPageVersion(pick(r, 1, 2)),
		parquet.PageBufferSize(pick(r, 100, 3000, 1<<16)),
		parquet.DictionaryMaxBytes(pick[int64](r, 100, 1<<20)),
		parquet.MaxRowsPerRowGroup(int64(1+size/pick(r, 1, 1, 2, 5))))
	if _, err := w.WriteRows(stored); err != nil {
		t.Fatal(err)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return rows, file.Bytes()
}
