package workload

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/klauspost/compress/zstd"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"golang.org/x/text/encoding/unicode"

	"github.com/hashindex/hashindex/testkit"
)

const (
	clean   = "time,key,size\n1700000000,a,10\n1700000002,b,2000\n1700000003,a,10\n"
	cleanly = "0s a:10, 2s b:2000, 3s a:10"
)

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func TestTables(t *testing.T) {
	headless := strings.TrimPrefix(clean, "time,key,size\n")
	checkReadings(t, map[string]reading{
		"clean":             {text: clean, want: cleanly},
		"semicolons":        {text: edit(",", ";"), want: cleanly},
		"pipes":             {text: edit(",", " | "), want: cleanly},
		"aligned":           {text: edit(",", "  \t ", "\n", " \n "), want: cleanly},
		"blanks":            {text: edit(",", "   "), want: cleanly},
		"named TSV":         {edit(",", "\t"), TraceConfig{Format: "TSV"}, cleanly, ""},
		"named delimiter":   {edit(",", "~"), TraceConfig{Delimiter: "~"}, cleanly, ""},
		"declared":          {text: "sep=~\n" + edit(",", "~"), want: cleanly},
		"header case":       {text: edit("time,key,size", ` TimeStamp , "KEY" ,Size (bytes)`), want: cleanly},
		"usual names":       {text: edit("time,key,size", "ts,Object ID,bytesSent"), want: cleanly},
		"commented header":  {text: "# " + clean, want: cleanly},
		"W3C fields":        {text: "#Version: 1.0\n#Fields: " + edit(",", " ", "key", "cs-uri-stem", "size", "sc-bytes"), want: cleanly},
		"title":             {text: "Key requests, by size\nKey,Value\n,,\n\n" + clean, want: cleanly, warn: "2 lines of title (lines 1, 2)"},
		"empty rows":        {text: "\n\n" + edit("\n", "\n,,\n  \n"), want: cleanly},
		"trailing commas":   {text: edit("0\n", "0,,\n"), want: cleanly},
		"longer rows":       {text: edit("0\n", "0,x\n"), want: cleanly, warn: "3 lines with more or fewer fields than the header, by position (lines 2, 3, 4)"},
		"shorter rows":      {text: edit("size", "size,note"), want: cleanly, warn: "more or fewer"},
		"joined files":      {text: edit("2000\n", "2000\n\ufefftime,key,size\n"), want: cleanly, warn: "header (line 4)"},
		"comment":           {text: edit("2000\n", "2000\n# a, b, c\n"), want: cleanly, warn: "comment (line 4)"},
		"totals":            {text: clean + ",Total,2020\n", want: cleanly, warn: "totals (line 5)"},
		"a key named total": {text: "key,size\na,1\nb,1\ntotal,1", want: "a:1, b:1, total:1"},
		"cut short":         {text: clean + "17000", want: cleanly, warn: "1 line that could not be read (line 5)"},
		"stray quote":       {text: edit("2000\n", "2000\n1,\"x,5\n"), want: cleanly, warn: "line 4: a quote is never closed"},
		"two stray quotes":  {text: edit(",10\n17", ",10\n1,\"x,5\n17") + "1,\"y,5\n", want: cleanly, warn: "(lines 3, 6)"},
		"empty key":         {text: clean + "1700000004,,5", want: cleanly, warn: "key is empty"},
		"quoting":           {text: "key,size\n\"a,\"\"b\"\" \",1\nc\"d,2\n\"e\n\nf\",3\n", want: "a,\"b\" :1, c\"d:2, e\n\nf:3", warn: "later lines (line 4)"},
		"named columns":     {edit("time,key,size", "when,lbn,len"), TraceConfig{Key: "LBN", Size: "len", Time: "when"}, cleanly, ""},
		"numbered columns":  {headless, TraceConfig{Key: "2", Size: "3", Time: "1"}, cleanly, ""},
		"numbered, header":  {"x,y,z\n" + headless, TraceConfig{Key: "2", Size: "3", Time: "1"}, cleanly, "header (line 1)"},
		"numeric headings":  {text: "key,2023,size\na,1,2\n", want: "a:2"},
		"key beats id":      {text: "id,url,key,size\n1,u,k,5\n", want: "k:5"},
		"id":                {text: "id,item,size\n1,x,5\n", want: "1:5", warn: `"id" for the key; --key`},
		"ignored columns":   {clean, TraceConfig{Size: "none", Time: "none", DefaultSize: 7}, "a:7, b:7, a:7", ""},
		"first queries":     {clean + "broken", TraceConfig{Queries: 2}, "0s a:10, 2s b:2000", ""},
		"rounded key":       {text: "key,size\n1.23457E+15,1\n", want: "1.23457E+15:1", warn: "rounded (line 2)"},
		"legacy bytes":      {text: "key,size\n\xe9,1\n\xe8,2\n", want: "\xe9:1, \xe8:2", warn: "--encoding"},
		"legacy, named":     {"key,size\n\xe9,1\n", TraceConfig{Encoding: "windows-1252"}, "é:1", ""},
		"grouped": {"key,size\n9,1\n10,2\n0x13,3\n\"1,000\",4\n-1,5\n20.0,6\n18446744073709551615,7\n1e3,8\n", TraceConfig{Group: 10},
			"0:1, 1:3, 1:3, 100:4, -1:5, 2:6, 1844674407370955161:7", "not an integer"},
	})
}

func TestSizes(t *testing.T) {
	checkReadings(t, map[string]reading{
		"largest":    {text: "key,size\na,5\na,9\na,0\n", want: "a:9, a:9, a:9"},
		"dash":       {text: "key,size\na,-\nb,1\n", want: "a:0, b:1"},
		"empty":      {text: "key,size\na,\nb,1\n", want: "a:0, b:1", warn: "empty size on 1 line"},
		"all zero":   {text: "key,size\na,0\n", want: "a:0", warn: "every size is 0"},
		"spellings":  {text: "key\tsize\na\t1,234\nb\t1\u00a0234\nc\t1.234E+03\nd\t1234.0\ne\t1.234 KB\nf\t1234 bytes\ng\t1,234.00\n", want: "a:1234, b:1234, c:1234, d:1234, e:1234, f:1234, g:1234"},
		"European":   {text: "key;size\na;1.234\nb;1.234.567\nc;1,5 MB\nd;12,0\n", want: "a:1234, b:1234567, c:1500000, d:12", warn: "thousands separator on 1 line (line 2)"},
		"in heading": {text: "key,size_in_KiB\na,2\nb,1.500\nc,3MB\n", want: "a:2048, b:1536, c:3000000"},
		"bad":        {text: "key,size\na,-5\nb,1.5\nc,NaN\nd,1\ne,2\nf,3\n", want: "d:1, e:2, f:3", warn: "(lines 2, 3, 4)"},
		"replaced":   {"key,size,size\na,?,?\n", TraceConfig{SegmentSize: 3, DefaultSize: 9}, "a:3", ""},
		"none given": {text: "key,len\na,1\n", want: "a:1000000", warn: "--size names"},
	})
}

func TestBareKeys(t *testing.T) {
	one := TraceConfig{SegmentSize: 1}
	longest := strings.Repeat("k", maxKey)
	checkReadings(t, map[string]reading{
		"plain":           {"a\n\n b \nid\npath\n", one, "a:1, b:1, id:1, path:1", ""},
		"one key":         {"a", one, "a:1", ""},
		"odd keys":        {"/url\n#tag\n{user}:1\n[x]\na,b\na b\n//host\n", one, "/url:1, #tag:1, {user}:1:1, [x]:1, a,b:1, a b:1, //host:1", ""},
		"header":          {"Key\na\n", one, "a:1", ""},
		"likely header":   {"url\na\n", one, "a:1", "header (line 1)"},
		"named header":    {"lbn\n5\n", TraceConfig{Key: "lbn", SegmentSize: 1}, "5:1", ""},
		"title, header":   {"sep=,\nMy keys\n\"\"\nkey\na\n", one, "a:1", "title (line 2)"},
		"header, longer":  {"key\na,x\nb,y\n", one, "a:1, b:1", "more or fewer"},
		"title":           {"My keys\n\na\nb\nc\nd\ne\n", one, "a:1, b:1, c:1, d:1, e:1", "title (line 1)"},
		"above numbers":   {"lbn\n1\n2\n3\n4\n5\n", one, "1:1, 2:1, 3:1, 4:1, 5:1", "title (line 1)"},
		"quoted":          {"\"a,b\"\n\"\"\n\"c\nd\ne\n", one, "a,b:1, \"c:1, d:1, e:1", ""},
		"comments":        {"# some keys\n```\na\n```\n", one, "a:1", "3 lines of comment"},
		"phrases":         {"a b\nc d e\nf g h i\n", one, "a b:1, c d e:1, f g h i:1", "--format lines"},
		"whole lines":     {"key\na,b\nc,d\n", TraceConfig{Format: Lines, SegmentSize: 1}, "key:1, a,b:1, c,d:1", ""},
		"limit of length": {longest + "\n" + longest + "k\n", one, longest + ":1", "limit of 8 KiB"},
	})
}

func TestJSONLines(t *testing.T) {
	one := TraceConfig{SegmentSize: 1}
	checkReadings(t, map[string]reading{
		"objects": {text: `{"Time": 1700000000, "x": {"key": "}\""}, "key": "\u00e9", "size": 10}` + "\n" + `{"size":"20","KEY":12345678901234567890,"time":"1700000001.5"},`,
			want: "0s é:10, 1.5s 12345678901234567890:20"},
		"lists":      {text: `{"keys": ["a", 7, "a", 7.0], "sizes": [1, 2, 3, 1]}`, want: "a:3+7:2"},
		"one size":   {text: `{"keys": ["a", "b"], "size": 5}`, want: "a:5+b:5", warn: "the whole size"},
		"bare lists": {"[1, 2]\n[\"a\"]\n", one, "1:1+2:1, a:1", ""},
		"Mooncake":   {"{\"timestamp\": 0, \"hash_ids\": [0, 1]}\n{\"timestamp\": 1500, \"hash_ids\": [0]}", one, "0s 0:1+1:1, 1.5s 0:1", ""},
		"nested":     {`{"req": {"to": {"path": "/a"}}, "res.n": 4}`, TraceConfig{Key: "req.to.path", Size: "res.n"}, "/a:4", ""},
		"no size":    {text: "{\"key\":\"a\"}\n{\"key\":\"b\",\"size\":null}", want: "a:1000000, b:0", warn: "empty size|no size for 1 of 2"},
		"broken": {"// note\n{\"key\": 1}\n{\"key\": \n{\"key\": null}\n{\"key\": []}\n{\"key\": 2}\n{\"key\": 3}\n", one,
			"1:1, 2:1, 3:1", "comment (line 1)|(lines 3, 4, 5)"},
		"also broken": {text: "{\"key\":1,\"size\":1}\n{\"key\":1,\"size\":[1,2]}\n{\"key\":1,\"size\":1}\n{\"size\":1}", want: "1:1, 1:1", warn: "2 sizes for 1 keys"},
	})
}

func TestLongListsHaveNoRepeats(t *testing.T) {
	var text strings.Builder
	for n := range 70 {
		var list []int
		for i := range 2 * (n + 1) {
			list = append(list, i%(n+1))
		}
		text.Write(append(must(json.Marshal(list)), '\n'))
	}
	for n, q := range collect(closing(t, must(Read(strings.NewReader(text.String()), TraceConfig{}))), Schedule{}) {
		if len(q.Segments) != n+1 {
			t.Errorf("query %d has %d segments", n, len(q.Segments))
		}
	}
}

func TestAccessLogs(t *testing.T) {
	const log = `::1 - - [10/Oct/2000:13:55:36 -0700] "GET /a?x=1 HTTP/1.0" 200 10
site:443 h - john doe [10/Oct/2000:20:55:37 +0000] "HEAD /b c" 304 - "http://r/" "UA [x] \"y\" 1"
h - - [10/Oct/2000:13:55:38 -0700] "-" 408 -
h - - [10/Oct/2000:13:55:38 -0700] "GET /cut` + `h - - [10/Oct/2000:13:55:38 -0700] "GET /d HTTP/1.0" 200 1
h - - [10/Oct/2000:13:55:39 -0700] "GET /" e" HTTP/1.0" 404 5
garbage
`
	checkReadings(t, map[string]reading{
		"detected": {text: log, want: `0s /a?x=1:10, 1s /b c:0, 3s /" e":5`, warn: "2 lines that could not be read (lines 3, 4)|1 line of the log's own, with no request (line 6)"},
		"paths":    {log, TraceConfig{Format: "combined", Key: "path", Time: "none"}, `/a:10, /b c:0, /" e":5`, "2 lines|1 line"},
	})
}

func oracleRecord(seconds uint32, id uint64, size uint32) string {
	b := binary.LittleEndian.AppendUint32(nil, seconds)
	b = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(b, id), size)
	return string(b) + strings.Repeat("\xff", 8)
}

func TestOracleGeneral(t *testing.T) {
	records := oracleRecord(0xfeff, 1<<63, 10) + oracleRecord(0xfeff+2, 25, 1<<31) // it starts like UTF-32
	const want = "0s 9223372036854775808:10, 2s 25:2147483648"
	checkReadings(t, map[string]reading{
		"detected":  {text: records, want: want},
		"cut short": {text: records + "abc", want: want, warn: "record 3: the file ends after 3"},
		"settings":  {records, TraceConfig{Format: OracleGeneral, Group: 10, SegmentSize: 4, TimeFormat: "ms", Key: "lbn"}, "0s 922337203685477580:4, 2ms 2:4", "ignored"},
	})
}

func TestReadErrors(t *testing.T) {
	const logLine = `h - - [10/Oct/2000:13:55:36 -0700] "GET / HTTP/1.0" 200 1`
	for name, c := range map[string]struct {
		text string
		cfg  TraceConfig
		says string
	}{
		"empty":           {says: "no requests"},
		"only a header":   {text: "key,size\n", says: "no requests"},
		"no key":          {text: "time,op,size,lbn\n1,r,5,7\n", says: `line 1|"lbn"|--key`},
		"no header":       {text: "\n1 a 5\n2 b 6\n", says: "line 2|--key|--format lines"},
		"two keys":        {text: "url,path\na,b\n", says: `line 1|"url"|"path"|--key`},
		"two sizes":       {text: "key,size,Size\na,1,2\n", says: "column 2|column 3|--size"},
		"wrong name":      {clean, TraceConfig{Size: "len"}, `--size "len"|"time", "key", "size"`},
		"wrong number":    {clean, TraceConfig{Key: "4"}, `--key "4"|3 columns`},
		"no such column":  {"a\nb\n", TraceConfig{Key: "lbn"}, `--key "lbn"`},
		"lines, columns":  {"a\n", TraceConfig{Format: Lines, Time: "t"}, "no columns"},
		"not integers":    {clean, TraceConfig{Group: 2}, `line 2|"a"|--group`},
		"mostly broken":   {text: clean + strings.Repeat("x\n", 4), says: "4 of 7|line 5"},
		"a third broken":  {text: clean + strings.Repeat("1700000003,a,1\n1700000003,a,1\nx\n", 50), says: "50 of 153"},
		"unknown times":   {text: "time,key\nyesterday,a\n", says: `line 2|"yesterday"|--time-format`},
		"ambiguous dates": {text: "time,key\n01/02/2024 10:00,a\n02/02/2024 10:00,a\n", says: `line 3|"02/02/2024"|--time-format dmy`},
		"vast span":       {text: "time,key\n1710-01-01,a\n2240-01-01,a\n", says: "290 years"},
		"long line":       {text: clean + strings.Repeat("x", 2<<20), says: "line 5|1 MiB"},
		"binary":          {text: strings.Repeat("\x7fELF\x02\x03\x04\xfe\xfd", 100), says: "neither text nor"},
		"JSON array":      {text: `[{"key": 1}]`, says: "jq -c"},
		"indented JSON":   {text: "{\n  \"key\": 1\n}", says: "jq -c"},
		"JSON, no key":    {text: `{"blocks": [1]}`, says: `"blocks"|--key`},
		"not JSON":        {clean, TraceConfig{Format: "ndjson"}, "line 1|--format"},
		"not a log":       {clean, TraceConfig{Format: AccessLog}, "line 1|--format"},
		"not oracle":      {clean, TraceConfig{Format: "oracle"}, "is text"},
		"log key":         {logLine, TraceConfig{Key: "host"}, "url, or path"},
		"log size":        {logLine, TraceConfig{Size: "x"}, "only be none"},
		"bad format":      {clean, TraceConfig{Format: "xml"}, "Format|--format"},
		"bad time format": {clean, TraceConfig{TimeFormat: "%Y"}, "TimeFormat|--time-format"},
		"bad delimiter":   {clean, TraceConfig{Delimiter: "::"}, "Delimiter|--delimiter"},
		"bad encoding":    {clean, TraceConfig{Encoding: "?"}, "--encoding"},
		"bad group":       {clean, TraceConfig{Group: -1}, "Group"},
		"bad size":        {clean, TraceConfig{SegmentSize: 1 << 60}, "SegmentSize"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Read(strings.NewReader(c.text), c.cfg)
			wantError(t, err, strings.Split(c.says, "|")...)
		})
	}
}

// endless repeats a text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.at:])
	e.at = (e.at + n) % len(e.text)
	return n, nil
}

func TestEndlessInput(t *testing.T) {
	_, err := Read(&endless{text: strings.Repeat("\x00", 4096)}, TraceConfig{})
	wantError(t, err, "longer than")
	_, err = Read(&endless{text: "junk\n"}, TraceConfig{Format: JSONLines})
	wantError(t, err, "1000 of 1000")
	if w := closing(t, must(Read(&endless{text: "a\n"}, TraceConfig{Queries: 5000}))); w.Len() != 5000 {
		t.Errorf("read %d queries", w.Len())
	}
}

func TestAFailedReadIsNoShortTrace(t *testing.T) {
	broken := errors.New("broken")
	for _, row := range []string{"a\n", "{\"key\":1}\n", oracleRecord(1, 2, 3)} {
		for _, n := range []int{1, 5000} {
			r := io.MultiReader(strings.NewReader(strings.Repeat(row, n)), iotest.ErrReader(broken))
			if _, err := Read(r, TraceConfig{}); !errors.Is(err, broken) {
				t.Errorf("%d of %q: got %v", n, row, err)
			}
		}
	}
}

type request struct {
	at   time.Time
	key  string
	size int
}

// save writes requests with the standard library, in a way drawn at random.
func save(random *rand.Rand, requests []request) []byte {
	var b bytes.Buffer
	spellings := []func(time.Time) string{
		func(t time.Time) string { return strconv.FormatInt(t.Unix(), 10) },
		func(t time.Time) string { return strconv.FormatInt(t.UnixMicro(), 10) },
		func(t time.Time) string { return t.In(time.FixedZone("", 1800*random.IntN(9))).Format(time.RFC3339) },
		func(t time.Time) string { return t.Format(time.RFC1123) },
		func(t time.Time) string { return t.Format("Jan 2, 2006 3:04:05 PM") },
	}
	when := spellings[random.IntN(len(spellings))]
	if random.IntN(3) == 0 {
		for _, r := range requests {
			must(0, json.NewEncoder(&b).Encode(map[string]any{"time": when(r.at), "key": r.key, "size": r.size}))
		}
	} else {
		b.WriteString([]string{"", "Requests, by key\n\n"}[random.IntN(2)])
		w := csv.NewWriter(&b)
		w.Comma, w.UseCRLF = rune(",;\t|"[random.IntN(4)]), random.IntN(2) == 0
		order := random.Perm(3)
		write := func(row ...string) { must(0, w.Write([]string{row[order[0]], row[order[1]], row[order[2]]})) }
		write("Time", "KEY", "size")
		for _, r := range requests {
			write(when(r.at), r.key, strconv.Itoa(r.size))
		}
		w.Flush()
	}
	data := b.Bytes()
	if random.IntN(2) == 0 {
		order := []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian}[random.IntN(2)]
		mark := []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM}[random.IntN(2)]
		data = must(unicode.UTF16(order, mark).NewEncoder().Bytes(data))
	}
	var packed bytes.Buffer
	var w io.WriteCloser
	switch random.IntN(8) {
	case 0:
		w = gzip.NewWriter(&packed)
	case 1:
		w = must(zstd.NewWriter(&packed, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<16)))
	default:
		return data
	}
	must(w.Write(data))
	must(0, w.Close())
	return packed.Bytes()
}

func TestAnyWayOfSavingGivesTheSameQueries(t *testing.T) {
	keys := []string{"a", "key", "size", "a,b", "a;b", "a b", " lead", `"q"`, "x\ny", "é", "東京", "-", "0", "00", "#tag", "{a}"}
	cases := 500
	if testing.Short() {
		cases = 60
	}
	testkit.Check(t, cases, prop.ForAll(func(seed uint64) string {
		random := rand.New(rand.NewPCG(seed, 0))
		requests := make([]request, 1+random.IntN(60))
		largest := map[string]int{}
		for i := range requests {
			r := request{time.Unix(1_700_000_000+int64(i+random.IntN(4))*5000, 0).UTC(), keys[random.IntN(len(keys))], random.IntN(1e6)}
			requests[i], largest[r.key] = r, max(largest[r.key], r.size)
		}
		w, err := Read(bytes.NewReader(save(random, requests)), TraceConfig{})
		if err != nil {
			return err.Error()
		}
		slices.SortStableFunc(requests, func(a, b request) int { return a.at.Compare(b.at) })
		var want []string
		for _, r := range requests {
			want = append(want, fmt.Sprintf("%v %s:%d", r.at.Sub(requests[0].at), r.key, largest[r.key]))
		}
		return cmp.Diff(strings.Join(want, ", "), spell(closing(t, w)))
	}, gen.UInt64()))
}

func TestPublicTraces(t *testing.T) {
	type counts struct {
		Queries, Segments, References int
		Top                           string // the hottest segment's share of the queries
		Span                          time.Duration
	}
	blocks := counts{113_872, 48_974, 113_872, "1.4%", 2 * time.Hour}
	grouped := counts{113_872, 243, 113_872, "13.7%", 2 * time.Hour}
	for _, c := range []struct {
		file string
		cfg  TraceConfig
		want counts
	}{
		{"nasa.csv.gz", TraceConfig{}, counts{30_969, 1746, 30_969, "6.9%", 46_321 * time.Second}},
		{"cloudphysics.csv.gz", TraceConfig{Key: "lbn"}, blocks},
		{"cloudphysics.csv.gz", TraceConfig{Key: "lbn", Group: 131_072}, grouped},
		{"cloudphysics.oracleGeneral.bin.gz", TraceConfig{}, blocks},
		{"cloudphysics.oracleGeneral.bin.gz", TraceConfig{Group: 131_072}, grouped},
		{"mooncake.jsonl.gz", TraceConfig{}, counts{12_031, 182_790, 288_500, "100.0%", 3_536_999 * time.Millisecond}},
		{"docword.kos.txt.gz", TraceConfig{Key: "2"}, counts{353_160, 6906, 353_160, "0.6%", 0}},
	} {
		w := closing(t, must(Read(bytes.NewReader(must(os.ReadFile(testkit.Data(t, c.file)))), c.cfg)))
		got := counts{Queries: w.Len(), Segments: len(w.Segments()), Span: w.Duration(Schedule{Arrivals: Trace})}
		requests := make([]int, got.Segments)
		for q, err := range must(w.Replay(Schedule{})) {
			for _, s := range must(q, err).Segments {
				requests[s.Index]++
				got.References++
			}
		}
		got.Top = fmt.Sprintf("%.1f%%", 100*float64(slices.Max(requests))/float64(w.Len()))
		if diff := cmp.Diff(c.want, got); diff != "" {
			t.Errorf("%s, %+v:\n%s", c.file, c.cfg, diff)
		}
	}
}
