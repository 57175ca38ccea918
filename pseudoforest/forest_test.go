package pseudoforest_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/pseudoforest"
	"github.com/hashindex/hashindex/testkit"
	"github.com/hashindex/hashindex/testkit/looptest"
)

// forestOf builds a forest from edges written as two letters.
func forestOf(t *testing.T, edges ...string) *pseudoforest.Forest[byte] {
	t.Helper()
	var f pseudoforest.Forest[byte]
	for _, e := range edges {
		if !f.Add(e[0], e[1]) {
			t.Fatalf("edge %s does not fit", e)
		}
	}
	return &f
}

func TestScenarios(t *testing.T) {
	for _, tc := range []struct {
		name, edge    string
		want          pseudoforest.Case
		fits, maximal bool // maximal is of the edge's first end, afterwards
	}{
		{"v+2 two new vertices", "xy", pseudoforest.TwoNew, true, false},
		{"v+1 on an open component", "xa", pseudoforest.OneNew, true, false},
		{"v+1 on a maximal component", "xk", pseudoforest.OneNew, true, true},
		{"v+1 self-loop", "xx", pseudoforest.OneNew, true, true},
		{"a one open component", "ad", pseudoforest.SameOpen, true, true},
		{"a parallel edge", "ab", pseudoforest.SameOpen, true, true},
		{"a self-loop", "bb", pseudoforest.SameOpen, true, true},
		{"b two open components", "bf", pseudoforest.BothOpen, true, false},
		{"c open and maximal", "bk", pseudoforest.OpenAndMaximal, true, true},
		{"d two maximal components", "kp", pseudoforest.BothMaximal, false, true},
		{"e one maximal component", "kn", pseudoforest.SameMaximal, false, true},
		{"e self-loop", "nn", pseudoforest.SameMaximal, false, true},
	} {
		t.Run(tc.name, func(t *testing.T) {
			for _, e := range [][2]byte{{tc.edge[0], tc.edge[1]}, {tc.edge[1], tc.edge[0]}} {
				f := forestOf(t, "ab", "bc", "cd", "fg", "kl", "lm", "mk", "mn", "pq", "qp")
				if got := f.Classify(e[0], e[1]); got != tc.want || got.Fits() != tc.fits {
					t.Errorf("Classify(%s) = %v, fitting %t; want %v, %t", e, got, got.Fits(), tc.want, tc.fits)
				}
				if got := f.Add(e[0], e[1]); got != tc.fits {
					t.Errorf("Add(%s) = %t", e, got)
				}
				if got := f.Maximal(e[0]); got != tc.maximal {
					t.Errorf("after Add(%s), Maximal = %t", e, got)
				}
				if got := f.Remove(e[1], e[0]); got != tc.fits {
					t.Errorf("Remove(%s) = %t", e, got)
				}
				if got := f.Classify(e[0], e[1]); got != tc.want {
					t.Errorf("after Remove, Classify(%s) = %v, want %v", e, got, tc.want)
				}
			}
		})
	}
}

func TestRemoveSplitsOffTheCycleAndOpensOnIt(t *testing.T) {
	for edge, want := range map[string]pseudoforest.Case{
		"ab": pseudoforest.SameOpen,
		"bc": pseudoforest.SameOpen,
		"ca": pseudoforest.SameOpen,
		"cd": pseudoforest.OpenAndMaximal,
		"de": pseudoforest.OneNew,
	} {
		f := forestOf(t, "ab", "bc", "ca", "cd", "de")
		if !f.Maximal('e') || !f.Remove(edge[0], edge[1]) || f.Remove(edge[0], edge[1]) {
			t.Fatalf("%s is not in a maximal component exactly once", edge)
		}
		if got := f.Classify('a', 'e'); got != want {
			t.Errorf("without %s, Classify(a, e) = %v, want %v", edge, got, want)
		}
	}
}

func TestEmptyForest(t *testing.T) {
	cleared := forestOf(t, "ab", "ab")
	cleared.Clear()
	for _, f := range []*pseudoforest.Forest[byte]{{}, cleared} {
		if f.Len() != 0 || f.Remove('a', 'b') || f.Maximal('a') || f.Connected('a', 'b') || !f.Connected('a', 'a') {
			t.Error("an empty forest knows of an edge")
		}
		if !f.Add(0, 0) || !f.Maximal(0) {
			t.Error("the zero vertex takes no self-loop")
		}
	}
}

func TestFloatVertices(t *testing.T) {
	var f pseudoforest.Forest[float64]
	nan := math.NaN()
	for range 10 {
		if c := f.Classify(nan, nan); c != pseudoforest.TwoNew || !f.Add(nan, nan) || f.Remove(nan, nan) {
			t.Fatalf("NaN is not a new vertex each time: %v", c)
		}
	}
	if !f.Add(0, math.Copysign(0, -1)) || !f.Maximal(0) {
		t.Error("+0 and -0 are not one vertex")
	}
}

func TestCaseNames(t *testing.T) {
	for c, want := range map[pseudoforest.Case]string{-1: "Case(-1)", 7: "Case(7)", 3: "BothOpen", 5: "BothMaximal"} {
		if c.String() != want || c.Fits() != (c == 3) {
			t.Errorf("case %d is %q and fits: %t", int(c), c, c.Fits())
		}
	}
}

func TestForestCommands(t *testing.T) {
	const n = 7
	edge := func(name string, op func(*looptest.Forest, int, int) error) gopter.Gen {
		return testkit.Commands(name, n*n, func(f *looptest.Forest, arg int) error {
			return errors.Join(op(f, arg/n, arg%n), f.AskAll(n))
		})
	}
	testkit.Check(t, 200, commands.Prop(&commands.ProtoCommands{
		InitialStateGen:        gen.Const(0),
		NewSystemUnderTestFunc: func(commands.State) commands.SystemUnderTest { return new(looptest.Forest) },
		GenCommandFunc: func(commands.State) gopter.Gen {
			return gen.OneGenOf(edge("Add", (*looptest.Forest).Add), edge("Remove", (*looptest.Forest).Remove))
		},
	}))
}

// Edges between near neighbours on a circle make long paths and cycles, which
// reach the splaying that tiny graphs never need.
func TestDeepForests(t *testing.T) {
	const n = 150
	cases := 25
	if testing.Short() {
		cases = 3
	}
	testkit.Check(t, cases, prop.ForAll(func(seed uint64) (bool, error) {
		rng := rand.New(rand.NewPCG(seed, 0))
		var f looptest.Forest
		for v := range n {
			if err := f.Add(v, (v+1)%n); err != nil {
				return false, err
			}
		}
		for range 400 {
			u, v := rng.IntN(n), rng.IntN(n)
			var err error
			switch e := f.Edges[rng.IntN(len(f.Edges))]; rng.IntN(8) {
			case 0:
				err = f.Remove(e[0], e[1])
			case 1:
				err = errors.Join(f.Remove(e[1], e[0]), f.Add(e[0], e[1]))
			case 2:
				err = f.Remove(u, v)
			case 3, 4:
				err = f.Add(u, v)
			default:
				err = f.Ask([2]int{u, v})
			}
			if err != nil {
				return false, err
			}
		}
		return true, f.AskAll(n)
	}, gen.UInt64()))
}

// Walking or relabelling would take some 10^11 steps here, and never finish.
func TestLongPathsAndCycles(t *testing.T) {
	n := 300_000
	if testing.Short() {
		n = 20_000
	}
	var f pseudoforest.Forest[int]
	for v := range n {
		f.Add(v, v+1)
	}
	for v := 1; v < n-1; v++ {
		ok := f.Add(0, n) && f.Maximal(v) && // one cycle
			f.Remove(v, v+1) && !f.Maximal(n) && f.Connected(v, v+1) && // a path through the far side
			f.Remove(n, 0) && !f.Connected(0, n) && // two paths
			f.Add(v+1, v)
		if !ok {
			t.Fatalf("wrong answer at vertex %d", v)
		}
	}
}

func TestForestChurnDoesNotAllocate(t *testing.T) {
	testkit.SkipUnderInvariants(t)
	f := forestOf(t, "ab", "bc", "ca", "cd")
	allocs := testing.AllocsPerRun(100, func() {
		f.Add('x', 'y')
		f.Classify('x', 'd')
		f.Connected('a', 'd')
		f.Maximal('d')
		f.Remove('x', 'y')
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}
