package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// A front is a client of a coordinator's process, or of serve's.
type front struct {
	*process
	client *http.Client
	scheme string
	token  string
	host   string // the name by which it is called, if not its address
}

func startFront(t testing.TB, args ...string) *front {
	t.Helper()
	return frontOf(t, startProcess(t, nil, "coordinator", args...))
}

func frontOf(t testing.TB, p *process) *front {
	transport := &http.Transport{MaxIdleConnsPerHost: 32}
	t.Cleanup(transport.CloseIdleConnections)
	return &front{process: p, scheme: "http", client: &http.Client{
		Transport: transport, Timeout: time.Minute,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// open sends a POST if there is a body, and otherwise a GET.
func (f *front) open(path, byteRange string, body []byte) (*http.Response, error) {
	request, err := http.NewRequest("GET", f.scheme+"://"+f.addr+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Method = "POST"
	}
	if request.Host = f.host; byteRange != "" {
		request.Header.Set("Range", byteRange)
	}
	if f.token != "" {
		request.Header.Set("Authorization", "Bearer "+f.token)
	}
	return f.client.Do(request)
}

// fetch returns a body, and an error that begins with the status unless all is well.
func (f *front) fetch(path, byteRange string, body []byte) ([]byte, error) {
	resp, err := f.open(path, byteRange, body)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode >= 300 {
		err = fmt.Errorf("%d %s", resp.StatusCode, data)
	}
	return data, errors.Join(err, resp.Body.Close())
}

func segmentPath(id string) string { return "/v1/segments/" + url.PathEscape(id) }

func (f *front) wantFailure(path, status, text string) {
	f.t.Helper()
	if _, err := f.fetch(path, "", nil); err == nil || !strings.HasPrefix(err.Error(), status) || !strings.Contains(err.Error(), text) {
		f.t.Errorf("%s: got %v, want %s %q", path, err, status, text)
	}
}

func (f *front) wantSuccess(path string) string {
	f.t.Helper()
	data, err := f.fetch(path, "", nil)
	nettest.Must(f.t, err)
	return string(data)
}

func (f *front) status() (status httpapi.Status) {
	f.t.Helper()
	nettest.Must(f.t, json.Unmarshal([]byte(f.wantSuccess("/v1/status")), &status))
	return status
}

func (f *front) awaitMembers(workers ...*process) {
	f.t.Helper()
	f.awaitNames(addrsOf(workers...)...)
}

func (f *front) awaitNames(names ...string) {
	f.t.Helper()
	want := slices.Sorted(slices.Values(names))
	nettest.Eventually(f.t, fmt.Sprint("the members are ", want), func() bool {
		return slices.EqualFunc(f.status().Members, want, func(m cluster.MemberStats, addr string) bool { return m.Name == addr })
	})
}

// awaitMember waits until a worker is a member of which something holds.
func (f *front) awaitMember(name string, what string, holds func(cluster.MemberStats) bool) {
	f.t.Helper()
	nettest.Eventually(f.t, name+" "+what, func() bool {
		return slices.ContainsFunc(f.status().Members, func(m cluster.MemberStats) bool { return m.Name == name && holds(m) })
	})
}

func (f *front) awaitServing(workers ...*process) {
	f.t.Helper()
	for _, w := range workers {
		f.awaitMember(w.addr, "has served", func(m cluster.MemberStats) bool { return m.Served > 0 })
	}
}

// A corpus is the segments of a test, and so what each answer must be.
type corpus struct {
	segments map[string][]byte
	blobs    []string // the ids of random bytes
	tables   []string // the ids of the Parquet files that hold sales
	sales    []corpusSale
}

type corpusSale struct {
	Day   int64 `parquet:"day"`
	Price int64 `parquet:"price"`
}

func newCorpus(t *testing.T) *corpus {
	c := &corpus{segments: map[string][]byte{}}
	source := rand.NewChaCha8([32]byte{1})
	random := rand.New(source)
	for i := range 100 {
		id, data := fmt.Sprint("blob ", i), make([]byte, i*i*10) // the first is empty
		_, _ = source.Read(data)
		c.blobs, c.segments[id] = append(c.blobs, id), data
	}
	for month := range int64(4) {
		rows := make([]corpusSale, 500)
		for i := range rows {
			rows[i] = corpusSale{30*month + random.Int64N(30), random.Int64N(1000)}
		}
		var file bytes.Buffer
		nettest.Must(t, parquet.Write(&file, rows))
		id := fmt.Sprint("sales-", month)
		c.tables, c.segments[id], c.sales = append(c.tables, id), file.Bytes(), append(c.sales, rows...)
	}
	return c
}

// inDir writes the segments to a directory, and returns the flag that names it.
func (c *corpus) inDir(t *testing.T) string {
	dir := t.TempDir()
	for id, data := range c.segments {
		nettest.Must(t, os.WriteFile(filepath.Join(dir, id), data, 0o600))
	}
	return "--store=" + dir
}

func (c *corpus) inS3(t *testing.T) *fakeS3 {
	s3 := startS3(t)
	for id, data := range c.segments {
		s3.put(t, id, data)
	}
	return s3
}

// check asks for a segment, a range or a scan, and compares the answer.
func (c *corpus) check(f *front, random *rand.Rand) error {
	if random.IntN(4) == 0 {
		return c.checkScan(f, random.Int64N(110))
	}
	id := c.blobs[random.IntN(1+random.IntN(len(c.blobs)))]
	want, byteRange := c.segments[id], ""
	if len(want) > 0 && random.IntN(2) == 0 {
		first := random.IntN(len(want))
		last := first + random.IntN(len(want)-first)
		want, byteRange = want[first:last+1], fmt.Sprintf("bytes=%d-%d", first, last)
	}
	got, err := f.fetch(segmentPath(id), byteRange, nil)
	if err == nil && !bytes.Equal(got, want) {
		err = fmt.Errorf("wrong bytes for %q %s", id, byteRange)
	}
	return err
}

func (c *corpus) checkScan(f *front, since int64) error {
	var count, sum int64
	for _, sale := range c.sales {
		if sale.Day >= since {
			count, sum = count+1, sum+sale.Price
		}
	}
	query, err := json.Marshal(scan.Query{
		Segments:   c.tables,
		Where:      []scan.Filter{{Column: "day", Op: scan.AtLeast, Value: scan.Literal(fmt.Sprint(since))}},
		Aggregates: []scan.Aggregate{{Func: scan.Count}, {Func: scan.Sum, Column: "price"}},
	})
	if err != nil {
		return err
	}
	data, err := f.fetch("/v1/query", "", query)
	if want := fmt.Sprintf(`"rows":[[%d,%d]]`, count, sum); err == nil && !bytes.Contains(data, []byte(want)) {
		err = fmt.Errorf("got %s, want %s", data, want)
	}
	return err
}

// Traffic is clients that ask without pause, and never retry. Any failure or wrong
// answer fails the test.
type traffic struct {
	t       *testing.T
	answers atomic.Int64
	stop    func()
}

func (c *corpus) startTraffic(t *testing.T, fronts ...*front) *traffic {
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	load := &traffic{t: t, stop: func() { cancel(); clients.Wait() }}
	t.Cleanup(load.stop)
	for i := range 6 {
		random := rand.New(rand.NewPCG(uint64(testkit.Seed(t)), uint64(i)))
		clients.Go(func() {
			for ctx.Err() == nil {
				if err := c.check(fronts[i%len(fronts)], random); err != nil {
					t.Errorf("after %d right answers: %v", load.answers.Load(), err)
					cancel()
				}
				load.answers.Add(1)
			}
		})
	}
	return load
}

// flow waits for some more answers.
func (load *traffic) flow() {
	load.t.Helper()
	goal := load.answers.Load() + 200
	nettest.Eventually(load.t, "answers flow", func() bool { return load.answers.Load() >= goal || load.t.Failed() })
	if load.t.Failed() {
		load.t.FailNow()
	}
}
