package e2e

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/etcd"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func (e *etcdServer) registry(cfg etcd.Config) *etcd.Registry {
	cfg.Endpoints = []string{e.addr}
	registry, err := etcd.New(cfg)
	nettest.Must(e.t, err)
	return registry
}

// etcdRun runs f until the test ends, or the returned function is called.
func etcdRun(t *testing.T, f func(context.Context) error) func() {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- f(ctx) }()
	stop := sync.OnceFunc(func() { cancel(); nettest.Must(t, <-done) })
	t.Cleanup(stop)
	return stop
}

func etcdRegister(t *testing.T, registry *etcd.Registry, addr string, weight float64) func() {
	return etcdRun(t, func(ctx context.Context) error {
		return registry.Register(ctx, discovery.Worker{Addr: addr, Weight: weight})
	})
}

// An etcdWatcher keeps every list that a watch has given, as text.
type etcdWatcher struct {
	t     *testing.T
	mu    sync.Mutex
	lists []string
}

func watchEtcd(t *testing.T, registry *etcd.Registry) *etcdWatcher {
	w := &etcdWatcher{t: t}
	etcdRun(t, func(ctx context.Context) error {
		return registry.Watch(ctx, func(workers []discovery.Worker) {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.lists = append(w.lists, fmt.Sprint(workers))
		})
	})
	return w
}

// await returns the lists since its last call, once the last is the one wanted.
func (w *etcdWatcher) await(want string) (lists []string) {
	w.t.Helper()
	nettest.Eventually(w.t, "the list is "+want, func() bool {
		w.mu.Lock()
		defer w.mu.Unlock()
		lists, w.lists = append(lists, w.lists...), nil
		return len(lists) > 0 && lists[len(lists)-1] == want
	})
	return lists
}

func TestEtcdRegistrationHeals(t *testing.T) {
	t.Parallel()
	e := startEtcd(t, nil)
	patient := watchEtcd(t, e.registry(etcd.Config{TTL: time.Hour}))
	patient.await("[]")
	registry := e.registry(etcd.Config{TTL: 2 * time.Second})
	etcdRegister(t, registry, "a:1", 2)
	patient.await("[{a:1 2}]")

	e.revokeAll()
	e.awaitKeys(1)
	e.do(clientv3.OpDelete(etcd.DefaultPrefix + "a:1"))
	e.awaitKeys(1)
	leave := etcdRegister(t, registry, "b:1", 0)
	if lists := patient.await("[{a:1 2} {b:1 0}]"); len(lists) != 1 {
		t.Errorf("a worker that was soon back was missed: %v", lists)
	}

	prompt := watchEtcd(t, registry)
	prompt.await("[{a:1 2} {b:1 0}]")
	leave()
	prompt.await("[{a:1 2}]")
}

func TestEtcdSuccessorKeepsItsKey(t *testing.T) {
	t.Parallel()
	e := startEtcd(t, nil)
	registry := e.registry(etcd.Config{TTL: time.Hour})
	w := watchEtcd(t, registry)
	stopOld := etcdRegister(t, registry, "a:1", 1)
	w.await("[{a:1 1}]")
	stopNew := etcdRegister(t, registry, "a:1", 2)
	w.await("[{a:1 2}]")
	stopOld()
	e.awaitKeys(1)
	stopNew()
	e.awaitKeys(0) // long before the lease would end
}

func TestEtcdListsAgainAfterCompaction(t *testing.T) {
	t.Parallel()
	e := startEtcd(t, nil)
	w := watchEtcd(t, e.registry(etcd.Config{TTL: time.Hour}))
	w.await("[]")
	for key, value := range map[string]string{"no port": "{}", "b:1": "not JSON", "c:1": `{"weight":-1}`, "other/d:1": "{}"} {
		e.do(clientv3.OpPut(etcd.DefaultPrefix+key, value))
	}
	e.do(clientv3.OpPut(etcd.DefaultPrefix+"a:1", ""))
	w.await("[{a:1 0}]")

	e.cut()
	e.do(clientv3.OpPut(etcd.DefaultPrefix+"e:1", "{}"))
	e.do(clientv3.OpPut("elsewhere", "1"))
	_, err := e.admin.Compact(t.Context(), e.do(clientv3.OpPut("elsewhere", "2")).Put().Header.Revision, clientv3.WithCompactPhysical())
	nettest.Must(t, err)
	e.mend()
	w.await("[{a:1 0} {e:1 0}]")
}

func TestEtcdDownAndThenEmpty(t *testing.T) {
	t.Parallel()
	e := startEtcd(t, nil)
	for range 20 { // the next etcd will not reach this revision
		e.do(clientv3.OpPut(etcd.DefaultPrefix+"old:1", ""))
	}
	registry := e.registry(etcd.Config{TTL: time.Second})
	w := watchEtcd(t, registry)
	w.await("[{old:1 0}]")
	e.stop()
	etcdRegister(t, registry, "new:1", 0)
	time.Sleep(2 * time.Second)
	w.mu.Lock()
	if len(w.lists) > 0 {
		t.Errorf("the list changed while etcd was down: %v", w.lists)
	}
	w.mu.Unlock()
	e.dir = t.TempDir()
	e.start()
	w.await("[{new:1 0}]")
	e.stop()
}

func TestEtcdTLSAndPassword(t *testing.T) {
	t.Parallel()
	cert := nettest.NewCertificate(t)
	e := startEtcd(t, &cert)
	e.requirePassword()

	trust := &tls.Config{RootCAs: cert.Pool}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for want, cfg := range map[error]etcd.Config{
		rpctypes.ErrAuthFailed: {TLS: trust, Username: "root", Password: "wrong"},
		rpctypes.ErrUserEmpty:  {TLS: trust},
	} {
		errs := []error{e.registry(cfg).Register(ctx, discovery.Worker{Addr: "a:1"}), e.registry(cfg).Watch(ctx, func([]discovery.Worker) {})}
		if slices.ContainsFunc(errs, func(err error) bool { return !errors.Is(err, want) }) {
			t.Errorf("got %v, want %v", errs, want)
		}
	}
	registry := e.registry(etcd.Config{TLS: trust, Username: "root", Password: "s3cret", Prefix: "/mine"})
	w := watchEtcd(t, registry)
	w.await("[]")
	etcdRegister(t, registry, "a:1", 0)
	w.await("[{a:1 0}]")
}

func TestEtcdLogsInOnlyAtTheStart(t *testing.T) {
	t.Parallel()
	cfg := etcd.Config{Username: "root", Password: "s3cret", TTL: time.Second}
	ofWorker, ofCoordinator := startEtcd(t, nil), startEtcd(t, nil)
	ofWorker.requirePassword()
	ofCoordinator.requirePassword()
	etcdRegister(t, ofWorker.registry(cfg), "a:1", 0)
	w := watchEtcd(t, ofCoordinator.registry(cfg))
	nettest.Eventually(t, "the lease is renewed five times, and the workers are listed again", func() bool {
		return ofWorker.renewals.Load() >= 5 && ofCoordinator.reads.Load() >= 2
	})
	got := []int64{ofWorker.logins.Load()}
	before := ofCoordinator.logins.Load()
	etcdRegister(t, ofCoordinator.registry(etcd.Config{Username: "root", Password: "s3cret", TTL: time.Hour}), "b:1", 0)
	w.await("[{b:1 0}]") // so a watch is open, after that list
	nettest.Eventually(t, "the second worker's stream is open", func() bool { return ofCoordinator.renewals.Load() > 0 })
	got = append(got, before, ofCoordinator.logins.Load()-before)
	if !slices.Equal(got, []int64{2, 2, 2}) {
		t.Errorf("the first worker, the coordinator and the second worker logged in %v times; want once to connect, and once for the stream", got)
	}
}

// firstLine is a log that keeps only that.
type firstLine chan string

func (f firstLine) Write(line []byte) (int, error) {
	select {
	case f <- string(line):
	default:
	}
	return len(line), nil
}

func TestEtcdOutagesNameTheirCause(t *testing.T) {
	t.Parallel()
	cert := nettest.NewCertificate(t)
	trust := &tls.Config{RootCAs: cert.Pool}
	plain := []string{startEtcd(t, nil).server.Clients[0].Addr().String()}
	secure := []string{startEtcd(t, &cert).server.Clients[0].Addr().String()}

	logs := map[firstLine]string{}
	for want, cfg := range map[string]etcd.Config{
		"refused":                   {Endpoints: []string{nettest.Refusing(t)}},
		"may not speak TLS":         {Endpoints: plain, TLS: trust},
		"may want TLS":              {Endpoints: secure},
		"unknown authority":         {Endpoints: secure, TLS: &tls.Config{RootCAs: nettest.NewCertificate(t).Pool}},
		"wanted to match etcd.test": {Endpoints: secure, TLS: &tls.Config{RootCAs: cert.Pool, ServerName: "etcd.test"}},
	} {
		for _, user := range []string{"", "root"} { // with a user, the client fails as it is made
			log := make(firstLine, 1)
			logs[log] = want
			cfg.Username, cfg.Password, cfg.Logger = user, user, slog.New(slog.NewTextHandler(log, nil))
			registry, err := etcd.New(cfg)
			nettest.Must(t, err)
			etcdRegister(t, registry, "a:1", 0)
			watchEtcd(t, registry)
		}
	}
	for log, want := range logs {
		if line := <-log; !strings.Contains(line, want) || strings.Contains(line, "may want TLS") != (want == "may want TLS") {
			t.Errorf("want %q in %s", want, line)
		}
	}
}
