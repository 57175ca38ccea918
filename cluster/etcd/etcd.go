// Package etcd keeps a cluster's membership in etcd.
//
// Each worker runs [Registry.Register], which holds one key under a lease:
//
//	/hashindex/workers/10.0.0.7:7071 = {"weight":2}
//
// Each coordinator passes a [Registry] to its pool as a discovery.Source, which
// lists those keys and watches them. No query waits for etcd. While etcd is down,
// coordinators go on with the last list, and workers register again when it
// returns.
package etcd

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

// DefaultPrefix is where the keys are, unless a [Config] says otherwise.
const DefaultPrefix = "/hashindex/workers/"

// Config configures a [Registry]. Only Endpoints is required.
type Config struct {
	// Endpoints are etcd's, as HOST:PORT or as http or https URLs.
	Endpoints []string

	// TLS is nil for plain text, or for the system's authorities with https.
	TLS *tls.Config

	// Username and Password are for an etcd with authentication on.
	Username, Password string

	// Prefix keeps clusters apart. A slash is added if it ends in none, and ""
	// means DefaultPrefix.
	Prefix string

	// TTL is the life of a lease, from a second to an hour, rounded up to whole
	// seconds. A worker also stays listed for this long after its key has gone,
	// so that one which has only lost its lease is back before it is missed.
	// Workers and coordinators should agree on it. 0 means ten seconds.
	TTL time.Duration

	// Logger hears of outages, and of keys that make no sense. nil means none.
	Logger *slog.Logger
}

// A Registry is a cluster's place in etcd. It connects only within Register and
// Watch, and so needs no closing. It is safe for concurrent use.
type Registry struct{ cfg Config }

// A record is the value of a worker's key.
type record struct {
	Weight float64 `json:"weight,omitempty"`
}

const (
	callTimeout = 5 * time.Second        // for one request to etcd
	retryPause  = 500 * time.Millisecond // after one that failed
)

// New checks the config, and returns its registry.
func New(cfg Config) (*Registry, error) {
	if len(cfg.Endpoints) == 0 || slices.Contains(cfg.Endpoints, "") {
		return nil, fmt.Errorf("etcd: Endpoints is %q, and must list one or more addresses", cfg.Endpoints)
	}
	for _, endpoint := range cfg.Endpoints {
		if cfg.TLS != nil && strings.HasPrefix(endpoint, "http://") { // the client would silently drop TLS
			return nil, fmt.Errorf("etcd: TLS is set, but endpoint %q is plain text", endpoint)
		}
	}
	if (cfg.Username == "") != (cfg.Password == "") {
		return nil, errors.New("etcd: Username and Password go together")
	}
	cfg.TTL = cmp.Or(cfg.TTL, 10*time.Second)
	if cfg.TTL < time.Second || cfg.TTL > time.Hour {
		return nil, fmt.Errorf("etcd: TTL is %v, and must be from a second to an hour", cfg.TTL)
	}
	cfg.TTL = (cfg.TTL + time.Second - 1).Truncate(time.Second)
	cfg.Endpoints = slices.Clone(cfg.Endpoints)
	cfg.Prefix = strings.TrimSuffix(cmp.Or(cfg.Prefix, DefaultPrefix), "/") + "/"
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	return &Registry{cfg}, nil
}

// A session is one use of etcd, which outlasts its outages.
type session struct {
	cfg     *Config
	client  *clientv3.Client // nil until the first connection
	worked  bool             // a round has succeeded
	failing bool             // the last round failed
}

// run repeats round until ctx ends. It gives up only if etcd refuses the
// credentials from the start: later, that may be a passing state of etcd's.
func (s *session) run(ctx context.Context, round func() error) error {
	for ctx.Err() == nil {
		err := s.connect(ctx)
		if err == nil {
			err = round()
		}
		if err == nil || ctx.Err() != nil {
			continue
		}
		if !s.worked && refused(err) {
			return fmt.Errorf("etcd: %w", err)
		}
		if !s.failing {
			s.cfg.Logger.Warn("etcd failed; trying again", "endpoints", s.cfg.Endpoints, "error", err)
		}
		s.failing = true
		sleep(ctx, retryPause)
	}
	return nil
}

// succeeded is called by a round once etcd has done what it asked.
func (s *session) succeeded() {
	if s.failing {
		s.cfg.Logger.Info("etcd is back")
	}
	s.worked, s.failing = true, false
}

func refused(err error) bool {
	err = rpctypes.Error(err)
	return errors.Is(err, rpctypes.ErrAuthFailed) || errors.Is(err, rpctypes.ErrPermissionDenied) || errors.Is(err, rpctypes.ErrUserEmpty)
}

func (s *session) connect(ctx context.Context) (err error) {
	if s.client != nil {
		return nil
	}
	// The end of ctx cuts connecting short, but the client must outlive it, to
	// give a lease back.
	life, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, abort)()
	s.client, err = clientv3.New(clientv3.Config{
		Context:              life,
		Endpoints:            s.cfg.Endpoints,
		TLS:                  s.cfg.TLS,
		Username:             s.cfg.Username,
		Password:             s.cfg.Password,
		DialTimeout:          callTimeout,
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: callTimeout,
		Logger:               zap.NewNop(),
		DialOptions: []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: callTimeout,
		})},
	})
	return err
}

func (s *session) close() {
	if s.client != nil {
		_ = s.client.Close() // nothing is pending
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
