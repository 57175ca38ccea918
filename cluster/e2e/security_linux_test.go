package e2e

import (
	"crypto/tls"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/minio/minio-go/v7"

	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestTLSAndTokensOnEveryListener(t *testing.T) {
	c := nettest.NewCertificate(t)
	inner, outer := nettest.File(t, "inner\n"), nettest.File(t, "outer\n")
	f := newFleet(t, "--tls-cert", c.CertFile, "--tls-key", c.KeyFile, "--tls-client-ca", c.CertFile, "--token-file", inner, "--metrics=127.0.0.1:0")
	worker := f.worker()
	secure := []string{"--workers", worker.addr, "--worker-tls-ca", c.CertFile, "--worker-tls-cert", c.CertFile, "--worker-tls-key", c.KeyFile}
	coordinator := startFront(t, append(secure, "--worker-token-file", inner, "--tls-cert", c.CertFile, "--tls-key", c.KeyFile, "--token-file", outer)...)
	coordinator.wantFailure("/v1/status", "400", "HTTPS")
	trust := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: c.Pool}, ForceAttemptHTTP2: true}
	coordinator.scheme, coordinator.client.Transport, coordinator.token = "https", trust, "inner"
	coordinator.wantFailure("/v1/status", "401", "token")
	coordinator.token = "outer"
	coordinator.awaitMembers(worker)
	for random, i := rand.New(rand.NewPCG(1, 2)), 0; i < 20; i++ {
		nettest.Must(t, f.check(coordinator, random))
	}

	stranger := startFront(t, secure...)
	nettest.Eventually(t, "a coordinator without the token is told so", func() bool {
		down := stranger.status().Down
		return len(down) == 1 && strings.Contains(down[0].Error, "token")
	})

	metrics := &front{process: &process{t: t, addr: worker.loggedAddr("serving metrics")}, client: &http.Client{Transport: trust}, scheme: "https"}
	metrics.token = "inner"
	metrics.wantSuccess("/healthz")
	metrics.wantFailure("/metrics", "40", "certificate")
	metrics.token = ""
	metrics.client.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: c.Pool, Certificates: c.Pair}}
	metrics.wantFailure("/metrics", "401", "token")
	metrics.token = "inner"
	if text, err := metrics.fetch("/metrics", "", nil); err != nil || !strings.Contains(string(text), "hashindex_worker_fetches_total") {
		t.Errorf("got %.200s, %v", text, err)
	}
}

// useTLS has f trust a certificate, and show it if asked to, on new connections.
func (f *front) useTLS(c nettest.Certificate, show bool) {
	cfg := &tls.Config{RootCAs: c.Pool}
	if show {
		cfg.Certificates = c.Pair
	}
	f.scheme, f.client.Transport = "https", &http.Transport{TLSClientConfig: cfg, DisableKeepAlives: true}
}

// hangUp sends SIGHUP, and waits for one more of a text in the log.
func (p *process) hangUp(outcome string) {
	p.t.Helper()
	before := strings.Count(p.logged(), outcome)
	p.signal(syscall.SIGHUP)
	nettest.Eventually(p.t, "the log says "+outcome, func() bool { return strings.Count(p.logged(), outcome) > before })
}

func TestSIGHUPReloadsAllOrNothing(t *testing.T) {
	old, next := nettest.NewCertificate(t), nettest.NewCertificate(t)
	token, keys := nettest.File(t, "old"), nettest.File(t, "id old-secret")
	write := func(path, text string) { nettest.Must(t, os.WriteFile(path, []byte(text), 0o600)) }
	own := []string{"--tls-cert", old.CertFile, "--tls-key", old.KeyFile, "--tls-client-ca", old.CertFile, "--token-file", token}
	client := append([]string{"--worker-tls-ca", old.CertFile, "--worker-tls-cert", old.CertFile, "--worker-tls-key", old.KeyFile, "--access-keys", keys, "--bucket=data"}, own...)
	f := newFleet(t, own...)
	worker, peer := f.worker(), freeAddrs(t, 1)[0]
	list := "--workers=" + worker.addr + "," + peer
	fronts := []*front{
		frontOf(t, startProcess(t, nil, "serve", append([]string{f.inDir(t), list, "--peer-listen", peer}, client...)...)),
		startFront(t, append([]string{list}, client...)...),
	}
	processes := []*process{worker, fronts[0].process, fronts[1].process}
	signs := func(front *front, secret string) error {
		object, err := minioClient(t, front.addr, secret, front.client.Transport).GetObject(t.Context(), "data", f.blobs[9], minio.GetObjectOptions{})
		if err == nil {
			_, err = io.ReadAll(object)
			err = errors.Join(err, object.Close())
		}
		return err
	}
	wantInUse := func(c nettest.Certificate, right, wrong string) {
		t.Helper()
		for _, front := range fronts {
			front.useTLS(c, false)
			front.token = right
			front.wantFailure("/v1/status", "40", "certificate")
			front.wantFailure("/data/"+f.tables[0], "40", "certificate")
			front.useTLS(c, true)
			front.awaitNames(worker.addr, peer)
			for random, i := rand.New(rand.NewPCG(1, 2)), 0; i < 5; i++ {
				nettest.Must(t, f.check(front, random))
			}
			nettest.Must(t, signs(front, right+"-secret"))
			if signs(front, wrong+"-secret") == nil {
				t.Errorf("the %s key is accepted", wrong)
			}
			front.token = wrong
			front.wantFailure("/v1/status", "401", "token")
			front.useTLS(c, false)
			front.wantSuccess("/healthz")
		}
	}
	wantInUse(old, "old", "new")

	t.Log("the certificate is replaced, but not yet its key")
	write(token, "new")
	write(keys, "id new-secret")
	nettest.Must(t, os.Rename(next.CertFile, old.CertFile))
	for _, p := range processes {
		p.hangUp("reload failed")
	}
	wantInUse(old, "old", "new")

	nettest.Must(t, os.Rename(next.KeyFile, old.KeyFile))
	for _, p := range processes {
		p.hangUp("reloaded")
	}
	wantInUse(next, "new", "old")

	t.Log("connections between the servers are made with the new certificates")
	worker.terminate()
	worker = f.worker("--listen=" + worker.addr)
	wantInUse(next, "new", "old")
}

func TestOtherHostNames(t *testing.T) {
	store := "--store=" + t.TempDir()
	for _, test := range []struct {
		args           []string
		named, unnamed bool // whether cache.example is served, and other.example
	}{
		{[]string{"serve", store}, false, false},
		{[]string{"serve", store, "--allow-host=cache.example"}, true, false},
		{[]string{"coordinator", "--workers=" + startProcess(t, nil, "worker", store).addr}, true, true},
		{[]string{"coordinator", "--workers=" + startProcess(t, nil, "worker", store).addr, "--allow-host=cache.example"}, true, false},
	} {
		front := frontOf(t, startProcess(t, nil, test.args[0], test.args[1:]...))
		for host, want := range map[string]bool{"localhost:80": true, "cache.example": test.named, "other.example": test.unnamed} {
			front.host = host
			if _, err := front.fetch("/v1/status", "", nil); (err == nil) != want {
				t.Errorf("%q, called %s: %v", test.args, host, err)
			}
		}
		if test.unnamed {
			front.awaitLog("other.example")
		}
	}
}
