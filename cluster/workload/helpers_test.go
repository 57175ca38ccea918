package workload

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func testdata(name string) []byte { return must(os.ReadFile(filepath.Join("testdata", name))) }

// closing closes w when the test ends.
func closing(t testing.TB, w *Workload) *Workload {
	t.Cleanup(func() {
		if err := w.Close(); err != nil {
			t.Error(err)
		}
	})
	return w
}

// collect replays w into queries that stay valid.
func collect(w *Workload, s Schedule) []Query {
	var all []Query
	for q, err := range must(w.Replay(s)) {
		q.Segments = slices.Clone(q.Segments)
		all = append(all, must(q, err))
	}
	return all
}

// spell writes the queries of w as "0s a:1+b:2, 5s c:3", with no times if it has none.
func spell(w *Workload) string {
	var s Schedule
	if w.Timed() {
		s.Arrivals = Trace
	}
	var queries []string
	for _, q := range collect(w, s) {
		var segments []string
		for _, segment := range q.Segments {
			segments = append(segments, fmt.Sprintf("%s:%d", segment.ID, segment.Size))
		}
		text := strings.Join(segments, "+")
		if w.Timed() {
			text = q.Time.String() + " " + text
		}
		queries = append(queries, text)
	}
	return strings.Join(queries, ", ")
}

// wantError checks that err has the package's name and each of the parts.
func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), "workload: ") {
		t.Fatalf("got %v; want an error from workload with %q", err, parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q does not say %q", err, part)
		}
	}
}

// reading is a trace, and what must come of it.
type reading struct {
	text string
	cfg  TraceConfig
	want string // as spell writes it
	warn string // a part of each warning, separated by |; "" for no warning
}

func checkReadings(t *testing.T, cases map[string]reading) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			w, err := Read(strings.NewReader(c.text), c.cfg)
			if err != nil {
				t.Fatal(err)
			}
			if got := spell(closing(t, w)); got != c.want {
				t.Errorf("got  %.300q\nwant %.300q", got, c.want)
			}
			parts := strings.FieldsFunc(c.warn, func(r rune) bool { return r == '|' })
			if !slices.EqualFunc(w.Warnings(), parts, strings.Contains) {
				t.Errorf("warnings are %q; want %q", w.Warnings(), parts)
			}
		})
	}
}
