package main

import (
	"fmt"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/bench/internal/dqn"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/experiment"
)

// A point is one setting of a study.
type point struct {
	label      string
	scenario   experiment.Scenario
	seeds      int          // counting from 1
	contenders []contender  // those that the study's claims compare
	medians    []sim.Result // theirs, once measured
}

func (p *point) result(c contender) sim.Result { return p.medians[slices.Index(p.contenders, c)] }

// A trial is a study with its points.
type trial struct {
	study
	points []*point
}

func newTrial(s study, seeds int) trial {
	if s.name == rings {
		seeds *= ringSeeds
	}
	var ours, rivals []contender
	for _, name := range judged {
		for _, c := range s.claims {
			a, b := c.pair(name)
			ours, rivals = append(ours, a), append(rivals, b)
		}
	}
	var contenders []contender
	for _, c := range slices.Concat(ours, rivals) {
		if !slices.Contains(contenders, c) {
			contenders = append(contenders, c)
		}
	}
	t := trial{study: s}
	for _, v := range s.sweep.Values {
		t.points = append(t.points, &point{label: s.sweep.Label(v), scenario: s.sweep.At(v), seeds: seeds, contenders: contenders})
	}
	return t
}

// measure runs the points on every core, and calls done after each.
func measure(points []*point, done func()) error {
	var g errgroup.Group
	g.SetLimit(runtime.GOMAXPROCS(0))
	for _, p := range points {
		g.Go(func() error {
			defer done()
			if err := p.measure(); err != nil {
				return fmt.Errorf("%s: %w", p.label, err)
			}
			return nil
		})
	}
	return g.Wait()
}

func (p *point) measure() (err error) {
	var agent *dqn.Agent
	var names []string
	for _, c := range p.contenders {
		names = append(names, c.String())
		if c.policy == learned {
			if agent, err = dqn.Train(p.scenario, 1); err != nil {
				return err
			}
		}
	}
	p.medians, err = p.scenario.Compare(func(plan *experiment.Plan, name string) (sim.Result, error) {
		return p.contenders[slices.Index(names, name)].simulate(plan, agent)
	}, names, 1, p.seeds)
	return err
}
