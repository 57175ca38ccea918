package pqread

import (
	"bytes"
	"encoding/binary"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	pqthrift "github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

type sample struct {
	Int      int64   `parquet:"int,plain"`
	Unsigned uint32  `parquet:"unsigned,delta"`
	Text     *string `parquet:"text,dict"`
	Float    float64 `parquet:"float,split"`
	Prefixed string  `parquet:"prefixed,delta"`
	Sized    string  `parquet:"sized"`
	Flag     bool    `parquet:"flag"`
	Fixed    [3]byte `parquet:"fixed"`
}

var sampleNames = []string{"int", "unsigned", "text", "float", "prefixed", "sized", "flag", "fixed"}

func sampleFile(t testing.TB, options ...parquet.WriterOption) []byte {
	return encode(t, []sample{
		{-5, 1, new("b"), 1, "ab", "x", true, [3]byte{1}},
		{7, math.MaxUint32, nil, 2, "abc", "yy", false, [3]byte{2}},
		{0, 9, new("é"), 3, "b", "", true, [3]byte{3}},
	}, append([]parquet.WriterOption{parquet.Compression(&parquet.Uncompressed)}, options...)...)
}

func withFooter(body, footer []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(slices.Concat(body, footer), uint32(len(footer))), magic...)
}

// edited returns a file with its footer changed.
func edited(t *testing.T, data []byte, edit func(*format.FileMetaData)) []byte {
	start := len(data) - 8 - int(binary.LittleEndian.Uint32(data[len(data)-8:]))
	var meta format.FileMetaData
	if err := pqthrift.Unmarshal(new(pqthrift.CompactProtocol), bytes.Clone(data[start:len(data)-8]), &meta); err != nil {
		t.Fatal(err)
	}
	edit(&meta)
	footer, err := pqthrift.Marshal(new(pqthrift.CompactProtocol), &meta)
	if err != nil {
		t.Fatal(err)
	}
	return withFooter(data[:start], footer)
}

func chunkOf(m *format.FileMetaData, i int) *format.ColumnMetaData {
	return &m.RowGroups[0].Columns[i].MetaData
}

func TestOnlySoundStatisticsAreUsed(t *testing.T) {
	older := func(m *format.FileMetaData) {
		for i := range sampleNames {
			s := &chunkOf(m, i).Statistics
			s.Min, s.Max, s.MinValue, s.MaxValue = s.MinValue, s.MaxValue, nil, nil
		}
	}
	double := func(f float64) []byte { return binary.LittleEndian.AppendUint64(nil, math.Float64bits(f)) }
	for i, c := range []struct {
		name string
		edit func(*format.FileMetaData)
		want column.Range
	}{
		{"int", older, column.Range{Lo: -5, Hi: 7}},
		{"unsigned", func(*format.FileMetaData) {}, column.Range{Lo: 1, Hi: math.MaxUint32}},
		{"text", func(*format.FileMetaData) {}, column.Between([]byte("b"), []byte("é"))},
		{"unsigned", older, column.All()},
		{"text", older, column.All()},
		{"text", func(m *format.FileMetaData) { m.ColumnOrders = nil }, column.All()},
		{"text", func(m *format.FileMetaData) { chunkOf(m, 2).Statistics.MaxValue = []byte("a") }, column.All()},
		{"text", func(m *format.FileMetaData) { chunkOf(m, 2).Statistics.MinValue = make([]byte, 257) }, column.All()},
		{"int", func(m *format.FileMetaData) { chunkOf(m, 0).Statistics = format.Statistics{} }, column.All()},
		{"int", func(m *format.FileMetaData) { chunkOf(m, 0).Statistics.MinValue = []byte{1} }, column.All()},
		{"float", func(m *format.FileMetaData) { chunkOf(m, 3).Statistics.MaxValue = double(math.NaN()) }, column.All()},
		{"float", func(m *format.FileMetaData) { chunkOf(m, 3).Statistics.MinValue = double(math.NaN()) }, column.All()},
	} {
		f, err := Open(edited(t, sampleFile(t), c.edit), []string{c.name})
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(c.want, f.Bounds(0, 0)); diff != "" {
			t.Errorf("case %d: %s", i, diff)
		}
	}
}

func TestNaNInADictionaryOfFloats(t *testing.T) {
	type row struct {
		V float64 `parquet:"v,dict"`
	}
	for place := range 20 {
		rows := make([]row, 20)
		for i := range rows {
			rows[i].V = float64(i)
		}
		rows[place].V = math.NaN()
		compareFile(t, "floats", encode(t, rows))
	}
}

func TestOlderAnnotations(t *testing.T) {
	for older, want := range map[deprecated.ConvertedType]string{
		deprecated.Int64: "-5", deprecated.Uint64: "18446744073709551611", deprecated.Decimal: "-0.05",
		deprecated.TimestampMillis: "1969-12-31T23:59:59.995Z", deprecated.TimestampMicros: "1969-12-31T23:59:59.999995Z",
	} {
		v, _, err := readAll(edited(t, sampleFile(t), func(m *format.FileMetaData) {
			e := &m.Schema[1]
			e.LogicalType, e.ConvertedType, e.Scale = format.LogicalType{}, pqthrift.New(older), pqthrift.New[int32](2)
		}), "int")
		if err != nil || v.Format(0) != want {
			t.Errorf("annotation %d: %v, %v; want %s", older, v, err, want)
		}
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	data := sampleFile(t, parquet.DataPageVersion(1))
	edit := func(edit func(*format.FileMetaData)) []byte { return edited(t, data, edit) }
	rows := func(n int64) []byte {
		return edit(func(m *format.FileMetaData) { m.NumRows, m.RowGroups[0].NumRows, chunkOf(m, 0).NumValues = n, n, n })
	}
	for i, c := range []struct {
		want string
		data []byte
	}{
		{"encrypted", []byte("PARE....PARE")},
		{"cut short", []byte("PAR1")},
		{"footer is longer", []byte("PAR1\xff\xff\xff\xffPAR1")},
		{"footer is malformed", withFooter([]byte(magic), bytes.Repeat([]byte{0x1c}, 1<<20))},            // structs within structs
		{"schema is malformed", withFooter([]byte(magic), []byte("\x29\xfc\xff\xff\xff\xff\x07\x00"))},   // a list of 2^31
		{"footer is malformed", withFooter([]byte(magic), []byte("\x1b\xff\xff\xff\xff\xff\x7f\x11ab"))}, // a map of 2^42
		{"checksum", bytes.Replace(data, []byte("\xff\x07\x00\x00\x00\x00\x00\x00\x00\x00"), []byte("\xff\x06\x00\x00\x00\x00\x00\x00\x00\x00"), 1)},
		{"more than the limit", rows(1 << 60)},
		{"row group is malformed", rows(-1)},
		{"pages are missing", rows(4)},
		{"more rows than their row group", rows(2)},
		{"claims 9 rows", edit(func(m *format.FileMetaData) { m.NumRows = 9 })},
		{"does not have its row group's 3 rows", edit(func(m *format.FileMetaData) { chunkOf(m, 0).TotalCompressedSize = math.MaxInt64 })},
		{"in this file", edit(func(m *format.FileMetaData) { m.RowGroups[0].Columns[0].FilePath = "another" })},
		{"unsupported compression 3 (LZO)", edit(func(m *format.FileMetaData) { chunkOf(m, 0).Codec = format.LZO })},
		{"unsupported type FLOAT16", edit(func(m *format.FileMetaData) { m.Schema[1].LogicalType.Value = &format.Float16Type{} })},
		{"unsupported type DECIMAL", edit(func(m *format.FileMetaData) { m.Schema[1].LogicalType.Value = &format.DecimalType{Scale: 258} })},
	} {
		if _, _, err := readAll(c.data, "int"); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("case %d: got %v, want %q", i, err, c.want)
		}
	}
}

// withoutChecksums returns a file in which damage reaches the decoders.
func withoutChecksums(t *testing.T, data []byte) []byte {
	f, err := Open(data, sampleNames)
	if err != nil {
		t.Fatal(err)
	}
	body, starts := []byte(magic), []int64{}
	for _, c := range f.chunks {
		starts = append(starts, int64(len(body)))
		for rest := c.pages; len(rest) > 0; {
			var header format.PageHeader
			r := new(pqthrift.CompactProtocol).NewReaderFromBytes(rest)
			if err := pqthrift.NewDecoder(r).Decode(&header); err != nil {
				t.Fatal(err)
			}
			header.CRC, rest = 0, rest[r.BytesRead():]
			encoded, err := pqthrift.Marshal(new(pqthrift.CompactProtocol), &header)
			if err != nil {
				t.Fatal(err)
			}
			body, rest = slices.Concat(body, encoded, rest[:header.CompressedPageSize]), rest[header.CompressedPageSize:]
		}
	}
	starts = append(starts, int64(len(body)))
	return edited(t, slices.Concat(body, data[len(f.body):]), func(m *format.FileMetaData) {
		for i := range sampleNames {
			c := chunkOf(m, i)
			c.DataPageOffset, c.DictionaryPageOffset, c.TotalCompressedSize = starts[i], 0, starts[i+1]-starts[i]
		}
	})
}

func TestAnyByteMayBeWrong(t *testing.T) {
	for _, options := range [][]parquet.WriterOption{
		{parquet.DataPageVersion(1)}, {parquet.DataPageVersion(2)}, {parquet.Compression(&parquet.Lz4Raw)}, {parquet.Compression(&parquet.Snappy)},
	} {
		data := withoutChecksums(t, sampleFile(t, options...))
		if n := compareFile(t, "undamaged", data); n != len(sampleNames) {
			t.Fatalf("compared %d columns", n)
		}
		var before, after runtime.MemStats
		for i := 0; i < len(data); i++ {
			if testing.Short() {
				i = min(i+22, len(data)-1)
			}
			runtime.ReadMemStats(&before)
			for _, wrong := range [][]byte{{0}, {data[i] ^ 1}, {data[i] + 2}, {0x7e}, {0xfe, 0xff, 0xff, 0xff, 0x07}} {
				damaged := bytes.Clone(data)
				copy(damaged[i:], wrong)
				for _, name := range sampleNames {
					if v, _, err := readAll(damaged, name); err == nil && v.Len() != 3 {
						t.Fatalf("with %x at %d, column %s has %d values", wrong, i, name, v.Len())
					}
				}
			}
			if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 16<<20 {
				t.Fatalf("damage at %d cost %d bytes", i, after.TotalAlloc-before.TotalAlloc)
			}
		}
	}
}
