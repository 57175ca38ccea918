package rangehash

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"math"
	"slices"
	"sync"

	"github.com/hashindex/hashindex/internal/field"
)

// MaxWindow is the greatest TrackerConfig.Window.
const MaxWindow = 1 << 24

// A Refresh is a rule for when a Tracker's figures change.
type Refresh int

const (
	// OnDrift replaces the figures with a window's when the workload has drifted,
	// and otherwise holds them, so that groups do not change with chance.
	OnDrift Refresh = iota
	// Static keeps the first window's figures for ever.
	Static
	// NeverExpire counts everything since the start, and refreshes the figures
	// after each window. They are exact up to Window distinct keys. Past that it
	// forgets the coldest, and a figure may be too low by 1/Window.
	NeverExpire
)

// String returns "on-drift", "static" or "never-expire".
func (r Refresh) String() string {
	return field.Name("Refresh", r, "on-drift", "static", "never-expire")
}

// TrackerConfig sets up a Tracker. The zero TrackerConfig gives good defaults.
type TrackerConfig struct {
	// Window is the number of observations in a window, up to MaxWindow; 0 means
	// 500. A longer window sees cooler keys, and reacts later.
	Window int
	// Correlation is the drift threshold, up to 1; 0 means 0.9. A window's figures
	// are adopted when their Pearson correlation with the present ones is below it.
	// They are also adopted when one key's share has doubled or halved by more than
	// chance explains, which a correlation misses beside a larger, steady key. They
	// are not adopted while the same keys stay equally hot but for chance.
	Correlation float64
	// Refresh is OnDrift, the zero value, or one of the paper's two ablations.
	Refresh Refresh
}

// A Tracker measures hotness: each key's share of the cost of a window of
// observations. Its figures depend on the order of observations and nothing else.
//
// It remembers at most twice Window keys, however many it sees. It is safe for
// concurrent use: each method holds a mutex, for constant time except at the end
// of a window. The zero Tracker has the zero TrackerConfig.
type Tracker[K comparable] struct {
	mu  sync.Mutex
	cfg TrackerConfig // with its defaults filled in, once index is set

	// entries holds first the keys that have a figure, then the others seen in
	// this window, in the order seen.
	entries []entry[K]
	// index is a linear-probing table of positions in entries, plus one. Its length
	// is a power of two, and at least twice that of entries. Unlike a map, it
	// drops a window's keys all at once, and is rebuilt without hashing again.
	index []uint32
	seed  maphash.Seed

	seen    int     // observations in this window
	cost    float64 // their total cost
	past    float64 // under NeverExpire, the cost of all earlier windows
	figures int     // the entries that have a figure
	settled bool    // whether any window has been adopted
}

type entry[K comparable] struct {
	key  K
	hash uint32
	// seat is the entry's place, from 1, among the hot keys, hottest first; or 0.
	seat uint32
	stats
}

// stats are what a Tracker knows of one key.
type stats struct {
	cost    float64 // in this window
	share   float64 // the figure: the key's hotness
	count   uint32  // observations in this window
	support uint32  // observations in the window that share comes from

	// Under NeverExpire: the cost counted so far, and the part of it that has not
	// been charged for keeping the key in place of others.
	past, credit float64
}

const (
	// seats is the most keys that are hot, which is having a share of 1/seats.
	seats = 256
	// maxCost keeps every sum of costs finite.
	maxCost = 1e280
)

// NewTracker returns a Tracker that has seen nothing.
func NewTracker[K comparable](cfg TrackerConfig) (*Tracker[K], error) {
	switch {
	case cfg.Window < 0 || cfg.Window > MaxWindow:
		return nil, fmt.Errorf("rangehash: Window is %d; want 0 to %d", cfg.Window, MaxWindow)
	case !(cfg.Correlation >= 0 && cfg.Correlation <= 1):
		return nil, fmt.Errorf("rangehash: Correlation is %v; want 0 to 1", cfg.Correlation)
	case cfg.Refresh < OnDrift || cfg.Refresh > NeverExpire:
		return nil, fmt.Errorf("rangehash: Refresh is %d; want OnDrift, Static or NeverExpire", cfg.Refresh)
	}
	return &Tracker[K]{cfg: cfg}, nil
}

// Observe records one use of key. Its cost is 1 to measure frequency, or else
// the seconds or bytes it took, in one unit throughout. An observation whose
// cost is negative, infinite or NaN is ignored.
func (t *Tracker[K]) Observe(key K, cost float64) { t.observe(key, cost) }

// Hotness returns the key's share of the load, in [0, 1].
//
// Until the first window ends, it is the key's share so far, times the part of
// the window that has passed. So a hot key spreads as the evidence comes in, and
// the very first key is not taken for the whole load.
func (t *Tracker[K]) Hotness(key K) float64 {
	hotness, _ := t.lookup(key)
	return hotness
}

// lookup returns the key's hotness, and its seat if it has one.
func (t *Tracker[K]) lookup(key K) (hotness float64, seat uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if e, _ := t.find(key); e != nil {
		return t.hotness(e), e.seat
	}
	return 0, 0
}

// observe is lookup and then Observe, in one step.
func (t *Tracker[K]) observe(key K, cost float64) (hotness float64, seat uint32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e, hash := t.find(key)
	if e != nil {
		hotness, seat = t.hotness(e), e.seat
	}
	if !(cost >= 0 && cost <= math.MaxFloat64) || t.settled && t.cfg.Refresh == Static {
		return hotness, seat
	}
	if cost > 0 {
		if e == nil {
			e = t.insert(key, hash)
		}
		cost = min(cost, maxCost)
		e.cost += cost
		e.count++
		t.cost += cost
	}
	if t.seen++; t.seen == t.cfg.Window {
		t.endWindow()
	}
	return hotness, seat
}

func (t *Tracker[K]) hotness(e *entry[K]) float64 {
	if t.settled {
		return e.share
	}
	return e.cost / t.cost * (float64(t.seen) / float64(t.cfg.Window))
}

// find returns the key's entry, or nil, and the key's hash.
func (t *Tracker[K]) find(key K) (*entry[K], uint32) {
	if t.index == nil {
		t.cfg.Window = cmp.Or(t.cfg.Window, 500)
		t.cfg.Correlation = cmp.Or(t.cfg.Correlation, 0.9)
		t.index, t.seed = make([]uint32, 16), maphash.MakeSeed()
	}
	hash, mask := t.hash(key), uint32(len(t.index)-1)
	for i := hash & mask; t.index[i] != 0; i = (i + 1) & mask {
		if e := &t.entries[t.index[i]-1]; e.hash == hash && e.key == key {
			return e, hash
		}
	}
	return nil, hash
}

func (t *Tracker[K]) hash(key K) uint32 {
	// Comparable is slower for a string, and allocates under the tag purego.
	if s, ok := any(key).(string); ok {
		return uint32(maphash.String(t.seed, s))
	}
	return uint32(maphash.Comparable(t.seed, key))
}

func (t *Tracker[K]) insert(key K, hash uint32) *entry[K] {
	t.entries = append(t.entries, entry[K]{key: key, hash: hash})
	last := len(t.entries) - 1
	if 2*len(t.entries) > len(t.index) {
		t.index = make([]uint32, 2*len(t.index))
		t.reindex()
	} else {
		t.link(last)
	}
	return &t.entries[last]
}

func (t *Tracker[K]) reindex() {
	clear(t.index)
	for position := range t.entries {
		t.link(position)
	}
}

func (t *Tracker[K]) link(position int) {
	mask := uint32(len(t.index) - 1)
	i := t.entries[position].hash & mask
	for t.index[i] != 0 {
		i = (i + 1) & mask
	}
	t.index[i] = uint32(position + 1)
}

// endWindow decides on the window's figures, forgets the keys that have none,
// and starts the next window.
func (t *Tracker[K]) endWindow() {
	before := len(t.entries)
	switch {
	case t.cost == 0: // a window that cost nothing says nothing
	case t.cfg.Refresh == NeverExpire:
		t.accumulate()
		t.settle()
	case !t.settled || t.drifted():
		for i := range t.entries {
			e := &t.entries[i]
			e.share, e.support = e.cost/t.cost, e.count
		}
		t.settle()
	case t.figures < before:
		t.entries = slices.Delete(t.entries, t.figures, before)
		t.reindex()
	}
	for i := range t.entries {
		t.entries[i].cost, t.entries[i].count = 0, 0
	}
	t.seen, t.cost = 0, 0
}

// settle makes new shares the figures: it drops the keys that have none, and
// seats the hot ones.
func (t *Tracker[K]) settle() {
	kept, hot := 0, 0
	for i := range t.entries {
		e := t.entries[i]
		if e.share == 0 {
			continue
		}
		e.seat = 0
		t.entries[kept] = e
		if e.share >= 1.0/seats && hot < seats {
			t.entries[kept], t.entries[hot] = t.entries[hot], e
			hot++
		}
		kept++
	}
	t.entries = slices.Delete(t.entries, kept, len(t.entries))
	slices.SortStableFunc(t.entries[:hot], func(a, b entry[K]) int { return cmp.Compare(b.share, a.share) })
	for i := range hot {
		t.entries[i].seat = uint32(i + 1)
	}
	t.figures, t.settled = kept, true
	t.reindex()
}

// accumulate adds the window to the totals, and takes shares of those. When
// there are more than Window keys, it charges each the credit of the best key
// that does not fit, and forgets those left with none. That is the summary of
// Misra and Gries: a key loses at most 1/(Window+1) of the total by it.
func (t *Tracker[K]) accumulate() {
	t.past += t.cost
	for i := range t.entries {
		e := &t.entries[i]
		e.past += e.cost
		e.credit += e.cost
		e.share = e.past / t.past
	}
	if len(t.entries) <= t.cfg.Window {
		return
	}
	slices.SortStableFunc(t.entries, func(a, b entry[K]) int { return cmp.Compare(b.credit, a.credit) })
	charge := t.entries[t.cfg.Window].credit
	for i := range t.entries {
		e := &t.entries[i]
		if e.credit -= charge; e.credit <= 0 {
			e.share = 0
		}
	}
}
