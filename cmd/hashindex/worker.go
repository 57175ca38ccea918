package main

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"runtime"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/internal/units"
)

type workerFlags struct {
	serverFlags
	store   storeFlags
	worker  cluster.WorkerConfig
	self    discovery.Worker
	metrics string
}

func newWorkerCommand() *cobra.Command {
	f := workerFlags{worker: cluster.WorkerConfig{CacheBytes: 1 << 30, InFlightBytes: 512 << 20}}
	cmd := &cobra.Command{
		Use:   "worker --store DIR|s3://bucket/prefix [flags]",
		Short: "Cache segments, and serve reads and queries of them to coordinators",
		Example: `  hashindex worker --listen 127.0.0.1:7071 --store ./segments --cache 4GiB
  hashindex worker --listen 10.0.0.7:7071 --store s3://data/segments --etcd etcd:2379 \
      --tls-cert worker.pem --tls-key worker.key --token-file token`,
		Args: cobra.NoArgs,
		RunE: f.run,
	}
	f.define(cmd, "127.0.0.1:7071")
	f.store.define(cmd)
	flags := cmd.Flags()
	flags.Var((*units.Size)(&f.worker.CacheBytes), "cache", "the bytes of segments to keep")
	flags.Var((*units.Size)(&f.worker.InFlightBytes), "in-flight", "the bytes being read, or in use and not cached; make it at least the largest segment")
	flags.IntVar(&f.worker.Concurrency, "concurrency", runtime.GOMAXPROCS(0), "queries that run at once")
	flags.IntVar(&f.worker.Queue, "queue", 16384, "queries that may wait; more are refused")
	flags.DurationVar(&f.worker.FetchTimeout, "fetch-timeout", 2*time.Minute, "the limit on one read of the store")
	flags.StringVar(&f.metrics, "metrics", "", "serve /metrics and /healthz on this `HOST:PORT`")
	flags.StringVar(&f.self.Addr, "advertise", "", "the `HOST:PORT` to register in etcd (default: that of --listen)")
	flags.Float64Var(&f.self.Weight, "weight", 1, "this worker's share of the segments, to register in etcd")
	return cmd
}

func (f *workerFlags) check(cmd *cobra.Command, s server) error {
	if s.registry == nil && (cmd.Flags().Changed("advertise") || cmd.Flags().Changed("weight")) {
		return usagef("--advertise and --weight need --etcd")
	}
	if f.self.Addr != "" {
		if err := f.self.Validate(); err != nil {
			return usagef("--advertise: %v", err)
		}
	} else if host, _, _ := net.SplitHostPort(f.listen); s.registry != nil {
		if ip, _ := netip.ParseAddr(host); host == "" || ip.IsUnspecified() {
			return usagef("--listen %s names no one address for coordinators to use, so --etcd needs --advertise", f.listen)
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

func (f *workerFlags) run(cmd *cobra.Command, _ []string) error {
	s, err := f.load(cmd)
	if err != nil {
		return err
	}
	if err := f.check(cmd, s); err != nil {
		return err
	}
	store, err := f.store.open(cmd.Context())
	if err != nil {
		return err
	}
	listener, err := s.listen("listen", f.listen)
	if err != nil {
		return err
	}
	defer closeListener(listener)
	host, _, _ := net.SplitHostPort(f.listen) // as written, which is what a certificate names
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	f.self.Addr = cmp.Or(f.self.Addr, net.JoinHostPort(host, port))
	f.worker.Name = f.self.Addr

	worker, err := cluster.NewWorker(f.worker, store, raw.Handler(scan.Handle))
	if err != nil {
		return err
	}
	service, err := rpc.NewServer(rpc.ServerConfig{TLS: s.tls, Token: s.token, Logger: s.log}, worker, servedCodecs)
	if err != nil {
		return err
	}
	defer func() { _ = service.Close() }() // always nil
	limit, restore := limitMemory(float64(f.worker.CacheBytes) + float64(f.worker.InFlightBytes))
	defer restore()

	group, ctx := errgroup.WithContext(cmd.Context())
	if f.metrics != "" {
		handler, err := httpapi.NewWorkerHandler(httpapi.Config{Token: s.token}, worker.Stats)
		if err != nil {
			return err
		}
		listener, err := s.listen("metrics", f.metrics)
		if err != nil {
			return err
		}
		s.log.Info("serving metrics", "addr", listener.Addr().String())
		group.Go(func() error { return s.serveHTTP(ctx, listener, handler) })
	}
	s.log.Info("worker listening", "addr", listener.Addr().String(), "tls", s.tls != nil,
		"cache", units.Size(f.worker.CacheBytes).String(), "gomemlimit", limit)
	group.Go(func() error { return service.Serve(listener) })
	if s.registry != nil {
		group.Go(func() error { return s.registry.Register(ctx, f.self) })
	}
	group.Go(func() error {
		<-ctx.Done()
		s.log.Info("draining", "cause", context.Cause(ctx))
		return errors.Join(s.drainWith(service.Shutdown), worker.Close())
	})
	return group.Wait()
}
