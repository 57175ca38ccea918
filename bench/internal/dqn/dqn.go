// Package dqn is the last baseline of the HotHash paper: a scheduler driven by a
// deep Q-network, trained in the simulator for the setting that it will run in.
// The paper says only that its state and reward cover load and locality, so the
// design is ours, and is meant to win.
//
// The state describes one query: the backlog of each candidate worker, whether it
// lacks the segments, how full its cache is, the segment's copies and its
// hotness. All of it is worked out from the scheduler's own dispatches and the
// workers' replies. An action sends the query to the least loaded holder, the
// least loaded other worker, or the other worker with the emptiest cache. So the
// network does not depend on the number of workers, and spends nothing on
// learning that they are alike.
//
// The reward has two parts, both negative. For load, the query's latency beyond
// the shortest backlog. For locality, its fetch time, once for each query that
// queued behind it. The next state is that of the next query for the same key,
// since that is where a new copy pays off.
//
// Training is double Q-learning, with replay and a target network. It tries
// several weights for the two parts of the reward, and keeps the snapshot with the
// least mean latency on a seed that it does not learn from. It is deterministic,
// though another architecture may round differently.
package dqn

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/ring"
)

// An Agent is the outcome of [Train]. It never changes, and is safe for
// concurrent use.
type Agent struct {
	net   net
	costs costs // as seen in training; a scheduler starts from them
}

// Policy returns a new scheduler, with no workers, that takes the action which
// the agent values most. A pick costs O(n) in the number of workers.
func (a *Agent) Policy() policy.Policy { return a.scheduler() }

func (a *Agent) scheduler() *scheduler {
	return &scheduler{net: a.net, pass: newPass(1), flights: map[uint32]flight{}, view: view{costs: a.costs, segments: map[string]*segment{}}}
}

type scheduler struct {
	net     net
	pass    *pass
	view    view
	flights map[uint32]flight // by ticket
	tickets uint32            // how many have been given
	episode *episode          // nil except in training
}

// A flight is a dispatch that is not done.
type flight struct {
	scans, fetches int // what it added to its worker's backlog
	step           int // its place in the episode
}

func (*scheduler) Name() string { return "dqn" }

func (s *scheduler) SetWorkers(workers ...ring.Node[int]) error {
	members := make([]int, len(workers))
	for i, w := range workers {
		if w.Value < 0 || w.Value > ring.MaxNodes || slices.Contains(members[:i], w.Value) {
			return fmt.Errorf("dqn: worker %q has the number %d; each needs its own, from 0 to %d", w.Name, w.Value, ring.MaxNodes)
		}
		members[i] = w.Value
	}
	slices.Sort(members)
	s.view.setMembers(members)
	return nil
}

func (s *scheduler) Pick(q policy.Query) (policy.Ticket, bool) {
	var now situation
	if !s.view.look(&q, &now) {
		return policy.Ticket{}, false
	}
	copy(s.pass.input(0), now.state[:])
	s.net.forward(s.pass)
	action := floats.MaxIdx(s.pass.output(0))

	var f flight
	if s.episode != nil {
		action, f.step = s.episode.act(&q, &now, action)
	}
	f.scans, f.fetches = s.view.send(now.workers[action])
	s.tickets++
	s.flights[s.tickets] = f
	return policy.Ticket{Worker: now.workers[action], Token: s.tickets}, true
}

func (s *scheduler) Done(t policy.Ticket, r policy.Reply) {
	f, w := s.flights[t.Token], s.view.workers[t.Worker]
	w.scans, w.fetches = w.scans-f.scans, w.fetches-f.fetches
	if r.Outcome == policy.Served {
		s.view.costs.observe(&r.Report)
		if s.episode != nil {
			s.episode.reward(f.step, &r)
		}
	}
	delete(s.flights, t.Token)
}
