package main

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/testkit/nettest"
)

func parseAddrs(list string) (addrs []netip.Addr) {
	for text := range strings.FieldsSeq(list) {
		addrs = append(addrs, netip.MustParseAddr(text))
	}
	return addrs
}

func TestANodeFindsItsOwnName(t *testing.T) {
	names := map[string]string{"localhost": "::1 ::ffff:127.0.0.1", "a": "10.0.0.1", "b": "10.0.0.2", "all": "fd00::2 10.0.0.1 10.0.0.2", "others": "10.0.0.1"}
	lookup := func(_ context.Context, _, host string) ([]netip.Addr, error) {
		if ip, err := netip.ParseAddr(host); err == nil {
			return []netip.Addr{ip}, nil
		}
		if names[host] == "" {
			return nil, errors.New("no such host")
		}
		return parseAddrs(names[host]), nil
	}
	const pod, host = "127.0.0.1 ::1 fe80::1 fd00::2 10.0.0.2", "127.0.0.1 172.17.0.1 10.0.0.2"
	for _, test := range []struct{ addrs, listen, workers, dns, want string }{
		{host, "127.0.0.1:2", "127.0.0.1:1 127.0.0.1:2", "", "127.0.0.1:2"},
		{host, "127.0.0.1:2", "localhost:1 localhost:2", "", "localhost:2"},
		{host, "127.0.0.1:2", "127.0.0.1:1 b:2", "", "127.0.0.1:2"},
		{host, ":7", "gone:7 a:7 b:7", "", "b:7"},
		{host, "0.0.0.0:7", "", "all:7", "10.0.0.2:7"},
		{pod, "[::]:7", "", "all:7", "10.0.0.2:7"},
		{pod, ":7", "", "others:7", "10.0.0.2:7"},
		{"::1 fd00::2", ":7", "", "", "[fd00::2]:7"},
		{host, ":7", "", "others:7", ""},
		{"127.0.0.1", ":7", "a:7", "", ""},
	} {
		got, err := machine{parseAddrs(test.addrs), lookup}.ownName(t.Context(), test.listen, strings.Fields(test.workers), test.dns)
		if got != test.want || (err != nil) != (test.want == "") {
			t.Errorf("%+v: got %q, %v", test, got, err)
		}
	}
}

// A lateSource lists a and b after a while.
type lateSource time.Duration

func (s lateSource) Watch(_ context.Context, update func([]discovery.Worker)) error {
	time.Sleep(time.Duration(s))
	update([]discovery.Worker{{Addr: "a:1"}, {Addr: "b:1"}})
	time.Sleep(time.Hour)
	return nil
}

func TestANodeIsAlwaysItsOwnMember(t *testing.T) {
	self, other := discovery.Worker{Addr: "a:1", Weight: 2}, discovery.Worker{Addr: "b:1"}
	for delay, want := range map[time.Duration][][]discovery.Worker{
		time.Millisecond: {{other, self}},
		time.Minute:      {{self}, {other, self}},
	} {
		synctest.Test(t, func(t *testing.T) {
			var got [][]discovery.Worker
			nettest.Must(t, withSelf{lateSource(delay), self}.Watch(t.Context(), func(list []discovery.Worker) { got = append(got, list) }))
			if diff := cmp.Diff(want, got); diff != "" {
				t.Errorf("after %v: %s", delay, diff)
			}
		})
	}
}
