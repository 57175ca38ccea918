package etcd

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	callTimeout = 5 * time.Second        // for one request to etcd
	retryPause  = 500 * time.Millisecond // after one that failed
	warnEvery   = time.Minute            // during an outage, whose cause may change
)

// A session is one use of etcd, which outlasts its outages.
//
// The client logs in for each stream that it opens, and checking a password costs
// etcd tens of milliseconds. So a round keeps its one stream for as long as it can.
type session struct {
	cfg    *Config
	client *clientv3.Client // nil until the first connection
	worked bool             // a round has succeeded
	warned time.Time        // when the present outage was last logged; zero if there is none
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
		if time.Since(s.warned) >= warnEvery {
			s.warned = time.Now()
			s.cfg.Logger.Warn("etcd failed; trying again", "endpoints", s.cfg.Endpoints, "error", err)
		}
		sleep(ctx, retryPause)
	}
	return nil
}

// succeeded is called by a round once etcd has done what it asked.
func (s *session) succeeded() {
	if !s.warned.IsZero() {
		s.cfg.Logger.Info("etcd is back")
	}
	s.worked, s.warned = true, time.Time{}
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
	options := []grpc.DialOption{grpc.WithChainUnaryInterceptor(s.explain), grpc.WithConnectParams(grpc.ConnectParams{
		Backoff:           backoff.Config{BaseDelay: 100 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
		MinConnectTimeout: callTimeout,
	})}
	if s.cfg.TLS != nil && s.cfg.TLS.ServerName != "" { // which each endpoint's host would otherwise override
		options = append(options, grpc.WithAuthority(s.cfg.TLS.ServerName))
	}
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
		DialOptions:          options,
	})
	return err
}

var hangUp = regexp.MustCompile(`EOF|connection reset|broken pipe|closed network connection`)

// explain keeps the reason why a request ran out of time. gRPC puts it in the
// text of a status, which the client would replace with the context's bare error.
func (s *session) explain(ctx context.Context, method string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	err := invoke(ctx, method, req, reply, conn, opts...)
	if status.Code(err) != codes.DeadlineExceeded {
		return err
	}
	cause, unconnected := strings.CutPrefix(status.Convert(err).Message(), "latest balancer error: ")
	if !unconnected {
		return fmt.Errorf("no answer in time: %s", cause)
	}
	// Whichever way TLS is mismatched, all that etcd does is hang up.
	switch hungUp := hangUp.MatchString(cause); {
	case hungUp && s.cfg.encrypted():
		cause += "; etcd may not speak TLS, or may want a client certificate"
	case hungUp:
		cause += "; etcd may want TLS"
	}
	return errors.New(cause)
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
