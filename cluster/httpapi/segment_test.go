package httpapi_test

import (
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestIDsReachTheStoreExactly(t *testing.T) {
	s := newSite(t, httpapi.Config{}, nil)
	paths := map[string]string{"a+b": "a+b", "a//b": "a//b", "../x": "../x", "./": "./", "/a": "/a", "a%20b": "a b", "a?v=1": "a"}
	for _, id := range []string{"a b", "a+b", "a%20b", "a//b", "../x", "a\nb", "\xff\x00", "a?b#c", "é", "<script>alert(1)</script>"} {
		paths[url.PathEscape(id)] = id
	}
	for path, id := range paths {
		r := s.get("/v1/segments/" + path)
		if r.StatusCode != 200 || r.body != id {
			t.Errorf("%s: got %d %q, want %q", path, r.StatusCode, r.body, id)
		}
		for name, want := range map[string]string{
			"Content-Type": "application/octet-stream", "X-Content-Type-Options": "nosniff", "Content-Disposition": "attachment",
			"Accept-Ranges": "bytes", "Hashindex-Worker": "w",
		} {
			if got := r.Header.Get(name); got != want {
				t.Errorf("%s: %s is %q", path, name, got)
			}
		}
	}
	s.want(s.get("/v1/segments/"), 400, "empty")
	s.want(s.get("/v1/segments/"+strings.Repeat("x", cluster.MaxIDLength+1)), 400, "limit")
	s.want(s.get("/v1/segments/missing"), 404, `"missing"`)
	s.want(s.get("/v1/segments"), 404, "no route")
	s.want(s.do("PUT", "/v1/segments/a", nil), 405, "GET, HEAD")
	s.want(s.post("{}"), 404, "no route")
	for _, want := range []string{"false", "true"} {
		if got := s.get("/v1/segments/new").Header.Get("Hashindex-Hit"); got != want {
			t.Errorf("Hashindex-Hit is %q, want %s", got, want)
		}
	}
}

func TestRanges(t *testing.T) {
	t.Run("Read", func(t *testing.T) { testRanges(t, newSite(t, httpapi.Config{}, nil)) })
	t.Run("Objects", func(t *testing.T) { testRanges(t, &newNode(t, httpapi.Config{}).site) })
}

func testRanges(t *testing.T, s *site) {
	const path = "/v1/segments/0123456789"
	for _, test := range []struct {
		header string
		status int
		span   string
		body   string
	}{
		{"bytes=0-0", 206, "bytes 0-0/10", "0"},
		{"bytes=2-4", 206, "bytes 2-4/10", "234"},
		{"Bytes=7-", 206, "bytes 7-9/10", "789"},
		{"bytes=-2", 206, "bytes 8-9/10", "89"},
		{"bytes=-20", 206, "bytes 0-9/10", "0123456789"},
		{"bytes=0-99999999999999999999", 206, "bytes 0-9/10", "0123456789"},
		{"bytes=10-, ,3-3", 206, "bytes 3-3/10", "3"},
		{"bytes=" + strings.Repeat("0-,", 64), 206, "bytes 0-9/10", "0123456789"},
		{"bytes=-4,2-6", 206, "bytes 2-9/10", "23456789"},
		{"items=1-2", 200, "", "0123456789"},
		{"bytes=10-", 416, "bytes */10", ""},
		{"bytes=-0", 416, "bytes */10", ""},
		{"bytes=3-2", 416, "", ""},
		{"bytes=3", 416, "", ""},
		{"bytes=-", 416, "", ""},
		{"bytes=", 416, "", ""},
		{"bytes=+1-2", 416, "", ""},
		{"bytes=" + strings.Repeat("1-1,", 65), 416, "", ""},
	} {
		for _, method := range []string{"GET", "HEAD"} {
			r := s.do(method, path, nil, "Range", test.header)
			if r.StatusCode != test.status || r.Header.Get("Content-Range") != test.span ||
				test.status < 400 && (r.ContentLength != int64(len(test.body)) || method == "GET" && r.body != test.body) {
				t.Errorf("%s %s: got %d %v %q", method, test.header, r.StatusCode, r.Header, r.body)
			}
		}
	}
	s.want(s.get(path, "Range", "bytes=2-4", "If-Range", `"old"`), 200, "0123456789")
	for _, header := range []string{"", "bytes=0-", "bytes=-1,0-0"} {
		if r := s.get("/v1/segments/empty", "Range", header); r.StatusCode != 200 || r.ContentLength != 0 {
			t.Errorf("%q of an empty segment: %d, %q", header, r.StatusCode, r.body)
		}
	}

	const several = "bytes=-1,50-,1-2"
	s.want(s.do("HEAD", path, nil, "Range", several), 206, "")
	r := s.get(path, "Range", several)
	_, params, err := mime.ParseMediaType(r.Header.Get("Content-Type"))
	must(t, err)
	var got []string
	for parts := multipart.NewReader(strings.NewReader(r.body), params["boundary"]); ; {
		part, err := parts.NextPart()
		if err == io.EOF {
			break
		}
		must(t, err)
		data, err := io.ReadAll(part)
		must(t, err)
		got = append(got, part.Header.Get("Content-Range"), string(data))
	}
	if diff := cmp.Diff([]string{"bytes 9-9/10", "9", "bytes 1-2/10", "12"}, got); diff != "" {
		t.Error(diff)
	}
}

func TestOnlyTheRangeCrosses(t *testing.T) {
	s := newSite(t, httpapi.Config{MemoryBytes: 1000}, nil)
	if r := s.do("HEAD", "/v1/segments/big", nil); r.ContentLength != bigSize {
		t.Errorf("HEAD gives %d bytes", r.ContentLength)
	}
	s.want(s.get("/v1/segments/big", "Range", "bytes=1000-1099"), 206, string(big[:100]))
	s.want(s.get("/v1/segments/big", "Range", "bytes="+strings.Repeat("-100,", 64)), 206, string(big[:100]))
	if n := s.encoded.Load(); n < 200 || n > 300 {
		t.Errorf("%d bytes crossed", n)
	}
	s.want(s.get("/v1/segments/big"), 413, "Range")
	s.awaitIdle()
}

func TestMemoryIsBoundedAndComesBack(t *testing.T) {
	s := newSite(t, httpapi.Config{MemoryBytes: bigSize * 3 / 2}, nil)
	slow := s.open("GET", "/v1/segments/big", nil)
	s.want(s.get("/v1/segments/big"), 503, "memory")
	s.want(s.get("/v1/segments/small"), 200, "small")
	if status := s.status(); status.Memory < bigSize || status.Members[0].Failed != 0 {
		t.Errorf("with one response held: %+v", status)
	}
	must(t, slow.Body.Close())
	s.awaitIdle()
	if r := s.get("/v1/segments/big"); len(r.body) != bigSize {
		t.Errorf("got %d with %d bytes", r.StatusCode, len(r.body))
	}
}

func TestFailedCallGivesItsMemoryBackOnce(t *testing.T) {
	s := newSite(t, httpapi.Config{}, nil)
	s.want(s.get("/v1/segments/garbled"), 500, "decoding")
	s.awaitIdle()
}

func TestClientThatStopsReadingIsDropped(t *testing.T) {
	s := newSite(t, httpapi.Config{Timeout: time.Second}, nil)
	nettest.Eventually(t, "a response has begun", func() bool { return s.open("GET", "/v1/segments/big", nil).StatusCode == 200 })
	s.awaitIdle()
}
