package adapter

import (
	"cmp"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"

	"github.com/hashindex/hashindex/ring"
)

// ProxyConfig sets up a Proxy. The zero ProxyConfig gives good defaults.
type ProxyConfig struct {
	// Key returns what a request is placed by; nil means its path and query.
	Key func(*http.Request) string
	// Attempts is the most backends that one request is offered to; 0 means 3.
	// Only a request with no body moves on, and only if no connection was made.
	Attempts int
	// Rewrite, if set, may change the outgoing request. That already has the
	// backend's URL and Host, and X-Forwarded headers that describe the client.
	Rewrite func(*httputil.ProxyRequest)
	// Transport, ModifyResponse and ErrorLog are as for httputil.ReverseProxy.
	Transport      http.RoundTripper
	ModifyResponse func(*http.Response) error
	ErrorLog       *log.Logger
}

// A Proxy is an http.Handler that sends each request to its key's backend, or
// on to another when that one has more than its share of the requests in flight.
// A request counts until its response, or its upgraded connection, has ended.
//
// It answers 503 when there are no backends, and 502 when they fail.
type Proxy struct {
	cfg      ProxyConfig
	backends *ring.Bounded[*url.URL]
}

// NewProxy returns a Proxy over nodes whose values are their base URLs, as
// [Backends] makes them. They may change while it serves.
func NewProxy(cfg ProxyConfig, backends *ring.Bounded[*url.URL]) (*Proxy, error) {
	switch {
	case cfg.Attempts < 0:
		return nil, fmt.Errorf("adapter: Attempts is %d; want 0 or more", cfg.Attempts)
	case backends == nil:
		return nil, errors.New("adapter: the ring of backends is nil")
	}
	cfg.Attempts, cfg.ErrorLog = cmp.Or(cfg.Attempts, 3), cmp.Or(cfg.ErrorLog, log.Default())
	if cfg.Key == nil {
		cfg.Key = func(r *http.Request) string { return r.URL.RequestURI() }
	}
	return &Proxy{cfg, backends}, nil
}

// Backends returns a node for each http or https URL, named after it; set their
// weights afterwards if they differ.
func Backends(urls ...string) ([]ring.Node[*url.URL], error) {
	nodes := make([]ring.Node[*url.URL], len(urls))
	for i, text := range urls {
		u, err := url.Parse(text)
		if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return nil, fmt.Errorf("adapter: backend %q is not a URL such as http://host:port", text)
		}
		nodes[i] = ring.Node[*url.URL]{Name: text, Value: u}
	}
	return nodes, nil
}

// ServeHTTP proxies one request.
func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var failed []string
	untried := func(n ring.Node[*url.URL]) bool { return !slices.Contains(failed, n.Name) }
	status := http.StatusServiceUnavailable
	for key := p.cfg.Key(r); len(failed) < p.cfg.Attempts; {
		lease, ok := p.backends.AcquireFunc(key, untried)
		if !ok {
			break
		}
		err := p.forward(w, r, &lease)
		if err == nil {
			return
		}
		status = http.StatusBadGateway
		if r.Context().Err() != nil {
			break // the client has gone, which is no fault of the backend's
		}
		p.cfg.ErrorLog.Printf("adapter: backend %q: %v", lease.Node.Name, err)
		if op, ok := errors.AsType[*net.OpError](err); !ok || op.Op != "dial" || r.ContentLength != 0 {
			break
		}
		failed = append(failed, lease.Node.Name)
	}
	w.WriteHeader(status)
}

// forward sends the request to the lease's backend, and releases the lease. It
// returns an error if it wrote no response.
func (p *Proxy) forward(w http.ResponseWriter, r *http.Request, lease *ring.Lease[*url.URL]) (failure error) {
	defer lease.Release() // ReverseProxy panics to abort a response that breaks off
	if lease.Node.Value == nil {
		return errors.New("it has no URL as its Value")
	}
	proxy := httputil.ReverseProxy{
		Rewrite: func(pr *httputil.ProxyRequest) {
			pr.SetURL(lease.Node.Value)
			pr.SetXForwarded()
			if p.cfg.Rewrite != nil {
				p.cfg.Rewrite(pr)
			}
		},
		Transport:      p.cfg.Transport,
		ModifyResponse: p.cfg.ModifyResponse,
		ErrorLog:       p.cfg.ErrorLog,
		ErrorHandler:   func(_ http.ResponseWriter, _ *http.Request, err error) { failure = err },
	}
	proxy.ServeHTTP(w, r)
	return failure
}
