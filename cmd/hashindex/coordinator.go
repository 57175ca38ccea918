package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/internal/units"
)

type coordinatorFlags struct {
	serverFlags
	workers     []string
	dns, policy string
	attempts    int
	pool        rpc.PoolConfig
	web         httpapi.Config

	useTLS      bool
	workerTLS   clientTLSFlags
	workerToken tokenFlag
}

func newCoordinatorCommand() *cobra.Command {
	f := coordinatorFlags{web: httpapi.Config{MaxBodyBytes: 1 << 20, MemoryBytes: 1 << 30}}
	cmd := &cobra.Command{
		Use:   "coordinator (--workers a,b,c | --dns NAME:PORT | --etcd ENDPOINTS) [flags]",
		Short: "Serve segments and queries over HTTP, from a cluster of workers",
		Long: `Serve segments and queries over HTTP, from a cluster of workers:

  GET  /v1/segments/{id}   the bytes, with Range
  POST /v1/query           a query over Parquet segments
  GET  /v1/status, /healthz, /metrics`,
		Example: `  hashindex coordinator --workers 127.0.0.1:7071,127.0.0.1:7072,127.0.0.1:7073
  hashindex coordinator --listen :8443 --dns workers.cache.svc:7071 --worker-tls-ca ca.pem \
      --tls-cert coordinator.pem --tls-key coordinator.key --token-file token`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.define(cmd, "127.0.0.1:8080")
	flags := cmd.Flags()
	flags.StringSliceVar(&f.workers, "workers", nil, "a fixed `list` of workers, each HOST:PORT")
	flags.StringVar(&f.dns, "dns", "", "a `NAME:PORT` with a worker at each of the name's addresses")
	flags.StringVar(&f.policy, "policy", policy.Default, "the `name` of the way to pick workers: "+strings.Join(policy.Names(), ", "))
	flags.IntVar(&f.attempts, "attempts", 4, "how many times in all a query may be sent")
	flags.DurationVar(&f.pool.Interval, "health-interval", time.Second, "the time between a worker's health checks")
	flags.DurationVar(&f.pool.Patience, "health-patience", 3*time.Second, "how long a worker may be silent before its queries go elsewhere")
	flags.DurationVar(&f.web.Timeout, "timeout", 2*time.Minute, "the limit on a request's wait for the cluster")
	flags.IntVar(&f.web.MaxRequests, "max-requests", 4096, "reads and queries at once; more get 429")
	flags.Var((*units.Size)(&f.web.MaxBodyBytes), "max-body", "the limit on a query's JSON")
	flags.Var((*units.Size)(&f.web.MemoryBytes), "memory", "the bytes of responses to hold at once; more get 503")
	flags.BoolVar(&f.useTLS, "worker-tls", false, "reach workers over TLS; any other --worker-tls flag implies it")
	f.workerTLS.define(cmd, "worker-", "workers")
	f.workerToken.define(cmd, "worker-", "send workers the bearer token in this `file`, and not that of --token-file")
	completeFrom(cmd, "policy", policy.Names()...)
	cmd.MarkFlagsOneRequired("workers", "dns", "etcd")
	cmd.MarkFlagsMutuallyExclusive("workers", "dns", "etcd")
	return cmd
}

// source returns whichever of the three the flags chose.
func (f *coordinatorFlags) source(s server) (discovery.Source, error) {
	switch {
	case s.registry != nil:
		return s.registry, nil
	case f.dns != "":
		return discovery.DNS(discovery.DNSConfig{Logger: s.log}, f.dns)
	}
	return discovery.Static(trimmed(f.workers)...)
}

// client says how to reach the workers.
func (f *coordinatorFlags) client(s server) (cfg rpc.ClientConfig, err error) {
	cfg.Token, cfg.Insecure = s.token, s.insecure
	cfg.MaxResultBytes = 1 << 62 // --memory is the limit
	if cfg.TLS, err = f.workerTLS.load(); err != nil {
		return cfg, err
	}
	if cfg.TLS == nil && f.useTLS {
		cfg.TLS = &tls.Config{}
	}
	if cfg.TLS != nil && cfg.TLS.ServerName == "" && f.dns != "" {
		cfg.TLS.ServerName, _, _ = net.SplitHostPort(f.dns) // workers are dialled by number
	}
	if f.workerToken.path != "" {
		cfg.Token, err = f.workerToken.load()
	}
	return cfg, err
}

func (f *coordinatorFlags) run(cmd *cobra.Command, _ []string) error {
	s, err := f.load(cmd)
	if err := cmp.Or(err,
		positive("attempts", f.attempts), positive("health-interval", f.pool.Interval), positive("health-patience", f.pool.Patience),
		positive("timeout", f.web.Timeout), positive("max-requests", f.web.MaxRequests),
		positive("max-body", f.web.MaxBodyBytes), positive("memory", f.web.MemoryBytes),
	); err != nil {
		return err
	}
	source, err := f.source(s)
	if err != nil {
		return usageError{err}
	}
	chosen, err := policy.New(f.policy, policy.Config{})
	if err != nil {
		return usageError{err}
	}
	if f.pool.Client, err = f.client(s); err != nil {
		return err
	}
	f.pool.Logger, f.web.Logger, f.web.Token = s.log, s.log, s.token

	coordinator, err := cluster.NewCoordinator[raw.Query[scan.Task], raw.Result[scan.Partial]](cluster.CoordinatorConfig{Policy: chosen, Attempts: f.attempts})
	if err != nil {
		return err
	}
	pool, err := rpc.NewPool(f.pool, coordinator, servedCodecs)
	if err != nil {
		return err
	}
	runner := raw.NewRunner(coordinator)
	handler, err := httpapi.New(f.web, httpapi.Service[scan.Query, scan.Result]{
		Coordinator: coordinator, Workers: pool.Workers, Read: runner.Read, Query: scan.NewPlanner(runner).Run,
	})
	if err != nil {
		return err
	}
	listener, err := s.listen("listen", f.listen)
	if err != nil {
		return err
	}
	defer closeListener(listener)
	// Connections, statistics and decoded results come on top of the responses.
	limit, restore := limitMemory(float64(f.web.MemoryBytes) + 256<<20)
	defer restore()

	// The pool outlives the signal, since requests that are draining need workers.
	group, ctx := errgroup.WithContext(cmd.Context())
	life, end := context.WithCancel(context.WithoutCancel(ctx))
	group.Go(func() error { return pool.Run(life, source) })
	group.Go(func() error {
		defer end()
		settling, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_ = pool.Wait(settling) // workers that are late join when they come
		s.log.Info("coordinator listening", "addr", listener.Addr().String(), "tls", s.tls != nil, "policy", f.policy, "gomemlimit", limit)
		defer context.AfterFunc(ctx, func() { s.log.Info("draining", "cause", context.Cause(ctx)) })()
		return s.serveHTTP(ctx, listener, handler)
	})
	return group.Wait()
}
