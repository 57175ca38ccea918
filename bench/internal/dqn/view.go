package dqn

import (
	"container/list"
	"math"
	"slices"

	"github.com/hashindex/hashindex/cluster/policy"
)

// The actions. One that has no worker to offer stands for another's.
const (
	toHolder   = iota // the least loaded worker that has the query's segments
	toIdlest          // of those that do not, the one that would start scanning first
	toRoomiest        // of those that do not, the one with the emptiest cache
	actions
)

// features is the length of a state.
const features = 13

// heatMemory is about how many recent queries a segment's hotness rests on.
const heatMemory = 500

// A mean is an average of all its samples, and 0 before the first.
type mean struct{ value, samples float64 }

func (m *mean) add(x float64) {
	m.samples++
	m.value += (x - m.value) / m.samples
}

// costs are what replies have told of the hardware and the data.
type costs struct {
	scan, fetch mean // seconds for a segment
	size        mean // of a fetched segment
	capacity    int64
}

func (c *costs) observe(r *policy.Report) {
	c.capacity = r.Capacity
	if len(r.Sizes) > 0 {
		c.scan.add(r.Run.Seconds() / float64(len(r.Sizes)))
	}
	if r.Fetches > 0 {
		c.fetch.add(r.Fetch.Seconds() / float64(r.Fetches))
		c.size.add(float64(r.FetchedBytes) / float64(r.Fetches))
	}
}

// times returns the seconds of a scan and of a fetch, which are never both 0.
func (c *costs) times() (scan, fetch float64) { return max(c.scan.value, 1e-9), c.fetch.value }

// room returns how many segments a cache holds.
func (c *costs) room() float64 {
	if c.size.value == 0 {
		return math.Inf(1)
	}
	return math.Floor(float64(c.capacity) / c.size.value)
}

type worker struct {
	scans, fetches int       // in flight
	cache          list.List // of *segment, least recently dispatched first
}

type segment struct {
	places []place // one for each holder
	heat   float64 // its fading count of queries
	heated int     // the query at which heat was last brought up to date
}

// A place is where a segment stands in one worker's cache.
type place struct {
	worker int
	entry  *list.Element
}

// hotness returns the segment's share of the recent queries.
func (s *segment) hotness(now int) float64 {
	return s.heat * math.Exp(float64(s.heated-now)/heatMemory) / heatMemory
}

// A view is the cluster as a coordinator can work it out from its own dispatches
// and the replies. It remembers every segment that it has seen.
type view struct {
	costs    costs
	members  []int     // numbers, rising
	workers  []*worker // by number
	segments map[string]*segment
	queries  int

	wanted []*segment // by the query being placed
	held   []int      // how many of those each worker has, by number
}

// A situation is what the agent decides on.
type situation struct {
	state   [features]float64
	workers [actions]int // where each action sends the query
	soonest float64      // the least backlog, in seconds
	unit    float64      // the seconds that count as 1 in the state and the reward
}

// look describes q in s, and reports whether any worker may take it.
func (v *view) look(q *policy.Query, s *situation) bool {
	v.want(q.Segments)
	scan, fetch := v.costs.times()
	backlog := func(n int) float64 { return float64(v.workers[n].scans)*scan + float64(v.workers[n].fetches)*fetch }
	lacks := func(n int) float64 { return float64(len(v.wanted) - v.held[n]) }

	holder, idlest, roomiest := -1, -1, -1
	var allowed, holders, total, holdersTotal float64
	s.soonest = math.Inf(1)
	for _, n := range v.members {
		if slices.Contains(q.Avoid, n) {
			continue
		}
		b := backlog(n)
		allowed, total, s.soonest = allowed+1, total+b, min(s.soonest, b)
		if lacks(n) == 0 {
			holders, holdersTotal = holders+1, holdersTotal+b
			if holder < 0 || b < backlog(holder) {
				holder = n
			}
			continue
		}
		if idlest < 0 {
			idlest, roomiest = n, n
		}
		if d := b - backlog(idlest) + (lacks(n)-lacks(idlest))*fetch; d < 0 || d == 0 && v.cached(n) < v.cached(idlest) {
			idlest = n
		}
		if d := v.cached(n) - v.cached(roomiest); d < 0 || d == 0 && b < backlog(roomiest) {
			roomiest = n
		}
	}
	switch {
	case allowed == 0:
		return false
	case holder < 0:
		holder = idlest
	case idlest < 0:
		idlest, roomiest = holder, holder
	}
	s.workers = [actions]int{toHolder: holder, toIdlest: idlest, toRoomiest: roomiest}
	s.unit = scan + fetch + total/allowed

	behind := func(seconds float64) float64 { return math.Log1p(4 * max(seconds-s.soonest, 0) / s.unit) }
	full := func(n int) float64 { return float64(v.cached(n)) / max(v.costs.room(), 1) }
	deserved := v.wanted[0].hotness(v.queries) * allowed
	s.state = [features]float64{
		behind(backlog(holder)), behind(backlog(idlest)), behind(backlog(roomiest)),
		behind(total / allowed), behind(holdersTotal / max(holders, 1)),
		lacks(holder) / float64(len(v.wanted)), lacks(idlest) / float64(len(v.wanted)),
		full(idlest), full(roomiest),
		fetch / s.unit,
		math.Log1p(holders), math.Log1p(deserved), math.Log1p(deserved / max(holders, 1)),
	}
	return true
}

func (v *view) cached(n int) int { return v.workers[n].cache.Len() }

// want sets wanted and held.
func (v *view) want(ids []string) {
	v.wanted = v.wanted[:0]
	clear(v.held)
	for _, id := range ids {
		s := v.segments[id]
		if s == nil {
			s = &segment{}
			v.segments[id] = s
		}
		v.wanted = append(v.wanted, s)
		for _, p := range s.places {
			v.held[p.worker]++
		}
	}
}

// send records that the query last looked at went to worker n, and returns the
// work that it is expected to bring.
func (v *view) send(n int) (scans, fetches int) {
	w := v.workers[n]
	v.queries++
	for _, s := range v.wanted {
		s.heat, s.heated = s.hotness(v.queries)*heatMemory+1, v.queries
		if i := slices.IndexFunc(s.places, func(p place) bool { return p.worker == n }); i >= 0 {
			w.cache.MoveToBack(s.places[i].entry)
		} else {
			s.places = append(s.places, place{n, w.cache.PushBack(s)})
			fetches++
		}
	}
	v.trim(n, v.costs.room())
	w.scans, w.fetches = w.scans+len(v.wanted), w.fetches+fetches
	return len(v.wanted), fetches
}

// trim evicts from worker n's cache until it has no more than room segments.
func (v *view) trim(n int, room float64) {
	for cache := &v.workers[n].cache; float64(cache.Len()) > room; {
		evicted := cache.Remove(cache.Front()).(*segment)
		evicted.places = slices.DeleteFunc(evicted.places, func(p place) bool { return p.worker == n })
	}
}

// setMembers replaces the membership, and forgets the caches of those who left,
// whose numbers may be given out again.
func (v *view) setMembers(members []int) {
	for _, n := range v.members {
		if _, stays := slices.BinarySearch(members, n); !stays {
			v.trim(n, 0)
		}
	}
	v.members = members
	for len(members) > 0 && len(v.workers) <= members[len(members)-1] {
		v.workers, v.held = append(v.workers, &worker{}), append(v.held, 0)
	}
}
