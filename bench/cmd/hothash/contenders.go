package main

import (
	"github.com/hashindex/hashindex/bench/internal/dqn"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/experiment"
	"github.com/hashindex/hashindex/rangehash"
)

// The policies. All but three go by the names that policy.New knows.
const (
	consistent  = "consistent"
	spore       = "spore"
	bounded     = "bounded"
	balanced    = "balanced"
	learned     = "dqn"
	wholeRun    = "whole-run-bound"
	hashed      = "hothash"
	leastLoaded = "hothash-least-loaded"
	adaptive    = "adaptive"
)

// judged are the policies that stand for HotHash in each claim, in turn.
var judged = [...]string{hashed, leastLoaded, adaptive}

// An ablation takes a part out of a judged policy.
type ablation string

const (
	intact       ablation = ""
	static       ablation = "static"
	noExpiration ablation = "no-expiration"
	threeRings   ablation = "three-rings"
	oneRing      ablation = "no-virtual-ring"
)

type contender struct {
	policy   string
	ablation ablation
}

func (c contender) String() string {
	if c.ablation == intact {
		return c.policy
	}
	return c.policy + ", " + string(c.ablation)
}

// simulate runs the plan under c. Only the DQN scheduler needs the agent.
func (c contender) simulate(plan *experiment.Plan, agent *dqn.Agent) (sim.Result, error) {
	p, err := c.newPolicy(plan, agent)
	if err != nil {
		return sim.Result{}, err
	}
	return sim.Run(plan.Cluster, p, plan.Queries)
}

func (c contender) newPolicy(plan *experiment.Plan, agent *dqn.Agent) (policy.Policy, error) {
	cfg := plan.Policy
	switch c.ablation {
	case static:
		cfg.Tracker.Refresh = rangehash.Static
	case noExpiration:
		cfg.Tracker.Refresh = rangehash.NeverExpire
	case threeRings:
		cfg.Range.SharedRings = 3
	case oneRing:
		cfg.Range.SharedRings = 1
	}
	switch c.policy {
	case learned:
		return agent.Policy(), nil
	case wholeRun:
		return newWholeRunBound(plan)
	case leastLoaded:
		cfg.LeastLoaded = true
		return policy.New(hashed, cfg)
	}
	return policy.New(c.policy, cfg)
}
