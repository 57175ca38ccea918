package httpapi

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/cluster/s3api"
)

// A route is a path, or every path below one that ends in a slash.
type route struct {
	path    string // and its label in metrics
	methods []string
	serve   serveFunc
	s3      bool // it takes signatures and any method, and its errors are XML
}

// A serveFunc leaves its error for the router to write.
type serveFunc func(w *web.Response, r *http.Request) error

var reading = []string{http.MethodGet, http.MethodHead}

const healthPath = "/healthz"

// A router does what all routes share. Unlike an [http.ServeMux], it never
// cleans a path, and never redirects.
type router struct {
	cfg     Config
	routes  []route
	bucket  *route                                            // takes the other paths outside /v1/, or is nil
	observe func(path string, status int, took time.Duration) // or nil
}

func (h *router) add(path string, methods []string, serve serveFunc) {
	h.routes = append(h.routes, route{path: path, methods: methods, serve: serve})
}

func (h *router) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	w, to := web.Wrap(out, r), h.find(r.URL.Path)
	w.Stall = min(h.cfg.Timeout, web.MaxStall)
	defer h.record(w, to, time.Now()) // also when the response breaks off
	switch err := h.serve(w, r, to); {
	case err == nil:
	case to.s3:
		s3api.Error(w, r, err)
	default:
		writeError(w, err)
	}
}

var noRoute = route{path: "other"}

func (h *router) find(path string) *route {
	for i, to := range h.routes {
		if path == to.path || strings.HasSuffix(to.path, "/") && strings.HasPrefix(path, to.path) {
			return &h.routes[i]
		}
	}
	if h.bucket != nil && !strings.HasPrefix(path, "/v1/") {
		return h.bucket
	}
	return &noRoute
}

func (h *router) serve(w *web.Response, r *http.Request, to *route) error {
	if err := h.cfg.Guard.admit(r, to, h.cfg.Logger); err != nil {
		return err
	}
	if to.serve == nil {
		return web.Refuse(http.StatusNotFound, "there is no route %.200q", r.URL.Path)
	}
	if !to.s3 && !slices.Contains(to.methods, r.Method) {
		allowed := strings.Join(to.methods, ", ")
		w.Header().Set("Allow", allowed)
		return web.Refuse(http.StatusMethodNotAllowed, "%s takes %s", to.path, allowed)
	}
	return to.serve(w, r)
}

// record counts a response, and logs a failure that is not the client's. It logs no
// want of room, since a flood would fill the log.
func (h *router) record(w *web.Response, to *route, start time.Time) {
	if w.Broken && w.Status != web.StatusClientGone {
		h.cfg.Logger.Warn("a response broke off", "route", to.path, "error", w.Err)
	} else if w.Err != nil && w.Status >= 500 {
		switch web.StatusOf(w.Err) {
		case http.StatusInternalServerError, http.StatusBadGateway, http.StatusGatewayTimeout:
			h.cfg.Logger.Warn("a request failed", "route", to.path, "status", w.Status, "error", w.Err)
		}
	}
	if h.observe != nil {
		h.observe(to.path, w.Status, time.Since(start))
	}
}

func writeError(w *web.Response, err error) {
	w.Fail(err, func(status int) {
		switch status {
		case http.StatusTooManyRequests, http.StatusServiceUnavailable:
			w.Header().Set("Retry-After", "1")
		case http.StatusUnauthorized:
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		text := err.Error()
		if _, ours := errors.AsType[*web.Refusal](err); ours {
			text = "httpapi: " + text
		}
		_ = writeJSON(w, status, map[string]string{"error": text}) // strings always encode
	})
}

func writeJSON[T any](w *web.Response, status int, value T) error {
	body, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("httpapi: encoding the response: %w", err)
	}
	w.Send(status, "application/json", append(body, '\n'))
	return nil
}
