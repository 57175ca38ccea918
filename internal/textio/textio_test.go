package textio_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"github.com/klauspost/compress/zstd"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/hashindex/hashindex/internal/textio"
	"github.com/hashindex/hashindex/testkit"
)

func readAll(r io.Reader, opt textio.Options) ([]string, error) {
	lines, err := textio.Open(r, opt)
	if err != nil {
		return nil, err
	}
	var all []string
	for lines.Scan() {
		if all = append(all, string(lines.Bytes())); lines.Number() != len(all) {
			return nil, errors.New("wrong line number")
		}
	}
	return all, lines.Err()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func gzipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	must(io.WriteString(w, text))
	must(0, w.Close())
	return b.String()
}

var zstdEncoder = must(zstd.NewWriter(nil))

func zstded(text string) string { return string(zstdEncoder.EncodeAll([]byte(text), nil)) }

func TestAnyWayOfSavingGivesTheSameLines(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}
	packers := []func(string) string{
		strings.Clone, gzipped, zstded,
		func(s string) string { return gzipped(gzipped(s)) },
		func(s string) string { return gzipped(s[:len(s)/2]) + gzipped(s[len(s)/2:]) },
		func(s string) string { return "\x50\x2a\x4d\x18\x01\x00\x00\x00x" + zstded(s) },
	}
	words := gen.OneConstOf("a,b", "", " x ", "café", "東京都の天気予報", "москва", "😀")
	testkit.Check(t, 500, prop.ForAll(func(lines []string, end string, e, p int) bool {
		lines = append(lines, "last", "line")
		text := must(encodings[e].NewEncoder().String(strings.Join(lines, end) + end))
		got, err := readAll(iotest.OneByteReader(strings.NewReader(packers[p](text))), textio.Options{})
		return err == nil && slices.Equal(got, lines)
	}, gen.SliceOf(words), gen.OneConstOf("\n", "\r\n", "\r"), gen.IntRange(0, len(encodings)-1), gen.IntRange(0, len(packers)-1)))
}

func TestLines(t *testing.T) {
	longest := strings.Repeat("x", textio.MaxLine)
	straddling := strings.Repeat("x", 64<<10-1) // its CR ends one read, and its LF starts the next
	for name, c := range map[string]struct {
		text string
		opt  textio.Options
		want []string
	}{
		"empty":            {},
		"mixed ends":       {text: "a\rb\r\n\nc", want: []string{"a", "b", "", "c"}},
		"joined files":     {text: "\ufeffa\n\ufeffb\n", want: []string{"a", "b"}},
		"longest":          {text: "\ufeff" + longest + "\r\nb", want: []string{longest, "b"}},
		"split CRLF":       {text: straddling + "\r\nb", want: []string{straddling, "b"}},
		"code page":        {"caf\xe9", textio.Options{Encoding: "Latin-1"}, []string{"café"}},
		"mark beats name":  {"\ufeffcafé", textio.Options{Encoding: "cp1252"}, []string{"café"}},
		"utf-16, any end":  {"\x00a\x00b", textio.Options{Encoding: "UTF16"}, []string{"ab"}},
		"lenient":          {"a\xe9\na\xe8\x00\nb\nc\n", textio.Options{Lenient: true}, []string{"a\xe9", "a\xe8\x00", "b", "c"}},
		"not quite bzip2":  {text: "BZh9", want: []string{"BZh9"}},
		"one line, UTF-16": {text: "a\x00", want: []string{"a"}},
	} {
		got, err := readAll(strings.NewReader(c.text), c.opt)
		if diff := cmp.Diff(c.want, got); diff != "" || err != nil {
			t.Errorf("%s: %v\n%.300s", name, err, diff)
		}
	}
}

func TestErrors(t *testing.T) {
	long := gzipped(strings.Repeat("some line\n", 50_000))
	for want, text := range map[string]string{
		"line 2 is not UTF-8":       "a\ncaf\xe9\n",
		"line 2 holds a NUL":        "first\nsec\x00ond\n",
		"line 2 is longer than":     "a\n" + strings.Repeat("x", textio.MaxLine+1) + "\n",
		"line 1 is longer than":     strings.Repeat("\x00", 3*textio.MaxLine),
		"gzip data is cut short":    long[:len(long)/2],
		"the gzip data is cut":      long[:4],
		"invalid checksum":          long[:len(long)-8] + "12345678",
		"zstd data is cut short":    zstded("some text")[:12],
		"needs a window over":       "\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00",
		"bzip2 data":                "BZh91AY&SY....",
		"more than 3 times":         gzipped(gzipped(gzipped(gzipped("a")))),
		"zip archive":               "PK\x03\x04...",
		"tar archive; unpack it fi": gzipped(strings.Repeat("\x00", 257) + "ustar\x0000"),
	} {
		if _, err := readAll(strings.NewReader(text), textio.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
	if _, err := readAll(strings.NewReader("a"), textio.Options{Encoding: "klingon"}); err == nil || !strings.Contains(err.Error(), "--encoding") {
		t.Errorf("unknown encoding: %v", err)
	}
}

func TestAFailedReadYieldsNoPartOfALine(t *testing.T) {
	broken := errors.New("broken")
	for _, n := range []int{0, 5000} {
		text := strings.NewReader(strings.Repeat("whole\n", n) + "par")
		got, err := readAll(io.MultiReader(text, iotest.ErrReader(broken)), textio.Options{})
		if !errors.Is(err, broken) || len(got) != n {
			t.Errorf("got %d lines and %v; want %d and the reader's error", len(got), err, n)
		}
	}
}

func TestTrim(t *testing.T) {
	for text, want := range map[string]string{"": "", "a b": "a b", "\u00a0 é\t\x00\x1a": "é", "\u200b\ufeff": "", "\xa0x\xe9": "\xa0x\xe9"} {
		if got := string(textio.Trim([]byte(text))); got != want {
			t.Errorf("Trim(%q) = %q; want %q", text, got, want)
		}
	}
}
