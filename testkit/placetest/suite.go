package placetest

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/ring"
)

// Nodes returns n nodes of weight 1 and one zone.
func Nodes(n int) []Node {
	nodes := make([]Node, n)
	for i := range nodes {
		nodes[i] = Node{Name: "node-" + strconv.Itoa(i), Value: i}
	}
	return nodes
}

// Mixed returns n nodes with weights from 0.5 to 2, in three zones of unequal size.
func Mixed(n int) []Node {
	nodes := Nodes(n)
	for i := range nodes {
		nodes[i].Weight = float64(1+i%4) / 2
		nodes[i].Zone = [...]string{"a", "b", "a", "c", "a"}[i%5]
	}
	return nodes
}

// Keys returns n distinct keys.
func Keys(n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = "key:" + strconv.Itoa(i)
	}
	return keys
}

// Names returns the names of nodes.
func Names(nodes []Node) []string {
	names := make([]string, len(nodes))
	for i, n := range nodes {
		names[i] = n.Name
	}
	return names
}

// Owners returns the name of each key's owner.
func Owners(p Placer, keys []string) []string {
	owners := make([]string, len(keys))
	for i, key := range keys {
		n, _ := p.Get(key)
		owners[i] = n.Name
	}
	return owners
}

// Scaled returns n, or a fifth of it under go test -short.
func Scaled(n int) int {
	if testing.Short() {
		return n / 5
	}
	return n
}

// OK fails the test if err is not nil.
func OK(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Refused fails the test unless err begins with the package's name and contains cause.
func Refused(t testing.TB, err error, pkg, cause string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), pkg+": ") || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one from %s about %q", err, pkg, cause)
	}
}

// NoAllocs fails the test if f allocates.
func NoAllocs(t testing.TB, name string, f func()) {
	t.Helper()
	if n := testing.AllocsPerRun(200, f); n != 0 {
		t.Errorf("%s allocates %v times", name, n)
	}
}

// checkRefusals checks that bad nodes get an error and change nothing.
func checkRefusals(t *testing.T, pkg string, m Members) {
	OK(t, m.Set(Nodes(3)...))
	for cause, bad := range map[string][]Node{
		"empty Name":     {{Name: "x"}, {}},
		"given twice":    {{Name: "x"}, {Name: "x"}},
		"Weight is -1":   {{Name: "x"}, {Name: "y", Weight: -1}},
		"Weight is NaN":  {{Name: "x", Weight: math.NaN()}},
		"Weight is +Inf": {{Name: "x", Weight: math.Inf(1)}},
		"limit":          make([]Node, ring.MaxNodes+1),
	} {
		Refused(t, m.Add(bad...), pkg, cause)
		Refused(t, m.Set(bad...), pkg, cause)
	}
	if diff := cmp.Diff(Nodes(3), slices.Collect(m.All())); diff != "" {
		t.Error(diff)
	}
}

// A placerSuite makes Placers.
type placerSuite struct{ empty func() Placer }

func (s placerSuite) of(t *testing.T, nodes ...Node) Placer {
	p := s.empty()
	OK(t, p.Add(nodes...))
	return p
}

// TestPlacer runs the tests that every Placer must pass on those that empty makes.
func TestPlacer(t *testing.T, pkg string, empty func() Placer) {
	s := placerSuite{empty}
	t.Run("NoNodes", s.noNodes)
	t.Run("BadNodes", func(t *testing.T) { checkRefusals(t, pkg, empty()) })
	t.Run("NamesThatExtendEachOther", s.namesThatExtendEachOther)
	t.Run("MoreReplicasThanZonesOrNodes", s.everyNodeOnce)
	t.Run("OneChangeMovesOnlyItsKeys", s.oneChangeMovesOnlyItsKeys)
	t.Run("JoinDisplacesOneReplica", s.joinDisplacesOneReplica)
	t.Run("SharesFollowWeights", s.sharesFollowWeights)
	t.Run("BatchesOfEverySize", s.batchesOfEverySize)
	t.Run("LookupsDuringChanges", s.lookupsDuringChanges)
	t.Run("ConcurrentAddsAllLand", s.concurrentAddsAllLand)
	t.Run("NoAllocations", s.noAllocations)
}

func (s placerSuite) noNodes(t *testing.T) {
	removed, cleared := s.of(t, Nodes(1)...), s.of(t, Nodes(2)...)
	removed.Remove("node-0", "node-0", "unknown", "")
	OK(t, cleared.Set())
	for _, p := range []Placer{s.empty(), removed, cleared} {
		p.Remove("unknown")
		_, ok := p.Get("k")
		_, okBytes := p.GetBytes(nil)
		if ok || okBytes || p.Len() != 0 || p.AppendOwners(nil, Keys(3)) != nil || p.AppendReplicas(nil, "k", 3) != nil || slices.Collect(p.All()) != nil {
			t.Error("an empty ring gave a node")
		}
	}
}

func (s placerSuite) namesThatExtendEachOther(t *testing.T) {
	keys := Keys(2000)
	for _, pair := range [][2]Node{{{Name: "1"}, {Name: "11"}}, {{Name: "member"}, {Name: "member1"}}} {
		forward, backward := s.of(t, pair[0]), s.of(t, pair[1])
		OK(t, forward.Add(pair[1]))
		OK(t, backward.Add(pair[0]))
		owners := Owners(forward, keys)
		if !slices.Equal(owners, Owners(backward, keys)) {
			t.Errorf("%v: the order of adding changes owners", pair)
		}
		if !slices.Contains(owners, pair[0].Name) || !slices.Contains(owners, pair[1].Name) {
			t.Errorf("%v: one owns every key", pair)
		}
	}
}

func (s placerSuite) everyNodeOnce(t *testing.T) {
	for _, c := range []struct {
		nodes    []Node
		replicas int
	}{
		{Nodes(2), 3},
		{Nodes(2), math.MaxInt},
		{[]Node{{Name: "a", Zone: "x"}, {Name: "b", Zone: "y"}, {Name: "c", Zone: "y"}, {Name: "d", Zone: "y"}}, 4},
		{[]Node{{Name: "a", Weight: 1024}, {Name: "b", Weight: 1024}, {Name: "c", Weight: 0.001}}, 3},
	} {
		p := s.of(t, c.nodes...)
		for _, key := range Keys(10) {
			got := Names(p.AppendReplicas(nil, key, c.replicas))
			if slices.Sort(got); !slices.Equal(got, Names(c.nodes)) {
				t.Errorf("%d replicas of %v are %v", c.replicas, c.nodes, got)
			}
		}
	}
}

func (s placerSuite) oneChangeMovesOnlyItsKeys(t *testing.T) {
	keys := Keys(5000)
	for _, nodes := range [][]Node{Nodes(8), Mixed(3), Mixed(30)} {
		before := Owners(s.of(t, nodes...), keys)
		for _, c := range []struct {
			node  Node
			gains bool
		}{
			{Node{Name: "new"}, true},
			{Node{Name: "new", Weight: 7}, true},
			{Node{Name: "node-1", Weight: 3}, true},
			{Node{Name: "node-1", Weight: 0.25}, false},
			{Node{Name: "node-1", Weight: -1}, false}, // stands for removal
		} {
			p := s.of(t, nodes...)
			if c.node.Weight < 0 {
				p.Remove(c.node.Name)
			} else {
				OK(t, p.Add(c.node))
			}
			after := Owners(p, keys)
			if slices.Equal(before, after) {
				t.Errorf("%d nodes, %v: no key moved", len(nodes), c.node)
			}
			for i, from := range before {
				if to := after[i]; from != to && (c.gains && to != c.node.Name || !c.gains && from != c.node.Name) {
					t.Fatalf("%d nodes, %v: %s moved from %s to %s", len(nodes), c.node, keys[i], from, to)
				}
			}
		}
	}
}

func (s placerSuite) joinDisplacesOneReplica(t *testing.T) {
	before := s.of(t, Mixed(12)...)
	for _, zone := range []string{"a", "b", "new"} {
		joiner := Node{Name: "joiner", Zone: zone}
		after := s.of(t, append(Mixed(12), joiner)...)
		for i, key := range Keys(1000) {
			old := before.AppendReplicas(nil, key, 1+i%7)
			for _, n := range after.AppendReplicas(nil, key, len(old)) {
				if n != joiner && !slices.Contains(old, n) {
					t.Fatalf("%v brought %v in among the replicas %v of %s", joiner, n, old, key)
				}
			}
		}
	}
}

func (s placerSuite) sharesFollowWeights(t *testing.T) {
	p, keys := s.of(t, Mixed(400)...), Keys(100_000)
	got := map[float64]float64{}
	for _, key := range keys {
		n, _ := p.Get(key)
		got[n.Weight] += 1 / float64(len(keys))
	}
	for _, w := range []float64{0.5, 1, 1.5, 2} {
		if want := w / 5; math.Abs(got[w]/want-1) > 0.08 {
			t.Errorf("the nodes of weight %v own %.3f of the keys, want %.3f", w, got[w], want)
		}
	}
}

func (s placerSuite) batchesOfEverySize(t *testing.T) {
	keys := append(Keys(1000), "", strings.Repeat("long", 100), "")
	for _, nodes := range [][]Node{Nodes(1), Nodes(300), Mixed(40)} {
		p := s.of(t, nodes...)
		owners := Owners(p, keys)
		for n := 0; n <= len(keys); n += 1 + n/130*96 {
			got := Names(p.AppendOwners([]Node{{Name: "kept"}}, keys[len(keys)-n:]))
			if want := append([]string{"kept"}, owners[len(keys)-n:]...); !slices.Equal(got, want) {
				t.Fatalf("%d keys on %d nodes: %s", n, len(nodes), cmp.Diff(want, got))
			}
		}
	}
}

// While runs read on three goroutines, at least once each, until change has
// been called for every i in [0, times).
func While(times int, change func(i int), read func(i int)) {
	var wg sync.WaitGroup
	var done atomic.Bool
	for range 3 {
		wg.Go(func() {
			for i := 0; i == 0 || !done.Load(); i++ {
				read(i)
			}
		})
	}
	for i := range times {
		change(i)
	}
	done.Store(true)
	wg.Wait()
}

func (s placerSuite) lookupsDuringChanges(t *testing.T) {
	sets, keys := [2][]Node{Mixed(9)[:6], Mixed(9)[4:]}, Keys(100)
	p, old, next := s.of(t, sets[0]...), s.of(t, sets[0]...), s.of(t, sets[1]...)
	oldOwners, nextOwners := Owners(old, keys), Owners(next, keys)
	While(Scaled(500), func(i int) { OK(t, p.Set(sets[i%2]...)) }, func(i int) {
		if got := Names(p.AppendOwners(nil, keys)); !slices.Equal(got, oldOwners) && !slices.Equal(got, nextOwners) {
			t.Errorf("AppendOwners saw two sets of nodes: %v", got)
		}
		key := keys[i%len(keys)]
		a, b := old.AppendReplicas(nil, key, 3), next.AppendReplicas(nil, key, 3)
		if got, _ := p.Get(key); got != a[0] && got != b[0] {
			t.Errorf("Get(%q) = %v, want %v or %v", key, got, a[0], b[0])
		}
		if got := p.AppendReplicas(nil, key, 3); !slices.Equal(got, a) && !slices.Equal(got, b) {
			t.Errorf("AppendReplicas(%q) = %v, want %v or %v", key, got, a, b)
		}
	})
}

func (s placerSuite) concurrentAddsAllLand(t *testing.T) {
	p, nodes := s.empty(), Nodes(100)
	var wg sync.WaitGroup
	for _, n := range nodes {
		wg.Go(func() {
			if err := p.Add(n); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if p.Len() != len(nodes) {
		t.Errorf("%d of %d nodes landed", p.Len(), len(nodes))
	}
}

func (s placerSuite) noAllocations(t *testing.T) {
	for _, nodes := range [][]Node{Nodes(200), Mixed(200)} {
		p, key, dst := s.of(t, nodes...), []byte("key"), make([]Node, 0, len(nodes))
		NoAllocs(t, "Get", func() { p.Get("key") })
		NoAllocs(t, "GetBytes", func() { p.GetBytes(key) })
		keys := Keys(len(nodes))
		NoAllocs(t, "AppendOwners", func() { p.AppendOwners(dst, keys) })
		for _, n := range []int{3, 16, 40, len(nodes)} {
			if n <= 16 || PoolsKeep() {
				NoAllocs(t, "AppendReplicas of "+strconv.Itoa(n), func() { p.AppendReplicas(dst, "key", n) })
			}
		}
	}
}

// PoolsKeep reports whether a sync.Pool keeps what it is given. Under the race
// detector it drops some on purpose.
func PoolsKeep() bool {
	pool := sync.Pool{New: func() any { return new([64]byte) }}
	return testing.AllocsPerRun(1, func() {
		for range 100 {
			pool.Put(pool.Get())
		}
	}) < 5
}
