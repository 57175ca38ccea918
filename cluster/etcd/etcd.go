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
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"
)

// DefaultPrefix is where the keys are, unless a [Config] says otherwise.
const DefaultPrefix = "/hashindex/workers/"

// Config configures a [Registry]. Only Endpoints is required.
type Config struct {
	// Endpoints are etcd's, as HOST:PORT or as http or https URLs. Either all
	// use TLS or none does.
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

// New checks the config, and returns its registry.
func New(cfg Config) (*Registry, error) {
	if len(cfg.Endpoints) == 0 || slices.Contains(cfg.Endpoints, "") {
		return nil, fmt.Errorf("etcd: Endpoints is %q, and must list one or more addresses", cfg.Endpoints)
	}
	if err := checkSchemes(&cfg); err != nil {
		return nil, err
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

// checkSchemes refuses an endpoint whose scheme the client would ignore. It
// chooses TLS or plain text once, by the first endpoint, and uses that for all.
func checkSchemes(cfg *Config) error {
	for _, endpoint := range cfg.Endpoints {
		switch wanted := wantsTLS(endpoint, cfg.encrypted()); {
		case cfg.TLS != nil && !wanted:
			return fmt.Errorf("etcd: TLS is set, but endpoint %q is plain text", endpoint)
		case wanted != cfg.encrypted():
			return fmt.Errorf("etcd: Endpoints mixes TLS and plain text in %q and %q; give all the same scheme", cfg.Endpoints[0], endpoint)
		}
	}
	return nil
}

// encrypted reports whether the client will use TLS.
func (c *Config) encrypted() bool { return wantsTLS(c.Endpoints[0], c.TLS != nil) }

// wantsTLS reads an endpoint's scheme as the client does.
func wantsTLS(endpoint string, otherwise bool) bool {
	switch lower := strings.ToLower(endpoint); {
	case strings.HasPrefix(lower, "https://") || strings.HasPrefix(endpoint, "unixs:"):
		return true
	case strings.HasPrefix(lower, "http://"):
		return false
	}
	return otherwise
}
