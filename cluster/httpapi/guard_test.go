package httpapi_test

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/s3api"
)

// A guarded is a node and a worker's handler behind one guard.
type guarded struct {
	*node
	guard  httpapi.Guard
	worker http.Handler
}

func newGuarded(t *testing.T) *guarded {
	g := new(guarded)
	cfg := httpapi.Config{Guard: &g.guard}
	g.node = newNode(t, cfg)
	var err error
	g.worker, err = httpapi.NewWorkerHandler(cfg, func() cluster.WorkerStats { return cluster.WorkerStats{} })
	must(t, err)
	return g
}

// opens tries every route with requests that dress has changed. It names the kinds of
// route that let all of them in, and fails the test if a kind lets in only some.
func (g *guarded) opens(dress func(*http.Request)) string {
	var open []string
	for _, kind := range []struct {
		name    string
		handler http.Handler
		paths   string
	}{
		{"health", g.handler, "/healthz"}, {"health", g.worker, "/healthz"},
		{"own", g.handler, "/v1/segments/empty /v1/query /v1/status /metrics /v1/none"}, {"own", g.worker, "/metrics /none"},
		{"s3", g.handler, "/ /data /data?location /data/empty /data/none /healthz/ /healthz/../data/empty //v1/status"},
	} {
		for path := range strings.FieldsSeq(kind.paths) {
			w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "http://127.0.0.1:9000"+path, nil)
			r.Header.Set("X-Amz-Content-Sha256", "UNSIGNED-PAYLOAD")
			dress(r)
			kind.handler.ServeHTTP(w, r)
			if refused := w.Code == 401 || w.Code == 403; refused && strings.HasPrefix(w.Body.String(), "<?xml") != (kind.name == "s3") {
				g.t.Errorf("%s is refused in another protocol: %s", path, w.Body)
			} else if !refused {
				open = append(open, kind.name)
			}
		}
	}
	return strings.NewReplacer("health health", "health", strings.Repeat(" own", 7), " own", strings.Repeat(" s3", 8), " s3").Replace(strings.Join(open, " "))
}

const everyRoute = "health own s3"

func withHeaders(headers ...string) func(*http.Request) {
	return func(r *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			r.Header.Set(headers[i], headers[i+1])
		}
	}
}

func TestNoMixOfCredentialsLeavesARouteOpen(t *testing.T) {
	g := newGuarded(t)
	keys, err := s3api.ReadKeys(strings.NewReader("id secret"))
	must(t, err)
	signed := func(secret string) func(*http.Request) {
		return func(r *http.Request) { *r = *signer.SignV4(*r, "id", secret, "", "us-east-1") }
	}
	clients := []func(*http.Request){
		withHeaders(), withHeaders("Authorization", "Bearer "), signed("token"), // none of which proves anything
		withHeaders("Authorization", "Bearer token"), signed("secret"),
	}
	for _, test := range []struct {
		rules               httpapi.Rules
		none, bearer, signs string
	}{
		{httpapi.Rules{}, everyRoute, everyRoute, everyRoute},
		{httpapi.Rules{Token: "token"}, "health", everyRoute, "health"},
		{httpapi.Rules{Keys: keys}, "health", "health", "health s3"},
		{httpapi.Rules{Token: "token", Keys: keys}, "health", everyRoute, "health s3"},
		{httpapi.Rules{Token: "token", Keys: keys, ClientCertificates: true}, "health", "health", "health"},
	} {
		must(t, g.guard.Set(test.rules))
		for i, want := range []string{test.none, test.none, test.none, test.bearer, test.signs} {
			if got := g.opens(clients[i]); got != want {
				t.Errorf("%+v, client %d: opens %q, want %q", test.rules, i, got, want)
			}
		}
	}
}

func TestOnlyAVerifiedCertificateCounts(t *testing.T) {
	g, chain := newGuarded(t), []*x509.Certificate{{}}
	must(t, g.guard.Set(httpapi.Rules{ClientCertificates: true}))
	for state, want := range map[*tls.ConnectionState]string{
		nil: "health", {PeerCertificates: chain}: "health", {VerifiedChains: [][]*x509.Certificate{chain}}: everyRoute,
	} {
		if got := g.opens(func(r *http.Request) { r.TLS = state }); got != want {
			t.Errorf("%+v opens %q", state, got)
		}
	}
}

func TestOtherSitesPagesAreRefusedEverywhere(t *testing.T) {
	g := newGuarded(t)
	for want, requests := range map[string][][]string{
		"": {
			{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "null"},
			{"Origin", "http://evil.example"}, {"Origin", "http://127.0.0.1:9001"},
		},
		everyRoute: {
			{"Sec-Fetch-Site", "none"}, {"Origin", "http://127.0.0.1:9000"}, {"Sec-Fetch-Site", "same-origin", "Origin", "https://proxy.example"},
		},
	} {
		for _, headers := range requests {
			if got := g.opens(withHeaders(headers...)); got != want {
				t.Errorf("%q opens %q", headers, got)
			}
		}
	}
}

func TestHostNames(t *testing.T) {
	g := newGuarded(t)
	as := func(host string) string { return g.opens(func(r *http.Request) { r.Host = host }) }
	rules := httpapi.Rules{Hosts: []string{"Cache.example:443", "*.svc.", "::1"}, RefuseOtherHosts: true}
	must(t, g.guard.Set(rules))
	for _, bad := range []string{"", "http://a", "a b", "a/b", "*a", "a.*"} {
		if err := g.guard.Set(httpapi.Rules{Hosts: []string{bad}}); err == nil || !strings.Contains(err.Error(), "Hosts") {
			t.Errorf("%q: %v", bad, err)
		}
	}
	for want, hosts := range map[string][]string{
		everyRoute: {"", "10.0.0.1", "[::1]:9000", "[::1]", "LocalHost:1", "data.localhost", "cache.EXAMPLE.:80", "a.b.svc"},
		"":         {"evil.example", "localhost.evil.example", "127.0.0.1.evil.example", "evil-localhost", "a.cache.example", "svc", "evilsvc"},
	} {
		for _, host := range hosts {
			if got := as(host); got != want {
				t.Errorf("%q opens %q", host, got)
			}
		}
	}
	must(t, g.guard.Set(httpapi.Rules{Hosts: []string{"*"}, RefuseOtherHosts: true}))
	if got := as("any.example"); got != everyRoute || g.log.count("\n") != 0 {
		t.Errorf("under *, a name opens %q, and the log is %s", got, &g.log.text)
	}
	must(t, g.guard.Set(httpapi.Rules{}))
	for i := range 20 {
		if got := as(fmt.Sprint("proxy", i)); got != everyRoute {
			t.Errorf("with warnings only, a name opens %q", got)
		}
	}
	if g.log.count("host=proxy0") != 1 || g.log.count("--allow-host") != 16 {
		t.Errorf("the log is %s", &g.log.text)
	}
}
