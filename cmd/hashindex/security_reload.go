package main

import (
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync/atomic"

	"github.com/hashindex/hashindex/cluster/httpapi"
)

// A reloader reads a server's certificates, tokens and keys again: all, or none.
type reloader struct {
	loads   []func() (commit func(), err error)
	updates []func() error // pass on what was committed
}

// reloadable calls load, and has every reload of s call it again. It returns the
// function that gives the latest value, which is safe for concurrent use.
func reloadable[T any](s *server, load func() (T, error)) (func() T, error) {
	var latest atomic.Pointer[T]
	s.loads = append(s.loads, func() (func(), error) {
		value, err := load()
		return func() { latest.Store(&value) }, err
	})
	value, err := load()
	latest.Store(&value)
	return func() T { return *latest.Load() }, err
}

func (r *reloader) reload(log *slog.Logger) {
	var commits []func()
	for _, load := range r.loads {
		commit, err := load()
		if err != nil {
			log.Error("reload failed; the old certificates, tokens and keys stay in use", "error", err)
			return
		}
		commits = append(commits, commit)
	}
	for _, commit := range commits {
		commit()
	}
	var err error
	for _, update := range r.updates {
		err = errors.Join(err, update())
	}
	if err != nil {
		log.Error("reload failed in part", "error", err)
		return
	}
	log.Info("reloaded certificates, tokens and keys")
}

// serverTLS returns a config under which each connection gets the latest
// certificates, or nil for plain text. clientAuth applies with --tls-client-ca.
func (s *server) serverTLS(clientAuth tls.ClientAuthType, protocols ...string) *tls.Config {
	if s.tls == nil {
		return nil
	}
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		cfg := s.current().tls.Clone()
		if cfg.NextProtos = protocols; cfg.ClientCAs != nil {
			cfg.ClientAuth = clientAuth
		}
		return cfg, nil
	}}
}

// currentToken returns the source of the server's token, or nil if it has none.
func (s *server) currentToken() func() string {
	if s.token == "" {
		return nil
	}
	return func() string { return s.current().token }
}

// httpGuard returns the guard of the HTTP listener that a flag puts at addr.
func (s *server) httpGuard(flag, addr string) (*httpapi.Guard, error) {
	host, _, _ := net.SplitHostPort(addr)
	rules := func() httpapi.Rules {
		g := s.current().on(flag)
		own := []string{host}
		if g.tls != nil { // a client that has checked the certificate means this server
			own = append(own, g.tls.Certificates[0].Leaf.DNSNames...)
		}
		own = slices.DeleteFunc(own, func(name string) bool {
			_, err := httpapi.NewGuard(httpapi.Rules{Hosts: []string{name}})
			return err != nil // no request could bear it
		})
		return httpapi.Rules{
			Token: g.token, Keys: g.keys, ClientCertificates: g.tls != nil && g.tls.ClientCAs != nil,
			Hosts: append(own, s.hosts...), RefuseOtherHosts: s.refuseHosts,
		}
	}
	guard, err := httpapi.NewGuard(rules())
	s.updates = append(s.updates, func() error { return guard.Set(rules()) })
	return guard, err
}
