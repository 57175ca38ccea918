package etcd

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/hashindex/hashindex/cluster/discovery"
)

// Register keeps a worker listed until ctx ends, and then withdraws it and
// returns nil. Every third of the TTL it renews the lease, takes a new one if that
// is lost, and restores the key if it has been deleted. It waits out an etcd that
// is down, and fails only for a bad worker or credentials that etcd refuses.
func (r *Registry) Register(ctx context.Context, worker discovery.Worker) error {
	if err := worker.Validate(); err != nil {
		return fmt.Errorf("etcd: %w", err)
	}
	value, err := json.Marshal(record{Weight: worker.Weight})
	if err != nil {
		return fmt.Errorf("etcd: %w", err)
	}
	g := registration{session: session{cfg: &r.cfg}, key: r.cfg.Prefix + worker.Addr, value: string(value)}
	defer g.close()
	defer g.withdraw(ctx)
	return g.run(ctx, func() error {
		if err := g.takeLease(ctx); err != nil {
			return err
		}
		return g.hold(ctx)
	})
}

type registration struct {
	session
	key, value string
	lease      clientv3.LeaseID // or NoLease
	written    bool             // the key has been put under lease
}

// takeLease takes a lease, unless etcd still has the last.
func (g *registration) takeLease(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if g.lease != clientv3.NoLease {
		if left, err := g.client.TimeToLive(ctx, g.lease); err != nil || left.TTL >= 0 {
			return err
		}
		g.cfg.Logger.Warn("the etcd lease was lost", "key", g.key)
		g.lease = clientv3.NoLease
	}
	granted, err := g.client.Grant(ctx, int64(g.cfg.TTL/time.Second))
	if err != nil {
		return err
	}
	g.lease, g.written = granted.ID, false
	return nil
}

// hold has the client renew the lease, and sees to the key now and after each
// renewal. It returns nil if the lease is lost, or goes unrenewed for its TTL.
func (g *registration) hold(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	renewals, err := g.client.KeepAlive(ctx, g.lease)
	if err != nil {
		return err
	}
	for alive := true; alive; _, alive = <-renewals {
		if err := g.write(ctx); err != nil {
			return err
		}
		g.succeeded()
	}
	return nil
}

// write puts the key, if the lease is new or the key has gone.
func (g *registration) write(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	// A key under another lease is left alone: it belongs to this worker's
	// successor, and the two must not take it from each other in turn.
	if g.written {
		if found, err := g.client.Get(ctx, g.key, clientv3.WithCountOnly()); err != nil || found.Count > 0 {
			return err
		}
	}
	if _, err := g.client.Put(ctx, g.key, g.value, clientv3.WithLease(g.lease)); err != nil {
		return err
	}
	g.written = true
	g.cfg.Logger.Info("registered in etcd", "key", g.key)
	return nil
}

// withdraw gives the lease back, and with it the key, unless a successor has that.
func (g *registration) withdraw(ctx context.Context) {
	if g.lease == clientv3.NoLease {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
	defer cancel()
	if _, err := g.client.Revoke(ctx, g.lease); err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound) {
		g.cfg.Logger.Warn("the etcd lease is left to expire", "key", g.key, "error", err)
	}
}
