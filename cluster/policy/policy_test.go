package policy_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
)

func workers(n int) []ring.Node[int] {
	nodes := make([]ring.Node[int], n)
	for i := range nodes {
		nodes[i] = ring.Node[int]{Name: "w" + strconv.Itoa(i), Value: i}
	}
	return nodes
}

// A driver plays the coordinator.
type driver struct {
	t *testing.T
	policy.Policy
	queries uint64
	now     time.Duration
	ids     []string
	sizes   []int64
}

func drive(t *testing.T, name string, cfg policy.Config, n int) *driver {
	t.Helper()
	p, err := policy.New(name, cfg)
	if err == nil {
		err = p.SetWorkers(workers(n)...)
	}
	if err != nil || p.Name() != name {
		t.Fatalf("%s: %v", name, err)
	}
	return &driver{t: t, Policy: p, ids: make([]string, 1), sizes: make([]int64, 1)}
}

func (d *driver) pick(key string, avoid ...int) policy.Ticket {
	d.queries++
	d.ids[0] = key
	ticket, ok := d.Pick(policy.Query{ID: d.queries, Key: key, Segments: d.ids, Avoid: avoid, Now: d.now})
	if !ok {
		d.t.Fatalf("%s picked no worker for %q", d.Name(), key)
	}
	return ticket
}

// hit answers a ticket as a hit on a segment of some size, scanned at a byte a microsecond.
func (d *driver) hit(t policy.Ticket, size int64) {
	d.sizes[0] = size
	run := time.Duration(size) * time.Microsecond
	d.now += run
	d.Done(t, policy.Reply{Now: d.now, Report: policy.Report{Sizes: d.sizes, Hits: 1, Run: run, Slots: 1, Capacity: 1000, Stamp: 1, Oldest: 1}})
}

func TestKey(t *testing.T) {
	ids := gen.SliceOfN(2, gen.RegexMatch(`[ab\x01\x02]{1,2}`))
	testkit.Check(t, 2000, prop.ForAll(func(a, b []string) bool {
		same := slices.Equal(a, b) || a[0] == b[1] && a[1] == b[0]
		return same == (policy.Key(a) == policy.Key(b))
	}, ids, ids))
	if policy.Key([]string{"ab", "c"}) == policy.Key([]string{"a", "bc"}) || policy.Key([]string{"a"}) != "a" {
		t.Error("keys are ambiguous")
	}
}

func TestBadSettingsNameTheCause(t *testing.T) {
	for _, tc := range []struct {
		name, want string
		cfg        policy.Config
	}{
		{"nearest", "choose from consistent", policy.Config{}},
		{"bounded", "Epsilon", policy.Config{Epsilon: math.NaN()}},
		{"hothash", "Alpha", policy.Config{Range: rangehash.Config{Alpha: -1}}},
		{"hothash", "Window", policy.Config{Tracker: rangehash.TrackerConfig{Window: -1}}},
		{"hothash", "Hotness", policy.Config{Hotness: 3}},
		{"hothash", "Hotness", policy.Config{Hotness: -1}},
		{"adaptive", "Alpha", policy.Config{Range: rangehash.Config{Alpha: -1}}},
		{"adaptive", "Window", policy.Config{Tracker: rangehash.TrackerConfig{Window: -1}}},
	} {
		if p, err := policy.New(tc.name, tc.cfg); p != nil || err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s: got %v, want an error with %q", tc.name, err, tc.want)
		}
	}
	for _, name := range policy.Names() {
		d := drive(t, name, policy.Config{}, 1)
		for _, bad := range []ring.Node[int]{{Name: "b", Value: -1}, {Name: "b", Value: 5}, {Name: "b", Value: math.MaxInt}, {Value: 6}, {Name: "a", Value: 6}} {
			if err := d.SetWorkers(ring.Node[int]{Name: "a", Value: 5}, bad); err == nil || d.pick("k").Worker != 0 {
				t.Errorf("%s: SetWorkers with %+v: %v", name, bad, err)
			}
		}
	}
}

// Through any history, a pick is a member that is not avoided, and fails only
// if there is none.
func TestPicksAreAllowedMembers(t *testing.T) {
	for _, name := range policy.Names() {
		t.Run(name, func(t *testing.T) {
			testkit.Check(t, 60, prop.ForAll(func(ops []uint32, hotness uint8) string {
				cfg := policy.Config{Seed: uint64(hotness), Hotness: policy.Hotness(hotness % 3), LeastLoaded: hotness%2 == 0}
				d, members := drive(t, name, cfg, 3), uint32(0b111)
				type open struct {
					policy.Ticket
					segments int
				}
				var out []open
				for step, op := range ops {
					d.now += time.Duration(op % 1000)
					switch arg := op >> 8; {
					case op%16 == 0:
						members = arg & 0b111111
						if err := d.SetWorkers(slices.DeleteFunc(workers(6), func(n ring.Node[int]) bool { return members>>n.Value&1 == 0 })...); err != nil {
							return err.Error()
						}
					case op%16 < 7 && len(out) > 0:
						i := int(arg) % len(out)
						d.Done(out[i].Ticket, policy.Reply{Now: d.now, Outcome: policy.Outcome(arg >> 4 % 3), Report: policy.Report{
							Sizes: slices.Repeat([]int64{int64(arg >> 8 % 50)}, out[i].segments), Fetches: out[i].segments,
							Run: time.Duration(arg >> 12 % 3), Capacity: 40, Stamp: uint64(step), Oldest: uint64(step / 2),
						}})
						out = slices.Delete(out, i, i+1)
					default:
						q := policy.Query{ID: uint64(step), Now: d.now, Segments: []string{strconv.Itoa(int(arg % 5)), "x"}[:1+arg>>3%2]}
						q.Key = policy.Key(q.Segments)
						allowed := members
						for w := range 6 {
							if op%16 > 12 && arg>>(8+w)&1 == 1 {
								q.Avoid, allowed = append(q.Avoid, w), allowed&^(1<<w)
							}
						}
						ticket, ok := d.Pick(q)
						if ok != (allowed != 0) || ok && allowed>>ticket.Worker&1 == 0 {
							return fmt.Sprintf("step %d: picked %v, %v from %06b", step, ticket, ok, allowed)
						}
						if ok {
							out = append(out, open{ticket, len(q.Segments)})
						}
					}
				}
				return ""
			}, gen.SliceOfN(300, gen.UInt32()), gen.UInt8()))
		})
	}
}

func TestBoundedPoliciesHoldTheCapAndRelease(t *testing.T) {
	for _, name := range []string{"bounded", "balanced"} {
		d := drive(t, name, policy.Config{}, 10)
		loads := make([]int, 10)
		var out []policy.Ticket
		for inFlight := range 500 {
			ticket := d.pick("hot")
			out = append(out, ticket)
			loads[ticket.Worker]++
			if limit := (13*(inFlight+1) + 99) / 100; loads[ticket.Worker] > limit {
				t.Fatalf("%s: a load of %d is over %d", name, loads[ticket.Worker], limit)
			}
		}
		for _, ticket := range out {
			d.hit(ticket, 1)
		}
		if slices.Max(loads) != 65 || d.pick("hot").Worker != out[0].Worker || d.pick("hot").Worker == out[0].Worker {
			t.Errorf("%s: loads were %v, or were not released", name, loads)
		}
	}
}

func TestSporeReplicatesOnceAfter2000(t *testing.T) {
	d := drive(t, "spore", policy.Config{}, 10)
	first, second := d.pick("hot").Worker, d.pick("hot", d.pick("hot").Worker).Worker
	got := map[int]int{}
	for range 2998 {
		got[d.pick("hot").Worker]++
	}
	if diff := cmp.Diff(map[int]int{first: 2498, second: 500}, got); diff != "" {
		t.Error(diff)
	}
}

func TestRandomFollowsWeights(t *testing.T) {
	d, nodes := drive(t, "random", policy.Config{}, 0), workers(3)
	nodes[2].Weight = 2
	if err := d.SetWorkers(nodes...); err != nil {
		t.Fatal(err)
	}
	var counts [3]float64
	for range 20_000 {
		counts[d.pick("k").Worker]++
	}
	for i, want := range []float64{5000, 5000, 10_000} {
		if math.Abs(counts[i]-want) > 300 {
			t.Errorf("counts are %v", counts)
		}
	}
}

// "rare" is a tenth of the queries, and nearly all of the bytes and the time.
func TestHotHashSpreadsByTheChosenHotness(t *testing.T) {
	for hotness, wider := range map[policy.Hotness]string{policy.ByCount: "common", policy.ByTime: "rare", policy.BySize: "rare"} {
		d := drive(t, "hothash", policy.Config{Hotness: hotness, Range: rangehash.Config{Sizing: rangehash.Count}}, 20)
		used := map[string]map[int]bool{"common": {}, "rare": {}}
		for i := range 5000 {
			key, size := "common", int64(1)
			if i%10 == 0 {
				key, size = "rare", 1000
			}
			ticket := d.pick(key)
			d.hit(ticket, size)
			used[key][ticket.Worker] = true
		}
		if len(used[wider]) < 18 || len(used["common"])+len(used["rare"]) > 22 {
			t.Errorf("hotness %d: %v", hotness, used)
		}
	}
}

func TestHotHashLeastLoadedLevelsTheGroup(t *testing.T) {
	d := drive(t, "hothash", policy.Config{LeastLoaded: true}, 8)
	for range 1000 {
		d.hit(d.pick("hot"), 1)
	}
	loads := make([]int, 8)
	var last policy.Ticket
	for range 80 {
		last = d.pick("hot")
		loads[last.Worker]++
	}
	if d.hit(last, 1); d.pick("hot").Worker != last.Worker {
		t.Error("the worker that answered is not the least loaded")
	}
	if diff := cmp.Diff(slices.Repeat([]int{10}, 8), loads); diff != "" {
		t.Error(diff)
	}
}

func TestTheSteadyStateAllocatesNothing(t *testing.T) {
	keys := make([]string, 4096) // far more than the caches hold, so the directory turns over
	for i := range keys {
		keys[i] = strconv.Itoa(i * (i % 3))
	}
	for _, name := range policy.Names() {
		d := drive(t, name, policy.Config{}, 20)
		var out [16]policy.Ticket
		round := func() {
			for batch := range slices.Chunk(keys, len(out)) {
				for i, key := range batch {
					out[i] = d.pick(key)
				}
				for _, ticket := range out {
					d.hit(ticket, 100)
				}
			}
		}
		for range 20 {
			round()
		}
		if n := testing.AllocsPerRun(5, round); n != 0 {
			t.Errorf("%s: %v allocations in %d queries", name, n, len(keys))
		}
	}
}

func Example() {
	p, err := policy.New("bounded", policy.Config{Epsilon: 0.25})
	if err == nil {
		err = p.SetWorkers(ring.Node[int]{Name: "a", Value: 0}, ring.Node[int]{Name: "b", Value: 1})
	}
	if err != nil {
		fmt.Println(err)
		return
	}
	// Eight queries for one segment, none of them answered yet.
	loads := make([]int, 2)
	for id := range uint64(8) {
		ticket, _ := p.Pick(policy.Query{ID: id, Key: "hot", Segments: []string{"hot"}})
		loads[ticket.Worker]++
	}
	fmt.Println(slices.Max(loads), slices.Min(loads))
	// Output: 5 3
}
