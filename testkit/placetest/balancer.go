package placetest

import (
	"runtime"
	"slices"
	"testing"
)

// TestBalancer runs the tests that every Balancer must pass on those that empty makes.
func TestBalancer(t *testing.T, pkg string, empty func() Balancer) {
	for name, test := range map[string]func(*testing.T, Balancer){
		"BadNodes":             func(t *testing.T, b Balancer) { checkRefusals(t, pkg, b) },
		"NoNodes":              balancerWithNoNodes,
		"IdleNodes":            idleNodesTakeTheFirstRequest,
		"ReleaseAfterRejoin":   releaseAfterRejoin,
		"OneAcceptedNode":      oneAcceptedNode,
		"LeasesDuringChanges":  leasesDuringChanges,
		"DownAndUpAgain":       downAndUpAgain,
		"DownWhileLeasing":     downWhileLeasing,
		"DownBeforeCounted":    downBeforeCounted,
		"DownCopiesLittle":     downCopiesLittle,
		"CallbackMayUseOthers": callbackMayChangeNodes,
	} {
		t.Run(name, func(t *testing.T) { test(t, empty()) })
	}
	t.Run("DownIsAsRemoved", func(t *testing.T) { downIsAsRemoved(t, empty(), empty()) })
}

func balancerWithNoNodes(t *testing.T, b Balancer) {
	for range 2 {
		b.SetDown("node-0", true)
		_, release, ok := b.Acquire("k", nil)
		release()
		_, _, okFunc := b.Acquire("k", func(Node) bool { return true })
		if ok || okFunc || b.Len() != 0 || b.Load("node-0") != 0 || slices.Collect(b.All()) != nil {
			t.Error("an empty ring gave a node or a load")
		}
		OK(t, b.Add(Nodes(1)...))
		b.Acquire("k", nil)
		b.Remove("node-0")
	}
}

func idleNodesTakeTheFirstRequest(t *testing.T, b Balancer) {
	OK(t, b.Set(Nodes(200)...))
	if n, _, ok := b.Acquire("k", nil); !ok || b.Load(n.Name) != 1 {
		t.Errorf("got %v, %v, with a load of %d", n, ok, b.Load(n.Name))
	}
}

func releaseAfterRejoin(t *testing.T, b Balancer) {
	OK(t, b.Set(Nodes(3)...))
	n, stale, _ := b.Acquire("k", nil)
	b.Remove(n.Name)
	OK(t, b.Add(n))
	again, fresh, _ := b.Acquire("k", nil)
	stale()
	if again != n || b.Load(n.Name) != 1 {
		t.Errorf("the key went to %v and then %v, and the stale lease left a load of %d", n, again, b.Load(n.Name))
	}
	b.Acquire("k", func(m Node) bool { return m == n })
	fresh()
	fresh()
	if b.Load(n.Name) != 1 {
		t.Errorf("two leases less one released twice leave a load of %d", b.Load(n.Name))
	}
}

func oneAcceptedNode(t *testing.T, b Balancer) {
	OK(t, b.Set(append(Nodes(100), Node{Name: "light", Weight: 0.001})...))
	for _, key := range Keys(20) {
		if n, _, ok := b.Acquire(key, func(n Node) bool { return n.Name == "light" }); !ok || n.Name != "light" {
			t.Fatalf("got %v, %v", n, ok)
		}
	}
	calls := 0
	if n, _, ok := b.Acquire("k", func(Node) bool { calls++; return false }); ok || calls > 10*b.Len() {
		t.Errorf("with no node accepted, got %v, %v after %d calls", n, ok, calls)
	}
}

func leasesDuringChanges(t *testing.T, b Balancer) {
	nodes, keys := Mixed(5), Keys(8)
	OK(t, b.Set(nodes...))
	While(Scaled(500), func(i int) {
		b.Remove(nodes[i%5].Name)
		OK(t, b.Add(nodes[i%5]))
	}, func(i int) {
		var releases []func()
		for _, key := range keys[i%len(keys):] {
			n, release, ok := b.Acquire(key, nil)
			if !ok || b.Load(n.Name) < 0 {
				t.Errorf("got %v, %v", n, ok)
			}
			releases = append(releases, release)
		}
		for _, release := range releases {
			release()
		}
	})
	for _, n := range nodes {
		if load := b.Load(n.Name); load != 0 {
			t.Errorf("%s is left with a load of %d", n.Name, load)
		}
	}
}

// The node leaves between being picked and being counted.
func callbackMayChangeNodes(t *testing.T, b Balancer) {
	OK(t, b.Set(Nodes(1)...))
	n, _, ok := b.Acquire("k", func(n Node) bool {
		if n.Name != "other" {
			OK(t, b.Set(Node{Name: "other"}))
		}
		return true
	})
	if !ok || n.Name != "other" || b.Load("other") != 1 {
		t.Errorf("got %v, %v, and a load of %d", n, ok, b.Load("other"))
	}
}

// Under load, with a hot key, and from one node in ten down to all but one.
func downIsAsRemoved(t *testing.T, b, without Balancer) {
	keys := append(Keys(300), slices.Repeat([]string{"hot"}, 100)...)
	for _, nodes := range [][]Node{Nodes(150), Mixed(150)} {
		for _, down := range []int{15, 75, 149} {
			OK(t, b.Set())
			OK(t, without.Set())
			OK(t, b.Set(nodes...))
			OK(t, without.Set(nodes[down:]...))
			for _, n := range nodes[:down] {
				b.Acquire("k", func(m Node) bool { return m == n })
				b.SetDown(n.Name, true)
			}
			for _, key := range keys {
				want, _, _ := without.Acquire(key, nil)
				if got, _, _ := b.Acquire(key, nil); got != want {
					t.Fatalf("with %d down, %s went to %v, and without them to %v", down, key, got, want)
				}
			}
		}
	}
}

func downAndUpAgain(t *testing.T, b Balancer) {
	nodes := Nodes(6)
	OK(t, b.Set(nodes...))
	idle := func() (owners []Node) {
		for _, key := range Keys(300) {
			n, release, _ := b.Acquire(key, nil)
			owners = append(owners, n)
			release()
		}
		return owners
	}
	before := idle()
	for i, n := range nodes {
		b.SetDown(n.Name, true)
		for k, got := range idle() {
			if want := before[k]; want.Value > i && got != want || got.Name != "" && got.Value <= i {
				t.Fatalf("with nodes 0 to %d down, a key of %v went to %v", i, want, got)
			}
		}
	}
	OK(t, b.Set(nodes...))
	if n, _, ok := b.Acquire("k", nil); ok || b.Len() != len(nodes) {
		t.Errorf("with every node down, got %v, and Len is %d", n, b.Len())
	}
	b.Remove(nodes[0].Name)
	OK(t, b.Add(nodes[0]))
	for _, n := range nodes[1:] {
		b.SetDown(n.Name, false)
	}
	if !slices.Equal(idle(), before) {
		t.Error("the keys did not return with their nodes")
	}
}

// At every moment one of the first two nodes is up, and the third is down.
func downWhileLeasing(t *testing.T, b Balancer) {
	nodes, keys := Mixed(3), Keys(8)
	OK(t, b.Set(nodes...))
	b.SetDown(nodes[2].Name, true)
	While(Scaled(20_000), func(i int) {
		b.SetDown(nodes[i%2].Name, false)
		b.SetDown(nodes[1-i%2].Name, true)
	}, func(int) {
		for _, key := range keys {
			n, release, ok := b.Acquire(key, nil)
			if !ok || n == nodes[2] || b.Load(n.Name) < 1 {
				t.Errorf("got %v, %v", n, ok)
			}
			defer release()
		}
	})
	for _, n := range nodes {
		if b.SetDown(n.Name, false); b.Load(n.Name) != 0 {
			t.Errorf("%s is left with a load of %d", n.Name, b.Load(n.Name))
		}
	}
}

// The node goes down between being picked and being counted.
func downBeforeCounted(t *testing.T, b Balancer) {
	OK(t, b.Set(Nodes(1)...))
	if n, _, ok := b.Acquire("k", func(n Node) bool { b.SetDown(n.Name, true); return true }); ok {
		t.Errorf("%v got a lease while down", n)
	}
}

func downCopiesLittle(t *testing.T, b Balancer) {
	const nodes, calls = 2000, 200
	OK(t, b.Set(Nodes(nodes)...))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range calls {
		b.SetDown("node-7", i%2 == 0)
	}
	runtime.ReadMemStats(&after)
	if each := (after.TotalAlloc - before.TotalAlloc) / calls; each > 2*nodes {
		t.Errorf("SetDown allocates %d bytes for %d nodes", each, nodes)
	}
}
