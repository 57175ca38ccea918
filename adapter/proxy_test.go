package adapter_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/hashindex/hashindex/adapter"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

// A transport answers in place of the backends, so that a test need not dial.
type transport func(*http.Request) (*http.Response, error)

func (f transport) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func reply(body io.Reader) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(body)}, nil
}

func sayHost(r *http.Request) (*http.Response, error) { return reply(strings.NewReader(r.URL.Host)) }

var (
	unlogged   = log.New(io.Discard, "", 0)
	errRefused = &net.OpError{Op: "dial", Err: errors.New("refused")}
)

// newProxy returns a proxy over four backends, which must be idle when the test ends.
func newProxy(t *testing.T, cfg adapter.ProxyConfig, f transport) (*adapter.Proxy, *ring.Bounded[*url.URL]) {
	nodes := placetest.Must(adapter.Backends("http://a.test", "http://b.test", "http://c.test", "https://d.test"))
	backends := placetest.Must(ring.NewBounded(ring.BoundedConfig{}, nodes...))
	t.Cleanup(func() {
		for n := range backends.All() {
			if load := backends.Load(n.Name); load != 0 {
				t.Errorf("%s is left with a load of %d", n.Name, load)
			}
		}
	})
	cfg.Transport, cfg.ErrorLog = f, unlogged
	return placetest.Must(adapter.NewProxy(cfg, backends)), backends
}

func serve(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

func get(h http.Handler, target string) *httptest.ResponseRecorder {
	return serve(h, httptest.NewRequest(http.MethodGet, target, nil))
}

func TestIdleProxySendsKeysToTheirOwners(t *testing.T) {
	proxy, backends := newProxy(t, adapter.ProxyConfig{}, sayHost)
	plain := new(ring.Ring[*url.URL])
	for n := range backends.All() {
		placetest.OK(t, plain.Add(n))
	}
	for i := range 100 {
		target := fmt.Sprintf("/page/%d?v=%d", i/10, i)
		if want, _ := plain.Get(target); get(proxy, target).Body.String() != want.Value.Host {
			t.Fatalf("%s did not go to %s", target, want.Name)
		}
	}
}

func TestProxyBoundsAHotKey(t *testing.T) {
	const requests = 40
	var arrived, done sync.WaitGroup
	arrived.Add(requests)
	release := make(chan struct{})
	proxy, backends := newProxy(t, adapter.ProxyConfig{}, func(r *http.Request) (*http.Response, error) {
		arrived.Done()
		<-release
		return sayHost(r)
	})
	for range requests {
		done.Go(func() { get(proxy, "/hot") })
	}
	arrived.Wait()
	total := 0
	for n := range backends.All() {
		load := backends.Load(n.Name)
		if total += load; load > 13 {
			t.Errorf("%s has %d requests, over 1.3 times its share", n.Name, load)
		}
	}
	if total != requests {
		t.Errorf("the loads sum to %d", total)
	}
	close(release)
	done.Wait()
}

func TestProxySpreadsTheEmptyKey(t *testing.T) {
	proxy, _ := newProxy(t, adapter.ProxyConfig{Key: func(*http.Request) string { return "" }}, sayHost)
	counts := map[string]int{}
	for range 2000 {
		counts[get(proxy, "/").Body.String()]++
	}
	if len(counts) != 4 || slices.Min(slices.Collect(maps.Values(counts))) < 300 {
		t.Errorf("2,000 requests went to %v", counts)
	}
}

func TestProxyErrorHandler(t *testing.T) {
	var got []error
	proxy, backends := newProxy(t, adapter.ProxyConfig{ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
		got = append(got, err)
		w.WriteHeader(http.StatusTeapot)
	}}, func(*http.Request) (*http.Response, error) { return nil, errRefused })
	failed := get(proxy, "/").Code
	placetest.OK(t, backends.Set())
	if none := get(proxy, "/").Code; failed != 418 || none != 418 || len(got) != 2 || !errors.Is(got[0], errRefused) || got[1] != adapter.ErrNoServers {
		t.Errorf("got %d and %d, from %v", failed, none, got)
	}
}

func TestProxyShowsNoPassword(t *testing.T) {
	var shown strings.Builder
	nodes := placetest.Must(adapter.Backends("http://me:s3cret@a.test", "http://s3cret@b.test", "http://me:p@s3cret@c.test"))
	get(placetest.Must(adapter.NewProxy(adapter.ProxyConfig{
		Transport:    transport(func(*http.Request) (*http.Response, error) { return nil, errRefused }),
		ErrorLog:     log.New(&shown, "", 0),
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, err error) { fmt.Fprintln(&shown, err) },
	}, placetest.Must(ring.NewBounded(ring.BoundedConfig{}, nodes...)))), "/")
	for _, bad := range []string{"ftp://me:s3cret@d.test", "me:s3cret@e.test", "http://me:s3cret/%@f.test"} {
		_, err := adapter.Backends(bad)
		fmt.Fprintln(&shown, err)
	}
	if strings.Contains(shown.String(), "s3cret") || strings.Count(shown.String(), ".test") != 7 {
		t.Error(&shown)
	}
}

func TestProxyHooks(t *testing.T) {
	proxy, _ := newProxy(t, adapter.ProxyConfig{
		Key:            func(*http.Request) string { return "one key" },
		Rewrite:        func(r *httputil.ProxyRequest) { r.Out.Host = r.In.Host },
		ModifyResponse: func(r *http.Response) error { r.Header.Set("Via", "test"); return nil },
	}, func(r *http.Request) (*http.Response, error) {
		return reply(strings.NewReader(r.Host + " " + r.Header.Get("X-Forwarded-For") + " " + r.URL.Host))
	})
	first := get(proxy, "/").Body.String()
	for i := range 20 {
		r := httptest.NewRequest(http.MethodGet, fmt.Sprint("/", i), nil)
		r.Header.Set("X-Forwarded-For", "made up")
		w := serve(proxy, r)
		if got := w.Body.String(); got != first || !strings.HasPrefix(got, "example.com 192.0.2.1 ") || w.Header().Get("Via") != "test" {
			t.Fatalf("got %q with %v, and at first %q", got, w.Header(), first)
		}
	}
}

func TestProxyAttempts(t *testing.T) {
	gone, cancel := context.WithCancel(t.Context())
	cancel()
	late, stop := context.WithTimeout(t.Context(), 0)
	defer stop()
	for _, c := range []struct {
		name               string
		ctx                context.Context
		body               string
		err                error
		attempts, failures int
		tried, status      int
	}{
		{"two are down", t.Context(), "", errRefused, 0, 2, 3, 200},
		{"all but one are down", t.Context(), "", errRefused, 0, 3, 4, 200},
		{"all are down", t.Context(), "", errRefused, 0, 9, 4, 502},
		{"three attempts", t.Context(), "", errRefused, 3, 9, 3, 502},
		{"more attempts than backends", t.Context(), "", errRefused, 9, 9, 4, 502},
		{"one attempt", t.Context(), "", errRefused, 1, 1, 1, 502},
		{"a body", t.Context(), "data", errRefused, 0, 1, 2, 200},
		{"no connection in time", t.Context(), "", &net.OpError{Op: "dial", Err: os.ErrDeadlineExceeded}, 0, 9, 4, 504},
		{"no answer in time", t.Context(), "", os.ErrDeadlineExceeded, 0, 1, 1, 504},
		{"the deadline has passed", late, "", context.DeadlineExceeded, 0, 1, 1, 504},
		{"it may have arrived", t.Context(), "", &net.OpError{Op: "read", Err: io.EOF}, 0, 1, 1, 502},
		{"another error", t.Context(), "", io.EOF, 0, 1, 1, 502},
		{"the client has gone", gone, "", errRefused, 0, 1, 1, 502},
	} {
		t.Run(c.name, func(t *testing.T) {
			tried := map[string]bool{}
			proxy, _ := newProxy(t, adapter.ProxyConfig{Attempts: c.attempts}, func(r *http.Request) (*http.Response, error) {
				if tried[r.URL.Host] = true; len(tried) <= c.failures {
					return nil, c.err
				}
				return sayHost(r)
			})
			w := serve(proxy, httptest.NewRequestWithContext(c.ctx, http.MethodPost, "/", strings.NewReader(c.body)))
			if w.Code != c.status || len(tried) != c.tried {
				t.Errorf("got %d after trying %v", w.Code, tried)
			}
		})
	}
}

func TestProxyReleasesABrokenResponse(t *testing.T) {
	proxy, _ := newProxy(t, adapter.ProxyConfig{}, func(*http.Request) (*http.Response, error) {
		return reply(iotest.ErrReader(io.ErrUnexpectedEOF))
	})
	defer func() {
		if got := recover(); got != http.ErrAbortHandler {
			t.Errorf("recovered %v", got)
		}
	}()
	underServer := context.WithValue(t.Context(), http.ServerContextKey, new(http.Server))
	serve(proxy, httptest.NewRequestWithContext(underServer, http.MethodGet, "/", nil))
}

func TestProxyWithoutBackends(t *testing.T) {
	proxy, backends := newProxy(t, adapter.ProxyConfig{}, sayHost)
	placetest.OK(t, backends.Set())
	none := get(proxy, "/").Code
	placetest.OK(t, backends.Set(ring.Node[*url.URL]{Name: "bare"}))
	if bare := get(proxy, "/").Code; none != 503 || bare != 502 {
		t.Errorf("got %d with no backend, and %d with one that has no URL", none, bare)
	}
}

func TestProxyRefusesBadInput(t *testing.T) {
	_, err := adapter.NewProxy(adapter.ProxyConfig{}, nil)
	placetest.Refused(t, err, "adapter", "nil")
	_, err = adapter.NewProxy(adapter.ProxyConfig{Attempts: -1}, new(ring.Bounded[*url.URL]))
	placetest.Refused(t, err, "adapter", "Attempts")
	for _, bad := range []string{"", "a.test:80", "ftp://a.test", "http://", "http://a b"} {
		_, err = adapter.Backends("http://a.test", bad)
		placetest.Refused(t, err, "adapter", fmt.Sprintf("%q", bad))
	}
}
