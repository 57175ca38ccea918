package remap

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

var (
	defaults = Config{Replicas: 3, Failure: 0.01}
	nearly   = cmpopts.EquateApprox(1e-9, 0)
)

func measure(t *testing.T, c *Change, name string) Result {
	t.Helper()
	done := 0
	result, err := c.Measure(t.Context(), name, func(keys int) { done += keys })
	if err != nil || done != Passes*c.Keys {
		t.Fatalf("%s: %v, with a progress of %d", name, err, done)
	}
	return result
}

func TestSummary(t *testing.T) {
	before := []Node{{Name: "a"}, {Name: "b"}, {Name: "c", Weight: 2}}
	after := []Node{{Name: "d", Weight: 2, Zone: "x"}, {Name: "b", Weight: 5}, {Name: "a", Weight: 1}, {Name: "e", Weight: 2}}
	got := placetest.Must(NewChange(Config{Replicas: 5, Failure: 0.4}, before, after, MadeUpKeys(7))).Summary
	want := Summary{NodesBefore: 3, NodesAfter: 4, Joined: 2, Left: 1, Reweighted: 1, Zones: 2, Keys: 7, Replicas: 4, FailedNodes: 2, LeastMoved: 0.65}
	if diff := cmp.Diff(want, got, nearly); diff != "" {
		t.Error(diff)
	}
}

type named interface {
	AppendReplicas([]Node, string, int) []Node
}

// Every figure is worked out again from the libraries, with maps of names.
func TestFiguresMatchPlainLoops(t *testing.T) {
	before, after, keys := Numbered(30), Numbered(33)[2:], MadeUpKeys(3000)
	total := 0.0
	for i := range after {
		after[i].Weight, after[i].Zone = float64(1+i%2), fmt.Sprint(i%4)
		total += after[i].Weight
	}
	cfg := Config{Replicas: 3, Failure: 0.13, Points: 7, Probes: 3, Dialect: ring.Twemproxy, Seed: 5}
	change := placetest.Must(NewChange(cfg, before, after, keys))
	for name, build := range map[string]func([]Node) (named, error){
		"ring":       func(n []Node) (named, error) { return ring.New(ring.Config{Points: 7, Seed: 5}, n...) },
		"ketama":     func(n []Node) (named, error) { return ring.New(ring.Config{Ketama: ring.Twemproxy}, n...) },
		"multiprobe": func(n []Node) (named, error) { return multiprobe.New(multiprobe.Config{Probes: 3, Seed: 5}, n...) },
		"rangehash":  func(n []Node) (named, error) { return rangehash.New(rangehash.Config{Seed: 5}, n...) },
	} {
		var want Result
		old, next := placetest.Must(build(before)), placetest.Must(build(after))
		oldLoad, load, sets, pairs := map[Node]float64{}, map[Node]float64{}, map[string]bool{}, map[[2]Node]bool{}
		for _, key := range listOf(keys) {
			was, set := old.AppendReplicas(nil, key, 1)[0], next.AppendReplicas(nil, key, 3)
			if r, ok := next.(*multiprobe.Ring[struct{}]); ok {
				set = r.AppendNeighbors(nil, set[0].Name, 3)
			}
			if was.Name != set[0].Name {
				want.Moved += 1.0 / 3000
			}
			oldLoad[was]++
			load[set[0]]++
			want.PeakToAverageBefore = max(want.PeakToAverageBefore, oldLoad[was]/100)
			want.PeakToAverage = max(want.PeakToAverage, load[set[0]]/(3000*set[0].Weight/total))
			var names []string
			for i, n := range set {
				names = append(names, n.Name)
				pairs[[2]Node{n, set[(i+1)%3]}], pairs[[2]Node{n, set[(i+2)%3]}] = true, true
			}
			slices.Sort(names)
			sets[fmt.Sprint(names)] = true
		}
		want.Copysets, want.ScatterWidth = len(sets), float64(len(pairs))/31
		want.LossChance = 1 - math.Pow(1-4.0/4495, float64(len(sets))) // C(4,3) of C(31,3)
		if diff := cmp.Diff(want, measure(t, change, name), nearly, cmpopts.IgnoreFields(want, "MemoryBytes")); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestNoChangeMovesNothing(t *testing.T) {
	reversed := Numbered(20)
	slices.Reverse(reversed)
	change := placetest.Must(NewChange(defaults, Numbered(20), reversed, MadeUpKeys(5000)))
	for _, name := range Algorithms() {
		if r := measure(t, change, name); r.Moved != 0 || change.LeastMoved != 0 || r.PeakToAverage != r.PeakToAverageBefore {
			t.Errorf("%s: %+v, and the least is %v", name, r, change.LeastMoved)
		}
	}
}

func TestAlgorithmsThatFollowLoad(t *testing.T) {
	cfg := Config{Replicas: 2, Failure: 0.01, Points: 1, Epsilon: 0.05}
	change := placetest.Must(NewChange(cfg, Numbered(50), Numbered(49), MadeUpKeys(20_000)))
	plain, bounded := measure(t, change, "ring"), measure(t, change, "bounded")
	if plain.Copysets > 49 || plain.PeakToAverage < 2 || bounded.PeakToAverage > 1.053 || bounded.Moved <= plain.Moved || bounded.Copysets <= 49 {
		t.Errorf("one point a node gives %+v, and with a bound %+v", plain, bounded)
	}
	// When a node leaves, LBMP moves its keys and no others.
	lbmp := placetest.Must(multiprobe.NewBounded(multiprobe.BoundedConfig{}, Numbered(50)...))
	for _, key := range listOf(change.keys) {
		lbmp.Acquire(key)
	}
	if got, want := measure(t, change, "lbmp").Moved, float64(lbmp.Load("node-50"))/20_000; got != want {
		t.Errorf("lbmp moved %v, want %v", got, want)
	}
}

func TestLossChance(t *testing.T) {
	got := []float64{lossChance(100, 2, 3, 500), lossChance(3, 3, 3, 1), lossChance(10, 1, 1, 2), lossChance(1_000_000, 3, 3, 1)}
	if diff := cmp.Diff([]float64{0, 1, 0.19, 6 / (1e6 * 999_999 * 999_998)}, got, nearly); diff != "" {
		t.Error(diff)
	}
}

var garbage []byte

func TestHeapOfCountsWhatIsKept(t *testing.T) {
	for _, size := range []int64{1 << 20, 8 << 20} {
		kept, bytes, err := HeapOf(func() ([]byte, error) {
			garbage = make([]byte, size)
			garbage = nil
			return make([]byte, size), nil
		})
		if err != nil || int64(len(kept)) != size || bytes < size*9/10 || bytes > size*11/10 {
			t.Errorf("%d bytes measure %d, %v", size, bytes, err)
		}
		runtime.KeepAlive(kept)
	}
}

func TestRefusals(t *testing.T) {
	nodes, keys := Numbered(2), MadeUpKeys(10)
	_, err := NewChange(Config{Replicas: MaxReplicas + 1, Failure: 1}, nodes, nodes, keys)
	placetest.Refused(t, err, "remap", "Replicas")
	_, err = NewChange(Config{Replicas: 1, Failure: math.NaN()}, nodes, nodes, keys)
	placetest.Refused(t, err, "remap", "Failure")
	_, err = NewChange(defaults, nodes, nil, keys)
	placetest.Refused(t, err, "remap", "empty")

	heavy := []Node{{Name: "a", Weight: 1e9}}
	for _, lists := range [][2][]Node{{nodes, heavy}, {heavy, nodes}} {
		_, err = placetest.Must(NewChange(defaults, lists[0], lists[1], keys)).Measure(t.Context(), "ring", func(int) {})
		placetest.Refused(t, err, "ring", "points")
	}
	change := placetest.Must(NewChange(defaults, nodes, nodes, MadeUpKeys(5000)))
	_, err = change.Measure(t.Context(), "other", func(int) {})
	placetest.Refused(t, err, "remap", "other")
	ctx, cancel := context.WithCancel(t.Context())
	calls := 0
	if _, err = change.Measure(ctx, "lbmp", func(int) { calls++; cancel() }); !errors.Is(err, context.Canceled) || calls != 1 {
		t.Errorf("cancelling gave %v, after %d batches", err, calls)
	}
}
