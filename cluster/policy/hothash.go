package policy

import (
	"cmp"
	"fmt"

	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/rangehash"
	"github.com/hashindex/hashindex/ring"
)

// hotHash is the paper's scheduler. A retry walks the key's virtual ring.
type hotHash struct {
	plain
	tracker     *rangehash.Tracker[string]
	router      *rangehash.Router[int]
	hotness     Hotness
	leastLoaded bool

	loads []int             // queries in flight, by worker
	keys  slab.Slab[string] // of the queries whose cost only their reply will tell
}

func newRange(cfg Config) (*rangehash.Ring[int], error) {
	cfg.Range.Seed ^= cfg.Seed
	return rangehash.New[int](cfg.Range)
}

func newHotHash(name named, cfg Config) (Policy, error) {
	if cfg.Hotness < ByCount || cfg.Hotness > BySize {
		return nil, fmt.Errorf("config field Hotness is %d, and must be ByCount, ByTime or BySize", cfg.Hotness)
	}
	r, err := newRange(cfg)
	if err != nil {
		return nil, err
	}
	tracker, err := rangehash.NewTracker[string](cfg.Tracker)
	if err != nil {
		return nil, err
	}
	return &hotHash{
		plain:   plain{named: name, placement: r},
		tracker: tracker, router: rangehash.NewRouter(r, tracker),
		hotness: cfg.Hotness, leastLoaded: cfg.LeastLoaded,
	}, nil
}

func (h *hotHash) SetWorkers(workers ...ring.Node[int]) error {
	end, err := numbers(workers)
	if err != nil {
		return err
	}
	h.loads = extend(h.loads, end)
	return h.placement.Set(workers...)
}

func (h *hotHash) Pick(q Query) (Ticket, bool) {
	t, ok := h.choose(q)
	if !ok {
		return t, false
	}
	h.loads[t.Worker]++
	if h.hotness != ByCount {
		ref, key := h.keys.New()
		t.Token, *key = uint32(ref), q.Key
	} else if len(q.Avoid) == 0 {
		h.tracker.Observe(q.Key, 1)
	}
	return t, true
}

func (h *hotHash) choose(q Query) (Ticket, bool) {
	if len(q.Avoid) > 0 {
		return h.plain.Pick(q)
	}
	if !h.leastLoaded {
		node, ok := h.router.Pick(q.Key, q.ID)
		return Ticket{Worker: node.Value}, ok
	}
	h.buf = h.router.AppendGroup(h.buf[:0], q.Key)
	var best Ticket
	var least float64
	for i, node := range h.buf {
		if load := float64(h.loads[node.Value]+1) / cmp.Or(node.Weight, 1); i == 0 || load < least {
			best.Worker, least = node.Value, load
		}
	}
	return best, len(h.buf) > 0
}

func (h *hotHash) Done(t Ticket, r Reply) {
	h.loads[t.Worker]--
	if h.hotness == ByCount {
		return
	}
	key := h.keys.At(slab.Ref(t.Token))
	if r.Outcome == Served {
		cost := r.Run.Seconds()
		if h.hotness == BySize {
			cost = float64(sum(r.Sizes))
		}
		h.tracker.Observe(*key, cost)
	}
	*key = ""
	h.keys.Free(slab.Ref(t.Token))
}

func sum(sizes []int64) (total int64) {
	for _, size := range sizes {
		total += size
	}
	return total
}
