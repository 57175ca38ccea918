package discovery

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/hashindex/hashindex/internal/field"
)

// A Resolver looks up a name's addresses, as a [net.Resolver] does.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// DNSConfig configures [DNS]. The zero value gives the defaults.
type DNSConfig struct {
	Interval time.Duration // between lookups; 0 means two seconds
	Resolver Resolver      // nil means the system's
	Logger   *slog.Logger  // nil means none
}

// lookupTimeout bounds one lookup.
const lookupTimeout = 10 * time.Second

type dns struct {
	DNSConfig
	host, port string
}

// DNS returns a source with one worker for each address of a NAME:PORT, such as
// a Kubernetes headless service. If the name has IPv4 addresses, its IPv6 ones
// are ignored, so that a worker with both counts once. A lookup that fails or
// finds nothing leaves the last list standing, as does a failure of the query for
// IPv4 addresses alone.
func DNS(cfg DNSConfig, addr string) (Source, error) {
	if err := (Worker{Addr: addr}).Validate(); err != nil {
		return nil, err
	}
	if err := field.Default("discovery: Interval", &cfg.Interval, 2*time.Second); err != nil {
		return nil, err
	}
	cfg.Logger = cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler))
	if r, standard := cfg.Resolver.(*net.Resolver); standard || cfg.Resolver == nil {
		r = cmp.Or(r, net.DefaultResolver)
		cfg.Resolver = byFamily{&net.Resolver{PreferGo: r.PreferGo, Dial: r.Dial, StrictErrors: true}}
	}
	host, port, err := net.SplitHostPort(addr)
	return &dns{cfg, host, port}, err
}

// byFamily asks for IPv6 addresses only of a name known to have no IPv4 ones.
//
// Asked for both, a net.Resolver reports no error if one query is answered, which
// would replace each worker with its IPv6 twin. StrictErrors alone mends that for
// temporary errors only, and lets a failure of the IPv6 query spoil a good answer.
// It is still needed, or a failure is lost among the other search domains' answers.
type byFamily struct{ strict *net.Resolver }

func (r byFamily) LookupNetIP(ctx context.Context, _, host string) ([]netip.Addr, error) {
	found, err := r.strict.LookupNetIP(ctx, "ip4", host)
	if failure, ok := errors.AsType[*net.DNSError](err); err == nil || ok && !failure.IsNotFound {
		return found, err
	}
	return r.strict.LookupNetIP(ctx, "ip6", host)
}

func (d *dns) Watch(ctx context.Context, update func([]Worker)) error {
	var last []Worker
	failing := false
	for {
		workers, err := d.lookup(ctx)
		switch {
		case ctx.Err() != nil:
			return nil
		case err != nil && !failing:
			d.Logger.Warn("DNS lookup failed; keeping the last known workers", "name", d.host, "error", err)
		case err == nil && !slices.Equal(workers, last):
			last = workers
			update(slices.Clone(workers))
		}
		failing = err != nil
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(d.Interval):
		}
	}
}

func (d *dns) lookup(ctx context.Context) ([]Worker, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	found, err := d.Resolver.LookupNetIP(ctx, "ip", d.host)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, errors.New("the name has no address")
	}
	ips := make([]netip.Addr, len(found))
	for i, ip := range found {
		ips[i] = ip.Unmap()
	}
	slices.SortFunc(ips, netip.Addr.Compare) // IPv4 first
	var workers []Worker
	for _, ip := range slices.Compact(ips) {
		if ip.Is4() == ips[0].Is4() {
			workers = append(workers, Worker{Addr: net.JoinHostPort(ip.String(), d.port)})
		}
	}
	return workers, nil
}
