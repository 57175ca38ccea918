package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster/etcd"
	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
	"github.com/hashindex/hashindex/cluster/scan"
)

// Reads and scans are what pass between coordinators and workers.
type (
	servedQuery  = raw.Query[scan.Task]
	servedResult = raw.Result[scan.Partial]
)

var servedCodecs = raw.Codecs(rpc.Codecs[scan.Task, scan.Partial]{})

// serverFlags are what worker, coordinator and serve share.
type serverFlags struct {
	listen  string
	hosts   []string
	drain   time.Duration
	logJSON bool
	guard   guardFlags
	etcd    etcdFlags
}

func (f *serverFlags) define(cmd *cobra.Command, listen string) {
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", listen, "the `HOST:PORT` to serve on; port 0 takes a free one, and logs it")
	flags.StringSliceVar(&f.hosts, "allow-host", nil, "`names` such as cache.example or *.example by which HTTP clients may call this server, besides its addresses, localhost and its certificate's names")
	flags.DurationVar(&f.drain, "drain-timeout", 25*time.Second, "how long queries under way may take after SIGTERM")
	flags.BoolVar(&f.logJSON, "log-json", false, "log JSON lines instead of text")
	f.guard.define(cmd)
	f.etcd.define(cmd)
}

// A server is a process that a command is putting together.
type server struct {
	guard                  // as at the start; a reload changes what is required, but never whether it is
	current   func() guard // as of the last reload
	log       *slog.Logger
	registry  *etcd.Registry // nil without --etcd
	drain     time.Duration
	container int64 // the most memory that the process may have

	hosts       []string
	refuseHosts bool // others are refused, and not just logged

	reloader
	tasks    []func(context.Context) error // each runs until its context ends, and then drains
	cleanups []func()                      // called once the tasks have ended, or if they never start
}

// run has assemble give a server its tasks, and runs them until a signal comes or one fails.
func (f *serverFlags) run(assemble func(*cobra.Command, *server) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		s, err := f.load(cmd)
		if err != nil {
			return err
		}
		defer s.close()
		if err := assemble(cmd, s); err != nil {
			return err
		}
		group, ctx := errgroup.WithContext(cmd.Context())
		for _, task := range s.tasks {
			group.Go(func() error { return task(ctx) })
		}
		for {
			select {
			case <-hangups:
				s.reload(s.log)
			case <-ctx.Done():
				s.log.Info("draining", "cause", context.Cause(ctx))
				return group.Wait()
			}
		}
	}
}

func (f *serverFlags) load(cmd *cobra.Command) (s *server, err error) {
	s = &server{drain: f.drain, hosts: trimmed(f.hosts), refuseHosts: len(f.hosts) > 0, container: containerMemory(os.DirFS("/"))}
	s.log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	if f.logJSON {
		s.log = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), nil))
	}
	if err := positive("drain-timeout", f.drain); err != nil {
		return nil, err
	}
	if _, err := httpapi.NewGuard(httpapi.Rules{Hosts: s.hosts}); err != nil {
		return nil, usagef("--allow-host: %v", err)
	}
	if s.current, err = reloadable(s, f.guard.load); err != nil {
		return nil, err
	}
	s.guard = s.current()
	if err := s.allows("listen", f.listen); err != nil {
		return nil, err
	}
	if cmd.Flags().Changed("etcd") {
		s.registry, err = f.etcd.open(s)
	}
	return s, err
}

func (s *server) add(task func(context.Context) error) { s.tasks = append(s.tasks, task) }

// open returns a listener that s will close.
func (s *server) open(flag, addr string) (net.Listener, error) {
	listener, err := s.listen(flag, addr)
	if err == nil {
		s.closeAtEnd(listener)
	}
	return listener, err
}

func (s *server) closeAtEnd(c io.Closer) {
	s.cleanups = append(s.cleanups, func() { _ = c.Close() }) // fails only if a task has done so
}

func (s *server) close() {
	for _, cleanup := range s.cleanups {
		cleanup()
	}
}

// drainWith gives shutdown the time that --drain-timeout allows.
func (s *server) drainWith(shutdown func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.Background(), s.drain)
	defer cancel()
	err := shutdown(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("requests still under way after --drain-timeout %v were cut off", s.drain)
	}
	return err
}

// serveHTTP serves until ctx ends, and then drains. It lets in a client without a
// certificate, which the handler's guard keeps to /healthz.
func (s *server) serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler) error {
	web := httpapi.NewServer(handler)
	web.ErrorLog = slog.NewLogLogger(s.log.Handler(), slog.LevelWarn)
	web.TLSConfig = s.serverTLS(tls.VerifyClientCertIfGiven, "h2", "http/1.1")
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
