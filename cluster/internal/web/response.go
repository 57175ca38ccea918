package web

import (
	"context"
	"errors"
	"math"
	"net/http"
	"slices"
	"strconv"
	"time"
)

// MaxStall is how long a client may take over a request, or a MiB of a response.
const MaxStall = 30 * time.Second

// A Response remembers how it went, and drops a client that stops reading.
type Response struct {
	http.ResponseWriter
	Stall  time.Duration // what the client may take over each MiB
	Memory Account

	Status int   // for metrics: the one sent, or that of what broke the response off
	Err    error // what Fail was given
	Broken bool  // Fail came after the headers

	request *http.Request
	begun   bool // the status has been written
	gone    bool // a write has failed
}

var unlimited = Quota{Limit: math.MaxInt64}

// Every response shares these values. Together they keep a browser from running what
// is stored as a page of this origin, or as a script of another.
var (
	noSniffing = []string{"nosniff"}
	sandboxed  = []string{"default-src 'none'; sandbox"}
	sameOrigin = []string{"same-origin"}
)

// Wrap returns the Response to r, with no limit on memory. If w is a Response
// already, it returns that, so a handler inherits the limits of one in front of it.
func Wrap(w http.ResponseWriter, r *http.Request) *Response {
	if response, ok := w.(*Response); ok {
		return response
	}
	header := w.Header()
	header["X-Content-Type-Options"] = noSniffing
	header["Content-Security-Policy"] = sandboxed
	header["Cross-Origin-Resource-Policy"] = sameOrigin
	return &Response{ResponseWriter: w, Stall: MaxStall, Memory: Account{Quota: &unlimited}, Status: http.StatusOK, request: r}
}

// WriteHeader sends the status and the headers.
func (w *Response) WriteHeader(status int) {
	w.Status, w.begun = status, true
	w.ResponseWriter.WriteHeader(status)
}

// Begun reports whether the status has been sent.
func (w *Response) Begun() bool { return w.begun }

// Write gives the client Stall for each MiB.
func (w *Response) Write(data []byte) (written int, err error) {
	control := http.NewResponseController(w.ResponseWriter)
	for piece := range slices.Chunk(data, 1<<20) {
		_ = control.SetWriteDeadline(time.Now().Add(w.Stall)) // not every writer has deadlines
		n, err := w.ResponseWriter.Write(piece)
		if written += n; err != nil {
			w.gone = true
			return written, err
		}
	}
	if w.request.ProtoMajor > 1 { // whose deadline would also end a wait for the next page
		_ = control.Flush() // if it fails, so does the next write
		_ = control.SetWriteDeadline(time.Time{})
	}
	return written, nil
}

// Send writes a whole response. A client that has gone cannot be told so.
func (w *Response) Send(status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body)
}

// Fail ends a response with err. It has send write the error, given the status that
// suits it. If it is too late for that, it breaks the connection off, which under
// an [http.Server] is a panic of [http.ErrAbortHandler].
func (w *Response) Fail(err error, send func(status int)) {
	ctx := w.request.Context()
	w.Status, w.Err, w.Broken = StatusOf(err), err, w.begun
	if w.gone || errors.Is(ctx.Err(), context.Canceled) && errors.Is(err, context.Canceled) {
		w.Status = StatusClientGone
	}
	if !w.Broken {
		send(w.Status)
	} else if ctx.Value(http.ServerContextKey) != nil {
		panic(http.ErrAbortHandler)
	}
}
