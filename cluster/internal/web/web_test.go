package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/testkit"
)

func TestSpansHoldEachByteAskedForOnce(t *testing.T) {
	testkit.Check(t, 1000, prop.ForAll(func(size int, numbers []int) string {
		var ranges []raw.Range
		want, got := make([]int, size), make([]int, size)
		for pair := range slices.Chunk(numbers, 2) {
			first, length := pair[0], pair[len(pair)-1]%9+1
			ranges = append(ranges, raw.Range{Offset: int64(first), Length: int64(length)})
			for i := first; i < min(first+length, size); i++ {
				want[i] = 1
			}
		}
		for _, s := range place(ranges, int64(size)) {
			for i := s.Start; i < s.End; i++ {
				got[i]++
			}
		}
		return cmp.Diff(want, got)
	}, gen.IntRange(0, 200), gen.SliceOf(gen.IntRange(0, 220))))
}

var version = object.Info{ETag: `"a,b"`, Modified: time.Date(2020, 2, 3, 4, 5, 6, 7e8, time.UTC)}

func TestEveryMixOfConditionsAgreesWithNetHTTP(t *testing.T) {
	tags := []string{"", `"a,b"`, `W/"a,b"`, `"a"`, `"x", "a,b"`, "*", `"*"`}
	dates := []string{"", "yesterday", "Monday, 03-Feb-20 04:05:06 GMT"}
	for _, d := range []time.Duration{-time.Second, 0, time.Second} {
		dates = append(dates, version.Modified.Add(d).Format(http.TimeFormat))
	}
	r := httptest.NewRequest("GET", "/", nil)
	r.Header.Set("Range", "bytes=0-0")
	try := func() {
		w := httptest.NewRecorder()
		w.Header().Set("ETag", version.ETag)
		http.ServeContent(w, r, "", version.Modified, strings.NewReader("ab"))
		if got := judge(r.Header, version); got != w.Code && (got != 0 || w.Code != 206) {
			t.Fatalf("%v: got %d, want %d", r.Header, got, w.Code)
		}
	}
	for name, values := range map[string][]string{
		"If-Match": tags, "If-None-Match": tags, "If-Modified-Since": dates, "If-Unmodified-Since": dates, "If-Range": slices.Concat(tags, dates),
	} {
		inner := try
		try = func() {
			for _, value := range values {
				if r.Header.Del(name); value != "" {
					r.Header.Set(name, value)
				}
				inner()
			}
		}
	}
	try()
}

func TestTagsWithoutQuotesAndOnSeveralLines(t *testing.T) {
	for _, test := range []struct {
		lines []string
		want  bool
	}{
		{[]string{"abc"}, true}, {[]string{"x , abc ,y"}, true}, {[]string{`"x"`, `"abc"`}, true},
		{[]string{"W/abc"}, false}, {[]string{"ab"}, false}, {[]string{""}, false}, {[]string{`"x,abc"`}, false},
	} {
		if got := listed(test.lines, `"abc"`, false); got != test.want {
			t.Errorf("%q: %v", test.lines, got)
		}
	}
}

func TestReadingAheadLeavesHalfTheMemory(t *testing.T) {
	quota := &Quota{Limit: 10}
	paused, other := &Account{Quota: quota}, &Account{Quota: quota}
	got := fmt.Sprint(paused.Spare(5), paused.Spare(1), other.Reserve(5), StatusOf(other.Reserve(1)), StatusOf(other.Reserve(6)))
	if want := "true false <nil> 503 413"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	paused.Close()
	paused.Release(5)
	if paused.Spare(0) || quota.Used() != 5 {
		t.Errorf("a closed account still counts: %d used", quota.Used())
	}
}

// A timedWriter notes the deadline that is in force, and the one at the latest flush.
type timedWriter struct {
	http.ResponseWriter
	deadline, flushedBy time.Time
}

func (w *timedWriter) Flush() { w.flushedBy = w.deadline }

func (w *timedWriter) SetWriteDeadline(t time.Time) error {
	w.deadline = t
	return nil
}

func TestHTTP2HasADeadlineOnlyWhileItWrites(t *testing.T) {
	out := &timedWriter{ResponseWriter: httptest.NewRecorder()}
	Wrap(out, &http.Request{ProtoMajor: 2}).Send(200, "text/plain", []byte("a page"))
	if out.flushedBy.IsZero() || !out.deadline.IsZero() {
		t.Errorf("flushed by %v, and left with %v", out.flushedBy, out.deadline)
	}
}
