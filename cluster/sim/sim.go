package sim

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/earliest"
	"github.com/hashindex/hashindex/cluster/internal/evict"
	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/cluster/internal/terms"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/ring"
)

// Run sends the queries through the policy, which must be new, and returns what
// came of it.
func Run(cfg Config, p policy.Policy, queries iter.Seq2[workload.Query, error]) (Result, error) {
	return RunShared(cfg, []policy.Policy{p}, queries)
}

// RunShared is Run for several coordinators that share the workers, each with
// one of the policies. A query goes to one of them at random.
func RunShared(cfg Config, policies []policy.Policy, queries iter.Seq2[workload.Query, error]) (Result, error) {
	cfg, err := cfg.Resolve()
	if err != nil {
		return Result{}, err
	}
	if len(policies) == 0 || slices.Contains(policies, nil) || queries == nil {
		return Result{}, errors.New("sim: Run needs a policy and queries")
	}
	s := &simulation{cfg: cfg, policies: policies, serial: cfg.Concurrency == 0, turns: max(cfg.Concurrency, 1)}
	s.eviction, _ = evict.Parse(cfg.Eviction) // Resolve has checked it
	for _, p := range policies {
		if p, ok := p.(terms.SerialAware); ok && s.serial {
			p.ExpectSerial()
		}
	}
	if err := s.resize(cfg.Workers); err != nil {
		return Result{}, err
	}
	for q, err := range queries {
		if err == nil {
			err = s.arrive(&q)
		}
		if err != nil {
			return Result{}, err
		}
	}
	if err := s.advance(math.MaxInt64); err != nil {
		return Result{}, err
	}
	return s.recorder.Result(policies[0].Name()), nil
}

// A query is one that has tasks in flight.
type query struct {
	arrival     time.Duration
	work        float64
	tasks       int32
	coordinator int32
}

type simulation struct {
	cfg      Config // its Resizes are those still to come
	serial   bool   // the workers are the paper's
	turns    int    // of each worker
	eviction evict.Kind

	policies []policy.Policy // by coordinator
	balancer rand.PCG        // chooses among them
	recorder Recorder
	now      time.Duration
	picks    uint64

	workers []*worker        // every one there has been, by number
	members []ring.Node[int] // the present ones, oldest first
	queries slab.Slab[query]
	tasks   slab.Slab[task]
	parts   slab.Slab[part]
	index   cuckoo.Map[uint64, *entry] // of every worker's entries
	spare   []*entry

	// The events to come.
	scans    earliest.Heap[time.Duration] // the end of each, by its task
	landings earliest.Heap[time.Duration] // the end of each worker's next read

	ids      []string // buffers
	segments []workload.Segment
	sizes    []int64
	changes  []policy.Change
}

func (s *simulation) resize(n int) error {
	s.members = s.members[:min(n, len(s.members))]
	for len(s.members) < n {
		number := len(s.workers)
		name := "worker-" + strconv.Itoa(number)
		s.workers = append(s.workers, &worker{
			number: number, slowdown: s.cfg.slowdown(number),
			cache: evict.New(evict.Config{Kind: s.eviction, Capacity: s.cfg.CacheBytes}, s.forget),
		})
		s.members = append(s.members, ring.Node[int]{Name: name, Value: number})
		s.recorder.AddWorker(name)
	}
	for _, p := range s.policies {
		if err := p.SetWorkers(s.members...); err != nil {
			return err
		}
	}
	return nil
}

func (s *simulation) arrive(q *workload.Query) error {
	if q.Time < s.now || len(q.Segments) == 0 || !(q.Work >= 0) {
		return fmt.Errorf("sim: the query at %v is out of order, has no segment, or has a Work below 0", q.Time)
	}
	for len(s.cfg.Resizes) > 0 && s.cfg.Resizes[0].At <= q.Time {
		next := s.cfg.Resizes[0]
		s.cfg.Resizes = s.cfg.Resizes[1:]
		if err := s.advance(next.At); err != nil {
			return err
		}
		if err := s.resize(next.Workers); err != nil {
			return err
		}
	}
	if err := s.advance(q.Time); err != nil {
		return err
	}

	width := 1
	if s.cfg.Colocate {
		width = len(q.Segments)
	}
	ref, record := s.queries.New()
	*record = query{arrival: s.now, work: q.Work, tasks: int32(len(q.Segments) / width)}
	if len(s.policies) > 1 {
		record.coordinator = int32(s.balancer.Uint64() % uint64(len(s.policies)))
	}
	for rest := q.Segments; len(rest) > 0; rest = rest[width:] {
		if err := s.dispatch(s.policies[record.coordinator], ref, rest[:width]); err != nil {
			return err
		}
	}
	return nil
}

// dispatch sends one task of a query to the worker that the policy picks.
func (s *simulation) dispatch(p policy.Policy, query slab.Ref, segments []workload.Segment) error {
	s.ids = s.ids[:0]
	for _, seg := range segments {
		if seg.Size < 0 || seg.Index < 0 || seg.Index > math.MaxInt32 {
			return fmt.Errorf("sim: segment %q has a bad Size or Index", seg.ID)
		}
		s.ids = append(s.ids, seg.ID)
	}
	s.picks++
	ticket, ok := p.Pick(policy.Query{ID: s.picks, Key: policy.Key(s.ids), Segments: s.ids, Now: s.now})
	if !ok || ticket.Worker < 0 || ticket.Worker >= len(s.workers) {
		return fmt.Errorf("sim: policy %s picked no worker", p.Name())
	}
	ref, t := s.tasks.New()
	*t = task{query: query, worker: int32(ticket.Worker), token: ticket.Token}
	for _, seg := range segments {
		partRef, record := s.parts.New()
		*record = part{Segment: seg}
		s.parts.PushBack(&t.parts, partRef)
	}
	s.accept(s.workers[ticket.Worker], ref)
	return nil
}

// never is the time of an event too far off for the clock.
const never = time.Duration(9e18)

// after returns the time in some nanoseconds.
func (s *simulation) after(nanoseconds float64) time.Duration {
	if !(float64(s.now)+nanoseconds < float64(never)) {
		return never
	}
	return s.now + time.Duration(nanoseconds+0.5)
}

// advance moves the clock to a time, through the events that come by then.
func (s *simulation) advance(to time.Duration) error {
	for {
		id, at, ok := s.scans.Min()
		number, landing, lands := s.landings.Min()
		if lands = lands && (!ok || landing < at); lands {
			at, ok = landing, true
		}
		switch {
		case !ok || at > to:
			s.now = to
			return nil
		case at >= never:
			return errors.New("sim: virtual time has passed 285 years; use smaller segments or faster workers")
		}
		if s.now = at; lands {
			s.land(s.workers[number])
		} else {
			s.complete(slab.Ref(id))
		}
	}
}
