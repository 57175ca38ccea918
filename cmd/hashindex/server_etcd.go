package main

import (
	"crypto/tls"
	"net"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/etcd"
	"github.com/hashindex/hashindex/internal/access"
)

// etcdFlags say how to reach etcd.
type etcdFlags struct {
	cfg          etcd.Config
	passwordFile string
	tls          clientTLSFlags
}

func (f *etcdFlags) define(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringSliceVar(&f.cfg.Endpoints, "etcd", nil, "keep the membership in the etcd at these `ENDPOINTS`")
	flags.StringVar(&f.cfg.Prefix, "etcd-prefix", etcd.DefaultPrefix, "the `prefix` of this cluster's keys")
	flags.DurationVar(&f.cfg.TTL, "etcd-ttl", 10*time.Second, "the life of a worker's lease")
	flags.StringVar(&f.cfg.Username, "etcd-user", "", "the user's `name`, if etcd has authentication on")
	flags.StringVar(&f.passwordFile, "etcd-password-file", "", "the `file` with that user's password")
	f.tls.define(cmd, "etcd-", "etcd")
}

func (f *etcdFlags) open(s *server) (*etcd.Registry, error) {
	cfg := f.cfg
	cfg.Logger, cfg.Endpoints = s.log, trimmed(cfg.Endpoints)
	if err := positive("etcd-ttl", cfg.TTL); err != nil {
		return nil, err
	}
	current, err := reloadable(s, f.tls.load)
	if err != nil {
		return nil, err
	}
	if cfg.TLS = current().Clone(); f.tls.cert != "" {
		cfg.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &current().Certificates[0], nil }
	}
	if f.passwordFile != "" {
		if cfg.Password, err = readSecret("etcd-password-file", f.passwordFile); err != nil {
			return nil, err
		}
		for _, endpoint := range cfg.Endpoints {
			host, _, _ := net.SplitHostPort(strings.TrimPrefix(endpoint, "http://"))
			if cfg.TLS == nil && !strings.HasPrefix(endpoint, "https://") && !access.IsLoopback(host) && !s.insecure {
				return nil, usagef("the etcd password would go to %s without TLS; use https, or --insecure", endpoint)
			}
		}
	}
	registry, err := etcd.New(cfg)
	if err != nil {
		return nil, usageError{err}
	}
	return registry, nil
}

// trimmed drops the spaces of a list written as "a, b".
func trimmed(list []string) []string {
	for i := range list {
		list[i] = strings.TrimSpace(list[i])
	}
	return list
}
