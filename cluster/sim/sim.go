package sim

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"strconv"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/earliest"
	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/ring"
)

// Run sends the queries through the policy, which must be new, and returns what
// came of it.
func Run(cfg Config, p policy.Policy, queries iter.Seq2[workload.Query, error]) (Result, error) {
	cfg, err := cfg.Resolve()
	if err != nil {
		return Result{}, err
	}
	if p == nil || queries == nil {
		return Result{}, errors.New("sim: Run needs a policy and queries")
	}
	s := &simulation{cfg: cfg, policy: p, caches: caches{capacity: cfg.CacheBytes}}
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
	s.advance(math.MaxInt64)
	return s.recorder.Result(p.Name()), nil
}

// A worker serves in order of arrival, so a task's hits and its completion are
// settled when it is dispatched. The policy hears of them only at that completion.
type worker struct {
	cache    cache
	slowdown float64
	free     time.Duration // when its queue will be empty
	queue    slab.List     // of parts
	tasks    int           // in queue
}

// A part is one segment of a task that has not completed. A task's parts are
// neighbours in its worker's queue, and the first holds what they share.
type part struct {
	size int64
	hit  bool

	count         int32 // of parts
	token         uint32
	finish        time.Duration
	fetch, run    time.Duration
	stamp, oldest uint64
}

type simulation struct {
	cfg      Config // its Resizes are those still to come
	policy   policy.Policy
	recorder Recorder
	now      time.Duration
	tasks    uint64

	workers     []worker         // every one there has been, by number
	members     []ring.Node[int] // the present ones, oldest first
	caches      caches
	parts       slab.Slab[part]
	completions earliest.Heap[time.Duration] // each busy worker's next

	ids   []string // buffers
	sizes []int64
}

func (s *simulation) resize(n int) error {
	s.members = s.members[:min(n, len(s.members))]
	for len(s.members) < n {
		number := len(s.workers)
		name := "worker-" + strconv.Itoa(number)
		s.workers = append(s.workers, worker{slowdown: s.cfg.slowdown(number)})
		s.members = append(s.members, ring.Node[int]{Name: name, Value: number})
		s.recorder.AddWorker(name)
	}
	return s.policy.SetWorkers(s.members...)
}

func (s *simulation) arrive(q *workload.Query) error {
	if q.Time < s.now || len(q.Segments) == 0 || !(q.Work >= 0) {
		return fmt.Errorf("sim: the query at %v is out of order, has no segment, or has a Work below 0", q.Time)
	}
	for len(s.cfg.Resizes) > 0 && s.cfg.Resizes[0].At <= q.Time {
		next := s.cfg.Resizes[0]
		s.cfg.Resizes = s.cfg.Resizes[1:]
		s.advance(next.At)
		if err := s.resize(next.Workers); err != nil {
			return err
		}
	}
	s.advance(q.Time)

	width := 1
	if s.cfg.Colocate {
		width = len(q.Segments)
	}
	finish := s.now
	for rest := q.Segments; len(rest) > 0; rest = rest[width:] {
		end, err := s.dispatch(rest[:width], q.Work)
		if err != nil {
			return err
		}
		finish = max(finish, end)
	}
	s.recorder.Query(finish - s.now)
	return nil
}

// dispatch queues one task, and returns when it will complete.
func (s *simulation) dispatch(segments []workload.Segment, work float64) (time.Duration, error) {
	s.ids = s.ids[:0]
	for _, seg := range segments {
		if seg.Size < 0 || seg.Index < 0 || seg.Index > math.MaxInt32 {
			return 0, fmt.Errorf("sim: segment %q has a bad Size or Index", seg.ID)
		}
		s.ids = append(s.ids, seg.ID)
	}
	s.tasks++
	ticket, ok := s.policy.Pick(policy.Query{ID: s.tasks, Key: policy.Key(s.ids), Segments: s.ids, Now: s.now})
	if !ok || ticket.Worker < 0 || ticket.Worker >= len(s.workers) {
		return 0, fmt.Errorf("sim: policy %s picked no worker", s.policy.Name())
	}
	w := &s.workers[ticket.Worker]
	key := func(seg workload.Segment) uint64 { return uint64(seg.Index)<<32 | uint64(ticket.Worker) }

	// Find every hit before fetching, so that a task does not evict its own.
	stamp := s.caches.clock + 1
	var first slab.Ref
	for i, seg := range segments {
		ref, p := s.parts.New()
		*p = part{size: seg.Size, hit: s.caches.touch(&w.cache, key(seg))}
		s.parts.PushBack(&w.queue, ref)
		if i == 0 {
			first = ref
		}
	}
	task := Task{Worker: ticket.Worker, Segments: segments}
	scanned, ref := 0.0, first
	for _, seg := range segments {
		scanned += float64(seg.Size)
		if s.parts.At(ref).hit {
			task.Hits++
		} else {
			task.Fetches++
			task.FetchedBytes += seg.Size
			s.caches.insert(&w.cache, key(seg), seg.Size)
		}
		ref = s.parts.Next(ref)
	}
	s.recorder.Task(task)

	fetch := math.Round(float64(task.FetchedBytes) / s.cfg.Bandwidth * w.slowdown * 1e9)
	run := math.Round(scanned * work / s.cfg.ScanRate * w.slowdown * 1e9)
	start := max(w.free, s.now)
	if !(float64(start)+fetch+run < 9e18) {
		return 0, errors.New("sim: virtual time has passed 285 years; use smaller segments or faster workers")
	}
	p := s.parts.At(first)
	p.count, p.token = int32(len(segments)), ticket.Token
	p.fetch, p.run = time.Duration(fetch), time.Duration(run)
	p.stamp, p.oldest = stamp, s.caches.oldest(&w.cache)
	p.finish = start + p.fetch + p.run
	w.free = p.finish
	if w.tasks++; w.tasks == 1 {
		s.completions.Set(ticket.Worker, p.finish)
	}
	return p.finish, nil
}

// advance moves the clock to a time, completing the tasks that end by then.
func (s *simulation) advance(to time.Duration) {
	for {
		number, at, ok := s.completions.Min()
		if !ok || at > to {
			s.now = to
			return
		}
		s.complete(number)
	}
}

// complete ends the task at the head of a worker's queue, and tells the policy.
func (s *simulation) complete(number int) {
	w := &s.workers[number]
	w.tasks--
	head := *s.parts.At(w.queue.Front)
	reply := policy.Reply{Now: head.finish, Report: policy.Report{
		Sizes: s.sizes[:0], Fetch: head.fetch, Run: head.run,
		Queued: w.tasks, Slots: 1, Serial: true, Capacity: s.cfg.CacheBytes,
		Stamp: head.stamp, Oldest: head.oldest,
	}}
	for range head.count {
		ref := w.queue.Front
		p := s.parts.At(ref)
		reply.Sizes = append(reply.Sizes, p.size)
		if p.hit {
			reply.Hits++
		} else {
			reply.Fetches++
			reply.FetchedBytes += p.size
		}
		s.parts.Unlink(&w.queue, ref)
		s.parts.Free(ref)
	}
	s.sizes = reply.Sizes
	if w.tasks > 0 {
		s.completions.Set(number, s.parts.At(w.queue.Front).finish)
	} else {
		s.completions.Delete(number)
	}
	s.policy.Done(policy.Ticket{Worker: number, Token: head.token}, reply)
}
