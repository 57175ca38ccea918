package workload

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

func TestFilesAsServersWriteThem(t *testing.T) {
	type counts struct {
		Queries, Keys int
		Bytes         int64
		Span          time.Duration
		Warnings      []string
	}
	usual := counts{6, 3, 6000, 5 * time.Second, nil}
	for name, c := range map[string]struct {
		cfg  TraceConfig
		want counts
	}{
		"vhost.log": {want: usual}, "alb.log": {want: usual}, "s3.log": {want: usual}, "haproxy.log": {want: usual},
		"envoy.log": {want: usual}, "envoy-cri.log": {want: usual}, "squid.log": {want: usual}, "iis-restarts.log": {want: usual},
		"caddy.jsonl": {want: usual}, "cloudflare.jsonl": {want: usual}, "traefik.jsonl": {want: usual},
		"iis-fields-change.log": {TraceConfig{Time: "none"}, counts{24, 3, 6000, 0, nil}},
		"kvcache.csv":           {want: counts{50, 3, 6000, 0, nil}},
		"arc.lis":               {TraceConfig{Format: "arc"}, counts{48, 16, 16 * 512, 0, nil}},
		"ibm.txt":               {TraceConfig{Key: "3", Size: "4"}, counts{6, 3, 6000, 0, nil}},
		"ibm.txt ":              {TraceConfig{Format: "ibm"}, counts{6, 3, 6000, 35 * time.Millisecond, nil}},
		"keys.txt.xz":           {TraceConfig{SegmentSize: 1}, counts{6, 3, 3, 0, nil}},
		"new-year.csv":          {want: counts{4, 3, 3, 3 * time.Second, nil}},
	} {
		t.Run(name, func(t *testing.T) {
			w, err := Read(bytes.NewReader(testdata(strings.TrimSpace(name))), c.cfg)
			if err != nil {
				t.Fatal(err)
			}
			got := counts{Queries: w.Len(), Keys: len(w.Segments()), Warnings: closing(t, w).Warnings()}
			for _, s := range w.Segments() {
				got.Bytes += s.Size
			}
			if w.Timed() {
				got.Span = w.Duration(Schedule{Arrivals: Trace})
			}
			if diff := cmp.Diff(c.want, got); diff != "" {
				t.Error(diff)
			}
		})
	}
}

// A logFormat is a server's line, with SITE, PATH, SIZE and CODE for a request's
// parts, and a layout of package time in « and ».
type logFormat struct {
	line string
	site bool // whether the site is a part of the key
}

const apacheTime = "[«02/Jan/2006:15:04:05 -0700»]"

var logFormats = map[string]logFormat{
	"common":    {line: `client.example.org - - ` + apacheTime + ` "GET PATH HTTP/1.0" CODE SIZE`},
	"forwarded": {line: `192.0.2.7, 2001:db8:12:34:56::1 - bob ` + apacheTime + ` "GET PATH HTTP/2.0" CODE SIZE "-" "a [b] \"c\" 200 1"`},
	"ingress":   {line: `192.0.2.1 - - ` + apacheTime + ` "GET PATH HTTP/1.1" CODE SIZE "-" "tool" 84 0.002 [app-80] [] 192.0.2.9:80 77 0.001 200 ab`},
	"vhost":     {`SITE 192.0.2.1 - - ` + apacheTime + ` "GET PATH HTTP/1.1" CODE SIZE "-" "tool"`, true},
	"lighttpd":  {`192.0.2.1 SITE - ` + apacheTime + ` "GET PATH HTTP/1.1" CODE SIZE "-" "tool"`, true},
	"tabs":      {line: "«2006-01-02T15:04:05Z07:00»\t192.0.2.1\t\"GET PATH HTTP/1.1\"\t\"CODE\"\t\"SIZE\"\t0.004"},
	"alb":       {line: `h2 «2006-01-02T15:04:05.000000Z» app/lb/1 192.0.2.1:5 - -1 -1 -1 CODE - 200 SIZE "GET PATH HTTP/2.0" "tool" - - arn "Root=1" "a.example" "-" 0 2001-01-01T00:00:00.000000Z "forward"`},
	"elb":       {line: `«2006-01-02T15:04:05.000000Z» lb 192.0.2.1:5 192.0.2.9:80 0.1 0.1 0.1 CODE CODE 0 SIZE "GET PATH HTTP/1.1" "tool" - -`},
	"s3":        {line: `79a5 my.bucket ` + apacheTime + ` 192.0.2.1 arn:aws:iam::1:user/a 3E57 REST.GET.OBJECT k "GET PATH HTTP/1.1" CODE - 17 SIZE 70 - "-" "tool" - aG9z SigV4`},
	"haproxy":   {line: `192.0.2.1:5000 [«02/Jan/2006:15:04:05.000»] fe~ be/s1 0/0/1/2/300 CODE +SIZE - - ---- 1/1/0/0/0 0/0 {a.example|some tool} "GET PATH HTTP/1.1"`},
	"envoy":     {`[«2006-01-02T15:04:05.000Z»] "GET PATH HTTP/2" CODE UF,URX 154 SIZE 226 - "-" "tool" "id" "SITE" "192.0.2.9:80"`, true},
	"istio":     {`[«2006-01-02T15:04:05.000Z»] "GET PATH HTTP/1.1" CODE - via_upstream - "-" 0 SIZE 3 1 "-" "tool" "id" "SITE" "192.0.2.9:80" outbound|80||a - default`, true},
	"squid":     {line: `«unix».100    200 192.0.2.1 TCP_HIT/CODE SIZE GET PATH - HIER_NONE/- text/plain`},
	"django":    {line: `[«02/Jan/2006 15:04:05»] "GET PATH HTTP/1.1" CODE SIZE`},
	"uwsgi":     {line: `[pid: 9|app: 0|req: 1/1] 192.0.2.1 () {34 vars in 600 bytes} [«Mon Jan _2 15:04:05 2006»] GET PATH => generated SIZE bytes in 2 msecs (HTTP/1.1 CODE)`},
	"chi":       {line: `«2006/01/02 15:04:05» "GET PATH HTTP/1.1" from 192.0.2.1:5 - CODE SIZEB in 1.2ms`},
	"no quotes": {line: `«Jan _2 15:04:05» web app: GET PATH CODE SIZE - 1.2 ms`},
	"logfmt":    {line: `«2006-01-02T15:04:05.000000-07:00» app[router]: at=info method=GET path="PATH" host=a.example status=CODE bytes=SIZE`},

	"caddy": {`{"level":"info","ts":«unix».5,"msg":"handled request","request":{"method":"GET","host":"SITE","uri":"PATH","headers":{"Content-Length":["9"]}},"bytes_read":9,"size":SIZE,"status":CODE}`, true},
	"cloudflare": {`{"CacheResponseBytes":1,"ClientRequestBytes":2,"ClientRequestHost":"SITE","ClientRequestPath":"/","ClientRequestReferer":"x","ClientRequestURI":"PATH",` +
		`"EdgeEndTimestamp":"2001-01-01T00:00:00Z","EdgeResponseBytes":SIZE,"EdgeStartTimestamp":«unix»000000000,"OriginResponseBytes":3,"OriginResponseTime":4}`, true},
	"traefik": {`{"DownstreamContentSize":SIZE,"DownstreamStatus":CODE,"OriginContentSize":1,"RequestContentSize":2,"RequestHost":"SITE","RequestPath":"PATH",` +
		`"StartUTC":"«2006-01-02T15:04:05Z»","level":"info","msg":""}`, true},
	"google":     {line: `{"httpRequest":{"requestMethod":"GET","requestUrl":"PATH","requestSize":"7","responseSize":"SIZE"},"insertId":"a","timestamp":"«2006-01-02T15:04:05Z»"}`},
	"ecs":        {`{"@timestamp":"«2006-01-02T15:04:05Z»","log":{"file":{"path":"/var/a"}},"url":{"domain":"SITE","original":"PATH"},"http":{"request":{"body":{"bytes":1}},"response":{"status_code":CODE,"body":{"bytes":SIZE}}}}`, true},
	"nginx JSON": {line: `{"time_local":"«02/Jan/2006:15:04:05 -0700»","request":"GET PATH HTTP/1.1","status":"CODE","body_bytes_sent":"SIZE","request_time":"0.1"}`},
	"envoy JSON": {`{"start_time":"«2006-01-02T15:04:05.000Z»","method":"GET","path":"PATH","authority":"SITE","bytes_received":5,"bytes_sent":SIZE,"upstream_service_time":"3"}`, true},
}

var ownLines = []string{
	`2024/03/01 10:00:00 [notice] 1#1: start worker process 29`,
	`2024/03/01 10:00:00 [error] 29#29: *1 open() "/srv/x" failed (2: No such file), client: 192.0.2.1, request: "GET /x HTTP/1.1", host: "a.example"`,
	`[2024-03-01 10:00:00.120][1][info][main] [server.cc:404] starting main dispatch loop`,
	`{"level":"info","ts":1709287100.5,"msg":"using config from file","file":"/etc/config"}`,
}

var collectors = []func(line string) string{
	func(line string) string { return line },
	func(line string) string { return "2001-01-01T00:00:00.5Z stdout F " + line },
	func(line string) string { return line + "\u00a0" },
	func(line string) string { return "\x1b[36mweb_1  |\x1b[0m " + line },
	func(line string) string { return "web_1  | " + line },
	func(line string) string { return "Jan  1 00:00:00 node.example web[12]: " + line },
	func(line string) string {
		return string(must(json.Marshal(map[string]string{"log": line + "\n", "stream": "stdout", "time": "2001-01-01T00:00:00Z"})))
	},
}

func TestAnyServersLogGivesTheSameQueries(t *testing.T) {
	for name, format := range logFormats {
		t.Run(name, func(t *testing.T) {
			testkit.Check(t, 25, prop.ForAll(func(seed uint64) string {
				random := rand.New(rand.NewPCG(seed, 0))
				collect := collectors[random.IntN(len(collectors))]
				if name == "squid" || name == "logfmt" { // their times are known by coming first
					collect = collectors[0]
				}
				before, rest, _ := strings.Cut(format.line, "«")
				layout, after, _ := strings.Cut(rest, "»")
				var lines, want []string
				for i := range 6 {
					if random.IntN(3) == 0 {
						lines = append(lines, collect(ownLines[random.IntN(len(ownLines))]))
					}
					at := time.Unix(1709287200+int64(i), 0).UTC()
					when := strings.Replace(at.Format(layout), "unix", fmt.Sprint(at.Unix()), 1)
					site, path, size := fmt.Sprintf("s%d.example", i%2), fmt.Sprintf("/p%d?q=1", i), []int{0, 7, 200, 404, 123456}[random.IntN(5)]
					fill := strings.NewReplacer("SITE", site, "PATH", path, "SIZE", fmt.Sprint(size), "CODE", []string{"200", "404"}[random.IntN(2)])
					lines = append(lines, collect(fill.Replace(before+when+after)))
					if format.site {
						path = site + path
					}
					want = append(want, fmt.Sprintf("%ds %s:%d", i, path, size))
				}
				text := strings.Join(lines, "\n")
				w, err := Read(strings.NewReader(text), TraceConfig{})
				if err != nil {
					return fmt.Sprintf("%v, in\n%s", err, text)
				}
				if got := spell(closing(t, w)); got != strings.Join(want, ", ") || strings.Contains(fmt.Sprint(w.Warnings()), "could not be read") {
					return fmt.Sprintf("got %s and %q, from\n%s", got, w.Warnings(), text)
				}
				return ""
			}, gen.UInt64()))
		})
	}
}

func TestRowsThatStandForSeveralRequests(t *testing.T) {
	checkReadings(t, map[string]reading{
		"repeats":      {text: "key,op_count,size\na,2,5\nb,0,6\nc,-1,7\nd,9999999,1\ne,,8\n", want: "a:5, a:5, b:6, e:8", warn: "(lines 4, 5)"},
		"in JSON":      {text: `{"key":"a","size":1,"repeat":2}`, want: "a:1, a:1"},
		"a mere count": {text: "key,count,size\na,2,5\n", want: "a:5", warn: `whatever its "count"`},
		"runs":         {"9 3 0 0\nx 1 0 1\n", TraceConfig{Format: "ARC"}, "9:512, 10:512, 11:512", "not a number"},
		"grouped runs": {"9 3 0 0\n", TraceConfig{Format: "arc", Group: 10, Queries: 2, SegmentSize: 4}, "0:4, 1:4", ""},
		"twitter":      {"0,a,1,30,7,get,0\n2,b,1,40,7,get,0\n", TraceConfig{Format: "twitter"}, "0s a:30, 2s b:40", ""},
		"msr":          {"128166372003061629,hm,1,Read,383496192,32768,413\n128166372013061629,hm,1,Read,4096,512,9\n", TraceConfig{Format: "msr"}, "0s 383496192:32768, 1s 4096:512", ""},
	})
}

func TestTablesThatLookLikeLogs(t *testing.T) {
	checkReadings(t, map[string]reading{
		"with a header": {text: "method path status took size\nGET /a 200 9 10\nGET /b 200 9 20\n", want: "/a:10, /b:20"},
		"by number":     {"GET /a 200 9 10\n", TraceConfig{Key: "2", Size: "5"}, "/a:10", ""},
		"CloudFront": {text: "#Version: 1.0\n#Fields: date time sc-bytes cs(Host) cs-uri-stem x-host-header time-taken\n" +
			"2024-03-01\t10:00:00\t10\td1.example\t/a\ta.example\t0.1\n2024-03-01\t10:00:02\t20\td1.example\t/a\tb.example\t0.1\n", want: "0s a.example/a:10, 2s b.example/a:20"},
		"a client's host":           {text: "host,url,bytes\nc.example,/a,1\n", want: "/a:1"},
		"prefixed names":            {text: "timestamp,ClientRequestURI,EdgeResponseBytes\n1700000000,/a,1\n", want: "0s /a:1"},
		"a first size that is none": {text: `{"req":{"url":"/a"},"sentBytes":"n/a"}` + "\n" + `{"req":{"url":"/b"},"sentBytes":5}`, want: "/b:5", warn: "line 1"},
		"colours":                   {text: `[01/Mar/2024 10:00:00] "` + "\x1b[1mGET /a HTTP/1.1\x1b[0m" + `" 200 5`, want: "0s /a:5"},
		"a duration":                {text: "key,size,request_time\na,1,0.5\nb,1,0.1\n", want: "a:1, b:1"},
	})
}

func TestDatesWithNoYear(t *testing.T) {
	trace := func(times ...string) string { return "time,key,size\n" + strings.Join(times, ",a,1\n") + ",a,1\n" }
	checkReadings(t, map[string]reading{
		"no leap day": {text: trace("Feb 28 23:59:59", "Mar  1 00:00:00"), want: "0s a:1, 1s a:1"},
		"a leap day":  {text: trace("Feb 28 00:00:00", "Feb 29 00:00:00", "Mar  1 00:00:00"), want: "0s a:1, 24h0m0s a:1, 48h0m0s a:1"},
		"a straggler": {text: trace("Dec 31 23:59:58", "Jan  1 00:00:00", "Dec 31 23:59:59", "Jan  1 00:00:01"), want: "0s a:1, 1s a:1, 2s a:1, 3s a:1", warn: "sorted"},
		"by layout":   {trace("31.12 23:59", "01.01 00:00"), TraceConfig{TimeFormat: "02.01 15:04"}, "0s a:1, 1m0s a:1", ""},
	})
}

func TestFilesThatNeedAFlagSayWhich(t *testing.T) {
	_, err := Read(bytes.NewReader(testdata("ibm.txt")), TraceConfig{})
	wantError(t, err, "line 1", "--key", `3  "aaaa00ff00ff00ff"`)
	for _, order := range []binary.AppendByteOrder{binary.BigEndian, binary.LittleEndian} {
		var narrow, wide []byte
		for i := range uint32(10_000) {
			narrow, wide = order.AppendUint32(narrow, i), order.AppendUint64(wide, uint64(i)<<32|uint64(i))
		}
		for _, data := range [][]byte{narrow, wide} {
			_, err = Read(bytes.NewReader(data), TraceConfig{})
			wantError(t, err, "binary")
		}
	}
}

func TestXZThatIsCutShortIsNoShortTrace(t *testing.T) {
	whole := testdata("keys.txt.xz")
	for n := 6; n < len(whole); n++ {
		_, err := Read(bytes.NewReader(whole[:n]), TraceConfig{})
		wantError(t, err, "xz")
	}
	whole[12+bytes.Index(whole[12:], []byte("\x21\x01"))+2] = 40
	_, err := Read(bytes.NewReader(whole), TraceConfig{})
	wantError(t, err, "window over 128 MiB")
}
