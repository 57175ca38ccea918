package main

import (
	"cmp"
	"context"
	"net"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/discovery"
)

// serveFlags are those of a coordinator and a worker in one process.
type serveFlags struct {
	coordinatorFlags
	own        workerFlags
	peerListen string
}

func newServeCommand() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve --store DIR|s3://bucket/prefix [flags]",
		Short: "Cache a directory or a bucket, and serve it to S3 clients",
		Long: `Cache a directory or a bucket, and serve it to S3 clients, path-style and read-only.
The routes of a coordinator are there too: /v1/..., /healthz and /metrics.

One process is a cache. Several, each with --peer-listen and one of --workers, --dns
and --etcd, are a cluster in which any node answers for any object.`,
		Example: `  hashindex serve --store ./data
  hashindex serve --store s3://lake/tables --cache 16GiB \
      --peer-listen 127.0.0.1:7071 --workers 127.0.0.1:7071,127.0.0.1:7072`,
		Args: cobra.NoArgs,
		RunE: f.run(f.assemble),
	}
	f.define(cmd, "127.0.0.1:9000", "the `name` by which S3 clients know the store (default: its bucket, or data)")
	f.own.define(cmd, "the `HOST:PORT` by which other nodes know this one (default: that of --peer-listen)")
	cmd.Flags().StringVar(&f.peerListen, "peer-listen", "", "serve other nodes on this `HOST:PORT`")
	return cmd
}

// aloneName is the name of a worker that no other node can reach.
const aloneName = "local"

// assemble makes s the serve command.
func (f *serveFlags) assemble(cmd *cobra.Command, s *server) (err error) {
	given := cmd.Flags().Changed
	clustered := given("workers") || given("dns") || given("etcd")
	switch {
	case f.peerListen != "":
		err = s.allows("peer-listen", f.peerListen)
	case clustered || given("advertise"):
		err = usagef("--workers, --dns, --etcd and --advertise need --peer-listen, where other nodes reach this one")
	}
	if given("weight") && !given("etcd") {
		err = usagef("--weight needs --etcd")
	}
	s.refuseHosts, f.bucket = true, cmp.Or(f.bucket, f.own.store.bucket())
	f.placement.Shared = true           // every node is a coordinator
	f.useTLS = f.useTLS || s.tls != nil // the other nodes are like this one
	if err := cmp.Or(err, f.check(cmd), f.own.check(s)); err != nil {
		return err
	}
	var peers discovery.Source
	if clustered {
		if peers, err = f.source(s); err != nil {
			return err
		}
	}
	front, err := f.newFront(s)
	if err != nil {
		return err
	}
	worker, err := f.startWorker(cmd.Context(), s)
	if err != nil {
		return err
	}
	front.pool.SetLocal(f.own.self.Addr, worker)
	front.service.Worker = worker.Stats
	limit := s.holds(f.bytes()+f.own.bytes(), "--cache, --in-flight or --memory")
	return f.serve(s, front, withSelf{peers, f.own.self}, "serve listening", limit)
}

// startWorker names the node's own worker, and offers it to any other nodes.
func (f *serveFlags) startWorker(ctx context.Context, s *server) (*servedWorker, error) {
	store, err := f.own.store.openLogged(ctx, s.log)
	if err != nil {
		return nil, err
	}
	self := &f.own.self
	if f.peerListen == "" {
		self.Addr = aloneName
		return f.own.newWorker(s, store)
	}
	listener, err := s.open("peer-listen", f.peerListen)
	if err != nil {
		return nil, err
	}
	if self.Addr == "" {
		machine := machine{addrs: machineAddrs(), lookup: net.DefaultResolver.LookupNetIP}
		if self.Addr, err = machine.ownName(ctx, asWritten(f.peerListen, listener), f.workers, f.dns); err != nil {
			return nil, err
		}
	}
	worker, err := f.own.newWorker(s, store)
	if err != nil {
		return nil, err
	}
	s.log.Info("serving peers", "addr", listener.Addr().String(), "name", self.Addr)
	return worker, f.own.offer(s, worker, listener)
}
