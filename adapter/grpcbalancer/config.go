package grpcbalancer

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/serviceconfig"

	"github.com/hashindex/hashindex/rangehash"
)

// A config is the balancer's part of a service config. A zero field means the
// default, so the zero config is valid.
type config struct {
	serviceconfig.LoadBalancingConfig `json:"-"`

	Policy    string  `json:"policy"`
	KeyHeader string  `json:"keyHeader"`
	Seed      uint64  `json:"seed"`
	Epsilon   float64 `json:"epsilon"`
	Slack     *int32  `json:"slack"` // 0 is a setting
	Probes    int     `json:"probes"`
	Choices   int     `json:"choices"`
	Alpha     float64 `json:"alpha"`
	Window    int     `json:"window"`
}

const (
	defaultPolicy  = "bounded"
	defaultEpsilon = 0.3
	defaultSlack   = 8
)

func (c *config) policy() string { return cmp.Or(c.Policy, defaultPolicy) }

// ParseConfig makes the builder a balancer.ConfigParser.
func (builder) ParseConfig(text json.RawMessage) (serviceconfig.LoadBalancingConfig, error) {
	c := new(config)
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(c)
	if err == nil {
		c.KeyHeader = strings.ToLower(c.KeyHeader)
		err = c.check()
	}
	if err != nil {
		return nil, fmt.Errorf("grpcbalancer: %w", err)
	}
	return c, nil
}

func (c *config) check() error {
	if policies[c.policy()] == nil {
		return fmt.Errorf("policy is %.100q; want consistent, bounded, lbmp or hothash", c.Policy)
	}
	for _, setting := range []struct {
		name, policy string
		given        bool
	}{
		{"epsilon", "bounded", c.Epsilon != 0}, {"slack", "bounded", c.Slack != nil},
		{"probes", "lbmp", c.Probes != 0}, {"choices", "lbmp", c.Choices != 0},
		{"alpha", "hothash", c.Alpha != 0}, {"window", "hothash", c.Window != 0},
	} {
		if setting.given && setting.policy != c.policy() {
			return fmt.Errorf("%s is a setting of %s, but policy is %s", setting.name, setting.policy, c.policy())
		}
	}
	switch {
	case strings.Trim(c.KeyHeader, "abcdefghijklmnopqrstuvwxyz0123456789-_.") != "" || strings.HasSuffix(c.KeyHeader, "-bin"):
		return fmt.Errorf(`keyHeader is %.100q; want letters, digits and "-_.", not ending in "-bin"`, c.KeyHeader)
	case c.Epsilon < 0:
		return fmt.Errorf("epsilon is %v; want 0 or more", c.Epsilon)
	case c.Slack != nil && *c.Slack < 0:
		return fmt.Errorf("slack is %d; want 0 or more", *c.Slack)
	}
	// The structures check the rest. Their fields have the same names, with capitals.
	_, badWindow := rangehash.NewTracker[string](rangehash.TrackerConfig{Window: c.Window})
	_, badPlacement := policies[c.policy()](c, &roster{})
	if err := cmp.Or(badWindow, badPlacement); err != nil {
		_, cause, _ := strings.Cut(err.Error(), ": ")
		return errors.New(strings.ToLower(cause))
	}
	return nil
}
