package httpapi

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/cluster/s3api"
	"github.com/hashindex/hashindex/internal/access"
)

// Rules say who may use a handler. The zero value lets in anyone but another site's
// page in a browser, which no rules let in.
//
// With a Token or with Keys, only /healthz is open. The token opens every route, and
// a signature only S3's. So with Keys alone, nothing opens /v1/ or /metrics.
type Rules struct {
	Token string      // a bearer token
	Keys  *s3api.Keys // that S3's clients sign with

	// ClientCertificates has every route but /healthz require a verified certificate.
	// Give the server ClientCAs and [crypto/tls.VerifyClientCertIfGiven].
	ClientCertificates bool

	// Hosts are the names that clients may call the server by, besides IP addresses,
	// localhost and the names below it. "*.example.com" stands for every name below
	// that one, and "*" for all. Case and ports do not count.
	//
	// Under any other name, a request may come from a web page whose owner has pointed
	// that name at this server. It is logged, or with RefuseOtherHosts refused.
	Hosts            []string
	RefuseOtherHosts bool
}

// A Guard holds rules that can change while handlers use them. It is safe for
// concurrent use. The zero value holds the zero Rules.
type Guard struct {
	rules atomic.Pointer[Rules]

	mu     sync.Mutex
	warned []string // the other hosts that have been logged
}

// NewGuard returns a guard with those rules.
func NewGuard(rules Rules) (*Guard, error) {
	g := new(Guard)
	if err := g.Set(rules); err != nil {
		return nil, err
	}
	return g, nil
}

var hostPattern = regexp.MustCompile(`^(\*|(\*\.)?[\w-]+(\.[\w-]+)*)$`)

// Set replaces the rules for requests to come. After an error the old ones stand.
func (g *Guard) Set(rules Rules) error {
	if err := access.CheckToken(rules.Token); err != nil {
		return fmt.Errorf("httpapi: Token: %w", err)
	}
	rules.Hosts = slices.Clone(rules.Hosts)
	for i, host := range rules.Hosts {
		name := hostName(host)
		if !hostPattern.MatchString(name) && !isAddress(name) && !isAddress(host) {
			return fmt.Errorf("httpapi: Hosts: %q is not a name such as cache.example.com or *.example.com", host)
		}
		rules.Hosts[i] = name
	}
	g.rules.Store(&rules)
	return nil
}

// hostName drops a port, brackets, a final dot and upper case.
func hostName(host string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: host}).Hostname(), "."))
}

func isAddress(name string) bool {
	_, err := netip.ParseAddr(name)
	return err == nil
}

func (r *Rules) knows(name string) bool {
	return name == "" || name == "localhost" || isAddress(name) || strings.HasSuffix(name, ".localhost") ||
		slices.ContainsFunc(r.Hosts, func(host string) bool {
			suffix, wild := strings.CutPrefix(host, "*")
			return name == host || wild && strings.HasSuffix(name, suffix)
		})
}

var noRules Rules

// admit refuses a request that the rules keep from its route.
func (g *Guard) admit(r *http.Request, to *route, log *slog.Logger) error {
	rules := g.rules.Load()
	if rules == nil {
		rules = &noRules
	}
	if crossSite(r) {
		return web.Refuse(http.StatusForbidden, "a browser made this request for a page of another site")
	}
	if name := hostName(r.Host); !rules.knows(name) {
		if rules.RefuseOtherHosts {
			return web.Refuse(http.StatusForbidden, "the host name %.300q is not allowed; if it is this server's, add it with --allow-host", name)
		}
		g.warn(log, name)
	}
	switch {
	case to.path == healthPath:
		return nil
	case rules.ClientCertificates && (r.TLS == nil || len(r.TLS.VerifiedChains) == 0):
		return web.Refuse(http.StatusForbidden, "every route but %s needs a client certificate", healthPath)
	case rules.Token == "" && rules.Keys == nil, rules.Token != "" && access.Grants(r.Header.Get("Authorization"), rules.Token):
		return nil
	case to.s3 && rules.Keys != nil:
		return rules.Keys.Verify(r)
	case to.s3:
		return web.Refuse(http.StatusForbidden, "the bearer token is missing or wrong, and this server has no access keys to check a signature with")
	case rules.Token == "":
		return web.Refuse(http.StatusUnauthorized, "access keys open only S3's routes; this one needs a bearer token, and the server was given none")
	}
	return web.Refuse(http.StatusUnauthorized, "the bearer token is missing or wrong")
}

// crossSite reports whether a browser says that another origin's page made the
// request. Unlike [http.CrossOriginProtection], it does not pass GET and HEAD.
func crossSite(r *http.Request) bool {
	if site := r.Header["Sec-Fetch-Site"]; len(site) > 0 {
		return site[0] != "same-origin" && site[0] != "none"
	}
	origin := r.Header["Origin"]
	if len(origin) == 0 {
		return false
	}
	_, host, named := strings.Cut(origin[0], "://")
	return !named || !strings.EqualFold(host, r.Host)
}

// maxWarnings keeps a client from filling the log with names.
const maxWarnings = 16

func (g *Guard) warn(log *slog.Logger, name string) {
	name = name[:min(len(name), 255)]
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.warned) < maxWarnings && !slices.Contains(g.warned, name) {
		g.warned = append(g.warned, name)
		log.Warn("serving a host name that is not known to be this server's; list its names with --allow-host to refuse others", "host", name)
	}
}
