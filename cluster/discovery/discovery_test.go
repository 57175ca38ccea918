package discovery_test

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/discovery"
)

func TestCheck(t *testing.T) {
	for addr, ok := range map[string]bool{
		"a:1": true, "w-0.cache_x.example.:65535": true, "192.0.2.1:80": true, "[::1]:80": true, "[fe80::1%eth0]:80": true,
		"": false, "a": false, ":80": false, "a:": false, "a:0": false, "a:65536": false, "a:http": false, "a:+1": false,
		"::1:80": false, "a b:80": false, "unix:///x:80": false, "a/b:80": false, "a\n:80": false, "\xff:80": false,
		"[fe80::1%\n]:80": false, strings.Repeat("a", 255) + ":80": false,
	} {
		if err := (discovery.Worker{Addr: addr}).Validate(); (err == nil) != ok {
			t.Errorf("%q: %v", addr, err)
		}
	}
	for _, weight := range []float64{-1, math.NaN(), math.Inf(1)} {
		if err := (discovery.Worker{Addr: "a:1", Weight: weight}).Validate(); err == nil || !strings.Contains(err.Error(), "Weight") {
			t.Errorf("weight %v: %v", weight, err)
		}
	}
}

func TestStatic(t *testing.T) {
	for _, bad := range [][]string{nil, {"a:1", "a:1"}, {"a:1", ""}} {
		if _, err := discovery.Static(bad...); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
	source, err := discovery.Static("b:1", "a:2")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var got []discovery.Worker
	err = source.Watch(ctx, func(workers []discovery.Worker) { got = workers; cancel() })
	if diff := cmp.Diff([]discovery.Worker{{Addr: "b:1"}, {Addr: "a:2"}}, got); diff != "" || err != nil {
		t.Error(diff, err)
	}
}

// A script answers each lookup with its next line, and then ends the watch.
type script struct {
	lines []string
	end   context.CancelFunc
}

func (s *script) LookupNetIP(ctx context.Context, _, host string) (ips []netip.Addr, err error) {
	if len(s.lines) == 0 || host != "cache.test" {
		s.end()
		return nil, ctx.Err()
	}
	line := s.lines[0]
	s.lines = s.lines[1:]
	switch line {
	case "fail":
		return nil, errors.New("no such host")
	case "hang":
		<-ctx.Done()
		return nil, ctx.Err()
	}
	for ip := range strings.FieldsSeq(line) {
		ips = append(ips, netip.MustParseAddr(ip))
	}
	return ips, nil
}

func TestDNS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		var log strings.Builder
		source, err := discovery.DNS(discovery.DNSConfig{Logger: slog.New(slog.NewTextHandler(&log, nil)), Resolver: &script{[]string{
			"192.0.2.2 192.0.2.1",
			"192.0.2.1 ::ffff:192.0.2.2 192.0.2.2 2001:db8::1", // the same workers
			"fail", "", "hang",
			"192.0.2.3",
			"2001:db8::1",
		}, cancel}}, "cache.test:7071")
		if err != nil {
			t.Fatal(err)
		}
		var got [][]discovery.Worker
		err = source.Watch(ctx, func(workers []discovery.Worker) { got = append(got, workers) })
		want := [][]discovery.Worker{
			{{Addr: "192.0.2.1:7071"}, {Addr: "192.0.2.2:7071"}},
			{{Addr: "192.0.2.3:7071"}},
			{{Addr: "[2001:db8::1]:7071"}},
		}
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Error(diff, err)
		}
		if strings.Count(log.String(), "lookup failed") != 1 {
			t.Errorf("one outage should be logged once:\n%s", &log)
		}
	})
}

func TestDNSRefuses(t *testing.T) {
	if _, err := discovery.DNS(discovery.DNSConfig{}, "cache.test"); err == nil {
		t.Error("a name with no port was accepted")
	}
	if _, err := discovery.DNS(discovery.DNSConfig{Interval: -time.Second}, "cache.test:1"); err == nil {
		t.Error("a negative Interval was accepted")
	}
}
