package main

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashindex/hashindex/cluster/discovery"
)

// withSelf is a source that always lists a node's own worker. So a node serves
// while etcd is down, and before DNS lists it, which may wait for its /healthz.
type withSelf struct {
	peers discovery.Source // or nil
	self  discovery.Worker
}

func (w withSelf) Watch(ctx context.Context, update func([]discovery.Worker)) error {
	list := func(peers []discovery.Worker) {
		others := slices.DeleteFunc(slices.Clone(peers), func(p discovery.Worker) bool { return p.Addr == w.self.Addr })
		update(append(others, w.self))
	}
	if w.peers == nil {
		list(nil)
		<-ctx.Done()
		return nil
	}
	// To start alone is to cache the others' pages, so their list is given a moment to come.
	listed := make(chan struct{})
	alone := time.AfterFunc(500*time.Millisecond, func() { list(nil); close(listed) })
	settle := sync.OnceFunc(func() {
		if !alone.Stop() {
			<-listed
		}
	})
	defer settle()
	return w.peers.Watch(ctx, func(peers []discovery.Worker) {
		settle()
		list(peers)
	})
}

// isWildcard reports whether a HOST:PORT stands for every address of the machine.
func isWildcard(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	ip, _ := netip.ParseAddr(host)
	return host == "" || ip.IsUnspecified()
}

// asWritten returns a listener's address with the host of its flag, which is what a certificate names.
func asWritten(flag string, listener net.Listener) string {
	host, _, _ := net.SplitHostPort(flag)
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	return net.JoinHostPort(host, port)
}

// A machine is what a node can learn of where it runs.
type machine struct {
	addrs  []netip.Addr
	lookup func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

func machineAddrs() (addrs []netip.Addr) {
	all, _ := net.InterfaceAddrs() // without them, ownName asks for --advertise
	for _, addr := range all {
		if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
			addrs = append(addrs, prefix.Addr())
		}
	}
	return addrs
}

// resolve returns the addresses of a HOST:PORT's host, IPv4 first, or none if they cannot be had.
func (m machine) resolve(ctx context.Context, addr string) []netip.Addr {
	host, _, _ := net.SplitHostPort(addr)
	ips, _ := m.lookup(ctx, "ip", host)
	for i, ip := range ips {
		ips[i] = ip.Unmap()
	}
	slices.SortFunc(ips, netip.Addr.Compare)
	return ips
}

// ownName returns the name by which other nodes know the one that listens at an
// address. All must use the same, since a worker's name decides its pages. It is
// the entry of workers, or the address of dns, that leads here; or else the address
// itself, or for a wildcard the machine's only one.
func (m machine) ownName(ctx context.Context, listen string, workers []string, dns string) (string, error) {
	if slices.Contains(workers, listen) {
		return listen, nil
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	own := m.addrs
	if !isWildcard(listen) {
		own = m.resolve(ctx, listen)
	}
	_, port, _ := net.SplitHostPort(listen)
	ownAddrs := func(addr string) []netip.Addr {
		if _, p, _ := net.SplitHostPort(addr); p != port {
			return nil
		}
		return slices.DeleteFunc(m.resolve(ctx, addr), func(ip netip.Addr) bool { return !slices.Contains(own, ip) })
	}
	for _, worker := range workers {
		if len(ownAddrs(worker)) > 0 {
			return worker, nil
		}
	}
	found := ownAddrs(dns)
	if len(found) == 0 {
		if !isWildcard(listen) {
			return listen, nil
		}
		found = slices.DeleteFunc(slices.Clone(own), func(ip netip.Addr) bool { return !ip.IsGlobalUnicast() })
		if slices.ContainsFunc(found, netip.Addr.Is4) { // as --dns prefers
			found = slices.DeleteFunc(found, netip.Addr.Is6)
		}
		if len(found) != 1 {
			return "", usagef("--peer-listen %s names no one address for other nodes to use, so it needs --advertise", listen)
		}
	}
	return net.JoinHostPort(found[0].String(), port), nil
}
