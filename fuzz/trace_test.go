package fuzz

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/hashindex/hashindex/cluster/workload"
)

var traceConfigs = []workload.TraceConfig{
	{}, {Format: workload.CSV}, {Format: workload.TSV}, {Format: workload.Lines}, {Format: workload.JSONLines},
	{Format: workload.AccessLog}, {Format: workload.OracleGeneral}, {Key: "2", Time: "1", Size: "3"}, {Group: 7},
	{Key: "a.b", TimeFormat: "days"}, {Delimiter: "space", TimeFormat: "dmy"}, {Encoding: "utf-16", Queries: 2},
	{Format: "arc"},
}

// traceQueries replays w, checks what holds for every workload, and returns
// the ids of each query.
func traceQueries(t *testing.T, w *workload.Workload) (ids [][]string) {
	schedule := workload.Schedule{Arrivals: workload.Poisson, Capacity: 1e18}
	if w.Timed() {
		schedule = workload.Schedule{Arrivals: workload.Trace, Speed: 3}
	}
	queries, err := w.Replay(schedule)
	if err != nil {
		t.Fatal(err)
	}
	var last time.Duration
	lastUse := map[string]int{}
	for q, err := range queries {
		if err != nil || q.Time < last || ids == nil && q.Time != 0 || len(q.Segments) == 0 {
			t.Fatalf("after %v came %+v, %v", last, q, err)
		}
		last = q.Time
		var these []string
		for _, s := range q.Segments {
			if s != w.Segments()[s.Index] || s.ID == "" || s.Size < 0 || lastUse[s.ID] > len(ids) {
				t.Fatalf("bad or repeated segment in %+v", q)
			}
			these, lastUse[s.ID] = append(these, s.ID), len(ids)+1
		}
		ids = append(ids, these)
	}
	if len(ids) != w.Len() || len(lastUse) != len(w.Segments()) || w.Timed() && last != w.Duration(schedule) {
		t.Fatalf("replayed %d queries on %d segments until %v; promised %d on %d until %v",
			len(ids), len(lastUse), last, w.Len(), len(w.Segments()), w.Duration(schedule))
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return ids
}

// FuzzTrace reads any bytes: the result is a clear error or a sound workload.
func FuzzTrace(f *testing.F) {
	for i, seed := range []string{
		"time,key,size\n1700000000,a,10\n1699999999.5,\"b\"\"\n\",-\n",
		"Title\n\nDate;Time;URL;Size (KB)\n01/02/2024;10:00 PM;a;1,5\n13/02/2024;1:00:00.5 +01:00;b;1.234\n",
		"time\tkey\n\t7\n23:59:59\t8\n00:00:01\t0x10\n",
		"a\n# note\n\"b\"\n",
		`{"timestamp": 1e3, "hash_ids": [1, "\u00e9", 1], "a": {"b": [2]}, "size": [1, 2, 3]}` + "\n[4]",
		`h - - [10/Oct/2000:13:55:36 -0700] "GET /a HTTP/1.0" 200 10 "-" "x"`,
		"\x01\x00\x00\x00abcdefgh\x10\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff",
		"#Fields: date time cs-uri-stem\nDec 31 23:59:59 /a\n#Fields: cs-host url op_count\na.b /b 3\n",
		`Mar  1 10:00:00 a.b:1 c - - [1] 200 - 4 5 GET "/a" 9 bytes` + "\n" + `x F {"log":"a=1 path=\"/\" b=2\n"}`,
		"5 a 6\nMon Jan 2 15:04:05 2006 b 7\n",
		"\xff\xfek\x00e\x00y\x00\n\x001\x00",
		"\x28\xb5\x2f\xfd\x00\x00\x11\x00\x00a\n",
	} {
		f.Add([]byte(seed), uint8(0))
		f.Add([]byte(seed), uint8(i))
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		cfg := traceConfigs[int(choice)%len(traceConfigs)]
		if cfg.Queries == 0 {
			cfg.Queries = 1000 // a few compressed bytes can hold millions
		}
		w, err := workload.Read(bytes.NewReader(data), cfg)
		if err == nil {
			traceQueries(t, w)
		} else if !strings.HasPrefix(err.Error(), "workload: ") || strings.Contains(err.Error(), "%!") && !bytes.Contains(data, []byte("%!")) {
			t.Fatalf("unclear error: %v", err)
		}
	})
}

// FuzzKeysOfTrace has the standard library write keys as CSV and as JSON, and
// wants exactly those keys back.
func FuzzKeysOfTrace(f *testing.F) {
	f.Add("a|b,c|\"d\"|e\nf|key| g|# h", uint8(0))
	f.Add("é;|東京\t1|\\|-", uint8(1))
	f.Fuzz(func(t *testing.T, joined string, choice uint8) {
		keys := strings.Split(joined, "|")
		if len(joined) > 90 || !utf8.ValidString(joined) || slices.ContainsFunc(keys, func(key string) bool {
			// Readers trim what is not quoted, and make all line ends alike.
			return key == "" || strings.TrimSpace(key) != key && key[0] != ' ' ||
				strings.ContainsFunc(key, func(r rune) bool { return !unicode.IsGraphic(r) && r != '\n' && r != '\t' })
		}) {
			t.Skip()
		}
		var table, objects bytes.Buffer
		rows := [][]string{{"size", "key"}}
		for _, key := range keys {
			rows = append(rows, []string{"0", key})
			if err := json.NewEncoder(&objects).Encode(map[string]string{"key": key}); err != nil {
				t.Fatal(err)
			}
		}
		writer := csv.NewWriter(&table)
		writer.Comma = rune(",;\t"[choice%3])
		if err := writer.WriteAll(rows); err != nil {
			t.Fatal(err)
		}
		for format, text := range map[workload.Format][]byte{workload.CSV: table.Bytes(), "": objects.Bytes()} {
			w, err := workload.Read(bytes.NewReader(text), workload.TraceConfig{Format: format})
			if err != nil {
				t.Fatalf("%q: %v", text, err)
			}
			if got := slices.Concat(traceQueries(t, w)...); !slices.Equal(got, keys) {
				t.Fatalf("%q gave %q; want %q", text, got, keys)
			}
		}
	})
}
