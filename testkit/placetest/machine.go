package placetest

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/commands"
	"github.com/leanovate/gopter/gen"

	"github.com/hashindex/hashindex/testkit"
)

// Members is what every placement type has.
type Members interface {
	Add(nodes ...Node) error
	Remove(names ...string)
	Set(nodes ...Node) error
	Len() int
	All() iter.Seq[Node]
}

// Choose returns a choice in [0, n), for n up to 256.
type Choose func(n int) int

// An Op is one kind of step on a Machine.
type Op struct {
	Name string
	Run  func(Choose) error
}

// A Machine is a placement type beside a model of it. Each of its Ops takes a
// step on both, and returns an error if they then disagree.
type Machine []Op

// Step runs the Op that choose selects.
func (m Machine) Step(choose Choose) error {
	op := m[choose(len(m))]
	if err := op.Run(choose); err != nil {
		return fmt.Errorf("%s: %w", op.Name, err)
	}
	return nil
}

// CheckCommands runs gopter's stateful commands on machines that build makes.
func CheckCommands(t *testing.T, cases int, build func(Choose) Machine) {
	var ops []gopter.Gen
	for i, op := range build(chooser(0)) {
		ops = append(ops, testkit.Commands(op.Name, 1<<30, func(m Machine, seed int) error {
			return m[i].Run(chooser(seed))
		}))
	}
	testkit.Check(t, Scaled(cases), commands.Prop(&commands.ProtoCommands{
		InitialStateGen: gen.IntRange(0, 1<<30),
		NewSystemUnderTestFunc: func(seed commands.State) commands.SystemUnderTest {
			return build(chooser(seed.(int)))
		},
		GenCommandFunc: func(commands.State) gopter.Gen { return gen.OneGenOf(ops...) },
	}))
}

func chooser(seed int) Choose {
	state := uint64(seed)
	return func(n int) int {
		state += golden
		return int(mix(state) % uint64(n))
	}
}

func oneOf[T any](choose Choose, values ...T) T { return values[choose(len(values))] }

func chooseName(choose Choose) string {
	return oneOf(choose, "1", "11", "111", "member", "member1", "a", "b", "c", "d", "é")
}

func chooseKey(choose Choose) string { return strconv.Itoa(choose(256)) }

// A roster models the nodes of a placement type, and their loads.
type roster struct {
	system  Members
	weights []float64 // that a node may be given
	nodes   map[string]Node
	loads   map[string]*int // a node that joins again gets a new count
	down    map[string]bool
}

func newRoster(system Members, choose Choose) *roster {
	weights := oneOf(choose, []float64{0}, []float64{0, 1, 0.5, 2, 3}, []float64{0, 0, 0, 1.0 / 64, 16})
	return &roster{system, weights, map[string]Node{}, map[string]*int{}, map[string]bool{}}
}

func (r *roster) list() []Node {
	return slices.SortedFunc(maps.Values(r.nodes), func(a, b Node) int { return strings.Compare(a.Name, b.Name) })
}

// up returns the nodes that are not down.
func (r *roster) up() []Node {
	return slices.DeleteFunc(r.list(), func(n Node) bool { return r.down[n.Name] })
}

// ops returns the changes of membership, each followed by check.
func (r *roster) ops(check func(Choose) error) Machine {
	then := func(change func(Choose) error) func(Choose) error {
		return func(choose Choose) error {
			if err := change(choose); err != nil {
				return err
			}
			if got, want := slices.Collect(r.system.All()), r.list(); !slices.Equal(got, want) || r.system.Len() != len(want) {
				return fmt.Errorf("the nodes are %v and Len is %d, want %v", got, r.system.Len(), want)
			}
			return check(choose)
		}
	}
	return Machine{
		{"Add", then(func(choose Choose) error { return r.put(choose, r.system.Add, maps.Clone(r.nodes)) })},
		{"Set", then(func(choose Choose) error { return r.put(choose, r.system.Set, map[string]Node{}) })},
		{"Remove", then(r.remove)},
	}
}

// put gives some nodes to change, which should leave them on top of next.
func (r *roster) put(choose Choose, change func(...Node) error, next map[string]Node) error {
	var nodes []Node
	valid, mayRepeat := true, choose(8) == 7
	for range choose(8) {
		n := Node{Name: chooseName(choose), Weight: oneOf(choose, r.weights...), Zone: oneOf(choose, "", "", "x", "y"), Value: choose(4)}
		if slices.ContainsFunc(nodes, func(m Node) bool { return m.Name == n.Name }) {
			if !mayRepeat {
				continue
			}
			valid = false
		}
		nodes, next[n.Name] = append(nodes, n), n
	}
	if err := change(nodes...); (err == nil) != valid {
		return fmt.Errorf("given %v, the error is %v", nodes, err)
	}
	if valid {
		r.nodes = next
		r.settleLoads()
	}
	return nil
}

func (r *roster) remove(choose Choose) error {
	names := []string{chooseName(choose), chooseName(choose)}
	r.system.Remove(names...)
	for _, name := range names {
		delete(r.nodes, name)
	}
	r.settleLoads()
	return nil
}

func (r *roster) settleLoads() {
	maps.DeleteFunc(r.loads, func(name string, _ *int) bool { return r.nodes[name].Name == "" })
	maps.DeleteFunc(r.down, func(name string, _ bool) bool { return r.loads[name] == nil })
	for name := range r.nodes {
		if r.loads[name] == nil {
			r.loads[name] = new(int)
		}
	}
}

// A Placer is a placement type without loads.
type Placer interface {
	Members
	Get(key string) (Node, bool)
	GetBytes(key []byte) (Node, bool)
	AppendOwners(dst []Node, keys []string) []Node
	AppendReplicas(dst []Node, key string, n int) []Node
}

// An Oracle gives a key's nodes in its order of preference.
type Oracle interface {
	Order(nodes []Node, key string) []Node
}

// CheckKey compares the owner and the n replicas of key with the oracle's.
func CheckKey(p Placer, oracle Oracle, nodes []Node, key string, n int) error {
	order := oracle.Order(nodes, key)
	owner := append(order, Node{})[0]
	if got, ok := p.Get(key); got != owner || ok != (len(nodes) > 0) {
		return fmt.Errorf("Get(%q) = %v, %v; want %v", key, got, ok, owner)
	}
	if got, ok := p.GetBytes([]byte(key)); got != owner || ok != (len(nodes) > 0) {
		return fmt.Errorf("GetBytes(%q) = %v, %v; want %v", key, got, ok, owner)
	}
	if got := p.AppendOwners(nil, []string{key}); !slices.Equal(got, order[:min(1, len(order))]) {
		return fmt.Errorf("AppendOwners(%q) = %v, want %v", key, got, owner)
	}
	want := append([]Node{{Name: "kept"}}, Replicas(order, n)...)
	if got := p.AppendReplicas([]Node{{Name: "kept"}}, key, n); !slices.Equal(got, want) {
		return fmt.Errorf("AppendReplicas(%q, %d) = %v, want %v", key, n, got, want)
	}
	return nil
}

func placerMachine(p Placer, oracle Oracle, choose Choose) Machine {
	r := newRoster(p, choose)
	get := func(choose Choose) error { return CheckKey(p, oracle, r.list(), chooseKey(choose), choose(13)-1) }
	return append(r.ops(get), Op{"Get", get})
}

// A Balancer is a placement type with loads, less the type of its leases.
type Balancer struct {
	Members
	Load    func(name string) int
	SetDown func(name string, down bool)
	// Acquire is AcquireFunc, or Acquire if ok is nil.
	Acquire func(key string, ok func(Node) bool) (n Node, release func(), found bool)
}

// balancerMachine takes the rule by which Acquire should pick among accepted,
// which is not empty.
func balancerMachine(b Balancer, r *roster, pick func(key string, accepted []Node) Node) Machine {
	var releases []func() // each releases a lease in both the system and the model
	check := func(choose Choose) error {
		for _, name := range append(slices.Sorted(maps.Keys(r.nodes)), chooseName(choose)) {
			want := 0
			if count := r.loads[name]; count != nil {
				want = *count
			}
			if got := b.Load(name); got != want {
				return fmt.Errorf("Load(%q) = %d, want %d", name, got, want)
			}
		}
		return nil
	}
	acquire := func(choose Choose, ok func(Node) bool) error {
		key := chooseKey(choose)
		accepted := slices.DeleteFunc(r.up(), func(n Node) bool { return ok != nil && !ok(n) })
		for range 1 + choose(8) {
			var want Node
			if len(accepted) > 0 {
				want = pick(key, accepted)
			}
			got, release, found := b.Acquire(key, ok)
			if got != want || found != (len(accepted) > 0) {
				return fmt.Errorf("key %q among %v went to %v, %v; want %v", key, accepted, got, found, want)
			}
			count, held := r.loads[got.Name], found
			if held {
				*count++
			}
			releases = append(releases, func() {
				if release(); held {
					*count, held = *count-1, false
				}
			})
		}
		return check(choose)
	}
	return append(r.ops(check),
		Op{"Acquire", func(choose Choose) error { return acquire(choose, nil) }},
		Op{"AcquireFunc", func(choose Choose) error {
			values := choose(16)
			return acquire(choose, func(n Node) bool { return values>>n.Value&1 == 1 })
		}},
		Op{"SetDown", func(choose Choose) error {
			for range 3 {
				name, down := chooseName(choose), choose(2) == 0
				b.SetDown(name, down)
				r.down[name] = down && r.loads[name] != nil
			}
			return acquire(choose, nil)
		}},
		Op{"Release", func(choose Choose) error {
			for range min(len(releases), 6) {
				releases[len(releases)-1-choose(min(len(releases), 32))]()
			}
			return check(choose)
		}},
	)
}

// leastLoaded returns the first of nodes with the least load for its weight.
func (r *roster) leastLoaded(nodes []Node) Node {
	least := nodes[0]
	for _, n := range nodes {
		if float64(*r.loads[n.Name])*weight(least) < float64(*r.loads[least.Name])*weight(n) {
			least = n
		}
	}
	return least
}
