package pqread

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
	"github.com/hashindex/hashindex/experiment/ssb"
)

// readAll returns a whole column, and counts the values outside their bounds.
func readAll(data []byte, name string) (all *column.Vector, strays int, err error) {
	f, err := Open(data, []string{name})
	if err != nil {
		return nil, 0, err
	}
	s := f.Scan()
	defer s.Close()
	all = &column.Vector{Type: f.Type(0)}
	for group := range f.Groups() {
		for s.Start(group); ; {
			n, err := s.Next()
			if err != nil {
				return nil, 0, err
			} else if n == 0 {
				break
			}
			v, err := s.Column(0)
			if err != nil {
				return nil, 0, err
			}
			var rows, comparable []int32
			for i := range int32(n) {
				if rows = append(rows, i); !v.IsNull(i) && (!v.Type.IsFloat() || v.Keys[i] != column.NaNKey) {
					comparable = append(comparable, i)
				}
			}
			all.Gather(v, rows)
			all.Own(all.Len() - n)
			strays += len(comparable) - len(v.Select(comparable, comparable, f.Bounds(group, 0)))
		}
	}
	return all, strays, nil
}

// same reports whether value i of v is what parquet-go has read.
func same(v *column.Vector, i int32, want parquet.Value, unsigned bool) bool {
	switch kind := want.Kind(); {
	case want.IsNull() || v.IsNull(i):
		return want.IsNull() && v.IsNull(i)
	case v.Type.IsText():
		return bytes.Equal(v.Texts[i], want.ByteArray())
	case kind == parquet.Boolean:
		return want.Boolean() == (v.Keys[i] == 1)
	case kind == parquet.Float:
		return fmt.Sprint(float64(want.Float())+0) == fmt.Sprint(column.KeyFloat(v.Keys[i]))
	case kind == parquet.Double:
		return fmt.Sprint(want.Double()+0) == fmt.Sprint(column.KeyFloat(v.Keys[i]))
	case kind == parquet.Int32 && unsigned:
		return int64(want.Uint32()) == v.Keys[i]
	case kind == parquet.Int32:
		return int64(want.Int32()) == v.Keys[i]
	case kind == parquet.Int64 && unsigned:
		return fmt.Sprint(want.Uint64()) == v.Format(i)
	case kind == parquet.Int64:
		return want.Int64() == v.Keys[i]
	case kind == parquet.Int96:
		w := want.Int96()
		return (int64(w[2])-2440588)*86400e9+int64(w[1])<<32+int64(w[0]) == v.Keys[i]
	}
	b := want.ByteArray()
	sign := new(big.Int).Lsh(big.NewInt(int64(b[0]>>7)), uint(8*len(b)))
	return sign.Sub(new(big.Int).SetBytes(b), sign).Cmp(big.NewInt(v.Keys[i])) == 0
}

// compareFile checks every flat column against parquet-go, and counts them.
func compareFile(t *testing.T, label string, data []byte) (columns int) {
	file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		t.Fatalf("%s: %v", label, err)
	}
	for _, path := range file.Schema().Columns() {
		name := strings.Join(path, ".")
		leaf, _ := file.Schema().Lookup(path...)
		got, strays, err := readAll(data, name)
		if leaf.MaxRepetitionLevel > 0 || leaf.Node.Type().String() == "NULL" {
			if err == nil || !strings.Contains(err.Error(), "unsupported type") {
				t.Errorf("%s, %s: %v", label, name, err)
			}
			continue
		}
		if err != nil || strays > 0 {
			t.Errorf("%s, %s: %d values are out of bounds; %v", label, name, strays, err)
			continue
		}
		var want []parquet.Value
		for _, group := range file.RowGroups() {
			values := make([]parquet.Value, 1)
			r := parquet.NewColumnChunkValueReader(group.ColumnChunks()[leaf.ColumnIndex])
			for n, err := 1, error(nil); n > 0 && err != io.EOF; {
				if n, err = r.ReadValues(values); n > 0 {
					want = append(want, values[0].Clone())
				}
			}
		}
		unsigned := strings.Contains(leaf.Node.Type().String(), ",false)") && got.Type.IsNumber()
		for i, value := range want {
			if len(want) != got.Len() || !same(got, int32(i), value, unsigned) {
				t.Errorf("%s, %s: %d values, want %d, of which number %d is %v", label, name, got.Len(), len(want), i, value)
				break
			}
		}
		if len(want) > 0 {
			columns++
		}
	}
	return columns
}

// The module of parquet-go comes with files by Impala, Spark, Arrow and others.
func TestFilesOfOtherWriters(t *testing.T) {
	dir, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/parquet-go/parquet-go").Output()
	if err != nil {
		t.Skipf("the go command cannot find parquet-go: %v", err)
	}
	paths, _ := filepath.Glob(filepath.Join(strings.TrimSpace(string(dir)), "testdata", "*.parquet"))
	columns := 0
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if len(data) < 100<<10 || !testing.Short() {
			columns += compareFile(t, filepath.Base(path), data)
		}
	}
	if t.Logf("%d columns of %d files", columns, len(paths)); columns < 200 {
		t.Error("too few")
	}
}

func encode[Row any](t testing.TB, rows []Row, options ...parquet.WriterOption) []byte {
	t.Helper()
	data, err := ssb.Encode(rows, options...)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestEveryPackedWidth(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for width := range uint(65) {
		want, packed := make([]int64, unpackStep), make([]byte, unpackStep*width/8)
		for i := range want {
			want[i] = int64(r.Uint64() >> (64 - width))
			for b := range width {
				at := uint(i)*width + b
				packed[at/8] |= byte(want[i]>>b&1) << (at % 8)
			}
		}
		for _, n := range []int{8, 32, unpackStep} {
			long, short := make([]int64, n), make([]int32, n)
			if unpack(long, packed, width); !slices.Equal(long, want[:n]) {
				t.Errorf("%d int64s of %d bits", n, width)
			}
			if width > 32 {
				continue
			}
			if unpack(short, packed, width); !slices.EqualFunc(short, want[:n], func(a int32, b int64) bool { return a == int32(b) }) {
				t.Errorf("%d int32s of %d bits", n, width)
			}
		}
	}
}

func TestCodecs(t *testing.T) {
	plain := bytes.Repeat([]byte{7}, 3<<19) // packed so tightly that the buffer must grow to it
	for kind := range codecs {
		from := kind
		if kind == format.Lz4 {
			from = format.Lz4Raw
		}
		packed, err := parquet.LookupCompressionCodec(from).Encode(nil, plain)
		if err != nil {
			t.Fatal(err)
		}
		blocks := [][]byte{packed}
		if kind == format.Lz4 {
			blocks = append(blocks, append(binary.BigEndian.AppendUint64(nil, uint64(len(plain))<<32|uint64(len(packed))), packed...))
		}
		for _, block := range blocks {
			if got, err := new(budget).decompress(new([]byte), kind, block, int64(len(plain))); err != nil || !bytes.Equal(got, plain) {
				t.Errorf("%v: %d bytes, %v", kind, len(got), err)
			}
		}
		for _, size := range []int64{1, int64(len(plain)) - 1, int64(len(plain)) + 1, math.MaxInt32} {
			var b budget
			if _, err := b.decompress(new([]byte), kind, packed, size); err == nil || b.spent > 4*int64(len(plain)) {
				t.Errorf("%v, said to hold %d bytes: %v, after allocating %d", kind, size, err, b.spent)
			}
		}
		if _, err := new(budget).decompress(new([]byte), kind, packed[:len(packed)/2], int64(len(plain))); err == nil {
			t.Errorf("%v: half a block is accepted", kind)
		}
		if _, err := (&budget{MaxBufferBytes - 1<<20}).decompress(new([]byte), kind, packed, int64(len(plain))); err != errBudget {
			t.Errorf("%v, past the budget: %v", kind, err)
		}
	}
}

func TestWideValues(t *testing.T) {
	for text, fits := range map[string]bool{"00007fffffffffffffff": true, "00008000000000000000": false, "ffff8000000000000000": true, "ffff7fffffffffffffff": false} {
		n, _ := new(big.Int).SetString(text, 16)
		if key, ok := decimalKey(n.FillBytes(make([]byte, 10))); ok != fits || ok && fmt.Sprintf("%016x", uint64(key)) != text[4:] {
			t.Errorf("%s gives %d, %v", text, key, ok)
		}
	}
	for _, day := range []uint32{0, 2440588 - 106752, 2440588 + 106752, 5373484} {
		l := leaf{physical: format.Int96}
		if err := l.blobKeys(make([]int64, 1), [][]byte{binary.LittleEndian.AppendUint32(make([]byte, 8), day)}); err != errWideTimestamp {
			t.Errorf("day %d: %v", day, err)
		}
	}
}
