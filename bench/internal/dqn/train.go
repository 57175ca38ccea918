package dqn

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/experiment"
)

// FirstSeed is the least seed that [Train] draws a workload from. Measure an
// agent on smaller ones.
const FirstSeed = 1 << 32

const (
	episodes       = 12   // for each weight
	episodeQueries = 3000 // at most
	updates        = 100  // after each episode
	batch          = 32   // steps in an update
	targetEvery    = 25   // updates
	validateEvery  = 4    // episodes
	discount       = 0.9
	learningRate   = 0.004
	worstReward    = -20

	// The share of random actions falls geometrically between these.
	firstExploration, lastExploration = 0.2, 0.005
)

// localityWeights are the weights tried for the reward's second part.
var localityWeights = [...]float64{0.1, 0.35, 1}

// Train returns an agent for a scenario with a generated workload. The seed
// picks the initial weights and the exploration.
func Train(s experiment.Scenario, seed uint64) (*Agent, error) {
	return train(s, seed, experiment.Scenario.Plan)
}

// train is Train, with every workload coming from draw.
func train(s experiment.Scenario, seed uint64, draw func(experiment.Scenario, uint64) (*experiment.Plan, error)) (agent *Agent, err error) {
	if s.Trace != nil {
		return nil, errors.New("dqn: cannot train on a trace, since it would be measured on the same queries")
	}
	validation, err := draw(s, FirstSeed)
	if err != nil {
		return nil, fmt.Errorf("dqn: %w", err)
	}
	defer func() { err = errors.Join(err, validation.Close()) }()
	s.Generator.Queries = min(validation.Workload.Len(), episodeQueries)

	rng := rand.New(rand.NewPCG(seed, 0))
	least := math.Inf(1)
	for _, weight := range localityWeights {
		l := newLearner(rng, weight)
		for i := range episodes {
			progress := float64(i) / (episodes - 1)
			exploration := firstExploration * math.Pow(lastExploration/firstExploration, progress)
			plan, err := draw(s, FirstSeed+1+uint64(i))
			if err == nil {
				err = errors.Join(l.play(plan, exploration), plan.Close())
			}
			if err != nil {
				return nil, fmt.Errorf("dqn: %w", err)
			}
			for range updates {
				l.update(learningRate * (1 - 0.8*progress))
			}
			if (i+1)%validateEvery != 0 {
				continue
			}
			snapshot := &Agent{net: l.net.clone(), costs: l.costs}
			result, err := sim.Run(validation.Cluster, snapshot.Policy(), validation.Queries)
			if err != nil {
				return nil, fmt.Errorf("dqn: %w", err)
			}
			if result.Mean < least {
				agent, least = snapshot, result.Mean
			}
		}
	}
	return agent, nil
}

// A step is one decision and what came of it.
type step struct {
	situation
	action int
	sent   time.Duration
	reward float64
	next   int // the step of the next query for the same key, or 0 if there is none
}

// A learner trains one network under one reward.
type learner struct {
	Agent
	weight float64 // of locality in the reward
	rng    *rand.Rand
	replay []step // of every episode

	target, gradient net
	adam             *adam
	pass, scratch    *pass
}

func newLearner(rng *rand.Rand, weight float64) *learner {
	n := newNet(rng)
	return &learner{
		Agent: Agent{net: n}, weight: weight, rng: rng,
		replay: make([]step, 0, episodes*episodeQueries),
		target: n.clone(), gradient: make(net, len(n)), adam: newAdam(n),
		pass: newPass(batch), scratch: newPass(batch),
	}
}

// play adds one run to the replay.
func (l *learner) play(plan *experiment.Plan, exploration float64) error {
	p := l.scheduler()
	p.episode = &episode{learner: l, exploration: exploration, last: map[string]int{}}
	_, err := sim.Run(plan.Cluster, p, plan.Queries)
	l.costs = p.view.costs
	return err
}

// update takes one step of gradient descent on a batch drawn from the replay.
func (l *learner) update(rate float64) {
	if int(l.adam.steps)%targetEvery == 0 {
		copy(l.target, l.net)
	}
	var drawn [batch]*step
	for i := range drawn {
		drawn[i] = &l.replay[l.rng.IntN(len(l.replay))]
		copy(l.pass.input(i), l.replay[drawn[i].next].state[:])
	}
	// The network chooses the next action, and the target network values it.
	copy(l.scratch[0].Data, l.pass[0].Data)
	l.net.forward(l.pass)
	l.target.forward(l.scratch)
	var chosen [batch]int
	var targets [batch]float64
	for i, s := range drawn {
		chosen[i], targets[i] = s.action, s.reward
		if s.next != 0 {
			targets[i] += discount * l.scratch.output(i)[floats.MaxIdx(l.pass.output(i))]
		}
		copy(l.pass.input(i), s.state[:])
	}
	l.net.forward(l.pass)
	l.net.backward(l.pass, l.scratch, chosen[:], targets[:], l.gradient)
	l.adam.step(l.net, l.gradient, rate)
}

// An episode records a scheduler's run in a learner's replay.
type episode struct {
	*learner
	exploration float64        // the share of actions taken at random
	last        map[string]int // each key's latest step
}

// act returns the action to take, given the network's, and its step.
func (e *episode) act(q *policy.Query, now *situation, best int) (action, index int) {
	action, index = best, len(e.replay)
	if e.rng.Float64() < e.exploration {
		action = e.rng.IntN(actions)
	}
	if previous, ok := e.last[q.Key]; ok {
		e.replay[previous].next = index
	}
	e.last[q.Key] = index
	e.replay = append(e.replay, step{situation: *now, action: action, sent: q.Now})
	return action, index
}

// reward scores a step by its reply.
func (e *episode) reward(index int, r *policy.Reply) {
	s := &e.replay[index]
	load := (r.Now - s.sent - r.Run).Seconds() - s.soonest
	locality := r.Fetch.Seconds() * float64(r.Queued)
	s.reward = max(-(load+e.weight*locality)/s.unit, worstReward)
}
