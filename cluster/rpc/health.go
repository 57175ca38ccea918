package rpc

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc/connectivity"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

var errSilent = errors.New("rpc: the worker has stopped answering")

// probe checks the worker's health. It returns errSilent if, for as long as
// patience, neither the answer comes nor a reply to any other call.
func (c *Client[Q, R]) probe(ctx context.Context, patience time.Duration) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	answer := make(chan error, 1)
	go func() {
		resp, err := healthpb.NewHealthClient(c.conn).Check(ctx, &healthpb.HealthCheckRequest{Service: wire.Worker_ServiceDesc.ServiceName})
		if err != nil {
			err = transportError(ctx, err)
		} else if resp.Status != healthpb.HealthCheckResponse_SERVING {
			err = cluster.ErrDraining
		}
		answer <- err
	}()

	// The silence is counted in steps. If it is this process that stalls, that
	// costs one step, and the answer is read during the next.
	const steps = 8
	for silent, heard := 0, c.heard.Load(); silent < steps; silent++ {
		select {
		case err := <-answer:
			return err
		case <-time.After(patience / steps):
		}
		if now := c.heard.Load(); now != heard {
			silent, heard = -1, now
		}
	}
	return errSilent
}

// rest waits for the interval, or until the connection is no longer as it was
// before the last probe.
func (c *Client[Q, R]) rest(ctx context.Context, was connectivity.State, interval time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, interval)
	defer cancel()
	c.conn.WaitForStateChange(ctx, was)
}
