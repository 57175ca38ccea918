package discovery_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// A nameServer says what to answer to each type of query: an address, or a code.
type nameServer map[dnsmessage.Type]string

// dial stands in for the network, whatever server the system names.
func (s nameServer) dial(context.Context, string, string) (net.Conn, error) {
	near, far := net.Pipe()
	go func() {
		_ = s.answer(far) // the resolver reports what goes wrong
		_ = far.Close()
	}()
	return near, nil
}

func (s nameServer) answer(conn net.Conn) error {
	var size uint16
	if err := binary.Read(conn, binary.BigEndian, &size); err != nil {
		return err
	}
	packet := make([]byte, size)
	if _, err := io.ReadFull(conn, packet); err != nil {
		return err
	}
	var m dnsmessage.Message
	if err := m.Unpack(packet); err != nil {
		return err
	}
	q := m.Questions[0]
	m.Response, m.RecursionAvailable = true, true
	m.RCode = map[string]dnsmessage.RCode{"SERVFAIL": dnsmessage.RCodeServerFailure, "REFUSED": dnsmessage.RCodeRefused}[s[q.Type]]
	if ip, err := netip.ParseAddr(s[q.Type]); err == nil {
		var body dnsmessage.ResourceBody = &dnsmessage.AAAAResource{AAAA: ip.As16()}
		if ip.Is4() {
			body = &dnsmessage.AResource{A: ip.As4()}
		}
		m.Answers = []dnsmessage.Resource{{Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}, Body: body}}
	}
	packet, err := m.Pack()
	if err == nil {
		_, err = conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(packet))), packet...))
	}
	return err
}

// firstOutcome returns the first list that a source gives, or else what it logs.
func firstOutcome(t *testing.T, resolver discovery.Resolver, addr string) string {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	out := &outcome{end: cancel}
	source, err := discovery.DNS(discovery.DNSConfig{Resolver: resolver, Logger: slog.New(slog.NewTextHandler(out, nil))}, addr)
	nettest.Must(t, err)
	nettest.Must(t, source.Watch(ctx, func(workers []discovery.Worker) { _, _ = fmt.Fprint(out, workers) }))
	return out.text
}

type outcome struct {
	text string
	end  func()
}

func (o *outcome) Write(text []byte) (int, error) {
	o.text = string(text)
	o.end()
	return len(text), nil
}

func TestDNSWhenOneFamilyFails(t *testing.T) {
	system := net.DefaultResolver
	t.Cleanup(func() { net.DefaultResolver = system })
	for _, c := range []struct{ host, a, aaaa, want string }{
		{"cache.test.", "127.0.0.2", "::1", "[{127.0.0.2:1 0}]"},
		{"cache.test.", "127.0.0.2", "SERVFAIL", "[{127.0.0.2:1 0}]"},
		{"cache.test.", "", "::1", "[{[::1]:1 0}]"},
		{"cache.test.", "SERVFAIL", "::1", "lookup failed"},
		{"cache.test.", "REFUSED", "::1", "lookup failed"},
		{"cache.test.", "", "", "no such host"},
		{"[::1]", "", "", "[{[::1]:1 0}]"},
	} {
		net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: nameServer{dnsmessage.TypeA: c.a, dnsmessage.TypeAAAA: c.aaaa}.dial}
		for _, resolver := range []discovery.Resolver{nil, net.DefaultResolver} {
			if got := firstOutcome(t, resolver, c.host+":1"); !strings.Contains(got, c.want) {
				t.Errorf("%+v: got %s", c, got)
			}
		}
	}
}
