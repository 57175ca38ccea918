package policy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/ring"
	"github.com/hashindex/hashindex/testkit"
)

func adaptiveOf(t *testing.T, workers int) *adaptive {
	t.Helper()
	p, err := newAdaptive("", Config{})
	if err != nil {
		t.Fatal(err)
	}
	nodes := make([]ring.Node[int], workers)
	for i := range nodes {
		nodes[i] = ring.Node[int]{Name: strconv.Itoa(i), Value: i}
	}
	if err := p.SetWorkers(nodes...); err != nil {
		t.Fatal(err)
	}
	return p.(*adaptive)
}

// What the adaptive policy remembers to save time must be what it would work out
// afresh. The caches hold two segments, so copies come and go all the time.
func TestAdaptiveShortcutsAreExact(t *testing.T) {
	type sent struct {
		Ticket
		segments int
	}
	testkit.Check(t, 100, prop.ForAll(func(seed uint64) string {
		var (
			a, rng = adaptiveOf(t, 4), rand.New(rand.NewPCG(seed, 0))
			out    []sent
			now    time.Duration
		)
		for step := range 300 {
			now += time.Duration(rng.IntN(3)) * time.Millisecond
			if i := rng.IntN(12); i < len(out) {
				reply := Reply{Now: now, Outcome: Outcome(max(rng.IntN(6)-3, 0))}
				if n := out[i].segments; reply.Outcome == Served {
					reply.Report = Report{
						Sizes: slices.Repeat([]int64{10}, n), Fetches: n, FetchedBytes: int64(10 * n), Slots: 1, Serial: true,
						Run: time.Duration(rng.IntN(5e6)), Fetch: time.Duration(rng.IntN(5e6)), Capacity: 20,
					}
				}
				a.Done(out[i].Ticket, reply)
				out = slices.Delete(out, i, i+1)
			} else {
				var ids []string
				for _, id := range rng.Perm(6)[:1+rng.IntN(3)] {
					ids = append(ids, strconv.Itoa(id))
				}
				ticket, err := checkedPick(a, Query{Key: Key(ids), Segments: ids, Now: now})
				if err != nil {
					return fmt.Sprintf("step %d: %v", step, err)
				}
				out = append(out, sent{ticket, len(ids)})
			}
			for w := range a.forecast.workers {
				fresh := a.forecast.workers[w]
				fresh.valued = 0
				if got, want := a.forecast.wait(&a.forecast.workers[w], inSeconds(now)), a.forecast.wait(&fresh, inSeconds(now)); got != want {
					return fmt.Sprintf("step %d: worker %d has a wait of %v, want %v", step, w, got, want)
				}
			}
		}
		return ""
	}, gen.UInt64()))
}

// checkedPick compares candidates with the directory, and then picks.
func checkedPick(a *adaptive, q Query) (Ticket, error) {
	a.survey(&q)
	a.quote()
	a.choose(&q, a.near(&q))
	for _, c := range a.candidates {
		for _, w := range a.wanted {
			if a.lacks(c, w.ref) != (a.dir.copyOn(w.ref, c) == 0) {
				return Ticket{}, fmt.Errorf("the pick is wrong about whether worker %d holds a segment", c)
			}
		}
	}
	ticket, _ := a.Pick(q)
	last := a.dir.find(xxh3.HashString(q.Segments[len(q.Segments)-1]))
	if held := a.dir.copyOn(last, ticket.Worker); held == 0 || held != a.dir.shelves[ticket.Worker].order.Back {
		return ticket, fmt.Errorf("the last of %q is not worker %d's newest", q.Segments, ticket.Worker)
	}
	return ticket, nil
}

func TestRegretBuysACopyThoughTheHolderIsIdle(t *testing.T) {
	for regret, wantCopy := range map[float64]bool{0: false, 0.001: false, 10: true} {
		a := adaptiveOf(t, 2)
		q := Query{Key: "a", Segments: []string{"a"}}
		home, _ := a.placement.Get(q.Key)
		q.Avoid = []int{home.Value}
		first, _ := a.Pick(q)
		a.Done(first, Reply{Report: Report{Sizes: []int64{1}, Fetches: 1, FetchedBytes: 1, Fetch: time.Second, Run: time.Second}})
		a.dir.segments.At(a.dir.find(xxh3.HashString("a"))).regret.seconds = regret
		q.Avoid = nil
		if second, _ := a.Pick(q); (second.Worker != first.Worker) != wantCopy {
			t.Errorf("with %v s of regret, worker %d was followed by %d", regret, first.Worker, second.Worker)
		}
	}
}
