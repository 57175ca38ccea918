package adapter_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/adapter"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/nettest"
	"github.com/hashindex/hashindex/testkit/placetest"
)

// hosts returns who answers each of 40 requests.
func hosts(proxy http.Handler) (answers []string) {
	for i := range 40 {
		answers = append(answers, get(proxy, fmt.Sprint("/", i)).Body.String())
	}
	return answers
}

func TestProxyTriesADeadBackendWithBackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var dead string
		var tries []time.Time
		proxy, _ := newProxy(t, adapter.ProxyConfig{}, func(r *http.Request) (*http.Response, error) {
			if r.URL.Host == dead {
				tries = append(tries, time.Now())
				return nil, errRefused
			}
			return sayHost(r)
		})
		before := hosts(proxy)
		dead = before[0]
		for i, host := range hosts(proxy) {
			if host == "" || (host == before[i]) == (before[i] == dead) {
				t.Errorf("with %s dead, request %d went from %s to %q", dead, i, before[i], host)
			}
		}
		const step = 20 * time.Millisecond
		for start := time.Now(); time.Since(start) < 35*time.Second; get(proxy, "/0") {
			time.Sleep(step)
		}
		if len(tries) < 10 {
			t.Fatalf("it was tried only at %v", tries)
		}
		for i, pause := 1, 100*time.Millisecond; i < len(tries); i, pause = i+1, min(2*pause, 10*time.Second) {
			if got := tries[i].Sub(tries[i-1]); got < pause*4/5 || got > pause+step {
				t.Errorf("pause %d is %v, want about %v", i, got, pause)
			}
		}
		dead = ""
		time.Sleep(11 * time.Second)
		if diff := cmp.Diff(before, hosts(proxy)); diff != "" {
			t.Errorf("the keys did not return:\n%s", diff)
		}
	})
}

func TestProxyRisksOneRequestOnATrial(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var dead string
		var tries atomic.Int64
		proxy, _ := newProxy(t, adapter.ProxyConfig{}, func(r *http.Request) (*http.Response, error) {
			if r.URL.Host == dead {
				tries.Add(1)
				time.Sleep(time.Millisecond)
				return nil, errRefused
			}
			return sayHost(r)
		})
		dead = get(proxy, "/").Body.String()
		get(proxy, "/")
		time.Sleep(time.Second)
		var clients sync.WaitGroup
		for range 50 {
			clients.Go(func() { get(proxy, "/") })
		}
		if clients.Wait(); tries.Load() != 2 {
			t.Errorf("the dead backend had %d requests", tries.Load())
		}
	})
}

func TestProxyRecoversAtOnceFromAWholeOutage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		alive, tries := "", 0
		proxy, backends := newProxy(t, adapter.ProxyConfig{}, func(r *http.Request) (*http.Response, error) {
			time.Sleep(time.Microsecond)
			if tries++; r.URL.Host != alive {
				return nil, errRefused
			}
			return sayHost(r)
		})
		for n := range backends.All() {
			alive = ""
			get(proxy, "/")
			if tries = 0; get(proxy, "/").Code != http.StatusBadGateway || tries != 3 {
				t.Errorf("with all set aside, a request made %d tries", tries)
			}
			alive = n.Value.Host
			if get(proxy, "/"); get(proxy, "/").Body.String() != alive {
				t.Errorf("two requests did not find %s", alive)
			}
		}
	})
}

func TestProxyBlamesOnlyTheBackendsOwnFailures(t *testing.T) {
	hang := func(r *http.Request, _ func()) error { <-r.Context().Done(); return r.Context().Err() }
	for name, c := range map[string]struct {
		fail  func(r *http.Request, leave func()) error // in place of the transport
		aside bool
	}{
		"it hangs up":       {func(*http.Request, func()) error { return io.EOF }, true},
		"the body is spent": {func(r *http.Request, _ func()) error { _, _ = r.Body.Read(make([]byte, 1)); return errRefused }, true},
		"no connection by the deadline": {func(r *http.Request, _ func()) error {
			httptrace.ContextClientTrace(r.Context()).GetConn(r.URL.Host)
			return hang(r, nil)
		}, true},
		"no answer by the deadline": {hang, false},
		"the client leaves":         {func(r *http.Request, leave func()) error { leave(); return hang(r, nil) }, false},
		"the upload breaks":         {func(r *http.Request, _ func()) error { _, err := io.ReadAll(r.Body); return err }, false},
		"a hook refuses":            {func(*http.Request, func()) error { return nil }, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, leave := context.WithTimeout(t.Context(), time.Second)
			defer leave()
			var offered []string
			proxy, _ := newProxy(t, adapter.ProxyConfig{
				ModifyResponse: func(*http.Response) error { return errRefused },
			}, func(r *http.Request) (*http.Response, error) {
				if offered = append(offered, r.URL.Host); r.Method == http.MethodPost {
					if err := c.fail(r, leave); err != nil {
						return nil, err
					}
				}
				return sayHost(r)
			})
			serve(proxy, httptest.NewRequestWithContext(ctx, http.MethodPost, "/", iotest.ErrReader(errors.New("broken"))))
			get(proxy, "/")
			if len(offered) != 2 || (offered[0] != offered[1]) != c.aside {
				t.Errorf("%s: two requests went to %v", name, offered)
			}
		})
	}
}

// Three of six backends are dead: two refuse connections, and one speaks no TLS.
func TestProxyLosesNoRequestToDeadBackends(t *testing.T) {
	const clients, rounds = 96, 20
	var connections atomic.Int64
	var urls []string
	for range 3 {
		origin := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			_, _ = fmt.Fprint(w, r.URL.Path, string(body))
		}))
		origin.Config.ConnState = func(_ net.Conn, state http.ConnState) {
			if state == http.StateNew {
				connections.Add(1)
			}
		}
		origin.Start()
		defer origin.Close()
		urls = append(urls, origin.URL)
	}
	plain := httptest.NewServer(http.NotFoundHandler())
	defer plain.Close()
	urls = append(urls, "http://"+nettest.Refusing(t), "http://"+nettest.Refusing(t), "https://"+plain.Listener.Addr().String())
	backends := placetest.Must(ring.NewBounded(ring.BoundedConfig{}, placetest.Must(adapter.Backends(urls...))...))
	front := httptest.NewServer(placetest.Must(adapter.NewProxy(adapter.ProxyConfig{ErrorLog: unlogged}, backends)))
	defer front.Close()
	front.Client().Transport.(*http.Transport).MaxIdleConnsPerHost = clients

	for round := range rounds { // all fall idle between rounds, which tries the pool of connections
		var group sync.WaitGroup
		for client := range clients {
			group.Go(func() {
				method, path, body := http.MethodGet, fmt.Sprint("/", round, "/", client), ""
				if client%2 == 0 {
					method, body = http.MethodPost, strings.Repeat("data", client)
				}
				response, err := front.Client().Do(placetest.Must(http.NewRequest(method, front.URL+path, strings.NewReader(body))))
				if err != nil {
					t.Error(err)
					return
				}
				if got, err := io.ReadAll(response.Body); errors.Join(err, response.Body.Close()) != nil || string(got) != path+body {
					t.Errorf("%s %s: %s, %q, %v", method, path, response.Status, got, err)
				}
			})
		}
		group.Wait()
	}
	t.Logf("%d requests opened %d connections", clients*rounds, connections.Load())
	if connections.Load() > 3*clients {
		t.Error("that is more than one for each client and backend")
	}
}
