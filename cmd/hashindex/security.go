package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster/s3api"
	"github.com/hashindex/hashindex/internal/access"
)

// tokenVariable holds the token when no file is named. No flag holds one, since
// any user of a machine can read its command lines.
const tokenVariable = "HASHINDEX_TOKEN"

// A tokenFlag is the flag that names a file with a bearer token.
type tokenFlag struct{ name, path string }

// define adds --PREFIXtoken-file.
func (f *tokenFlag) define(cmd *cobra.Command, prefix, usage string) {
	f.name = prefix + "token-file"
	cmd.Flags().StringVar(&f.path, f.name, "", usage+" (default: $"+tokenVariable+")")
}

// load returns the token, or "" if there is none.
func (f *tokenFlag) load() (string, error) {
	source, token := "$"+tokenVariable, strings.TrimSpace(os.Getenv(tokenVariable))
	if f.path != "" {
		source = "--" + f.name
		var err error
		if token, err = readSecret(f.name, f.path); err != nil {
			return "", err
		}
	}
	if err := access.CheckToken(token); err != nil {
		return "", fmt.Errorf("%s: %w", source, err)
	}
	return token, nil
}

// readSecret returns a file's text, less what an editor puts around it.
func readSecret(flag, path string) (string, error) {
	data, err := readSmallFile(flag, path)
	secret := strings.TrimSpace(strings.TrimPrefix(string(data), "\ufeff"))
	if err == nil && secret == "" {
		err = fmt.Errorf("--%s: %s is empty", flag, path)
	}
	return secret, err
}

func readSmallFile(flag, path string) ([]byte, error) {
	const limit = 4 << 20
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	defer func() { _ = f.Close() }() // only read
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	if len(data) > limit {
		return nil, fmt.Errorf("--%s: %s is larger than 4 MiB", flag, path)
	}
	return data, nil
}

func loadAuthorities(flag, path string) (*x509.CertPool, error) {
	data, err := readSmallFile(flag, path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		return nil, fmt.Errorf("--%s: %s holds no PEM certificate", flag, path)
	}
	return pool, nil
}

// loadCertificate reads what --PREFIXtls-cert and --PREFIXtls-key name, if anything.
func loadCertificate(prefix, cert, key string) ([]tls.Certificate, error) {
	if cert == "" && key == "" {
		return nil, nil
	}
	if cert == "" || key == "" {
		return nil, usagef("--%stls-cert and --%[1]stls-key go together", prefix)
	}
	certPEM, err := readSmallFile(prefix+"tls-cert", cert)
	if err != nil {
		return nil, err
	}
	keyPEM, err := readSmallFile(prefix+"tls-key", key)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return nil, fmt.Errorf("--%stls-cert and --%[1]stls-key: %w", prefix, err)
	}
	return []tls.Certificate{pair}, nil
}

// clientTLSFlags say how a command connects to one kind of server.
type clientTLSFlags struct{ prefix, ca, cert, key, serverName string }

// define adds --PREFIXtls-ca, -cert, -key and -server-name. The peer is named in
// their help, as in "the coordinator".
func (f *clientTLSFlags) define(cmd *cobra.Command, prefix, peer string) {
	f.prefix = prefix
	flags := cmd.Flags()
	flags.StringVar(&f.ca, prefix+"tls-ca", "", "PEM `file` of the authorities that vouch for "+peer+" (default: the system's)")
	flags.StringVar(&f.cert, prefix+"tls-cert", "", "PEM `file` of a client certificate to show to "+peer)
	flags.StringVar(&f.key, prefix+"tls-key", "", "PEM `file` of that certificate's key")
	flags.StringVar(&f.serverName, prefix+"tls-server-name", "", "the `name` to expect in the certificate of "+peer+" (default: the host)")
}

// load returns nil if none of the flags was given.
func (f *clientTLSFlags) load() (cfg *tls.Config, err error) {
	if *f == (clientTLSFlags{prefix: f.prefix}) {
		return nil, nil
	}
	cfg = &tls.Config{ServerName: f.serverName}
	if cfg.Certificates, err = loadCertificate(f.prefix, f.cert, f.key); err != nil {
		return nil, err
	}
	if f.ca != "" {
		if cfg.RootCAs, err = loadAuthorities(f.prefix+"tls-ca", f.ca); err != nil {
			return nil, err
		}
	}
	return cfg, nil
}

// guardFlags say who may use a command's listeners.
type guardFlags struct {
	cert, key, clientCA string
	token               tokenFlag
	keys                string
	insecure            bool
}

func (f *guardFlags) define(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.cert, "tls-cert", "", "PEM `file` of the certificate to serve TLS with")
	flags.StringVar(&f.key, "tls-key", "", "PEM `file` of that certificate's key")
	flags.StringVar(&f.clientCA, "tls-client-ca", "", "require client certificates from the authorities in this PEM `file`")
	f.token.define(cmd, "", "require the bearer token in this `file`")
	flags.BoolVar(&f.insecure, "insecure", false, "go beyond loopback without TLS or credentials")
}

// A guard is what a command's listeners require of their clients.
type guard struct {
	tls      *tls.Config // nil for plain text
	token    string
	keys     *s3api.Keys // or nil; only S3's routes take them
	insecure bool
}

func (f *guardFlags) load() (g guard, err error) {
	g.insecure = f.insecure
	certificates, err := loadCertificate("", f.cert, f.key)
	if err != nil {
		return g, err
	}
	if certificates != nil {
		g.tls = &tls.Config{Certificates: certificates}
	}
	if f.clientCA != "" {
		if g.tls == nil {
			return g, usagef("--tls-client-ca needs --tls-cert and --tls-key")
		}
		g.tls.ClientAuth = tls.RequireAndVerifyClientCert
		if g.tls.ClientCAs, err = loadAuthorities("tls-client-ca", f.clientCA); err != nil {
			return g, err
		}
	}
	if f.keys != "" {
		if g.keys, err = loadKeys(f.keys); err != nil {
			return g, err
		}
	}
	g.token, err = f.token.load()
	return g, err
}

func loadKeys(path string) (*s3api.Keys, error) {
	data, err := readSmallFile("access-keys", path)
	if err != nil {
		return nil, err
	}
	keys, err := s3api.ReadKeys(bytes.NewReader(data))
	if err != nil {
		return nil, fmt.Errorf("--access-keys: %s: %w", path, err)
	}
	return keys, nil
}

// on returns what g requires on the listener of a flag. S3's routes are on --listen alone.
func (g guard) on(flag string) guard {
	if flag != "listen" {
		g.keys = nil
	}
	return g
}

// allows refuses an address beyond loopback, unless clients there must use TLS
// and prove who they are, or the user has said that they need not.
func (g guard) allows(flag, addr string) error {
	host, _, err := net.SplitHostPort(addr)
	if err != nil {
		return usagef("--%s: %v; write HOST:PORT", flag, err)
	}
	if access.IsLoopback(host) || g.insecure || g.tls != nil && (g.token != "" || g.tls.ClientCAs != nil || g.on(flag).keys != nil) {
		return nil
	}
	return usagef("--%s %s is not a loopback address, so it needs --tls-cert and --tls-key with --token-file or --tls-client-ca (or, for S3's routes, --access-keys), or else --insecure", flag, addr)
}

// listen opens a plain listener on an address that g allows.
func (g guard) listen(flag, addr string) (net.Listener, error) {
	if err := g.allows(flag, addr); err != nil {
		return nil, err
	}
	resolved, err := net.ResolveTCPAddr("tcp", addr)
	if err != nil {
		return nil, usagef("--%s: %v", flag, err)
	}
	if err := g.allows(flag, resolved.String()); err != nil { // a hosts file can send localhost elsewhere
		return nil, err
	}
	listener, err := net.Listen("tcp", resolved.String())
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return listener, nil
}
