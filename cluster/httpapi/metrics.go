package httpapi

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/web"
)

// NewWorkerHandler returns the handler of a worker's /metrics and /healthz, given
// [cluster.Worker.Stats]. Of the config it uses the Token, the Guard, the
// Registry and the Logger.
func NewWorkerHandler(cfg Config, stats func() cluster.WorkerStats) (http.Handler, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	if stats == nil {
		return nil, errors.New("httpapi: stats is nil")
	}
	h := &router{cfg: cfg}
	h.add(healthPath, reading, serveHealthy)
	if err := h.addMetrics(collect(workerMetrics, stats)); err != nil {
		return nil, err
	}
	return h, nil
}

func (h *router) addMetrics(own ...prometheus.Collector) error {
	registry := h.cfg.Registry
	if registry == nil {
		registry = prometheus.NewRegistry()
		own = append(own, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	}
	for _, collector := range own {
		if err := registry.Register(collector); err != nil {
			return fmt.Errorf("httpapi: Registry: %w", err)
		}
	}
	scrape := promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
	h.add("/metrics", reading, func(w *web.Response, r *http.Request) error {
		scrape.ServeHTTP(w, r)
		return nil
	})
	return nil
}

// A metric is one number of a snapshot S.
type metric[S any] struct {
	desc  *prometheus.Desc
	kind  prometheus.ValueType
	value func(S) int64
}

// newMetric makes a counter if the name ends in _total, and otherwise a gauge.
func newMetric[S any](name, help string, value func(S) int64, labels ...string) metric[S] {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	return metric[S]{prometheus.NewDesc("hashindex_"+name, help, labels, nil), kind, value}
}

func emit[S any](out chan<- prometheus.Metric, metrics []metric[S], snapshot S, labels ...string) {
	for _, m := range metrics {
		out <- prometheus.MustNewConstMetric(m.desc, m.kind, float64(m.value(snapshot)), labels...)
	}
}

// collect reads metrics from one snapshot for each scrape.
func collect[S any](metrics []metric[S], snapshot func() S) prometheus.Collector {
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { emit(out, metrics, snapshot()) })
}

// collectMembers reads memberMetrics for each member.
func collectMembers(c Coordinator) prometheus.Collector {
	return prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		for _, m := range c.Members() {
			if !utf8.ValidString(m.Name) { // which a label must be
				m.Name = strconv.Quote(m.Name)
			}
			emit(out, memberMetrics, m, m.Name)
		}
	})
}

type (
	workerStats = cluster.WorkerStats
	memberStats = cluster.MemberStats
)

var workerMetrics = []metric[workerStats]{
	newMetric("worker_queries", "Queries accepted and not yet answered.", func(s workerStats) int64 { return int64(s.Queries) }),
	newMetric("worker_cached_segments", "Segments in the cache.", func(s workerStats) int64 { return int64(s.CachedSegments) }),
	newMetric("worker_cached_bytes", "Bytes in the cache.", func(s workerStats) int64 { return s.CachedBytes }),
	newMetric("worker_in_flight_bytes", "Bytes set aside for reads and for uncached segments in use.", func(s workerStats) int64 { return s.InFlightBytes }),
	newMetric("worker_served_total", "Queries answered.", func(s workerStats) int64 { return s.Served }),
	newMetric("worker_failed_total", "Queries that failed or were cancelled.", func(s workerStats) int64 { return s.Failed }),
	newMetric("worker_refused_total", "Queries that found the queue full.", func(s workerStats) int64 { return s.Refused }),
	newMetric("worker_hits_total", "Segments found in the cache.", func(s workerStats) int64 { return s.Hits }),
	newMetric("worker_misses_total", "Segments not found in the cache.", func(s workerStats) int64 { return s.Misses }),
	newMetric("worker_fetches_total", "Reads of the store.", func(s workerStats) int64 { return s.Fetches }),
	newMetric("worker_fetched_bytes_total", "Bytes read from the store.", func(s workerStats) int64 { return s.FetchedBytes }),
	newMetric("worker_evictions_total", "Segments dropped from the cache.", func(s workerStats) int64 { return s.Evictions }),
	newMetric("worker_hedges_total", "Second calls to a store that was slow to answer the first.", func(s workerStats) int64 { return s.Hedges }),
	newMetric("worker_missing_total", "Segments that the store lacked.", func(s workerStats) int64 { return s.Missing }),
}

var coordinatorMetrics = []metric[Status]{
	newMetric("members", "Workers that get queries.", func(s Status) int64 { return int64(len(s.Members)) }),
	newMetric("members_down", "Workers discovered but unhealthy.", func(s Status) int64 { return int64(len(s.Down)) }),
	newMetric("http_requests_in_flight", "Reads and queries under way.", func(s Status) int64 { return s.Requests }),
	newMetric("http_memory_bytes", "Bytes of bodies and results held.", func(s Status) int64 { return s.Memory }),
}

var memberMetrics = []metric[memberStats]{
	newMetric("member_load", "Queries sent and not yet answered.", func(m memberStats) int64 { return int64(m.Load) }, "worker"),
	newMetric("member_served_total", "Queries answered.", func(m memberStats) int64 { return m.Served }, "worker"),
	newMetric("member_hits_total", "Queries answered from the cache.", func(m memberStats) int64 { return m.Hits }, "worker"),
	newMetric("member_failed_total", "Queries that the worker could not take or finish.", func(m memberStats) int64 { return m.Failed }, "worker"),
	newMetric("member_missing_total", "Queries for a segment that the worker's store lacked.", func(m memberStats) int64 { return m.Missing }, "worker"),
	newMetric("member_set_aside", "1 while the worker fails where others succeed, and gets only trials.", func(m memberStats) int64 {
		if m.SetAside {
			return 1
		}
		return 0
	}, "worker"),
}

type requestMetrics struct {
	count   *prometheus.CounterVec
	seconds *prometheus.HistogramVec
}

func newRequestMetrics() requestMetrics {
	return requestMetrics{
		prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "hashindex_http_requests_total", Help: "Requests answered.",
		}, []string{"route", "code"}),
		prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "hashindex_http_request_duration_seconds", Help: "Time from a request's headers to the end of its response.",
			Buckets: prometheus.ExponentialBuckets(50e-6, 2, 22), // a hit is far below the default's first bucket
		}, []string{"route"}),
	}
}

func (m requestMetrics) observe(path string, status int, took time.Duration) {
	m.count.WithLabelValues(path, strconv.Itoa(status)).Inc()
	m.seconds.WithLabelValues(path).Observe(took.Seconds())
}
