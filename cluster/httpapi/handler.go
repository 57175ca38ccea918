package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/s3api"
)

// A Coordinator is a [cluster.Coordinator] of any types.
type Coordinator interface {
	Members() []cluster.MemberStats
	Hot(n int) []cluster.HotSegment
}

// A Service is what a handler serves. Only Coordinator is required.
type Service[Q, R any] struct {
	Coordinator Coordinator

	// Workers, such as [rpc.Pool.Workers], adds the workers that are down to
	// the status and the metrics.
	Workers func() []rpc.WorkerState

	// Read, such as [raw.Runner.Read], serves /v1/segments/ if Objects is nil, or if
	// no worker knows of objects.
	Read func(ctx context.Context, id string, ranges ...raw.Range) (cluster.Result[raw.Excerpt], error)

	// Query serves /v1/query. It wraps fs.ErrInvalid if the query is at fault.
	Query func(ctx context.Context, query Q) (R, error)

	// Objects serves /v1/segments/ in pages, with versions and conditions.
	Objects *object.Cache

	// Bucket, if not empty, adds S3's routes, with Objects as a bucket of that name.
	Bucket string

	// Worker, such as [cluster.Worker.Stats], adds the metrics of a worker in the
	// same process.
	Worker func() cluster.WorkerStats
}

type handler[Q, R any] struct {
	router
	service  Service[Q, R]
	requests web.Quota
	memory   web.Quota
}

// New returns the handler of a coordinator's routes. It is safe for concurrent use.
func New[Q, R any](cfg Config, service Service[Q, R]) (http.Handler, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	if service.Coordinator == nil {
		return nil, errors.New("httpapi: the service's Coordinator is nil")
	}
	h := &handler[Q, R]{service: service}
	h.cfg, h.requests.Limit, h.memory.Limit = cfg, int64(cfg.MaxRequests), cfg.MemoryBytes
	if service.Bucket != "" {
		bucket, err := s3api.New(service.Bucket, service.Objects)
		if err != nil {
			return nil, fmt.Errorf("httpapi: the service's Bucket and Objects: %w", err)
		}
		h.bucket = &route{path: "s3", s3: true, serve: h.limited(func(w *web.Response, r *http.Request) error {
			bucket.ServeHTTP(w, r)
			return nil
		})}
	}
	if service.Objects != nil || service.Read != nil {
		h.add(segmentsPath, reading, h.limited(h.serveSegment))
	}
	if service.Query != nil {
		h.add("/v1/query", []string{http.MethodPost}, h.limited(func(w *web.Response, r *http.Request) error {
			return h.gather(w, r, func(ctx context.Context) error { return h.serveQuery(ctx, w, r) })
		}))
	}
	h.add("/v1/status", reading, func(w *web.Response, _ *http.Request) error { return writeJSON(w, http.StatusOK, h.status()) })
	h.add(healthPath, reading, func(w *web.Response, r *http.Request) error {
		if len(service.Coordinator.Members()) == 0 {
			return cluster.ErrNoWorkers
		}
		return serveHealthy(w, r)
	})
	requests := newRequestMetrics()
	h.observe = requests.observe
	metrics := []prometheus.Collector{requests.count, requests.seconds, collect(coordinatorMetrics, h.status), collectMembers(service.Coordinator)}
	if service.Worker != nil {
		metrics = append(metrics, collect(workerMetrics, service.Worker))
	}
	if err := h.addMetrics(metrics...); err != nil {
		return nil, err
	}
	return h, nil
}

func (h *handler[Q, R]) maxRequests() int { return h.cfg.MaxRequests }

func serveHealthy(w *web.Response, _ *http.Request) error {
	w.Send(http.StatusOK, "text/plain; charset=utf-8", []byte("ok\n"))
	return nil
}

// limited runs a route that uses the cluster, within the limits on requests and memory.
func (h *handler[Q, R]) limited(serve serveFunc) serveFunc {
	return func(w *web.Response, r *http.Request) error {
		if !h.requests.Take(1) {
			return web.Refuse(http.StatusTooManyRequests, "the limit of %d requests at once is reached", h.requests.Limit)
		}
		defer h.requests.Give(1)
		w.Memory.Quota = &h.memory
		defer w.Memory.Close()
		return serve(w, r)
	}
}

// gather runs what waits for a whole result, within Timeout and the request's memory.
func (h *handler[Q, R]) gather(w *web.Response, r *http.Request, serve func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(rpc.WithBudget(r.Context(), &w.Memory), h.cfg.Timeout)
	defer cancel()
	err := serve(ctx)
	if err != nil && web.StatusOf(err) == http.StatusGatewayTimeout {
		err = fmt.Errorf("httpapi: no answer within %v: %w", h.cfg.Timeout, err)
	}
	return err
}
