package e2e

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// A group is serve processes that know each other.
type group struct {
	t         testing.TB
	env, args []string
	peers     []string // by which they do
	nodes     []*front
}

func startGroup(t testing.TB, size int, env []string, args ...string) *group {
	t.Helper()
	g := &group{t: t, env: env, args: args, peers: freeAddrs(t, size), nodes: make([]*front, size)}
	path, err := buildCommand()
	nettest.Must(t, err)
	// Together, since each waits a moment for the others before it listens.
	processes := make([]*process, size)
	for i := range processes {
		processes[i] = launchRole(t, path, env, "serve", g.flags(i)...)
	}
	for i, p := range processes {
		if p.awaitListening("serve") {
			g.nodes[i] = frontOf(t, p)
		} else {
			g.start(i)
		}
	}
	g.settle()
	return g
}

func (g *group) flags(i int) []string {
	return append([]string{"--peer-listen", g.peers[i], "--workers", strings.Join(g.peers, ",")}, g.args...)
}

func (g *group) start(i int) {
	g.t.Helper()
	g.nodes[i] = frontOf(g.t, startProcess(g.t, g.env, "serve", g.flags(i)...))
}

func (g *group) settle() {
	g.t.Helper()
	for _, node := range g.nodes {
		node.awaitNames(g.peers...)
	}
}

func TestServeNeedsOnlyAStore(t *testing.T) {
	c := newCorpus(t)
	node := frontOf(t, startProcess(t, nil, "serve", c.inDir(t)))
	for random, i := rand.New(rand.NewPCG(1, 2)), 0; i < 20; i++ {
		nettest.Must(t, c.check(node, random))
	}
	for path, want := range map[string]string{
		"/healthz": "ok", "/metrics": "hashindex_worker_fetches_total", "/": "<Name>data</Name>",
		"/data?list-type=2&prefix=sales": "<Key>sales-3</Key>", "/data/sales-0": string(c.segments["sales-0"]),
	} {
		if got := node.wantSuccess(path); !strings.Contains(got, want) {
			t.Errorf("%s: got %.300q", path, got)
		}
	}
	node.terminate()
}

func TestServeBelievesAVersionAsItsFlagsSay(t *testing.T) {
	for flag, want := range map[string]string{"--max-age=0": "second", "--max-age=1h": "first", "--immutable": "first"} {
		path := nettest.File(t, "first")
		node := frontOf(t, startProcess(t, nil, "serve", "--store", filepath.Dir(path), "--bucket=lake", "--max-age=1ms", flag))
		node.wantSuccess("/lake/file")
		nettest.Must(t, os.WriteFile(path, []byte("second"), 0o600))
		if got := node.wantSuccess("/lake/file"); got != want {
			t.Errorf("%s: got %q", flag, got)
		}
	}
}

// The node's advertised address leads to a frozen relay.
func TestANodesOwnPagesCrossNoSocket(t *testing.T) {
	c, peer := newCorpus(t), freeAddrs(t, 1)[0]
	link := nettest.NewLink(t, peer)
	link.Freeze(t)
	node := frontOf(t, startProcess(t, nil, "serve", c.inDir(t), "--peer-listen", peer, "--advertise", link.Addr, "--workers", link.Addr))
	node.awaitNames(link.Addr)
	c.startTraffic(t, node).flow()
}

func TestNodesFindThemselvesAndEachOther(t *testing.T) {
	c := newCorpus(t)
	store, peers := c.inDir(t), freeAddrs(t, 3)
	_, port, _ := strings.Cut(peers[0], ":")
	alone := frontOf(t, startProcess(t, nil, "serve", store, "--peer-listen", "localhost:"+port, "--dns", "localhost:"+port))
	alone.awaitNames(peers[0])

	server := startEtcd(t, nil)
	var nodes []*front
	for _, peer := range peers[1:] {
		nodes = append(nodes, frontOf(t, startProcess(t, nil, "serve", store, "--peer-listen", peer, "--etcd", server.addr)))
	}
	for _, node := range nodes {
		node.awaitNames(peers[1:]...)
	}
	c.startTraffic(t, append(nodes, alone)...).flow()
}

func TestRollingRestartOfServe(t *testing.T) {
	c := newCorpus(t)
	g := startGroup(t, 3, nil, c.inDir(t), "--page-size=16KiB", "--cache=512kB")
	for i := range g.nodes {
		load := c.startTraffic(t, slices.Delete(slices.Clone(g.nodes), i, i+1)...)
		load.flow()
		g.nodes[i].client.CloseIdleConnections() // a drain waits 5 s for one that was never used
		g.nodes[i].terminate()
		g.start(i)
		g.settle()
		load.flow()
		load.stop()
	}
}

func TestADownloadOutlivesTheDeathOfOtherNodes(t *testing.T) {
	const size = 96 << 20 // far more than sockets and read-ahead hold
	dir := t.TempDir()
	want := writeSparse(t, dir, "big", size)
	g := startGroup(t, 3, nil, "--store", dir)
	resp, err := g.nodes[0].open("/data/big", "", nil)
	nettest.Must(t, err)
	sum := crc32.NewIEEE()
	for _, node := range g.nodes[1:] {
		_, err = io.CopyN(sum, resp.Body, size/4)
		nettest.Must(t, err)
		node.kill()
	}
	_, err = io.Copy(sum, resp.Body)
	if err = errors.Join(err, resp.Body.Close()); err != nil || sum.Sum32() != want {
		t.Errorf("the object did not come whole: %v", err)
	}
}

func TestWhatIsCachedIsServedWhileTheStoreHangs(t *testing.T) {
	c := newCorpus(t)
	s3, id := c.inS3(t), c.tables[0]
	g := startGroup(t, 3, s3.env(), "--store", s3Location, "--max-age=1ms")
	g.nodes[0].wantSuccess(segmentPath(id)) // the others never hear of it
	s3.inject(s3Hang)
	var clients errgroup.Group
	for i := range 12 {
		clients.Go(func() error {
			for range 3 {
				if got, err := g.nodes[i%3].fetch("/"+s3Bucket+"/"+id, "", nil); err != nil || !bytes.Equal(got, c.segments[id]) {
					return errors.Join(err, errors.New("the object did not come"))
				}
			}
			return nil
		})
	}
	nettest.Must(t, clients.Wait())
}

func TestAWorkerWithWrongKeysIsNamed(t *testing.T) {
	f, s3 := newS3Fleet(t)
	s3.inject(func(w http.ResponseWriter, r *http.Request, service http.Handler) {
		if !strings.Contains(r.Header.Get("Authorization"), "=wrong-key/") {
			service.ServeHTTP(w, r)
			return
		}
		w.WriteHeader(http.StatusForbidden)
		_, _ = io.WriteString(w, "<Error><Code>InvalidAccessKeyId</Code></Error>")
	})
	workers := []*process{f.worker(), f.worker()}
	f.env = append(f.env, "AWS_ACCESS_KEY_ID=wrong-key")
	bad := f.worker()
	front := startFront(t, "--workers="+strings.Join(addrsOf(append(workers, bad)...), ","))
	front.awaitMembers(append(workers, bad)...)
	load := f.startTraffic(t, front)
	front.awaitMember(bad.addr, "is set aside", func(m cluster.MemberStats) bool { return m.SetAside && m.Fault != "" })
	front.awaitLog(`"WARN"`, bad.addr)
	load.flow()
}

func TestAWorkerWithAnEmptyDirectoryIsNamed(t *testing.T) {
	f := newFleet(t)
	workers := []*process{startProcess(t, nil, "worker", "--store", t.TempDir()), f.worker(), f.worker()}
	workers[0].awaitLog(`"WARN"`, "empty")
	front := startFront(t, "--workers="+strings.Join(addrsOf(workers...), ","))
	front.awaitMembers(workers...)
	const rounds = 3
	for range rounds {
		for _, id := range f.blobs {
			if got := front.wantSuccess(segmentPath(id)); got != string(f.segments[id]) {
				t.Fatalf("%s: got %d bytes that are not its own", id, len(got))
			}
		}
	}
	for _, m := range front.status().Members {
		if empty := m.Name == workers[0].addr; empty != (m.Missing > 0) || empty && m.Missing > int64(rounds*len(f.blobs)/2) {
			t.Errorf("empty: %v, and status has %+v", empty, m)
		}
	}
}
