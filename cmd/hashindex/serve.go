package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/etcd"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/internal/access"
)

// servedCodecs carry reads and scans between the coordinator and worker commands.
var servedCodecs = raw.Codecs(rpc.Codecs[scan.Task, scan.Partial]{})

// serverFlags are what the two servers share.
type serverFlags struct {
	listen  string
	drain   time.Duration
	logJSON bool
	guard   guardFlags
	etcd    etcdFlags
}

func (f *serverFlags) define(cmd *cobra.Command, listen string) {
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", listen, "the `HOST:PORT` to serve on; port 0 takes a free one, and logs it")
	flags.DurationVar(&f.drain, "drain-timeout", 25*time.Second, "how long queries under way may take after SIGTERM")
	flags.BoolVar(&f.logJSON, "log-json", false, "log JSON lines instead of text")
	f.guard.define(cmd)
	f.etcd.define(cmd)
}

// A server holds what serverFlags stand for.
type server struct {
	guard
	log      *slog.Logger
	registry *etcd.Registry // nil without --etcd
	drain    time.Duration
}

func (f *serverFlags) load(cmd *cobra.Command) (s server, err error) {
	s.drain, s.log = f.drain, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	if f.logJSON {
		s.log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	}
	if err := positive("drain-timeout", f.drain); err != nil {
		return s, err
	}
	if s.guard, err = f.guard.load(); err != nil {
		return s, err
	}
	if err := s.allows("listen", f.listen); err != nil {
		return s, err
	}
	if cmd.Flags().Changed("etcd") {
		s.registry, err = f.etcd.open(s.log, s.insecure)
	}
	return s, err
}

// drainWith gives shutdown the time that --drain-timeout allows.
func (s server) drainWith(shutdown func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), s.drain)
	defer cancel()
	err := shutdown(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("requests still under way after --drain-timeout %v were cut off", s.drain)
	}
	return err
}

// serveHTTP serves until ctx ends, and then drains.
func (s server) serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	web := httpapi.NewServer(handler)
	web.ErrorLog = slog.NewLogLogger(s.log.Handler(), slog.LevelWarn)
	web.TLSConfig = s.tls.Clone()
	failed := make(chan error, 1)
	go func() {
		if s.tls != nil {
			failed <- web.ServeTLS(listener, "", "")
		} else {
			failed <- web.Serve(listener)
		}
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return errors.Join(s.drainWith(web.Shutdown), web.Close())
	}
}

// limitMemory has the garbage collector keep the process near the bytes of data
// that it may hold, unless GOMEMLIMIT is set. The eighth on top is for the runtime,
// buffers and garbage, and leaves another eighth for the program's own pages. It
// returns the limit, and a function that restores the old one.
func limitMemory(data float64) (limit int64, restore func()) {
	limit = -1 // which only asks
	if os.Getenv("GOMEMLIMIT") == "" {
		limit = int64(min(data+max(data/8, 32<<20), 1<<62))
	}
	old := debug.SetMemoryLimit(limit)
	return debug.SetMemoryLimit(-1), func() { debug.SetMemoryLimit(old) }
}

// etcdFlags say how to reach etcd.
type etcdFlags struct {
	cfg          etcd.Config
	passwordFile string
	tls          clientTLSFlags
}

func (f *etcdFlags) define(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.cfg.Endpoints, "etcd", nil, "keep the membership in the etcd at these `ENDPOINTS`")
	flags.StringVar(&f.cfg.Prefix, "etcd-prefix", etcd.DefaultPrefix, "the `prefix` of this cluster's keys")
	flags.DurationVar(&f.cfg.TTL, "etcd-ttl", 10*time.Second, "the life of a worker's lease")
	flags.StringVar(&f.cfg.Username, "etcd-user", "", "the user's `name`, if etcd has authentication on")
	flags.StringVar(&f.passwordFile, "etcd-password-file", "", "the `file` with that user's password")
	f.tls.define(cmd, "etcd-", "etcd")
}

func (f *etcdFlags) open(log *slog.Logger, insecure bool) (_ *etcd.Registry, err error) {
	cfg := f.cfg
	cfg.Logger, cfg.Endpoints = log, trimmed(cfg.Endpoints)
	if err := positive("etcd-ttl", cfg.TTL); err != nil {
		return nil, err
	}
	if cfg.TLS, err = f.tls.load(); err != nil {
		return nil, err
	}
	if f.passwordFile != "" {
		if cfg.Password, err = readSecret("etcd-password-file", f.passwordFile); err != nil {
			return nil, err
		}
		for _, endpoint := range cfg.Endpoints {
			host, _, _ := net.SplitHostPort(strings.TrimPrefix(endpoint, "http://"))
			if cfg.TLS == nil && !strings.HasPrefix(endpoint, "https://") && !access.IsLoopback(host) && !insecure {
				return nil, usagef("the etcd password would go to %s without TLS; use https, or --insecure", endpoint)
			}
		}
	}
	registry, err := etcd.New(cfg)
	if err != nil {
		return nil, usageError{err}
	}
	return registry, nil
}

// trimmed drops the spaces of a list written as "a, b".
func trimmed(list []string) []string {
	for i := range list {
		list[i] = strings.TrimSpace(list[i])
	}
	return list
}

// closeListener is for the paths on which no server came to close it.
func closeListener(listener net.Listener) { _ = listener.Close() }
