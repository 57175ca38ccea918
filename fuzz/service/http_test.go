package service

import (
	"bytes"
	"context"
	"encoding/json"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
)

// httpEcho serves segments that hold their own ids, and answers a query with itself.
func httpEcho(f *testing.F) http.Handler {
	store := cluster.StoreFunc(func(_ context.Context, id string) ([]byte, error) { return []byte(id), nil })
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 1, CacheBytes: 1 << 10}, store, raw.Handler[int, int](nil))
	if err != nil {
		f.Fatal(err)
	}
	handler, err := httpapi.New(httpapi.Config{}, httpapi.Service[json.RawMessage, json.RawMessage]{
		Coordinator: local,
		Read:        raw.NewRunner(local.Coordinator).Read,
		Query:       func(_ context.Context, q json.RawMessage) (json.RawMessage, error) { return q, nil },
	})
	if err != nil {
		f.Fatal(err)
	}
	return handler
}

// FuzzHTTPRange checks that any id reaches the store, and that a well-formed Range
// gets what net/http would send.
func FuzzHTTPRange(f *testing.F) {
	for _, header := range []string{"", "bytes=0-0", "bytes=-3", "bytes=4-", "bytes=99-", "bytes=2-1", "bytes=0-1,3-4", "bytes=-0", "bytes=0-,0-,-5", "bytes=1-9223372036854775807", "x=1"} {
		f.Add("../a b//%20\n", header)
	}
	handler := httpEcho(f)
	single := regexp.MustCompile(`^(bytes=(\d{1,18}-\d{0,18}|-[1-9]\d{0,17}))?$`)
	f.Fuzz(func(t *testing.T, id, header string) {
		if id == "" || len(id) > cluster.MaxIDLength {
			return
		}
		request := httptest.NewRequest("GET", "/v1/segments/"+url.PathEscape(id), nil)
		request.Header.Set("Range", header)
		got, want := httptest.NewRecorder(), httptest.NewRecorder()
		handler.ServeHTTP(got, request)
		if got.Code != 206 && got.Code != 416 && (got.Code != 200 || got.Body.String() != id) {
			t.Fatalf("got %d %q", got.Code, got.Body)
		}
		if parts := strings.Count(header, ",") + 1; got.Code == 206 && got.Body.Len() > len(id)+200*parts {
			t.Fatalf("%d bytes of a segment of %d", got.Body.Len(), len(id))
		}
		if !single.MatchString(header) {
			return
		}
		http.ServeContent(want, request, "", time.Time{}, strings.NewReader(id))
		if got.Code != want.Code || got.Code != 416 &&
			(got.Body.String() != want.Body.String() || got.Header().Get("Content-Range") != want.Header().Get("Content-Range")) {
			t.Fatalf("got %d %v %q, want %d %v %q", got.Code, got.Header(), got.Body, want.Code, want.Header(), want.Body)
		}
	})
}

// FuzzHTTPQuery checks that a body is taken exactly when it is one JSON value.
func FuzzHTTPQuery(f *testing.F) {
	for _, body := range []string{"", "{}", "\ufeff[1]", "{} {}", "1]", "\"\xff\"", "null"} {
		f.Add([]byte(body))
	}
	handler := httpEcho(f)
	f.Fuzz(func(t *testing.T, body []byte) {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest("POST", "/v1/query", bytes.NewReader(body)))
		valid := utf8.Valid(body) && json.Valid(bytes.TrimPrefix(body, []byte("\ufeff"))) && len(body) <= 1<<20
		if valid != (w.Code == 200) || w.Code >= 500 || !json.Valid(w.Body.Bytes()) {
			t.Fatalf("got %d %q", w.Code, w.Body)
		}
	})
}

// FuzzHTTPHost checks that no Host or Origin passes for a name that it is not.
func FuzzHTTPHost(f *testing.F) {
	for _, host := range []string{"cache.example:80", "[::1]:1", "LOCALHOST.", "localhost.evil", "evil:localhost"} {
		f.Add(host, "http://"+host)
	}
	guard, err := httpapi.NewGuard(httpapi.Rules{Hosts: []string{"cache.example"}, RefuseOtherHosts: true})
	if err != nil {
		f.Fatal(err)
	}
	handler, err := httpapi.NewWorkerHandler(httpapi.Config{Guard: guard}, func() cluster.WorkerStats { return cluster.WorkerStats{} })
	if err != nil {
		f.Fatal(err)
	}
	name := regexp.MustCompile(`^[\w.-]*[g-zG-Z][\w.-]*(:\d*)?$`) // and so no address
	ours := regexp.MustCompile(`(?i)^(cache\.example|(.*\.)?localhost)\.?(:\d*)?$`)
	f.Fuzz(func(t *testing.T, host, origin string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "/healthz", nil)
		r.Host, r.Header["Origin"] = host, []string{origin}
		handler.ServeHTTP(w, r)
		if !name.MatchString(host) {
			return
		}
		same := regexp.MustCompile(`(?is)^.*://` + regexp.QuoteMeta(host) + `$`).MatchString(origin)
		if w.Code == 200 && !(ours.MatchString(host) && same) || w.Code != 200 && ours.MatchString(host) && origin == "http://"+host {
			t.Fatalf("got %d %s", w.Code, w.Body)
		}
	})
}

// FuzzRawCodecs checks that whatever decodes encodes to the same bytes.
func FuzzRawCodecs(f *testing.F) {
	const two = "\x02\x00\x00\x00\x00\x00\x00\x00"
	for _, seed := range []string{"", "oabc", "r\x00", "r\x01" + two + two, "r\x01" + two + two + "ab"} {
		f.Add([]byte(seed))
	}
	codecs := raw.Codecs(rpc.Codecs[[]byte, []byte]{Query: rpc.Bytes{}, Result: rpc.Bytes{}})
	f.Fuzz(func(t *testing.T, data []byte) {
		rawRoundTrip(t, codecs.Query, data)
		rawRoundTrip(t, codecs.Result, data)
	})
}

func rawRoundTrip[T any](t *testing.T, codec rpc.Codec[T], data []byte) {
	if value, err := codec.Decode(data); err == nil {
		if parts, err := codec.Encode(value); err != nil || !bytes.Equal(bytes.Join(parts, nil), data) {
			t.Fatalf("%q became %q, %v", data, parts, err)
		}
	}
}

// FuzzWorkerAddress checks that an accepted address is safe in a header, a label
// and a URL's path.
func FuzzWorkerAddress(f *testing.F) {
	for _, seed := range []string{"a:1", "[::1]:80", "[fe80::1%eth0]:80", "unix:///x:1", "a\n:1", ":0"} {
		f.Add(seed)
	}
	plain := regexp.MustCompile(`^[\w.:%-]+$`)
	f.Fuzz(func(t *testing.T, addr string) {
		if (discovery.Worker{Addr: addr}).Validate() != nil {
			return
		}
		if host, port, err := net.SplitHostPort(addr); err != nil || !plain.MatchString(host) || strings.Trim(port, "0123456789") != "" {
			t.Fatalf("%q was accepted", addr)
		}
	})
}
