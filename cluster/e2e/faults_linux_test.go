package e2e

import (
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// A fleet is workers whose caches hold only part of the corpus.
type fleet struct {
	*corpus
	t         *testing.T
	env, args []string
}

func newFleet(t *testing.T, args ...string) *fleet {
	c := newCorpus(t)
	return &fleet{corpus: c, t: t, args: append(args, c.inDir(t))}
}

func newS3Fleet(t *testing.T, args ...string) (*fleet, *fakeS3) {
	c := newCorpus(t)
	s3 := c.inS3(t)
	return &fleet{corpus: c, t: t, env: s3.env(), args: append(args, "--store="+s3Location)}, s3
}

func (f *fleet) worker(args ...string) *process {
	f.t.Helper()
	return startProcess(f.t, f.env, "worker", append(append(args, "--cache=512kB"), f.args...)...)
}

// three starts three workers, a coordinator with their list, and traffic.
func (f *fleet) three(args ...string) ([]*process, *front, *traffic) {
	f.t.Helper()
	workers := []*process{f.worker(), f.worker(), f.worker()}
	front := startFront(f.t, append(args, "--workers="+strings.Join(addrsOf(workers...), ","))...)
	front.awaitMembers(workers...)
	load := f.startTraffic(f.t, front)
	front.awaitServing(workers...)
	return workers, front, load
}

func loaded(m cluster.MemberStats) bool { return m.Load > 0 }

func TestWorkerKilled(t *testing.T) {
	workers, front, load := newFleet(t).three("--health-patience=1m")
	workers[0].signal(syscall.SIGSTOP) // so that it is sure to die with queries
	front.awaitMember(workers[0].addr, "has queries", loaded)
	workers[0].kill()
	front.awaitMembers(workers[1:]...)
	load.flow()
	workers[1].kill()
	load.flow()
}

func TestWorkerFrozen(t *testing.T) {
	workers, front, load := newFleet(t).three()
	workers[0].signal(syscall.SIGSTOP)
	front.awaitMembers(workers[1:]...)
	load.flow()
	load.stop() // every client has its answer, though the worker is still frozen
	if down := front.status().Down; len(down) != 1 || !strings.Contains(down[0].Error, "stopped answering") {
		t.Errorf("down: %v", down)
	}
	workers[0].signal(syscall.SIGCONT)
	front.awaitMembers(workers...)
}

func TestRollingRestart(t *testing.T) {
	f := newFleet(t)
	workers, front, load := f.three()
	for range 2 {
		for i, old := range workers {
			old.terminate()
			workers[i] = f.worker("--listen=" + old.addr)
			front.awaitMembers(workers...)
		}
	}
	load.flow()
	front.awaitServing(workers...)
	load.stop()
}

func TestEveryWorkerGoneAndOneBack(t *testing.T) {
	f := newFleet(t)
	workers, front, load := f.three()
	load.stop()
	for _, w := range workers {
		w.kill()
	}
	front.wantFailure(segmentPath(f.blobs[1]), "503", "no worker is available") // and not 504
	front.awaitMembers()
	front.wantFailure("/healthz", "503", "no worker is available")
	front.awaitMembers(f.worker("--listen=" + workers[1].addr))
	f.startTraffic(t, front).flow()
}

func TestPassingStoreErrors(t *testing.T) {
	f, s3 := newS3Fleet(t, "--fetch-timeout=1s")
	workers, front, load := f.three("--attempts=20")
	for _, fault := range []s3Fault{s3Status(http.StatusInternalServerError), s3Status(http.StatusServiceUnavailable), s3Cut, s3Hang} {
		failed := func() (n int64) {
			for _, m := range front.status().Members {
				n += m.Failed
			}
			return n
		}
		before := failed()
		s3.inject(fault)
		nettest.Eventually(t, "the fault reaches the coordinator", func() bool { return failed() > before })
		s3.inject(nil)
		load.flow()
	}
	front.wantFailure(segmentPath("missing"), "404", "missing")
	front.awaitMembers(workers...)
}

// holdReads makes the store's requests of one method wait. It returns a channel
// that is closed when one has come, and the function that lets them go on.
func holdReads(t *testing.T, s3 *fakeS3, method string) (<-chan struct{}, func()) {
	arrived, released := make(chan struct{}), make(chan struct{})
	arrive, release := sync.OnceFunc(func() { close(arrived) }), sync.OnceFunc(func() { close(released) })
	t.Cleanup(release)
	s3.inject(func(w http.ResponseWriter, r *http.Request, service http.Handler) {
		if r.Method == method {
			arrive()
			<-released
		}
		service.ServeHTTP(w, r)
	})
	return arrived, release
}

func TestSIGTERMDrainsBothServers(t *testing.T) {
	f, s3 := newS3Fleet(t)
	worker := f.worker()
	front := startFront(t, "--workers="+worker.addr, "--attempts=1")
	front.awaitMembers(worker)
	arrived, release := holdReads(t, s3, http.MethodGet) // the versions are known by then
	answer := make(chan error, 1)
	go func() { answer <- f.checkScan(front, 0) }()
	<-arrived
	front.awaitMember(worker.addr, "has the whole scan", func(m cluster.MemberStats) bool { return m.Load == len(f.tables) })
	nettest.Eventually(t, "it has asked for every table", func() bool { return s3.gets.Load() >= int64(len(f.tables)) })
	for _, p := range []*process{front.process, worker} {
		p.signal(syscall.SIGTERM)
		p.awaitLog("draining")
	}
	release()
	nettest.Must(t, <-answer)
	front.awaitExit(0)
	worker.awaitExit(0)
}

func TestFullQueueAnswers429(t *testing.T) {
	f, s3 := newS3Fleet(t, "--concurrency=1", "--queue=1", "--drain-timeout=100ms")
	worker := f.worker()
	front := startFront(t, "--workers="+worker.addr)
	front.awaitMembers(worker)
	holdReads(t, s3, http.MethodHead)
	answers := make(chan error, 3)
	for _, id := range f.blobs[:3] {
		go func() {
			_, err := front.fetch(segmentPath(id), "", nil)
			answers <- err
		}()
	}
	want := func(status string) {
		if err := <-answers; err == nil || !strings.HasPrefix(err.Error(), status) {
			t.Errorf("got %v, want %s", err, status)
		}
	}
	want("429")
	worker.signal(syscall.SIGTERM) // and the other two outlast the drain
	worker.awaitExit(1)
	want("503")
	want("503")
}

func TestAwkwardIDsAcrossProcesses(t *testing.T) {
	c := &corpus{segments: map[string][]byte{}}
	for _, id := range []string{"a b", "a+b", "a%20b", "a\nb", "é?#"} {
		c.segments[id] = []byte("of " + id)
	}
	s3 := c.inS3(t)
	s3.putKey(t, "x", []byte("outside"))
	for _, store := range []string{c.inDir(t), "--store=" + s3Location} {
		worker := startProcess(t, s3.env(), "worker", store)
		front := startFront(t, "--workers="+worker.addr)
		front.awaitMembers(worker)
		for id, want := range c.segments {
			got, err := front.fetch(segmentPath(id), "", nil)
			if refused := id == "a\nb" && err != nil && strings.HasPrefix(err.Error(), "400"); !refused && string(got) != string(want) {
				t.Errorf("%s, %q: got %q, %v", store, id, got, err)
			}
		}
		for _, path := range []string{"/v1/segments/../x", "/v1/segments/%2E%2E%2Fx", "/v1/segments/a//b"} {
			front.wantFailure(path, "40", "segment")
		}
	}
}

func TestClusterOnEtcd(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for leases")
	}
	server := startEtcd(t, nil)
	flags := []string{"--etcd=" + server.addr, "--etcd-ttl=3s"}
	f, _ := newS3Fleet(t, flags...)
	workers := []*process{f.worker(), f.worker()}
	fronts := []*front{startFront(t, flags...), startFront(t, append(flags, "--policy=hothash")...)}
	awaitMembers := func() {
		t.Helper()
		for _, front := range fronts {
			front.awaitMembers(workers...)
		}
	}
	awaitMembers()
	load := f.startTraffic(t, fronts...)

	t.Log("a worker joins")
	workers = append(workers, f.worker("--weight=2"))
	awaitMembers()
	fronts[0].awaitServing(workers...)

	t.Log("every lease is lost at once")
	server.awaitKeys(3)
	server.revokeAll()
	server.awaitKeys(3)
	load.flow()

	t.Log("etcd stops; meanwhile one worker dies and another starts")
	server.stop()
	load.flow()
	workers[0].kill()
	workers = workers[1:]
	awaitMembers()
	late := f.worker()
	load.flow()

	t.Log("etcd restarts")
	server.start()
	workers = append(workers, late)
	awaitMembers()
	fronts[1].awaitServing(late)
	nettest.Eventually(t, "the dead worker is forgotten", func() bool { return len(fronts[0].status().Down) == 0 })

	t.Log("a worker leaves")
	workers[0].terminate()
	workers = workers[1:]
	server.awaitKeys(2)
	awaitMembers()
	load.flow()
	load.stop()
}
