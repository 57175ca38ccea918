package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/s3api"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/internal/units"
)

func newCoordinatorCommand() *cobra.Command {
	var f coordinatorFlags
	cmd := &cobra.Command{
		Use:   "coordinator (--workers a,b,c | --dns NAME:PORT | --etcd ENDPOINTS) [flags]",
		Short: "Serve segments and queries over HTTP, from a cluster of workers",
		Long: `Serve segments and queries over HTTP, from a cluster of workers:

  GET  /v1/segments/{id}   the bytes, with Range
  POST /v1/query           a query over Parquet segments
  GET  /v1/status, /healthz, /metrics
  GET  /{bucket}/{key}     with --bucket, the read side of S3`,
		Example: `  hashindex coordinator --workers 127.0.0.1:7071,127.0.0.1:7072,127.0.0.1:7073
  hashindex coordinator --listen :8443 --dns workers.cache.svc:7071 --worker-tls-ca ca.pem \
      --tls-cert coordinator.pem --tls-key coordinator.key --token-file token`,
		Args: cobra.NoArgs,
		RunE: f.run(f.assemble),
	}
	f.define(cmd, "127.0.0.1:8080", "serve the read side of S3 too, with the store as the bucket of this `name`")
	cmd.MarkFlagsOneRequired("workers", "dns", "etcd")
	return cmd
}

// coordinatorFlags are those of a coordinator, alone or within serve.
type coordinatorFlags struct {
	serverFlags
	workers             []string
	dns, policy, bucket string
	attempts            int
	placement           policy.Config
	pool                rpc.PoolConfig
	web                 httpapi.Config
	objects             object.Config

	useTLS      bool
	workerTLS   clientTLSFlags
	workerToken tokenFlag
}

func (f *coordinatorFlags) define(cmd *cobra.Command, listen, bucket string) {
	f.web, f.objects = httpapi.Config{MaxBodyBytes: 1 << 20, MemoryBytes: 1 << 30}, object.Config{PageBytes: 1 << 20}
	f.serverFlags.define(cmd, listen)
	flags := cmd.Flags()
	flags.StringSliceVar(&f.workers, "workers", nil, "a fixed `list` of workers, each HOST:PORT")
	flags.StringVar(&f.dns, "dns", "", "a `NAME:PORT` with a worker at each of the name's addresses")
	flags.StringVar(&f.policy, "policy", policy.Default, "the `name` of the way to pick workers: "+strings.Join(policy.Names(), ", "))
	flags.IntVar(&f.attempts, "attempts", 4, "how many times in all a query may be sent")
	flags.DurationVar(&f.pool.Interval, "health-interval", time.Second, "the time between a worker's health checks")
	flags.DurationVar(&f.pool.Patience, "health-patience", 3*time.Second, "how long a worker may be silent before its queries go elsewhere")
	flags.DurationVar(&f.web.Timeout, "timeout", 2*time.Minute, "the limit on a request's wait for the cluster; a download has it for each page")
	flags.IntVar(&f.web.MaxRequests, "max-requests", 4096, "reads and queries at once; more get 429, or SlowDown")
	flags.Var((*units.Size)(&f.web.MaxBodyBytes), "max-body", "the limit on a query's JSON")
	flags.Var((*units.Size)(&f.web.MemoryBytes), "memory", "the bytes of responses to hold at once; more get 503, or SlowDown")
	flags.StringVar(&f.bucket, "bucket", "", bucket)
	flags.StringVar(&f.guard.keys, "access-keys", "", "require S3 clients to sign with a key in this `file`, which has lines of ID SECRET")
	flags.Var((*units.Size)(&f.objects.PageBytes), "page-size", "the part of an object that is read and cached as one; give every node the same")
	flags.DurationVar(&f.objects.MaxAge, "max-age", 30*time.Second, "how long a key's version, or its absence, is believed; 0 asks the store at every request")
	flags.BoolVar(&f.objects.Immutable, "immutable", false, "objects never change, so never ask again for a key's version")
	flags.BoolVar(&f.useTLS, "worker-tls", false, "reach workers over TLS; any other --worker-tls flag implies it")
	f.workerTLS.define(cmd, "worker-", "workers")
	f.workerToken.define(cmd, "worker-", "send workers the bearer token in this `file`, and not that of --token-file")
	completeFrom(cmd, "policy", policy.Names()...)
	cmd.MarkFlagsMutuallyExclusive("workers", "dns", "etcd")
}

func (f *coordinatorFlags) check(cmd *cobra.Command) error {
	switch {
	case f.bucket != "":
		if err := s3api.CheckBucket(f.bucket); err != nil {
			return usagef("--bucket: %v", err)
		}
	case f.guard.keys != "":
		return usagef("--access-keys needs --bucket")
	}
	if f.objects.MaxAge < 0 {
		return usagef("--max-age is %v, and must not be negative", f.objects.MaxAge)
	}
	if !cmd.Flags().Changed("page-size") { // a download holds a page
		f.objects.PageBytes = max(min(f.objects.PageBytes, f.web.MemoryBytes), 4<<10)
	} else if size := f.objects.PageBytes; size < 4<<10 || size > 256<<20 {
		return usagef("--page-size is %v, and must be from 4KiB to 256MiB", units.Size(size))
	} else if size > f.web.MemoryBytes {
		return usagef("--page-size is %v, which is more than --memory", units.Size(size))
	}
	return cmp.Or(
		positive("attempts", f.attempts), positive("health-interval", f.pool.Interval), positive("health-patience", f.pool.Patience),
		positive("timeout", f.web.Timeout), positive("max-requests", f.web.MaxRequests),
		positive("max-body", f.web.MaxBodyBytes), positive("memory", f.web.MemoryBytes),
	)
}

// bytes returns how much data the coordinator may hold. Connections, versions,
// statistics and decoded results come on top of the responses.
func (f *coordinatorFlags) bytes() float64 { return float64(f.web.MemoryBytes) + 256<<20 }

// source returns whichever of the three the flags chose.
func (f *coordinatorFlags) source(s *server) (source discovery.Source, err error) {
	switch {
	case s.registry != nil:
		source = s.registry
	case f.dns != "":
		source, err = discovery.DNS(discovery.DNSConfig{Logger: s.log}, f.dns)
	default:
		source, err = discovery.Static(trimmed(f.workers)...)
	}
	if err != nil {
		return nil, usageError{err}
	}
	return source, nil
}

// loadTLS returns the config for reaching workers, or nil for plain text.
func (f *coordinatorFlags) loadTLS() (*tls.Config, error) {
	cfg, err := f.workerTLS.load()
	if cfg == nil && f.useTLS {
		cfg = &tls.Config{}
	}
	if cfg != nil && cfg.ServerName == "" && f.dns != "" {
		cfg.ServerName, _, _ = net.SplitHostPort(f.dns) // workers are dialled by number
	}
	return cfg, err
}

// client says how to reach the workers.
func (f *coordinatorFlags) client(s *server) (rpc.ClientConfig, error) {
	cfg := rpc.ClientConfig{CurrentToken: s.currentToken(), Insecure: s.insecure, Direct: true, CollectGarbage: true}
	cfg.MaxResultBytes = 1 << 62 // --memory is the limit
	current, err := reloadable(s, f.loadTLS)
	if err != nil {
		return cfg, err
	}
	if current() != nil {
		cfg.CurrentTLS = current
	}
	if f.workerToken.path != "" {
		cfg.CurrentToken, err = reloadable(s, f.workerToken.load)
	}
	return cfg, err
}

// assemble makes s the coordinator command.
func (f *coordinatorFlags) assemble(cmd *cobra.Command, s *server) error {
	if err := f.check(cmd); err != nil {
		return err
	}
	source, err := f.source(s)
	if err != nil {
		return err
	}
	front, err := f.newFront(s)
	if err != nil {
		return err
	}
	return f.serve(s, front, source, "coordinator listening", s.holds(f.bytes(), "--memory"))
}

// A front is a coordinator with its pool of workers.
type front struct {
	pool    *rpc.Pool[servedQuery, servedResult]
	service httpapi.Service[scan.Query, scan.Result]
}

func (f *coordinatorFlags) newFront(s *server) (*front, error) {
	chosen, err := policy.New(f.policy, f.placement)
	if err != nil {
		return nil, usageError{err}
	}
	if f.pool.Client, err = f.client(s); err != nil {
		return nil, err
	}
	f.pool.Logger, f.objects.Logger, f.objects.Timeout = s.log, s.log, f.web.Timeout
	f.objects.MaxAge = cmp.Or(f.objects.MaxAge, -1) // the library's zero is its default

	coordinator, err := cluster.NewCoordinator[servedQuery, servedResult](cluster.CoordinatorConfig{Policy: chosen, Attempts: f.attempts, RestartGrace: time.Second, Logger: s.log})
	if err != nil {
		return nil, err
	}
	pool, err := rpc.NewPool(f.pool, coordinator, servedCodecs)
	if err != nil {
		return nil, err
	}
	runner := raw.NewRunner(coordinator)
	objects, err := object.New(f.objects, runner)
	if err != nil {
		return nil, err
	}
	return &front{pool, httpapi.Service[scan.Query, scan.Result]{
		Coordinator: coordinator, Workers: pool.Workers, Objects: objects, Bucket: f.bucket,
		Read: runner.Read, Query: queryObjects(objects, scan.NewPlanner(runner)),
	}}, nil
}

// serve has s answer HTTP requests from the workers of a source, and log a message once it does.
func (f *coordinatorFlags) serve(s *server, front *front, source discovery.Source, message string, memoryLimit int64) (err error) {
	f.web.Logger = s.log
	if f.web.Guard, err = s.httpGuard("listen", f.listen); err != nil {
		return err
	}
	handler, err := httpapi.New(f.web, front.service)
	if err != nil {
		return err
	}
	listener, err := s.open("listen", f.listen)
	if err != nil {
		return err
	}
	// The pool outlives the signal, since requests that are draining need workers.
	life, end := context.WithCancel(context.Background())
	s.add(func(context.Context) error { return front.pool.Run(life, source) })
	s.add(func(ctx context.Context) error {
		defer end()
		settling, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_ = front.pool.Wait(settling) // workers that are late join when they come
		s.log.Info(message, "addr", listener.Addr().String(), "tls", s.tls != nil, "bucket", f.bucket, "policy", f.policy, "gomemlimit", memoryLimit)
		return s.serveHTTP(ctx, listener, handler)
	})
	return nil
}
