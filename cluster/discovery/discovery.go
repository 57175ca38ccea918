// Package discovery tells a coordinator where its workers may be: in a fixed
// list, or behind a DNS name. Package cluster/etcd is a third [Source].
//
// A source need not know which workers are alive. A pool in package cluster/rpc
// checks the health of each, so a stale entry costs nothing, while a missing one
// costs a worker. Sources therefore keep their last list when they fail.
package discovery

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// A Worker is one that a [Source] has found.
type Worker struct {
	// Addr is its HOST:PORT, and also its name in the placement, so coordinators
	// that share workers should spell it alike.
	Addr string

	// Weight is its share of the segments. 0 means 1.
	Weight float64
}

// Validate returns an error unless Addr is an IP address or a host name, with a
// port number, and Weight is finite and not negative.
func (w Worker) Validate() error {
	if err := checkAddr(w.Addr); err != nil {
		return fmt.Errorf("discovery: address %.300q: %w", w.Addr, err)
	}
	if !(w.Weight >= 0) || math.IsInf(w.Weight, 0) {
		return fmt.Errorf("discovery: the Weight of %s is %v, and must be finite and not negative", w.Addr, w.Weight)
	}
	return nil
}

func checkAddr(addr string) error {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return errors.New("it must be HOST:PORT")
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return errors.New("the port must be a number from 1 to 65535")
	}
	name := host
	if ip, err := netip.ParseAddr(host); err == nil {
		name = ip.Zone()
	}
	foreign := func(r rune) bool {
		return !('a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '.' || r == '-' || r == '_')
	}
	if host == "" || len(host) > 254 || strings.ContainsFunc(name, foreign) {
		return errors.New("the host must be a name or an IP address")
	}
	return nil
}

// A Source finds workers.
type Source interface {
	// Watch calls update with the whole list, first when it is known and then
	// whenever it changes, one call at a time. The callee may keep the list.
	// Watch returns nil once ctx ends, and an error only if it can never work.
	Watch(ctx context.Context, update func([]Worker)) error
}

type static []Worker

// Static returns the source of a fixed list of addresses, each a HOST:PORT.
func Static(addrs ...string) (Source, error) {
	if len(addrs) == 0 {
		return nil, errors.New("discovery: the list of workers is empty")
	}
	workers, seen := make(static, len(addrs)), map[string]bool{}
	for i, addr := range addrs {
		workers[i].Addr = addr
		if err := workers[i].Validate(); err != nil {
			return nil, err
		}
		if seen[addr] {
			return nil, fmt.Errorf("discovery: address %q is given twice", addr)
		}
		seen[addr] = true
	}
	return workers, nil
}

func (s static) Watch(ctx context.Context, update func([]Worker)) error {
	update(slices.Clone(s))
	<-ctx.Done()
	return nil
}
