package adapter

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/http/httputil"
	"net/url"
	"sync/atomic"

	"github.com/hashindex/hashindex/ring"
)

// An attempt offers one request to one backend, and notes how far it gets.
type attempt struct {
	cfg      *ProxyConfig
	backends *backends
	lease    ring.Lease[*url.URL]
	trial    bool // the backend is set aside

	err        error // nil if a response was written
	unanswered bool  // the error is the transport's
	body       watchedBody
	connecting atomic.Bool // the transport has asked for a connection, and has none
}

// run sends the request, and releases the lease.
func (a *attempt) run(w http.ResponseWriter, r *http.Request) {
	defer a.lease.Release() // ReverseProxy panics to abort a response that breaks off
	if a.lease.Node.Value == nil {
		a.err = errors.New("it has no URL as its Value")
		return
	}
	r = r.WithContext(httptrace.WithClientTrace(r.Context(), &httptrace.ClientTrace{
		GetConn: func(string) { a.connecting.Store(true) },
		GotConn: func(httptrace.GotConnInfo) { a.connecting.Store(false) },
	}))
	if r.Body != nil && r.ContentLength != 0 {
		a.body.from, r.Body = r.Body, &a.body
	}
	proxy := httputil.ReverseProxy{
		Rewrite: func(pr *httputil.ProxyRequest) {
			pr.SetURL(a.lease.Node.Value)
			pr.SetXForwarded()
			if a.cfg.Rewrite != nil {
				a.cfg.Rewrite(pr)
			}
		},
		Transport:      a,
		ModifyResponse: a.cfg.ModifyResponse,
		ErrorLog:       a.cfg.ErrorLog,
		ErrorHandler:   func(_ http.ResponseWriter, _ *http.Request, err error) { a.err = err },
	}
	proxy.ServeHTTP(w, r)
}

// RoundTrip ends a trial as the response begins, since it may go on for hours.
func (a *attempt) RoundTrip(r *http.Request) (*http.Response, error) {
	response, err := a.cfg.Transport.RoundTrip(r)
	if a.unanswered = err != nil; !a.unanswered && a.trial {
		a.backends.bringBack(a.lease.Node.Name)
	}
	return response, err
}

// unconnected reports whether the attempt failed for want of a connection. The
// trace covers handshakes, and the error covers a transport that does not trace.
func (a *attempt) unconnected() bool {
	op, ok := errors.AsType[*net.OpError](a.err)
	return a.unanswered && (a.connecting.Load() || ok && op.Op == "dial")
}

// unsent reports whether another backend may have the request, whole.
func (a *attempt) unsent() bool { return a.unconnected() && !a.body.touched.Load() }

// backendFailed tells a backend's failure from a request's own: an upload that
// broke off, a deadline too short for the work, or a hook's refusal.
func (a *attempt) backendFailed(request context.Context) bool {
	return a.unconnected() || a.unanswered && request.Err() == nil && !a.body.broken.Load()
}

// A watchedBody lends a request's body to one attempt.
type watchedBody struct {
	from            io.Reader
	touched, broken atomic.Bool
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.touched.Store(true)
	n, err := b.from.Read(p)
	if err != nil && err != io.EOF {
		b.broken.Store(true)
	}
	return n, err
}

// Close leaves the body open for the next attempt. The server closes it.
func (b *watchedBody) Close() error { return nil }
