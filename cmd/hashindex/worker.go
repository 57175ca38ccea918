package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"runtime"
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/internal/units"
)

type servedWorker = cluster.Worker[servedQuery, servedResult]

func newWorkerCommand() *cobra.Command {
	var (
		shared serverFlags
		f      workerFlags
	)
	cmd := &cobra.Command{
		Use:   "worker --store DIR|s3://bucket/prefix [flags]",
		Short: "Cache segments, and serve reads and queries of them to coordinators",
		Example: `  hashindex worker --listen 127.0.0.1:7071 --store ./segments --cache 4GiB
  hashindex worker --listen 10.0.0.7:7071 --store s3://data/segments --etcd etcd:2379 \
      --tls-cert worker.pem --tls-key worker.key --token-file token`,
		Args: cobra.NoArgs,
		RunE: shared.run(func(cmd *cobra.Command, s *server) error { return f.assemble(cmd, s, shared.listen) }),
	}
	shared.define(cmd, "127.0.0.1:7071")
	f.define(cmd, "the `HOST:PORT` to register in etcd (default: that of --listen)")
	return cmd
}

// workerFlags are those of a worker, alone or within serve.
type workerFlags struct {
	store   storeFlags
	worker  cluster.WorkerConfig
	self    discovery.Worker
	metrics string
}

// An eviction is a value of --eviction.
type eviction string

func (e eviction) String() string { return string(e) }

func (f *workerFlags) define(cmd *cobra.Command, advertise string) {
	f.worker = cluster.WorkerConfig{CacheBytes: 1 << 30, InFlightBytes: 512 << 20, Eviction: "s3fifo", CollectGarbage: true}
	f.store.define(cmd)
	flags := cmd.Flags()
	flags.Var((*units.Size)(&f.worker.CacheBytes), "cache", "the bytes of pages and segments to keep")
	choiceFlag(cmd, (*eviction)(&f.worker.Eviction), "eviction", "what leaves a full cache: s3fifo keeps what is used again through a long scan", "s3fifo", "lru")
	flags.Var((*units.Size)(&f.worker.InFlightBytes), "in-flight", "the bytes being read, or in use and not cached; make it at least the largest segment")
	flags.IntVar(&f.worker.Concurrency, "concurrency", runtime.GOMAXPROCS(0), "queries that run at once")
	flags.IntVar(&f.worker.Queue, "queue", 16384, "queries that may wait; more are refused")
	flags.DurationVar(&f.worker.FetchTimeout, "fetch-timeout", 2*time.Minute, "the limit on one read of the store")
	flags.BoolVar(&f.worker.NoHedge, "no-hedge", false, "never send the store a second read when the first is unusually slow")
	flags.StringVar(&f.metrics, "metrics", "", "serve the worker's /metrics and /healthz on this `HOST:PORT`")
	flags.StringVar(&f.self.Addr, "advertise", "", advertise)
	flags.Float64Var(&f.self.Weight, "weight", 1, "this worker's share of the segments, to register in etcd")
}

func (f *workerFlags) check(s *server) error {
	if f.self.Addr != "" {
		if err := (discovery.Worker{Addr: f.self.Addr}).Validate(); err != nil {
			return usagef("--advertise: %v", err)
		}
	}
	if f.metrics != "" {
		if err := s.allows("metrics", f.metrics); err != nil {
			return err
		}
	}
	return cmp.Or(
		positive("cache", f.worker.CacheBytes), positive("in-flight", f.worker.InFlightBytes),
		positive("concurrency", f.worker.Concurrency), positive("queue", f.worker.Queue),
		positive("fetch-timeout", f.worker.FetchTimeout), positive("weight", f.self.Weight),
	)
}

// bytes returns how much data the worker may hold.
func (f *workerFlags) bytes() float64 {
	return float64(f.worker.CacheBytes) + float64(f.worker.InFlightBytes)
}

// assemble makes s the worker command.
func (f *workerFlags) assemble(cmd *cobra.Command, s *server, listen string) error {
	if s.registry == nil && (cmd.Flags().Changed("advertise") || cmd.Flags().Changed("weight")) {
		return usagef("--advertise and --weight need --etcd")
	}
	if s.registry != nil && f.self.Addr == "" && isWildcard(listen) {
		return usagef("--listen %s names no one address for coordinators to use, so --etcd needs --advertise", listen)
	}
	if err := f.check(s); err != nil {
		return err
	}
	store, err := f.store.openLogged(cmd.Context(), s.log)
	if err != nil {
		return err
	}
	listener, err := s.open("listen", listen)
	if err != nil {
		return err
	}
	f.self.Addr = cmp.Or(f.self.Addr, asWritten(listen, listener))
	worker, err := f.newWorker(s, store)
	if err != nil {
		return err
	}
	if err := f.offer(s, worker, listener); err != nil {
		return err
	}
	limit := s.holds(f.bytes(), "--cache or --in-flight")
	s.log.Info("worker listening", "addr", listener.Addr().String(), "tls", s.tls != nil,
		"cache", units.Size(f.worker.CacheBytes).String(), "gomemlimit", limit)
	return nil
}

// newWorker returns the worker named f.self.Addr, and has s serve its metrics.
func (f *workerFlags) newWorker(s *server, store object.Store) (*servedWorker, error) {
	f.worker.Name = f.self.Addr
	worker, err := cluster.NewWorker(f.worker, object.Pages(store), object.Handler(store, scan.Handle))
	if err != nil {
		return nil, err
	}
	s.closeAtEnd(worker)
	if f.metrics == "" {
		return worker, nil
	}
	guard, err := s.httpGuard("metrics", f.metrics)
	if err != nil {
		return nil, err
	}
	handler, err := httpapi.NewWorkerHandler(httpapi.Config{Guard: guard, Logger: s.log}, worker.Stats)
	if err != nil {
		return nil, err
	}
	listener, err := s.open("metrics", f.metrics)
	if err != nil {
		return nil, err
	}
	s.log.Info("serving metrics", "addr", listener.Addr().String())
	s.add(func(ctx context.Context) error { return s.serveHTTP(ctx, listener, handler) })
	return worker, nil
}

// offer has s serve the worker to coordinators, and register it in etcd.
func (f *workerFlags) offer(s *server, worker *servedWorker, listener net.Listener) error {
	cfg := rpc.ServerConfig{TLS: s.serverTLS(tls.RequireAndVerifyClientCert), CurrentToken: s.currentToken(), Direct: true, Logger: s.log}
	service, err := rpc.NewServer(cfg, worker, servedCodecs)
	if err != nil {
		return err
	}
	s.add(func(context.Context) error { return service.Serve(listener) })
	s.add(func(ctx context.Context) error {
		<-ctx.Done()
		return s.drainWith(service.Shutdown)
	})
	if s.registry != nil {
		s.add(func(ctx context.Context) error { return s.registry.Register(ctx, f.self) })
	}
	return nil
}
