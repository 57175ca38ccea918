package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/testkit/nettest"
)

func loadGuard(t *testing.T, args ...string) (guard, error) {
	t.Helper()
	var flags guardFlags
	cmd := &cobra.Command{}
	flags.define(cmd)
	nettest.Must(t, cmd.ParseFlags(args))
	return flags.load()
}

func TestGuardRule(t *testing.T) {
	t.Setenv(tokenVariable, "")
	c := nettest.NewCertificate(t)
	token, cert, key := "--token-file="+nettest.File(t, "s3cret"), "--tls-cert="+c.CertFile, "--tls-key="+c.KeyFile
	for _, test := range []struct {
		args []string
		open bool
	}{
		{nil, false},
		{[]string{token}, false},
		{[]string{cert, key}, false},
		{[]string{cert, key, token}, true},
		{[]string{cert, key, "--tls-client-ca=" + c.CertFile}, true},
		{[]string{"--insecure"}, true},
	} {
		g, err := loadGuard(t, test.args...)
		nettest.Must(t, err)
		for _, addr := range []string{":80", "0.0.0.0:80", "[::]:80", "192.0.2.1:80", "cache.example:80"} {
			if err := g.allows("listen", addr); (err == nil) != test.open {
				t.Errorf("%q on %s: %v", test.args, addr, err)
			}
		}
		listener, err := g.listen("listen", "127.0.0.1:0")
		nettest.Must(t, err)
		nettest.Must(t, listener.Close())
	}
}

func TestGuardRefusesBadFiles(t *testing.T) {
	c := nettest.NewCertificate(t)
	cert, key := "--tls-cert="+c.CertFile, "--tls-key="+c.KeyFile
	for want, args := range map[string][]string{
		"go together":        {cert},
		"needs --tls-cert":   {"--tls-client-ca=" + c.CertFile},
		"no PEM certificate": {cert, key, "--tls-client-ca=" + c.KeyFile},
		"does not match":     {cert, "--tls-key=" + nettest.NewCertificate(t).KeyFile},
		"is empty":           {"--token-file=" + nettest.File(t, " \n")},
		"printable ASCII":    {"--token-file=" + nettest.File(t, "two\nlines")},
		"--token-file: open": {"--token-file=" + c.CertFile + ".missing"},
	} {
		if _, err := loadGuard(t, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", args, err, want)
		}
	}
}

func TestTokenSources(t *testing.T) {
	t.Setenv(tokenVariable, "from-env")
	for want, args := range map[string][]string{
		"from-env":  nil,
		"from-file": {"--token-file=" + nettest.File(t, "\ufefffrom-file\r\n")},
	} {
		if g, err := loadGuard(t, args...); err != nil || g.token != want {
			t.Errorf("got %q, %v; want %q", g.token, err, want)
		}
	}
}

func TestClientTLSFlags(t *testing.T) {
	var flags clientTLSFlags
	cmd := &cobra.Command{}
	flags.define(cmd, "etcd-", "etcd")
	if cfg, err := flags.load(); cfg != nil || err != nil {
		t.Errorf("with no flags: %v, %v", cfg, err)
	}
	c := nettest.NewCertificate(t)
	nettest.Must(t, cmd.ParseFlags([]string{"--etcd-tls-ca", c.CertFile, "--etcd-tls-cert", c.CertFile, "--etcd-tls-key", c.KeyFile, "--etcd-tls-server-name", "e"}))
	cfg, err := flags.load()
	nettest.Must(t, err)
	if !cfg.RootCAs.Equal(c.Pool) || len(cfg.Certificates) != 1 || cfg.ServerName != "e" {
		t.Errorf("got %+v", cfg)
	}
}

func TestAccessKeysOpenOnlyTheListenerOfS3(t *testing.T) {
	t.Setenv(tokenVariable, "")
	c := nettest.NewCertificate(t)
	g, err := (&guardFlags{cert: c.CertFile, key: c.KeyFile, keys: nettest.File(t, "id secret\n")}).load()
	nettest.Must(t, err)
	for flag, open := range map[string]bool{"listen": true, "peer-listen": false, "metrics": false} {
		if err := g.allows(flag, "192.0.2.1:80"); (err == nil) != open {
			t.Errorf("--%s: %v", flag, err)
		}
	}
}
