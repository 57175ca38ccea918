package adapter

import (
	"errors"
	"fmt"
	"iter"
	"net"
	"strings"

	"github.com/hashindex/hashindex/ring"
)

// ErrNoServers is the error of a [Memcache] whose placement has no nodes.
var ErrNoServers = errors.New("adapter: no servers")

// A Placement keeps each key on one node. The Ring types of ring, multiprobe and
// rangehash are Placements.
type Placement[T any] interface {
	Get(key string) (ring.Node[T], bool)
	All() iter.Seq[ring.Node[T]]
}

// Memcache is a memcache.ServerSelector for gomemcache. It follows changes to
// its placement at once, and is safe for concurrent use.
//
//	servers, err := ring.New(ring.Config{}, adapter.Servers("10.0.0.1:11211", "10.0.0.2:11211")...)
//	...
//	client := memcache.NewFromSelector(adapter.NewMemcache(servers))
//
// To share servers with a client in another language, set ring.Config.Ketama.
type Memcache struct{ servers Placement[net.Addr] }

// NewMemcache returns a selector over nodes whose values are their addresses, as
// [Servers] makes them.
func NewMemcache(servers Placement[net.Addr]) *Memcache { return &Memcache{servers} }

// PickServer returns the address of the key's server. It does not allocate, and
// gives the same value for a server each time, as gomemcache's batching needs.
func (m *Memcache) PickServer(key string) (net.Addr, error) {
	if m.servers == nil {
		return nil, ErrNoServers
	}
	n, ok := m.servers.Get(key)
	if !ok {
		return nil, ErrNoServers
	}
	return addressOf(n)
}

// Each calls f with the address of each server, in name order, until one fails.
func (m *Memcache) Each(f func(net.Addr) error) error {
	if m.servers == nil {
		return nil
	}
	for n := range m.servers.All() {
		addr, err := addressOf(n)
		if err == nil {
			err = f(addr)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func addressOf(n ring.Node[net.Addr]) (net.Addr, error) {
	if n.Value == nil {
		return nil, fmt.Errorf("adapter: server %q has no address as its Value", n.Name)
	}
	return n.Value, nil
}

// Servers returns a node for each address, named after it; set their weights
// afterwards if they differ. An address is "host:port", "[::1]:port", or the path
// of a Unix socket if it has a slash. A ring.Dialect reads each as its client does.
// Hosts are resolved at each dial, so a server keeps its keys when its IP address
// changes.
func Servers(addresses ...string) []ring.Node[net.Addr] {
	nodes := make([]ring.Node[net.Addr], len(addresses))
	for i, a := range addresses {
		nodes[i] = ring.Node[net.Addr]{Name: a, Value: address(a)}
	}
	return nodes
}

// An address is an unresolved net.Addr. Two are equal if they are spelled alike.
type address string

func (a address) String() string { return string(a) }

func (a address) Network() string {
	if strings.Contains(string(a), "/") {
		return "unix"
	}
	return "tcp"
}
