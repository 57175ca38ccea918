package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/internal/access"
)

// A route is a path, or every path below one that ends in a slash.
type route struct {
	path    string
	methods []string
	serve   func(w *response, r *http.Request) error // writes nothing if it fails
}

var reading = []string{http.MethodGet, http.MethodHead}

const healthPath = "/healthz"

// A router does what all routes share. Unlike an [http.ServeMux], it never
// cleans a path, and never redirects.
type router struct {
	cfg     Config
	routes  []route
	observe func(path string, status int, took time.Duration) // or nil
}

func (h *router) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	start := time.Now()
	w := &response{ResponseWriter: out, stall: min(h.cfg.Timeout, maxStall), status: http.StatusOK}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; sandbox")
	to := h.find(r.URL.Path)
	var err error
	switch {
	case h.cfg.Token != "" && to.path != healthPath && !access.Grants(r.Header.Get("Authorization"), h.cfg.Token):
		w.Header().Set("WWW-Authenticate", "Bearer")
		err = refuse(http.StatusUnauthorized, "the bearer token is missing or wrong")
	case to.serve == nil:
		err = refuse(http.StatusNotFound, "there is no route %.200q", r.URL.Path)
	case !slices.Contains(to.methods, r.Method):
		allowed := strings.Join(to.methods, ", ")
		w.Header().Set("Allow", allowed)
		err = refuse(http.StatusMethodNotAllowed, "%s takes %s", to.path, allowed)
	default:
		err = to.serve(w, r)
	}
	if err != nil {
		h.fail(w, r, to, err)
	}
	if h.observe != nil {
		h.observe(to.path, w.status, time.Since(start))
	}
}

func (h *router) find(path string) route {
	for _, to := range h.routes {
		if path == to.path || strings.HasSuffix(to.path, "/") && strings.HasPrefix(path, to.path) {
			return to
		}
	}
	return route{path: "other"}
}

func (h *router) fail(w *response, r *http.Request, to route, err error) {
	status := statusOf(err)
	if errors.Is(r.Context().Err(), context.Canceled) && errors.Is(err, context.Canceled) {
		status = statusClientGone
	}
	switch status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1") // and no line in the log, which a flood would fill
	case http.StatusInternalServerError, http.StatusBadGateway, http.StatusGatewayTimeout:
		h.cfg.Logger.Warn("a request failed", "route", to.path, "status", status, "error", err)
	}
	_ = writeJSON(w, status, map[string]string{"error": err.Error()}) // strings always encode
}

// A refusal is an error of this package's own, with its status.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return "httpapi: " + r.text }

func refuse(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

// statusClientGone is what metrics show for a request that its client gave up.
const statusClientGone = 499

// statuses is in order of precedence: a store's own timeout is a store's failure.
var statuses = [...]struct {
	err    error
	status int
}{
	{cluster.ErrOverloaded, http.StatusTooManyRequests},
	{cluster.ErrStore, http.StatusBadGateway},
	{cluster.ErrNoWorkers, http.StatusServiceUnavailable},
	{cluster.ErrUnavailable, http.StatusServiceUnavailable},
	{cluster.ErrClosed, http.StatusServiceUnavailable},
	{fs.ErrNotExist, http.StatusNotFound},
	{fs.ErrInvalid, http.StatusBadRequest},
	{fs.ErrPermission, http.StatusForbidden},
	{context.DeadlineExceeded, http.StatusGatewayTimeout},
}

func statusOf(err error) int {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.status
	}
	for _, s := range statuses {
		if errors.Is(err, s.err) {
			return s.status
		}
	}
	return http.StatusInternalServerError
}

// A response remembers its status, and drops a client that stops reading.
type response struct {
	http.ResponseWriter
	stall  time.Duration
	status int
}

func (w *response) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

func (w *response) Write(data []byte) (written int, err error) {
	control := http.NewResponseController(w.ResponseWriter)
	for piece := range slices.Chunk(data, 1<<20) {
		_ = control.SetWriteDeadline(time.Now().Add(w.stall)) // not every writer has deadlines
		n, err := w.ResponseWriter.Write(piece)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

// send writes a whole response. A client that has gone cannot be told so.
func (w *response) send(status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body)
}

func writeJSON[T any](w *response, status int, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("httpapi: encoding the response: %w", err)
	}
	w.send(status, "application/json", append(body, '\n'))
	return nil
}
