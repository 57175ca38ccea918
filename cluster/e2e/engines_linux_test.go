package e2e

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/parquet-go/parquet-go"
	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/testkit/nettest"
)

const (
	lakeFiles, lakeRows = 8, 150_000
	lakePrefix          = "sales/"
	firstDay            = 15 // that the query counts, here and in polars.js
)

// A lake is Parquet files of a few pages each, in an S3 that takes 30 ms over every request.
type lake struct {
	t         testing.TB
	s3        *fakeS3
	addr      string
	bytesRead atomic.Int64        // of objects
	totals    [lakeFiles][2]int64 // the right answer for each file
}

func startLake(t testing.TB) *lake {
	l := &lake{t: t, s3: startS3(t)}
	target, err := url.Parse(l.s3.url)
	nettest.Must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorLog = log.New(io.Discard, "", 0) // a node that is killed leaves requests behind
	proxy.ModifyResponse = func(resp *http.Response) error {
		if resp.Request.Method == http.MethodGet && resp.StatusCode < 300 && strings.HasSuffix(resp.Request.URL.Path, ".parquet") {
			l.bytesRead.Add(resp.ContentLength)
		}
		return nil
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(30 * time.Millisecond)
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	l.addr = server.Listener.Addr().String()
	for i := range lakeFiles {
		l.write(i, lakeRows)
	}
	return l
}

func (l *lake) write(file, count int) {
	random, rows := rand.New(rand.NewPCG(uint64(file), uint64(count))), make([]corpusSale, count)
	l.totals[file] = [2]int64{}
	for i := range rows {
		rows[i] = corpusSale{random.Int64N(30), random.Int64N(1000)}
		addSale(&l.totals[file], rows[i])
	}
	var data bytes.Buffer
	nettest.Must(l.t, parquet.Write(&data, rows, parquet.MaxRowsPerRowGroup(lakeRows/2)))
	l.s3.putKey(l.t, fmt.Sprintf("%s%d.parquet", lakePrefix, file), data.Bytes())
}

func addSale(total *[2]int64, sale corpusSale) {
	if sale.Day >= firstDay {
		total[0], total[1] = total[0]+1, total[1]+sale.Price
	}
}

// answer prints the count and the sum over all files.
func answer(totals [lakeFiles][2]int64) string {
	var count, sum int64
	for _, total := range totals {
		count, sum = count+total[0], sum+total[1]
	}
	return fmt.Sprint(count, sum)
}

func (l *lake) startNodes() *group {
	return startGroup(l.t, 3, append(l.s3.env(), "AWS_ENDPOINT_URL=http://"+l.addr), "--store=s3://"+s3Bucket)
}

// ask requires the right answer from an address, and returns how many bytes of objects the store sent.
func (l *lake) ask(query engine, addr string) int64 {
	l.t.Helper()
	before := l.bytesRead.Load()
	if got, err := query(addr); got != answer(l.totals) || err != nil {
		l.t.Errorf("got %s, %v; want %s", got, err, answer(l.totals))
	}
	return l.bytesRead.Load() - before
}

// An engine lists the lake's files at an S3 endpoint, and returns its answer.
type engine func(addr string) (string, error)

var engines = []struct {
	name  string
	start func(testing.TB) engine
}{{"go", startGoEngine}, {"polars", startPolars}}

// minioClient speaks TLS if it is given a transport.
func minioClient(t testing.TB, addr, secret string, transport http.RoundTripper) *minio.Client {
	client, err := minio.New(addr, &minio.Options{
		Creds: credentials.NewStaticV4("id", secret, ""), Region: "us-east-1", MaxRetries: 1, Secure: transport != nil, Transport: transport,
	})
	nettest.Must(t, err)
	return client
}

// startGoEngine returns parquet-go over minio-go, which tries no request twice.
func startGoEngine(t testing.TB) engine {
	return func(addr string) (string, error) {
		var (
			client = minioClient(t, addr, "secret", nil)
			totals [lakeFiles][2]int64
			files  errgroup.Group
			next   int
		)
		for info := range client.ListObjectsIter(t.Context(), s3Bucket, minio.ListObjectsOptions{Prefix: lakePrefix}) {
			total := &totals[next]
			next++
			files.Go(func() error {
				object, err := client.GetObject(t.Context(), s3Bucket, info.Key, minio.GetObjectOptions{})
				if err = cmp.Or(info.Err, err); err != nil {
					return err
				}
				return errors.Join(sumSales(object, info.Size, total), object.Close())
			})
		}
		err := files.Wait()
		return answer(totals), err
	}
}

func sumSales(object io.ReaderAt, size int64, total *[2]int64) error {
	file, err := parquet.OpenFile(object, size, parquet.ReadBufferSize(1<<20), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return err
	}
	reader, rows := parquet.NewGenericReader[corpusSale](file), make([]corpusSale, 4096)
	for err == nil {
		var n int
		n, err = reader.Read(rows)
		for _, sale := range rows[:n] {
			addSale(total, sale)
		}
	}
	if err == io.EOF {
		return reader.Close()
	}
	return err
}

// startPolars returns Polars, in one Node.js process for all its queries.
func startPolars(t testing.TB) engine {
	dir := os.Getenv("HASHINDEX_POLARS")
	if dir == "" {
		t.Skip("set HASHINDEX_POLARS to a directory in which npm has installed nodejs-polars")
	}
	node := exec.Command("node", filepath.Join("testdata", "polars.js"))
	node.Env = []string{"NODE_PATH=" + filepath.Join(dir, "node_modules"), "HOME=" + t.TempDir(), "AWS_EC2_METADATA_DISABLED=true"}
	node.Stderr = os.Stderr
	in, inErr := node.StdinPipe()
	out, outErr := node.StdoutPipe()
	nettest.Must(t, errors.Join(inErr, outErr, node.Start()))
	t.Cleanup(func() { _, _ = node.Process.Kill(), node.Wait() })
	lines := bufio.NewReader(out)
	return func(addr string) (string, error) {
		if _, err := fmt.Fprintf(in, "http://%s s3://%s/%s*.parquet\n", addr, s3Bucket, lakePrefix); err != nil {
			return "", err
		}
		line, err := lines.ReadString('\n')
		return strings.TrimSpace(line), err
	}
}

func TestEnginesGetTheStoresAnswers(t *testing.T) {
	for _, e := range engines {
		t.Run(e.name, func(t *testing.T) {
			query, l := e.start(t), startLake(t)
			g := l.startNodes()
			wantCached := func(nodes ...*front) {
				t.Helper()
				for i, node := range append(nodes, nodes...) {
					if n := l.ask(query, node.addr); n != 0 {
						t.Errorf("repeat %d read %d bytes of objects", i, n)
					}
				}
			}
			l.ask(query, l.addr)
			if l.ask(query, g.nodes[0].addr) == 0 {
				t.Error("a cold query read nothing")
			}
			wantCached(g.nodes...)

			t.Log("a node dies in the middle of a query")
			g.nodes[2].signal(syscall.SIGSTOP)
			var asking errgroup.Group
			asking.Go(func() error { l.ask(query, g.nodes[0].addr); return nil })
			g.nodes[0].awaitMember(g.peers[2], "is asked for pages", loaded)
			g.nodes[2].kill()
			nettest.Must(t, asking.Wait())

			t.Log("a file is overwritten")
			l.write(3, lakeRows+1000)
			l.ask(query, l.addr)
			l.ask(query, g.nodes[0].addr)
			wantCached(g.nodes[:2]...)
		})
	}
}

// BenchmarkEngine times a query that reads the store itself, three new nodes, and the same nodes again.
func BenchmarkEngine(b *testing.B) {
	for _, e := range engines {
		b.Run(e.name, func(b *testing.B) {
			query, l := e.start(b), startLake(b)
			l.ask(query, l.addr) // the engine's own start is not counted
			names := []string{"direct", "cold", "warm"}
			took := make([]time.Duration, len(names))
			for b.Loop() {
				g := l.startNodes()
				for i, addr := range []string{l.addr, g.nodes[0].addr, g.nodes[0].addr} {
					start := time.Now()
					l.ask(query, addr)
					took[i] += time.Since(start)
				}
				for _, node := range g.nodes {
					node.kill()
				}
			}
			b.ReportMetric(0, "ns/op")
			for i, name := range names {
				b.ReportMetric(took[i].Seconds()*1e3/float64(b.N), name+"-ms")
			}
		})
	}
}
