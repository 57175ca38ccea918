package s3api_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/s3api"
)

func TestRangesAndParts(t *testing.T) {
	const path = "/data/0123456789"
	b := newBucket(t, "0123456789")
	b.put("empty", "")
	for _, test := range []struct {
		target, header string
		status         int
		text, span     string
	}{
		{path + "?x-id=GetObject&versionId=null", "", 200, "0123456789", ""},
		{path, "bytes=2-4", 206, "234", "bytes 2-4/10"},
		{path, "bytes=8-99", 206, "89", "bytes 8-9/10"},
		{path, "bytes=-3", 206, "789", "bytes 7-9/10"},
		{path, "bytes=10-", 416, "InvalidRange", "bytes */10"},
		{path, "bytes=4-2", 200, "0123456789", ""},
		{path, "bytes=0-,0-", 200, "0123456789", ""},
		{path + "?partNumber=1", "", 206, "0123456789", "bytes 0-9/10"},
		{path + "?partNumber=2", "", 416, "InvalidPartNumber", ""},
		{path + "?partNumber=0", "", 400, "InvalidArgument", ""},
		{path + "?partNumber=1", "bytes=0-1", 400, "InvalidRequest", ""},
		{"/data/empty", "", 200, "", ""},
		{"/data/empty?partNumber=1", "", 200, "", ""},
		{"/data/empty", "bytes=-8", 200, "", ""},
		{"/data/empty", "bytes=0-", 416, "InvalidRange", "bytes */0"},
	} {
		get := b.want(test.status, test.text, test.target, "Range", test.header)
		head := b.do("HEAD", test.target, "Range", test.header)
		if get.Get("Content-Range") != test.span || head.Code != test.status || head.Code < 400 && head.Body.Len() > 0 {
			t.Errorf("%v: GET has %v, and HEAD %d %q", test, get, head.Code, head.Body)
		}
		for _, name := range []string{"Content-Range", "Content-Length", "Content-Type", "ETag", "Last-Modified"} {
			if get.Get(name) != head.Header().Get(name) {
				t.Errorf("%v: GET and HEAD differ in %s", test, name)
			}
		}
	}
}

func TestConditions(t *testing.T) {
	b := newBucket(t, "old")
	first := b.want(200, "old", "/data/old")
	etag, modified := first.Get("ETag"), first.Get("Last-Modified")
	b.want(206, "o", "/data/old", "If-Match", strings.Trim(etag, `"`), "Range", "bytes=0-0")
	b.want(412, "PreconditionFailed", "/data/old", "If-Match", `"x"`, "Range", "bytes=99-")
	b.want(304, "", "/data/old", "If-Modified-Since", modified)
	b.want(200, "old", "/data/old", "If-Range", `"x"`, "Range", "bytes=0-0")
	if got := b.want(304, "", "/data/old", "If-None-Match", etag).Get("ETag"); got != etag {
		t.Errorf("304 has the ETag %q", got)
	}

	// A client that has heard of a version from another node is not refused it here.
	b.want(404, "NoSuchKey", "/data/new")
	dir, err := object.NewDir(b.dir)
	must(t, err)
	for _, key := range []string{"old", "new"} {
		b.put(key, "later")
		info, err := dir.Stat(t.Context(), key)
		must(t, err)
		b.want(200, "later", "/data/"+key, "If-Match", info.ETag)
	}
	b.want(412, "PreconditionFailed", "/data/old", "If-Match", etag)
}

func TestVersionThatGoesBeforeItsFirstPageIsReadAgain(t *testing.T) {
	b := newBucket(t, "a", "b", "c")
	etags := map[string]string{}
	for _, key := range []string{"a", "b", "c"} {
		etags[key] = b.do("HEAD", "/data/"+key).Header().Get("ETag")
		b.put(key, "longer")
	}
	must(t, os.Remove(filepath.Join(b.dir, "c")))
	if header := b.want(200, "longer", "/data/a"); header.Get("ETag") == etags["a"] || header.Get("Content-Length") != "6" {
		t.Errorf("the new bytes came with %v", header)
	}
	b.want(412, "PreconditionFailed", "/data/b", "If-Match", etags["b"])
	b.want(404, "NoSuchKey", "/data/c")
}

func TestStoredTypesArePassedOnButCannotRun(t *testing.T) {
	b := newBucket(t, "page.html", "<html>")
	for target, want := range map[string]string{
		"page.html": "text/html|br|", "%3Chtml%3E": "application/octet-stream||",
		"page.html?response-content-type=image/svg%2Bxml&response-content-disposition=inline": "image/svg+xml|br|inline",
	} {
		h := b.do("GET", "/data/"+target).Header()
		if got := h.Get("Content-Type") + "|" + h.Get("Content-Encoding") + "|" + h.Get("Content-Disposition"); got != want {
			t.Errorf("%s: got %s, want %s", target, got, want)
		}
		if h.Get("Content-Security-Policy") != "default-src 'none'; sandbox" || h.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s could run: %v", target, h)
		}
	}
	b.want(400, "InvalidArgument", "/data/page.html?response-expires=0%0D%0ASet-Cookie:a")
	if h := b.want(416, "InvalidRange", "/data/page.html", "Range", "bytes=99-"); h.Get("Content-Encoding") != "" {
		t.Error("an error has the object's encoding")
	}
}

func TestRefusals(t *testing.T) {
	b := newBucket(t, "dir/a")
	must(t, os.Symlink("../outside", filepath.Join(b.dir, "link")))
	for _, key := range []string{"none", "dir", "dir/", "dir//a", "../outside", "link", "/dir/a", "\x00\xff<&", strings.Repeat("k", 9000)} {
		b.want(404, "NoSuchKey", "/data/"+url.PathEscape(key))
	}
	b.want(404, "NoSuchBucket", "/other/dir/a")
	b.want(404, "NoSuchBucket", "//dir/a")
	for _, target := range []string{"/data?versions", "/data?uploads", "/data/dir/a?acl", "/data/dir/a?tagging=", "/data/dir/a?versionId=3"} {
		b.want(501, "NotImplemented", target)
	}
	for _, method := range []string{"PUT", "POST", "DELETE"} {
		if w := b.do(method, "/data/dir/a?uploads"); w.Code != 405 || codeOf(t, w) != "MethodNotAllowed" || !strings.Contains(w.Body.String(), "read-only") {
			t.Errorf("%s: %d %s", method, w.Code, w.Body)
		}
	}
}

func TestErrorsOfTheClusterGetS3sCodes(t *testing.T) {
	for err, want := range map[error]string{
		cluster.ErrOverloaded: "503 SlowDown", cluster.ErrStore: "503 ServiceUnavailable", cluster.ErrNoWorkers: "503 ServiceUnavailable",
		context.DeadlineExceeded: "503 ServiceUnavailable", object.ErrChanged: "503 ServiceUnavailable", fs.ErrPermission: "403 AccessDenied",
		errors.ErrUnsupported: "501 NotImplemented", errors.New("</Message><Code>\x01"): "500 InternalError",
	} {
		w := httptest.NewRecorder()
		s3api.Error(w, request("GET", "/"), err)
		if got := fmt.Sprint(w.Code, " ", codeOf(t, w)); got != want {
			t.Errorf("%v: got %s, want %s", err, got, want)
		}
	}
}

func TestBadBuckets(t *testing.T) {
	for _, name := range []string{"", "..", "a/b", "a b", "a\n", "v1", "healthz", "metrics", strings.Repeat("b", 256)} {
		if _, err := s3api.New(name, new(object.Cache)); err == nil || !strings.Contains(err.Error(), "bucket name") {
			t.Errorf("%q: %v", name, err)
		}
	}
	if _, err := s3api.New("My_data.1", nil); err == nil || !strings.Contains(err.Error(), "objects") {
		t.Error(err)
	}
}
