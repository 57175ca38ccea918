package multiprobe_test

import (
	"math"
	"runtime"
	"slices"
	"strconv"
	"testing"
	"unsafe"

	"github.com/hashindex/hashindex/multiprobe"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit/placetest"
)

type node = placetest.Node

func newRing(cfg multiprobe.Config, nodes ...node) *multiprobe.Ring[int] {
	return placetest.Must(multiprobe.New(cfg, nodes...))
}

func TestRing(t *testing.T) {
	placetest.TestPlacer(t, "multiprobe", func() placetest.Placer { return new(multiprobe.Ring[int]) })
}

func TestRingCommands(t *testing.T) { placetest.CheckCommands(t, 200, placetest.ProbeMachine) }

func TestLargerRingsMatchTheOracle(t *testing.T) {
	extreme := placetest.Nodes(300)
	extreme[0].Weight, extreme[1].Weight = ring.MinWeight, ring.MaxWeight
	for _, nodes := range [][]node{placetest.Nodes(300), placetest.Mixed(300), extreme} {
		r := newRing(multiprobe.Config{}, nodes...)
		for i, key := range placetest.Keys(placetest.Scaled(100)) {
			placetest.OK(t, placetest.CheckKey(r, placetest.ProbeOracle{Probes: 21}, nodes, key, 1+i*31%310))
		}
	}
}

func TestHundredThousandNodes(t *testing.T) {
	if testing.Short() {
		t.Skip("the oracle is slow")
	}
	nodes := placetest.Nodes(100_000)
	r := newRing(multiprobe.Config{}, nodes...)
	placetest.OK(t, placetest.CheckKey(r, placetest.ProbeOracle{Probes: 21}, nodes, "k", 3))
	if n := len(r.AppendReplicas(nil, "k", len(nodes))); n != len(nodes) {
		t.Errorf("%d replicas of %d nodes", n, len(nodes))
	}
}

func TestBadConfigs(t *testing.T) {
	for _, probes := range []int{-1, multiprobe.MaxProbes + 1} {
		_, err := multiprobe.New[int](multiprobe.Config{Probes: probes})
		placetest.Refused(t, err, "multiprobe", "Probes is")
		_, err = multiprobe.NewBounded[int](multiprobe.BoundedConfig{Probes: probes})
		placetest.Refused(t, err, "multiprobe", "Probes is")
	}
	for _, cfg := range []multiprobe.BoundedConfig{{Choices: -1}, {Choices: 6}, {Probes: 100, Choices: multiprobe.MaxChoices + 1}} {
		_, err := multiprobe.NewBounded[int](cfg)
		placetest.Refused(t, err, "multiprobe", "Choices is")
	}
	_, err := multiprobe.New(multiprobe.Config{}, node{})
	placetest.Refused(t, err, "multiprobe", "empty Name")
	_, err = multiprobe.NewBounded(multiprobe.BoundedConfig{}, node{})
	placetest.Refused(t, err, "multiprobe", "empty Name")
}

// medianPeak returns the median, over three seeds, of the busiest node's keys
// over the mean, for a million keys on a thousand nodes.
func medianPeak(t *testing.T, placer func(seed uint64, nodes []node) func(key string) node) float64 {
	if testing.Short() {
		t.Skip("places millions of keys")
	}
	var peaks []float64
	for seed := range uint64(3) {
		place, counts := placer(seed, placetest.Nodes(1000)), make([]int, 1000)
		for i := range 1_000_000 {
			counts[place(strconv.Itoa(i)).Value]++
		}
		peaks = append(peaks, float64(slices.Max(counts))/1000)
	}
	slices.Sort(peaks)
	t.Log("peak-to-average:", peaks)
	return peaks[1]
}

func TestPeakToAverage(t *testing.T) {
	peak := medianPeak(t, func(seed uint64, nodes []node) func(string) node {
		r := newRing(multiprobe.Config{Seed: seed}, nodes...)
		return func(key string) node { n, _ := r.Get(key); return n }
	})
	if peak > 1.20 {
		t.Errorf("peak-to-average is %v, want at most 1.20", peak)
	}
}

// A sentinel that acted as a second point would double one node's share.
func TestWrapFavoursNoNode(t *testing.T) {
	keys := placetest.Keys(10_000)
	for seed := range uint64(10) {
		counts := map[string]int{}
		for _, name := range placetest.Owners(newRing(multiprobe.Config{Seed: seed}, placetest.Nodes(10)...), keys) {
			if counts[name]++; counts[name] > 1400 {
				t.Fatalf("seed %d: %s has over 1.4 times its share", seed, name)
			}
		}
	}
}

func TestOneHeavyNodeGetsItsShare(t *testing.T) {
	r, keys := newRing(multiprobe.Config{}, append(placetest.Nodes(200), node{Name: "heavy", Weight: 200})...), placetest.Keys(10_000)
	light := slices.DeleteFunc(placetest.Owners(r, keys), func(name string) bool { return name == "heavy" })
	if share := 1 - float64(len(light))/float64(len(keys)); math.Abs(share-0.5) > 0.04 {
		t.Errorf("a node with half the weight has %v of the keys", share)
	}
}

func TestCloneIsIndependent(t *testing.T) {
	keys := placetest.Keys(200)
	r := newRing(multiprobe.Config{Probes: 3, Seed: 9}, placetest.Nodes(5)...)
	want, clone := placetest.Owners(r, keys), r.Clone()
	r.Remove("node-1")
	placetest.OK(t, clone.Add())
	if !slices.Equal(placetest.Owners(clone, keys), want) || r.Len() != 4 {
		t.Error("the clone and the original affect each other, or differ in config")
	}
}

func TestMemoryForEachNode(t *testing.T) {
	const nodes, copies = 1000, 50
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for kind, list := range map[string][]node{"equal": placetest.Nodes(nodes), "mixed": placetest.Mixed(nodes)} {
		for name, build := range map[string]func() placetest.Members{
			"Ring":    func() placetest.Members { return newRing(multiprobe.Config{}, list...) },
			"Bounded": func() placetest.Members { return newBounded(multiprobe.BoundedConfig{}, list...) },
		} {
			var kept [copies]placetest.Members
			before := heap()
			for i := range kept {
				kept[i] = build()
			}
			each := (heap()-before)/nodes/copies - float64(unsafe.Sizeof(node{}))
			runtime.KeepAlive(&kept)
			t.Logf("%s of %s nodes: %.1f bytes a node", name, kind, each)
			if each > 64 {
				t.Errorf("%s of %s nodes takes %.1f bytes beyond each Node, want at most 64", name, kind, each)
			}
		}
	}
}

func TestAppendOwnersOnARingLargeEnoughToPrefetch(t *testing.T) {
	nodes, keys := placetest.Nodes(25_000), placetest.Keys(150)
	for _, probes := range []int{1, 21, 40} {
		r := placetest.Must(multiprobe.New(multiprobe.Config{Probes: probes}, nodes...))
		if got := placetest.Names(r.AppendOwners(nil, keys)); !slices.Equal(got, placetest.Owners(r, keys)) {
			t.Errorf("with %d probes, AppendOwners and Get differ", probes)
		}
	}
}
