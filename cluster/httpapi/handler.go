package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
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

	// Read, such as [raw.Runner.Read], serves /v1/segments/.
	Read func(ctx context.Context, id string, ranges ...raw.Range) (cluster.Result[raw.Excerpt], error)

	// Query serves /v1/query. It wraps fs.ErrInvalid if the query is at fault.
	Query func(ctx context.Context, query Q) (R, error)
}

type handler[Q, R any] struct {
	router
	service  Service[Q, R]
	requests quota
	memory   quota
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
	h.cfg, h.requests.limit, h.memory.limit = cfg, int64(cfg.MaxRequests), cfg.MemoryBytes
	requests := newRequestMetrics()
	h.observe = requests.observe
	metrics, err := metricsRoute(cfg, requests.count, requests.seconds, collect(coordinatorMetrics, h.status), collectMembers(service.Coordinator))
	if err != nil {
		return nil, err
	}
	if service.Read != nil {
		h.routes = append(h.routes, route{segmentsPath, reading, h.limited(h.serveSegment)})
	}
	if service.Query != nil {
		h.routes = append(h.routes, route{"/v1/query", []string{http.MethodPost}, h.limited(h.serveQuery)})
	}
	h.routes = append(h.routes, metrics,
		route{"/v1/status", reading, func(w *response, _ *http.Request) error { return writeJSON(w, http.StatusOK, h.status()) }},
		route{healthPath, reading, func(w *response, r *http.Request) error {
			if len(service.Coordinator.Members()) == 0 {
				return cluster.ErrNoWorkers
			}
			return serveHealthy(w, r)
		}})
	return h, nil
}

func serveHealthy(w *response, _ *http.Request) error {
	w.send(http.StatusOK, "text/plain; charset=utf-8", []byte("ok\n"))
	return nil
}

// limited runs a route that uses the cluster, within the limits on requests,
// memory and time.
func (h *handler[Q, R]) limited(serve func(context.Context, *account, *response, *http.Request) error) func(*response, *http.Request) error {
	return func(w *response, r *http.Request) error {
		if !h.requests.take(1) {
			return refuse(http.StatusTooManyRequests, "the limit of %d requests at once is reached", h.requests.limit)
		}
		defer h.requests.give(1)
		memory := &account{quota: &h.memory}
		defer memory.close()
		ctx, cancel := context.WithTimeout(rpc.WithBudget(r.Context(), memory), h.cfg.Timeout)
		defer cancel()
		err := serve(ctx, memory, w, r)
		if err != nil && statusOf(err) == http.StatusGatewayTimeout {
			err = fmt.Errorf("httpapi: no answer within %v: %w", h.cfg.Timeout, err)
		}
		return err
	}
}

// A quota is a count that never passes its limit.
type quota struct {
	limit int64
	used  atomic.Int64
}

func (q *quota) take(n int64) bool {
	for {
		used := q.used.Load()
		if n > q.limit-used {
			return false
		}
		if q.used.CompareAndSwap(used, used+n) {
			return true
		}
	}
}

func (q *quota) give(n int64) { q.used.Add(-n) }
