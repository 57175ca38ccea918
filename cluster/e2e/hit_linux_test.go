package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7/pkg/signer"
	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/testkit/nettest"
)

// nginxConfig has Debian's settings for sending, and spares nginx its log and new connections.
const nginxConfig = `daemon off; master_process off; pid nginx.pid; error_log stderr;
events {}
http {
	sendfile on; tcp_nopush on; access_log off; keepalive_requests 100000000;
	client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;
	proxy_cache_path cache keys_zone=objects:1m;
	server { listen %s; location / { proxy_pass %s; proxy_cache objects; proxy_cache_valid 1h; } }
}`

// startNginx returns nginx as a cache in front of dir, or nil if it is not installed.
func startNginx(t testing.TB, dir string) *process {
	nginx, err := exec.LookPath("nginx")
	if err != nil {
		return nil
	}
	origin := httptest.NewServer(http.StripPrefix("/data", http.FileServer(http.Dir(dir))))
	t.Cleanup(origin.Close)
	addr := freeAddrs(t, 1)[0]
	p := launch(t, nil, nginx, "-e", "stderr", "-p", t.TempDir(), "-c", nettest.File(t, fmt.Sprintf(nginxConfig, addr, origin.URL)))
	return p.awaitPort(addr)
}

// serveBare is the least that a Go server can do: it answers from a map of dir's files.
func serveBare(dir, addr string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	files := map[string][]byte{}
	for _, entry := range entries {
		if files[entry.Name()], err = os.ReadFile(filepath.Join(dir, entry.Name())); err != nil {
			return err
		}
	}
	return http.ListenAndServe(addr, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		data := files[path.Base(r.URL.Path)]
		w.Header().Set("Content-Type", "application/octet-stream")
		if asked, ok := strings.CutPrefix(r.Header.Get("Range"), "bytes="); ok { // only as round sends it
			from, to, _ := strings.Cut(asked, "-")
			first, _ := strconv.Atoi(from)
			last, _ := strconv.Atoi(to)
			data = data[first : last+1]
		}
		w.Header().Set("Content-Length", strconv.Itoa(len(data)))
		_, _ = w.Write(data) // the client counts the bytes
	}))
}

// bareVariable makes the test's own program run serveBare on its arguments.
const bareVariable = "HASHINDEX_E2E_BARE"

func startBare(t testing.TB, dir string) *process {
	self, err := os.Executable()
	nettest.Must(t, err)
	addr := freeAddrs(t, 1)[0]
	return launch(t, []string{bareVariable + "=1"}, self, dir, addr).awaitPort(addr)
}

// awaitPort is for a server that logs no address.
func (p *process) awaitPort(addr string) *process {
	nettest.Eventually(p.t, addr+" is open", func() bool {
		conn, err := net.Dial("tcp", addr)
		return err == nil && conn.Close() == nil
	})
	p.addr = addr
	return p
}

// A contestant is a server, and any other process that works for it.
type contestant struct {
	name      string
	processes []*process
	signs     bool // its clients do
	used      time.Duration
}

func (c *contestant) cpuTime() (sum time.Duration) {
	for _, p := range c.processes {
		sum += p.cpuTime()
	}
	return sum
}

// A round is GETs of some objects in turn: of each whole, or of a range that begins at its middle.
type round struct {
	objects, clients, requests int
	size, length               int64
}

func (r round) send(client *http.Client, to *contestant) error {
	var group errgroup.Group
	for first := range r.clients {
		group.Go(func() error {
			buffer := make([]byte, r.length)
			for i := first; i < r.requests; i += r.clients {
				request, err := http.NewRequest(http.MethodGet, fmt.Sprintf("http://%s/data/%d", to.processes[0].addr, i%r.objects), nil)
				if err != nil {
					return err
				}
				if r.length < r.size {
					request.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", r.size/2, r.size/2+r.length-1))
				}
				if to.signs {
					request.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
					request = signer.SignV4(*request, "id", "secret", "", "us-east-1")
				}
				resp, err := client.Do(request)
				if err != nil {
					return err
				}
				_, err = io.ReadFull(resp.Body, buffer)
				if err = errors.Join(err, resp.Body.Close()); err != nil || resp.StatusCode >= 300 || resp.ContentLength != r.length {
					return fmt.Errorf("%s: %s, with %d bytes: %v", to.name, resp.Status, resp.ContentLength, err)
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// BenchmarkCostOfAHit is the CPU time that servers spend on a GET of what they have
// cached. They take turns, and each is compared with the first: nginx if it is
// installed, and otherwise a bare Go server. "own" is a serve process, and "signed"
// one that checks signatures. "other" is a coordinator and a worker together, so
// that every page crosses a socket.
func BenchmarkCostOfAHit(b *testing.B) {
	for _, r := range []round{
		{objects: 64, clients: 16, requests: 2048, size: 4 << 10, length: 4 << 10},
		{objects: 64, clients: 16, requests: 128, size: 1 << 20, length: 1 << 20},
		{objects: 64, clients: 16, requests: 2048, size: 1 << 20, length: 4 << 10},
		{objects: 64, clients: 16, requests: 1024, size: 1 << 20, length: 64 << 10},
		{objects: 4, clients: 16, requests: 16, size: 16 << 20, length: 16 << 20},
		{objects: 64, clients: 1, requests: 512, size: 4 << 10, length: 4 << 10},
		{objects: 64, clients: 1, requests: 128, size: 1 << 20, length: 1 << 20},
	} {
		b.Run(fmt.Sprintf("clients=%d/object=%d/bytes=%d", r.clients, r.size, r.length), func(b *testing.B) {
			dir := b.TempDir()
			for i := range r.objects {
				writeSparse(b, dir, fmt.Sprint(i), r.size)
			}
			worker := startProcess(b, nil, "worker", "--store", dir)
			front := startFront(b, "--workers", worker.addr, "--bucket=data")
			front.awaitMembers(worker)
			contestants := []*contestant{
				{name: "nginx", processes: []*process{startNginx(b, dir)}},
				{name: "bare", processes: []*process{startBare(b, dir)}},
				{name: "own", processes: []*process{startProcess(b, nil, "serve", "--store", dir)}},
				{name: "signed", signs: true, processes: []*process{startProcess(b, nil, "serve", "--store", dir, "--access-keys", nettest.File(b, "id secret"))}},
				{name: "other", processes: []*process{front.process, worker}},
			}
			if contestants[0].processes[0] == nil {
				contestants = contestants[1:]
			}
			for _, c := range contestants {
				nettest.Must(b, r.send(front.client, c)) // which fills the caches
			}
			for b.Loop() {
				for _, c := range contestants {
					before := c.cpuTime()
					nettest.Must(b, r.send(front.client, c))
					c.used += c.cpuTime() - before
				}
			}
			b.ReportMetric(0, "ns/op")
			for i, c := range contestants {
				b.ReportMetric(c.used.Seconds()*1e6/float64(b.N*r.requests), c.name+"-µs/hit")
				if i > 0 {
					b.ReportMetric(c.used.Seconds()/contestants[0].used.Seconds(), c.name+"/"+contestants[0].name)
				}
			}
		})
	}
}
