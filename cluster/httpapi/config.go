package httpapi

import (
	"cmp"
	"errors"
	"log/slog"
	"math"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/internal/field"
)

// Config configures a handler. The zero value gives the defaults.
type Config struct {
	// Token, if not empty, is the bearer token of every route but /healthz.
	Token string

	// MaxRequests bounds the reads and queries under way. 0 means 4,096.
	MaxRequests int

	// MaxBodyBytes bounds a query's JSON. 0 means 1 MiB.
	MaxBodyBytes int64

	// MemoryBytes bounds the bodies, results and pages held at once. 0 means 1 GiB.
	MemoryBytes int64

	// Timeout bounds the wait for a service's Read or Query; its Objects have a
	// timeout of their own. 0 means two minutes.
	// A client has 30 seconds, or Timeout if that is less, to send a body and
	// to take each MiB of a response.
	Timeout time.Duration

	// Registry gets the metrics, and is what /metrics serves. nil means a new
	// one, with the Go runtime's and the process's metrics too.
	Registry *prometheus.Registry

	// Logger hears of failures that are not the client's. nil means none.
	Logger *slog.Logger

	// Guard, in place of Token, holds all the [Rules] on who may use the handler.
	Guard *Guard
}

func (cfg Config) withDefaults() (Config, error) {
	var err error
	if cfg.Guard == nil {
		cfg.Guard, err = NewGuard(Rules{Token: cfg.Token})
	} else if cfg.Token != "" {
		err = errors.New("httpapi: both Token and Guard are set; put the token in the guard's Rules")
	}
	err = cmp.Or(err,
		field.Default("httpapi: MaxRequests", &cfg.MaxRequests, defaultMaxRequests),
		field.Default("httpapi: MaxBodyBytes", &cfg.MaxBodyBytes, 1<<20),
		field.Default("httpapi: MemoryBytes", &cfg.MemoryBytes, 1<<30),
		field.Default("httpapi: Timeout", &cfg.Timeout, 2*time.Minute),
	)
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	return cfg, err
}

const (
	defaultMaxRequests = 4096
	spareConnections   = 1024 // on which clients past MaxRequests are told so
)

// NewServer returns a server of handler with the limits that a handler cannot
// set: 64 KiB and ten seconds for a request's headers, and two minutes for an idle
// connection. It keeps 5,120 connections, or for a handler from [New] 1,024 more than
// MaxRequests if that is more. A new one then displaces the one idle longest.
func NewServer(handler http.Handler) *http.Server {
	requests := defaultMaxRequests
	if h, ok := handler.(interface{ maxRequests() int }); ok {
		requests = min(max(requests, h.maxRequests()), math.MaxInt-spareConnections)
	}
	connections := &web.Connections{Limit: requests + spareConnections}
	return &http.Server{
		ConnState:         connections.Follow,
		Handler:           handler,
		ConnContext:       web.ConnContext,
		MaxHeaderBytes:    64 << 10,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       web.MaxStall,
		IdleTimeout:       2 * time.Minute,
	}
}
