package dqn

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"gonum.org/v1/gonum/diff/fd"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/experiment"
	"github.com/hashindex/hashindex/ring"
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

func TestGradientMatchesFiniteDifferences(t *testing.T) {
	rng := seeded(1)
	n := newNet(rng)
	for i := range n {
		n[i] += rng.NormFloat64() / 10 // so that the biases count
	}
	// The targets miss by amounts on both sides of the loss's two bends.
	misses := []float64{-3, -0.6, 0.1, 0.4, 0.8, 2}
	p, slopes := newPass(len(misses)), newPass(len(misses))
	for i := range p[0].Data {
		p[0].Data[i] = rng.NormFloat64()
	}
	n.forward(p)
	var chosen []int
	var targets []float64
	for i, miss := range misses {
		chosen, targets = append(chosen, i%actions), append(targets, p.output(i)[i%actions]+miss)
	}
	got := make(net, len(n))
	loss := func(x []float64) float64 {
		net(x).forward(p)
		return net(x).backward(p, slopes, chosen, targets, got)
	}
	want := fd.Gradient(nil, loss, n, &fd.Settings{Formula: fd.Central, Step: 1e-6})
	if got, want := loss(n), (2.5+0.18+0.005+0.08+0.32+1.5)/6; math.Abs(got-want) > 1e-12 {
		t.Errorf("the loss is %v, want %v", got, want)
	}
	if diff := cmp.Diff(want, []float64(got), cmpopts.EquateApprox(0, 1e-7)); diff != "" {
		t.Error(diff)
	}
}

// In a chain of two steps, the first is worth its reward plus the discounted
// worth of the second's best action.
func TestUpdatesSolveASmallChain(t *testing.T) {
	l := newLearner(seeded(1), 1)
	first, second := situation{state: [features]float64{1}}, situation{state: [features]float64{1: 1}}
	for action, reward := range [actions]float64{-3, -1, -2} {
		l.replay = append(l.replay,
			step{situation: first, action: action, reward: reward / 2, next: 1},
			step{situation: second, action: action, reward: reward})
	}
	for range 400 {
		l.update(learningRate)
	}
	p := newPass(2)
	copy(p.input(0), first.state[:])
	copy(p.input(1), second.state[:])
	l.net.forward(p)
	want := []float64{-1.5 - discount, -0.5 - discount, -1 - discount, -3, -1, -2}
	if diff := cmp.Diff(want, p[layers].Data, cmpopts.EquateApprox(0, 0.02)); diff != "" {
		t.Error(diff)
	}
}

func TestEpisodeChainsEachKeyAndScoresReplies(t *testing.T) {
	e := &episode{learner: newLearner(seeded(1), 0.5), last: map[string]int{}}
	for _, key := range []string{"a", "b", "a", "b", "a"} {
		e.act(&policy.Query{Key: key, Now: time.Second}, &situation{soonest: 1, unit: 2}, toHolder)
	}
	var next []int
	for _, s := range e.replay {
		next = append(next, s.next)
	}
	if want := []int{2, 3, 4, 0, 0}; !slices.Equal(next, want) {
		t.Errorf("the next steps are %v, want %v", next, want)
	}
	// It waited 7 s for its scan, where 1 s was the least, and held up 4 queries for 3 s.
	e.reward(1, &policy.Reply{Now: 10 * time.Second, Report: policy.Report{Run: 2 * time.Second, Fetch: 3 * time.Second, Queued: 4}})
	if got, want := e.replay[1].reward, -(6+0.5*12)/2; got != want {
		t.Errorf("the reward is %v, want %v", got, want)
	}
}

// small has caches too small for its data, so both locality and balance matter.
var small = experiment.Scenario{
	Generator: workload.Config{Queries: 2000},
	Schedule:  workload.Schedule{BatchSize: 200},
	Cluster:   sim.Config{Workers: 8, CacheBytes: 1500e6},
}

var trained = sync.OnceValues(func() (*Agent, error) { return Train(small, 1) })

func TestTrainingBeatsUntrainedNetsAndBaselines(t *testing.T) {
	agent, err := trained()
	if err != nil {
		t.Fatal(err)
	}
	// As many untrained nets as training has snapshots to choose from, so that
	// choosing alone cannot pass.
	agents := map[string]*Agent{"trained": agent}
	names := []string{"trained", "random", "consistent", "bounded"}
	for i := range len(localityWeights) * episodes / validateEvery {
		name := "untrained " + string(rune('a'+i))
		agents[name], names = &Agent{net: newNet(seeded(uint64(i))), costs: agent.costs}, append(names, name)
	}
	results, err := small.Compare(func(p *experiment.Plan, name string) (sim.Result, error) {
		if a := agents[name]; a != nil {
			return sim.Run(p.Cluster, a.Policy(), p.Queries)
		}
		return p.Simulate(name)
	}, names, 1, 3)
	if err != nil {
		t.Fatal(err)
	}
	for i, r := range results {
		t.Logf("%s: %.2f s, %d fetches", names[i], r.Mean, r.Fetches)
		if i > 0 && r.Mean < 1.1*results[0].Mean {
			t.Errorf("%s is not 10%% behind the trained agent", names[i])
		}
	}
}

func TestTrainingIsDeterministicAndKeepsToItsSeeds(t *testing.T) {
	if testing.Short() {
		t.Skip("trains a second agent")
	}
	first, err := trained()
	if err != nil {
		t.Fatal(err)
	}
	var seeds []uint64
	second, err := train(small, 1, func(s experiment.Scenario, seed uint64) (*experiment.Plan, error) {
		seeds = append(seeds, seed)
		return s.Plan(seed)
	})
	if err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(first.net, second.net) || first.costs != second.costs {
		t.Error("one seed gave two agents")
	}
	if slices.Min(seeds) < FirstSeed || slices.Contains(seeds[1:], seeds[0]) {
		t.Errorf("it validated on seed %d and learnt from %v", seeds[0], seeds[1:])
	}
}

func TestTrainRefuses(t *testing.T) {
	for cause, s := range map[string]experiment.Scenario{
		"trace":   {Trace: new(workload.Workload)},
		"Workers": {Cluster: sim.Config{Workers: -1}},
	} {
		if _, err := Train(s, 1); err == nil || !strings.HasPrefix(err.Error(), "dqn: ") || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v", cause, err)
		}
	}
}

// audited checks each reply against what the scheduler expected.
type audited struct {
	*scheduler
	t *testing.T
}

func (a audited) Done(t policy.Ticket, r policy.Reply) {
	before := a.view.workers[t.Worker].fetches
	a.scheduler.Done(t, r)
	if w := a.view.workers[t.Worker]; before-w.fetches != r.Fetches || w.scans != r.Queued {
		a.t.Fatalf("at %v it expected %d fetches with %d queued, and got %+v", r.Now, before-w.fetches, w.scans, r.Report)
	}
}

func TestViewFollowsTheWorkers(t *testing.T) {
	s := small
	s.Cluster.Resizes = []sim.Resize{{At: 25 * time.Second, Workers: 5}, {At: 55 * time.Second, Workers: 10}}
	known := costs{size: mean{440e6, 1}, capacity: s.Cluster.CacheBytes}
	seed := uint64(0)
	_, err := s.Compare(func(p *experiment.Plan, _ string) (sim.Result, error) {
		seed++
		return sim.Run(p.Cluster, audited{(&Agent{newNet(seeded(seed)), known}).scheduler(), t}, p.Queries)
	}, []string{"dqn"}, 1, 4)
	if err != nil {
		t.Fatal(err)
	}
}

func TestPickKeepsToAllowedMembers(t *testing.T) {
	p := (&Agent{net: newNet(seeded(1))}).Policy()
	pick := func(avoid ...int) int {
		ticket, ok := p.Pick(policy.Query{Key: "k", Segments: []string{"x", "y"}, Avoid: avoid})
		if !ok {
			return -1
		}
		p.Done(ticket, policy.Reply{Outcome: policy.Failed})
		return ticket.Worker
	}
	set := func(numbers ...int) error {
		var nodes []ring.Node[int]
		for i, n := range numbers {
			nodes = append(nodes, ring.Node[int]{Name: string(rune('a' + i)), Value: n})
		}
		return p.SetWorkers(nodes...)
	}
	got := []int{pick()}
	if set(7, 2) != nil || set(1, 1) == nil || set(-1) == nil {
		t.Fatal("SetWorkers must take distinct numbers from 0, and no others")
	}
	got = append(got, pick(2), pick(7), pick(2, 7))
	if err := set(3); err != nil {
		t.Fatal(err)
	}
	if got, want := append(got, pick()), []int{-1, 7, 2, -1, 3}; !slices.Equal(got, want) {
		t.Errorf("picked %v, want %v", got, want)
	}
}
