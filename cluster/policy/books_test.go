package policy

import (
	"fmt"
	"math"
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

func numbered(workers int) []ring.Node[int] {
	nodes := make([]ring.Node[int], workers)
	for i := range nodes {
		nodes[i] = ring.Node[int]{Name: strconv.Itoa(i), Value: i}
	}
	return nodes
}

// wildReply is any reply to a query of some segments, true or not.
func wildReply(random *rand.Rand, now time.Duration, segments int) Reply {
	r := Reply{Now: now, Outcome: Outcome(max(random.IntN(6)-3, 0))}
	if r.Outcome != Served {
		return r
	}
	number := func() int64 { return []int64{0, 0, 1, 2, 10, 20, 1e6, 1e12, -5}[random.IntN(9)] }
	r.Report = Report{
		Sizes: slices.Repeat([]int64{number()}, segments+random.IntN(20)/19), FetchedBytes: number(), Hits: random.IntN(segments + 1),
		Run: time.Duration(number()), Fetch: time.Duration(number()), Capacity: number(), Stamp: uint64(now), Oldest: uint64(now / 2),
		Slots: int(number() % 7), Queued: int(number() % 99), Fetching: int(number() % 9), Reads: int(number() % 9),
		Serial: random.IntN(2) == 0, Whole: random.IntN(9) == 0, ScanResistant: random.IntN(2) == 0,
	}
	r.Fetches = segments - r.Hits
	for range random.IntN(4) {
		r.Changes = append(r.Changes, Change{xxh3.HashString(strconv.Itoa(random.IntN(6))), number(), uint64(now), random.IntN(2) == 0})
	}
	return r
}

// Whatever workers report, in whatever order, and however they come and go, the
// running totals are those of the queries in flight and every cost is a number.
func TestAdaptiveKeepsItsBooks(t *testing.T) {
	type sent struct {
		Ticket
		segments int
	}
	testkit.Check(t, 100, prop.ForAll(func(seed uint64) string {
		p, err := newAdaptive("", Config{})
		a, random := p.(*adaptive), rand.New(rand.NewPCG(seed, 0))
		var out []sent
		var now time.Duration
		for step := 0; err == nil && (step < 300 || len(out) > 0); step++ {
			now += time.Duration(random.IntN(3)) * time.Millisecond
			if i := random.IntN(12); step%50 == 0 {
				err = a.SetWorkers(numbered(3 + random.IntN(6))...)
			} else if i < len(out) {
				a.Done(out[i].Ticket, wildReply(random, now, out[i].segments))
				out = slices.Delete(out, i, i+1)
			} else if step < 300 {
				var ids []string
				for _, id := range random.Perm(6)[:1+random.IntN(3)] {
					ids = append(ids, strconv.Itoa(id))
				}
				q := Query{Key: Key(ids), Segments: ids, Now: now}
				err = checkCandidates(a, &q)
				ticket, _ := a.Pick(q)
				out = append(out, sent{ticket, len(ids)})
			}
			if err == nil {
				err = checkTotals(a)
			}
		}
		if err != nil {
			return err.Error()
		}
		if f := &a.forecast; f.queries+f.dispatches.Len()+f.reads.Len() != 0 {
			return fmt.Sprintf("%d queries, %d dispatches and %d reads are left", f.queries, f.dispatches.Len(), f.reads.Len())
		}
		return ""
	}, gen.UInt64()))
}

func checkCandidates(a *adaptive, q *Query) error {
	a.tick(inSeconds(q.Now))
	a.survey(q)
	a.quote()
	a.gather(q)
	for _, c := range a.candidates {
		queue, fault := a.forecast.wait(&a.forecast.workers[c], a.now)
		if cost, _ := a.cost(c, queue+fault); math.IsNaN(cost) || math.IsInf(cost, 0) {
			return fmt.Errorf("worker %d costs %v", c, cost)
		}
		for i, w := range a.wanted {
			if a.copyOn(c, i) != a.dir.copyOn(w.ref, c) {
				return fmt.Errorf("the pick is wrong about whether worker %d holds a segment", c)
			}
		}
	}
	return nil
}

func checkTotals(a *adaptive) error {
	f := &a.forecast
	for number, b := range f.workers {
		var ready, parked, reads demand
		waiting := map[*read]bool{}
		for ref := b.queue.Front; ref != 0; ref = f.dispatches.Next(ref) {
			d := f.dispatches.At(ref)
			if d.read == 0 {
				ready.add(d.size, 1)
			} else if r := f.reads.At(d.read); r.sharing > 0 {
				ready.add(r.size, 1)
			} else if parked.add(r.size, 1); !waiting[r] {
				waiting[r] = true
				reads.add(r.size, 1)
			}
		}
		if got, want := [...]demand{b.ready, b.parked, b.reads}, [...]demand{ready, parked, reads}; got != want {
			return fmt.Errorf("worker %d has the totals %v, want %v", number, got, want)
		}
		for ref := a.dir.shelves[number].order.Front; ref != 0; ref = a.dir.replicas.Next(ref) {
			if r := a.dir.replicas.At(ref); r.read != 0 && !waiting[f.reads.At(r.read)] || !r.cached && b.queries == 0 {
				return fmt.Errorf("worker %d has a replica that waits for nothing: %+v", number, r)
			}
		}
	}
	return nil
}
