package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/testkit"
)

func slowConcat(ctx context.Context, q string, segments []cluster.Segment) (string, error) {
	select {
	case <-time.After(time.Millisecond):
		return concat(ctx, q, segments)
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func TestARollingRestartLosesNoQuery(t *testing.T) {
	for _, name := range policy.Names() {
		synctest.Test(t, func(t *testing.T) {
			cfg := cluster.LocalConfig{Workers: 3, Policy: newPolicy(t, name), Attempts: 1, Worker: cluster.WorkerConfig{Concurrency: 2}}
			l := newLocal(t, cfg, &store{}, slowConcat)
			var wg sync.WaitGroup
			for client := range 40 {
				wg.Go(func() {
					for i := range 20 {
						ask(t, l, strconv.Itoa(client*i%13))
					}
				})
			}
			for i := range 30 {
				time.Sleep(1500 * time.Microsecond)
				worker := "worker-" + strconv.Itoa(i%3)
				if i%2 == 0 {
					must(t, l.RemoveWorker(worker))
				} else {
					must(t, l.DrainWorker(t.Context(), worker))
				}
				must(t, l.AddWorker(worker))
			}
			wg.Wait()
		})
	}
}

func TestDrainWaitsAndRemoveDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, gate := gated()
		l := newLocal(t, oneWorker, s, concat)
		var wg sync.WaitGroup
		wg.Go(func() {
			if r := ask(t, l, "a"); r.Worker != "worker-0" {
				t.Errorf("a drained worker's query went to %s", r.Worker)
			}
		})
		synctest.Wait()
		must(t, l.AddWorker("other"))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		wantError(t, l.Drain(ctx, "worker-0"), context.DeadlineExceeded)
		start := time.Now()
		time.AfterFunc(time.Minute, func() { close(gate) })
		wg.Go(func() {
			if err := l.Drain(t.Context(), "worker-0", "unknown"); err != nil || time.Since(start) != time.Minute {
				t.Errorf("a second Drain returned %v after %v", err, time.Since(start))
			}
		})
		must(t, l.DrainWorker(t.Context(), "worker-0"))
		if time.Since(start) != time.Minute {
			t.Errorf("DrainWorker returned after %v", time.Since(start))
		}
		wg.Wait()
	})
}

func TestADrainOutOfTimeMovesItsQueries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{before: func(ctx context.Context, _ string, _ int) error {
			if cluster.WorkerName(ctx) == "worker-0" {
				return await(ctx, nil)
			}
			return nil
		}}
		l := newLocal(t, oneWorker, s, concat)
		var wg sync.WaitGroup
		wg.Go(func() { ask(t, l, "a") })
		synctest.Wait()
		must(t, l.AddWorker("other"))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		wantError(t, l.DrainWorker(ctx, "worker-0"), context.DeadlineExceeded)
		wg.Wait()
	})
}

func TestSeveralWorkersLeaveInOneCall(t *testing.T) {
	for name, leave := range map[string]func(l *cluster.Local[string, string], names ...string) error{
		"remove": (*cluster.Local[string, string]).RemoveWorker,
		"drain": func(l *cluster.Local[string, string], names ...string) error {
			return l.DrainWorker(context.Background(), names...)
		},
	} {
		l := newLocal(t, cluster.LocalConfig{Workers: 3}, &store{}, concat)
		must(t, leave(l, "worker-0", "unknown", "worker-2", "worker-0"))
		if stats, r := l.Stats(), ask(t, l, "a"); len(stats) != 1 || len(l.Members()) != 1 || r.Worker != "worker-1" {
			t.Errorf("%s: %s answered, and the workers are %v", name, r.Worker, stats)
		}
		must(t, l.AddWorker("worker-0", "worker-2"))
	}
}

// synctest.Test fails if a goroutine is left.
func TestCloseEndsEverything(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &store{before: func(ctx context.Context, id string, _ int) error {
			if id == "0" {
				return await(ctx, nil)
			}
			return nil
		}}
		l := newLocal(t, cluster.LocalConfig{}, s,
			func(ctx context.Context, _ string, _ []cluster.Segment) (string, error) { return "", await(ctx, nil) })
		var wg sync.WaitGroup
		for i := range 100 {
			wg.Go(func() {
				_, err := l.Do(context.Background(), "q", strconv.Itoa(i%3))
				wantError(t, err, cluster.ErrClosed)
			})
		}
		synctest.Wait()
		must(t, l.Close())
		for name, w := range l.Stats() {
			if w.Queries != 0 || w.CachedBytes != 0 || w.InFlightBytes != 0 {
				t.Errorf("%s after Close: %+v", name, w)
			}
		}
		wg.Wait()
		_, err := l.Do(t.Context(), "q", "a")
		wantError(t, err, cluster.ErrClosed)
		wantError(t, l.AddWorker("late"), cluster.ErrClosed)
	})
}

func TestABadAddChangesNothing(t *testing.T) {
	l := newLocal(t, oneWorker, &store{}, concat)
	w := newWorker(t, cluster.WorkerConfig{}, &store{}, concat)
	good := node{Name: "good", Value: w}
	for _, bad := range []node{good, {Name: "no backend"}, {Value: w}, {Name: "light", Weight: -1, Value: w}} {
		if err := l.Add(good, bad); err == nil || len(l.Members()) != 1 {
			t.Errorf("Add(%+v) = %v, leaving %v", bad, err, l.Members())
		}
	}
	ask(t, l, "a")
}

// A membershipStep is a command on a Local, whose model is its set of names.
type membershipStep struct {
	op   string
	name string
}

type observation struct {
	err     error
	result  cluster.Result[string]
	members []string
}

func (s membershipStep) Run(system commands.SystemUnderTest) commands.Result {
	l, o := system.(*local), observation{}
	switch s.op {
	case "add":
		o.err = l.AddWorker(s.name)
	case "remove":
		o.err = l.RemoveWorker(s.name)
	case "drain":
		o.err = l.DrainWorker(context.Background(), s.name)
	case "do":
		o.result, o.err = l.Do(context.Background(), "q", s.name)
	}
	for _, m := range l.Members() {
		o.members = append(o.members, m.Name)
	}
	return o
}

type membershipModel struct {
	names   map[string]bool
	refused bool // the last step should have failed
}

func (s membershipStep) NextState(state commands.State) commands.State {
	m := membershipModel{names: maps.Clone(state.(membershipModel).names)}
	switch s.op {
	case "add":
		m.refused, m.names[s.name] = m.names[s.name], true
	case "do":
		m.refused = len(m.names) == 0
	default:
		delete(m.names, s.name)
	}
	return m
}

func (s membershipStep) PreCondition(commands.State) bool { return true }
func (s membershipStep) String() string                   { return s.op + " " + s.name }

func (s membershipStep) PostCondition(state commands.State, result commands.Result) *gopter.PropResult {
	m, o := state.(membershipModel), result.(observation)
	ok := m.refused == (o.err != nil) && slices.Equal(o.members, slices.Sorted(maps.Keys(m.names)))
	if s.op == "do" && o.err == nil {
		ok = ok && m.names[o.result.Worker] && o.result.Value == answer("q", s.name)
	}
	return gopter.NewPropResult(ok, fmt.Sprintf("%+v against %+v", o, m))
}

func TestMembershipCommands(t *testing.T) {
	ops := []string{"add", "add", "remove", "drain", "do", "do"}
	for _, name := range policy.Names() {
		t.Run(name, func(t *testing.T) {
			testkit.Check(t, 20, commands.Prop(&commands.ProtoCommands{
				NewSystemUnderTestFunc: func(commands.State) commands.SystemUnderTest {
					return newLocal(t, cluster.LocalConfig{Workers: 1, Policy: newPolicy(t, name)}, &store{}, concat)
				},
				InitialStateGen: gen.Const(membershipModel{names: map[string]bool{"worker-0": true}}),
				GenCommandFunc: func(commands.State) gopter.Gen {
					return gen.IntRange(0, 4*len(ops)-1).Map(func(n int) commands.Command {
						return membershipStep{ops[n/4], "worker-" + strconv.Itoa(n%4)}
					})
				},
			}))
		})
	}
}

func TestAQueryWaitsOutTheRestartGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, err := cluster.NewCoordinator[string, string](cluster.CoordinatorConfig{RestartGrace: time.Second})
		must(t, err)
		do := func(want error, took time.Duration) {
			t.Helper()
			start := time.Now()
			_, err := c.Do(t.Context(), "q", "a")
			if wantError(t, err, want); time.Since(start) != took {
				t.Errorf("%v came after %v, want %v", err, time.Since(start), took)
			}
		}
		do(cluster.ErrNoWorkers, 0)
		old, next := newWorker(t, cluster.WorkerConfig{}, &store{}, concat), newWorker(t, cluster.WorkerConfig{}, &store{}, concat)
		must(t, errors.Join(c.Add(node{Name: "w", Value: old}), old.Close()))
		do(cluster.ErrDraining, time.Second)
		time.AfterFunc(290*time.Millisecond, func() { wantError(t, c.Add(node{Name: "w", Value: next}), nil) })
		do(nil, 300*time.Millisecond)
		must(t, c.Remove("w"))
		do(cluster.ErrNoWorkers, time.Second)
		do(cluster.ErrNoWorkers, 0)
	})
}
