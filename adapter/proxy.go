package adapter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/hashindex/hashindex/ring"
)

// ProxyConfig sets up a Proxy. The zero ProxyConfig gives good defaults.
type ProxyConfig struct {
	// Key returns what a request is placed by; nil means its path and query.
	// Requests with the empty key are spread over all the backends.
	Key func(*http.Request) string
	// Attempts is the most backends that one request is offered to; 0 sets no
	// limit. A request of any method moves on, but only if none of it was sent.
	Attempts int
	// Rewrite, if set, may change the outgoing request. That already has the
	// backend's URL and Host, and X-Forwarded headers that describe the client.
	Rewrite func(*httputil.ProxyRequest)
	// Transport reaches the backends. nil means a copy of http.DefaultTransport
	// that keeps up to 1,024 idle connections to each, and gives up connecting
	// after five seconds. That sets no limit on the wait for a response.
	Transport http.RoundTripper
	// ModifyResponse and ErrorLog are as for httputil.ReverseProxy.
	ModifyResponse func(*http.Response) error
	ErrorLog       *log.Logger
	// ErrorHandler, if set, answers a request that has failed for good, in place of
	// the Proxy's bare status. Its error is ErrNoServers, or wraps the last attempt's.
	ErrorHandler func(http.ResponseWriter, *http.Request, error)
}

// A Proxy is an http.Handler that sends each request to its key's backend, or
// on to another when that one has more than its share of the requests in flight.
// A request counts until its response, or its upgraded connection, has ended.
//
// A backend that gives no response is set aside, and only its own keys move. After
// a pause it gets one request as a trial, and any response brings it back. The
// pause starts at about 100 ms, and doubles up to about 10 s. When no other backend
// is left, a request tries up to three that are set aside.
//
// It answers 503 when there are no backends, 504 when they time out, and 502 when
// they fail in another way.
type Proxy struct {
	cfg      ProxyConfig
	backends *backends
}

// NewProxy returns a Proxy over nodes whose values are their base URLs, as
// [Backends] makes them. They may change while it serves.
//
// The Proxy calls SetDown on a backend that fails, and undoes that for each trial.
// So to drain a backend that may also be failing, Remove it.
func NewProxy(cfg ProxyConfig, backends *ring.Bounded[*url.URL]) (*Proxy, error) {
	switch {
	case cfg.Attempts < 0:
		return nil, fmt.Errorf("adapter: Attempts is %d; want 0 or more", cfg.Attempts)
	case backends == nil:
		return nil, errors.New("adapter: the ring of backends is nil")
	}
	cfg.Attempts, cfg.ErrorLog = cmp.Or(cfg.Attempts, math.MaxInt), cmp.Or(cfg.ErrorLog, log.Default())
	if cfg.Key == nil {
		cfg.Key = func(r *http.Request) string { return r.URL.RequestURI() }
	}
	if cfg.Transport == nil {
		cfg.Transport = defaultTransport()
	}
	if cfg.ErrorHandler == nil {
		cfg.ErrorHandler = writeStatus
	}
	return &Proxy{cfg, newBackends(backends)}, nil
}

func defaultTransport() http.RoundTripper {
	t, ok := http.DefaultTransport.(*http.Transport)
	if !ok {
		return http.DefaultTransport // the program has put in its own
	}
	t = t.Clone()
	t.MaxIdleConns, t.MaxIdleConnsPerHost = 0, 1024
	if dial := t.DialContext; dial != nil {
		t.DialContext = func(ctx context.Context, network, addr string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
			defer cancel()
			return dial(ctx, network, addr)
		}
	}
	return t
}

func writeStatus(w http.ResponseWriter, _ *http.Request, err error) {
	switch failure, ok := errors.AsType[net.Error](err); {
	case errors.Is(err, ErrNoServers):
		w.WriteHeader(http.StatusServiceUnavailable)
	case ok && failure.Timeout() || errors.Is(err, context.DeadlineExceeded):
		w.WriteHeader(http.StatusGatewayTimeout)
	default:
		w.WriteHeader(http.StatusBadGateway)
	}
}

// Backends returns a node for each http or https URL, named after it; set their
// weights afterwards if they differ. A Proxy neither sends nor logs a user and
// password in a URL, but they are part of the node's name.
func Backends(urls ...string) ([]ring.Node[*url.URL], error) {
	nodes := make([]ring.Node[*url.URL], len(urls))
	for i, text := range urls {
		u, err := url.Parse(text)
		if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return nil, fmt.Errorf("adapter: backend %q is not a URL such as http://host:port", redact(text))
		}
		nodes[i] = ring.Node[*url.URL]{Name: text, Value: u}
	}
	return nodes, nil
}

// redact hides the user and password of a URL, even one that does not parse.
func redact(text string) string {
	scheme, rest, ok := strings.Cut(text, "://")
	if scheme += "://"; !ok {
		scheme, rest = "", text
	}
	if at := strings.LastIndexByte(rest, '@'); at >= 0 {
		return scheme + "xxxxx" + rest[at:]
	}
	return text
}

// ServeHTTP proxies one request.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	key := p.cfg.Key(r)
	if key == "" {
		key = strconv.FormatUint(rand.Uint64(), 36)
	}
	err := ErrNoServers
	for tried := []string(nil); len(tried) < p.cfg.Attempts; {
		lease, trial, ok := p.backends.acquire(key, tried)
		if !ok {
			break
		}
		a := &attempt{cfg: &p.cfg, backends: p.backends, lease: lease, trial: trial}
		if a.run(w, r); a.err == nil {
			return
		}
		err = fmt.Errorf("adapter: backend %q: %w", redact(lease.Node.Name), a.err)
		if errors.Is(r.Context().Err(), context.Canceled) {
			break // the client has gone, which is no fault of the backend's
		}
		p.cfg.ErrorLog.Print(err)
		if a.backendFailed(r.Context()) {
			p.backends.setAside(lease.Node.Name)
		}
		if !a.unsent() || r.Context().Err() != nil {
			break
		}
		tried = append(tried, lease.Node.Name)
	}
	p.cfg.ErrorHandler(w, r, err)
}
