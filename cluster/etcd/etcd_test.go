package etcd_test

import (
	"context"
	"crypto/tls"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/etcd"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// The tests that need an etcd server are in module cluster/e2e.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestBadConfigs(t *testing.T) {
	one := []string{"http://127.0.0.1:2379"}
	for field, cfg := range map[string]etcd.Config{
		"Endpoints is []":   {},
		`Endpoints is [""]`: {Endpoints: []string{""}},
		"TLS":               {Endpoints: one, TLS: &tls.Config{}},
		"Password":          {Endpoints: one, Username: "root"},
		"TTL is -1s":        {Endpoints: one, TTL: -time.Second},
		"TTL is 2h":         {Endpoints: one, TTL: 2 * time.Hour},
	} {
		if _, err := etcd.New(cfg); err == nil || !strings.HasPrefix(err.Error(), "etcd: ") || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: %v", field, err)
		}
	}
}

func TestEndpointsAgreeOnTLS(t *testing.T) {
	for _, c := range []struct{ endpoints, withoutTLS, withTLS string }{ // the refusals
		{"http://127.0.0.1:1 https://b:1", "mixes", "plain text"},
		{"https://a:1 http://b:1", "mixes", "plain text"},
		{"https://a:1 b:1 HTTP://c:1", "mixes", "plain text"},
		{"127.0.0.1:1 HTTPS://b:1", "mixes", ""},
		{"unix:///a unixs:///b", "mixes", ""},
		{"HTTP://a:1", "", "plain text"},
		{"a:1 http://b:1", "", "plain text"},
		{"https://a:1 b:1 unixs:c", "", ""},
		{"http:1 https:1", "", ""}, // hosts
	} {
		for config, want := range map[*tls.Config]string{nil: c.withoutTLS, {}: c.withTLS} {
			_, err := etcd.New(etcd.Config{Endpoints: strings.Fields(c.endpoints), TLS: config})
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s, with TLS %t: got %v, want %q", c.endpoints, config != nil, err, want)
			}
		}
	}
}

func TestSilentEtcdIsWaitedForUntilTheEnd(t *testing.T) {
	silent := []string{nettest.Listen(t).Addr().String()}
	for _, cfg := range []etcd.Config{{Endpoints: silent}, {Endpoints: silent, Username: "u", Password: "p"}} {
		registry, err := etcd.New(cfg)
		nettest.Must(t, err)
		for _, use := range []func(context.Context) error{
			func(ctx context.Context) error { return registry.Register(ctx, discovery.Worker{Addr: "a:1"}) },
			func(ctx context.Context) error {
				return registry.Watch(ctx, func(workers []discovery.Worker) { t.Errorf("a list from nowhere: %v", workers) })
			},
		} {
			ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
			if err := use(ctx); err != nil || ctx.Err() == nil {
				t.Errorf("returned %v, with the context at %v", err, ctx.Err())
			}
			cancel()
		}
		if registry.Register(t.Context(), discovery.Worker{Addr: "no port"}) == nil {
			t.Error("a bad address was accepted")
		}
	}
}
