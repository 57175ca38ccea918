package e2e

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/testkit/nettest"
)

// writeSparse makes a segment that takes little disk, and is marked throughout so
// that no piece can pass for another. It returns the checksum.
func writeSparse(t testing.TB, dir, id string, size int64) uint32 {
	f, err := os.Create(filepath.Join(dir, id))
	nettest.Must(t, err)
	for at := int64(0); at < size; at += 1_000_003 {
		_, err := f.WriteAt(fmt.Append(nil, id, at), at)
		nettest.Must(t, err)
	}
	nettest.Must(t, f.Truncate(size))
	sum := crc32.NewIEEE()
	_, err = io.Copy(sum, f)
	nettest.Must(t, errors.Join(err, f.Close()))
	return sum.Sum32()
}

func TestWorkerMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("moves gigabytes")
	}
	const mb = 1_000_000
	for _, test := range []struct {
		name                  string
		cache, inFlight, size int64
		segments, clients     int
		s3                    bool
	}{
		{name: "500 MB, uncached", cache: 50 * mb, inFlight: 500 * mb, size: 500 * mb, segments: 2, clients: 2},
		{name: "500 MB, from S3", cache: 500 * mb, inFlight: 500 * mb, size: 500 * mb, segments: 3, clients: 1, s3: true},
		{name: "a burst of cold reads", cache: 200 * mb, inFlight: 100 * mb, size: 20 * mb, segments: 64, clients: 32},
	} {
		t.Run(test.name, func(t *testing.T) {
			dir := t.TempDir()
			sums := make([]uint32, test.segments)
			for i := range sums {
				sums[i] = writeSparse(t, dir, fmt.Sprint(i), test.size)
			}
			store, s3 := dir, startS3(t)
			if test.s3 {
				store = s3Location
				s3.inject(func(w http.ResponseWriter, r *http.Request, _ http.Handler) { // spares holding them in memory here
					http.ServeFile(w, r, filepath.Join(dir, path.Base(r.URL.Path)))
				})
			}
			worker := startProcess(t, s3.env(), "worker", "--store", store, fmt.Sprint("--cache=", test.cache), fmt.Sprint("--in-flight=", test.inFlight))
			front := startFront(t, "--workers", worker.addr, "--attempts=1", fmt.Sprint("--memory=", int64(test.clients+1)*test.size))
			front.client.Timeout = 3 * time.Minute
			front.awaitMembers(worker)

			var clients errgroup.Group
			clients.SetLimit(test.clients)
			for i, want := range sums {
				clients.Go(func() error {
					resp, err := front.open(segmentPath(fmt.Sprint(i)), "", nil)
					if err != nil {
						return err
					}
					sum := crc32.NewIEEE()
					n, err := io.Copy(sum, resp.Body)
					if n != test.size || sum.Sum32() != want {
						t.Errorf("segment %d: %s, with %d bytes that are not its own", i, resp.Status, n)
					}
					return errors.Join(err, resp.Body.Close())
				})
			}
			nettest.Must(t, clients.Wait())
			peak, held := worker.peakMemory(), test.cache+test.inFlight
			t.Logf("peak: worker %d MB, %.2f of cache plus in flight; coordinator %d MB", peak/mb, float64(peak)/float64(held), front.peakMemory()/mb)
			if peak > held+held/4 {
				t.Error("the worker is over its bound")
			}
		})
	}
}

// Two nodes, so that pages come both from the cache and over the network.
func TestServeMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("moves gigabytes")
	}
	const (
		size, part       = 1 << 40, 24 << 20
		clients, readers = 800, 24
		bound            = (128 + 32 + 128 + 256) << 20 * 5 / 4
	)
	dir := t.TempDir()
	nettest.Must(t, errors.Join(os.WriteFile(filepath.Join(dir, "huge"), nil, 0o600), os.Truncate(filepath.Join(dir, "huge"), size)))
	g := startGroup(t, 2, nil, "--store", dir, "--cache=128MiB", "--in-flight=32MiB", "--memory=128MiB")

	// Every client asks for the rest of the object from a place of its own, and pauses.
	var (
		group   errgroup.Group
		refused atomic.Int64
		paused  = make(chan io.ReadCloser, clients)
	)
	for i := range int64(clients) {
		group.Go(func() error {
			resp, err := g.nodes[0].open("/data/huge", fmt.Sprintf("bytes=%d-", i*(size/clients)), nil)
			if err != nil {
				return err
			}
			if resp.StatusCode == http.StatusPartialContent {
				paused <- resp.Body
				return nil
			}
			refused.Add(1)
			if text, _ := io.ReadAll(resp.Body); !bytes.Contains(text, []byte("<Code>SlowDown</Code>")) {
				err = fmt.Errorf("%s: %s", resp.Status, text)
			}
			return errors.Join(err, resp.Body.Close())
		})
	}
	nettest.Must(t, group.Wait())
	close(paused)
	if len(paused) < readers || refused.Load() == 0 {
		t.Errorf("%d clients were served, and %d refused", len(paused), refused.Load())
	}
	for range min(readers, len(paused)) {
		body := <-paused
		group.Go(func() error {
			_, err := io.CopyN(io.Discard, body, part)
			return errors.Join(err, body.Close())
		})
	}
	nettest.Must(t, group.Wait())
	for body := range paused {
		nettest.Must(t, body.Close())
	}
	nettest.Eventually(t, "all memory is given back", func() bool { s := g.nodes[0].status(); return s.Memory == 0 && s.Requests == 0 })
	for _, node := range g.nodes {
		peak := node.peakMemory()
		if t.Logf("peak: %d MiB of %d, with %d clients refused", peak>>20, bound>>20, refused.Load()); peak > bound {
			t.Error("the node is over its bound")
		}
	}
}

func TestConnectionsThatAreLeftOpenTakeBoundedMemory(t *testing.T) {
	const clients, bound = 16_000, (1 + 1 + 1 + 256) << 20 * 5 / 4
	var files syscall.Rlimit
	if nettest.Must(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files)); files.Cur < clients+1000 || testing.Short() {
		t.Skipf("opens %d connections", clients)
	}
	node := startProcess(t, nil, "serve", "--store", filepath.Dir(nettest.File(t, "text")), "--cache=1MiB", "--in-flight=1MiB", "--memory=1MiB")
	answer := bufio.NewReader(nil)
	for i := range clients {
		conn, err := net.Dial("tcp", node.addr)
		nettest.Must(t, err)
		t.Cleanup(func() { _, _ = conn.(*net.TCPConn).SetLinger(0), conn.Close() }) // which frees its port at once
		_, err = io.WriteString(conn, "GET /data/file HTTP/1.1\r\nHost: localhost\r\n\r\n")
		nettest.Must(t, err)
		answer.Reset(conn)
		if resp, err := http.ReadResponse(answer, nil); err != nil || resp.StatusCode != http.StatusOK {
			t.Fatalf("client %d got %v, %v", i, resp, err)
		}
	}
	peak := node.peakMemory()
	if t.Logf("peak: %d MiB of %d", peak>>20, bound>>20); peak > bound {
		t.Error("the node is over its bound")
	}
}
