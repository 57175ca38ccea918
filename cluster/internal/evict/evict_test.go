package evict

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

// keyed is a Cache with an index.
type keyed struct {
	*Cache[int]
	index    map[int]*Entry[int]
	overhead int64 // of each entry
}

func newKeyed(cfg Config) *keyed {
	k := &keyed{index: map[int]*Entry[int]{}}
	k.Cache = New(cfg, func(e *Entry[int]) { delete(k.index, e.Value) })
	return k
}

// pin returns the entry of a key, which it admits if it must and can.
func (k *keyed) pin(key int, size int64) (e *Entry[int], hit bool) {
	if e, hit = k.index[key]; !hit {
		e = &Entry[int]{Value: key, Hash: uint64(key), Size: size, Overhead: k.overhead}
	}
	k.Pin(e)
	if !hit && k.Admit(e) {
		k.index[key] = e
	}
	return e, hit
}

func (k *keyed) use(key int, size int64) (hit bool) {
	e, hit := k.pin(key, size)
	k.Unpin(e)
	return hit
}

func (k *keyed) keys() []int { return slices.Sorted(maps.Keys(k.index)) }

// A picture is what a reader knows of a cache.
type picture map[int]bool

func (p picture) follow(c *keyed, reader uint64) (keys []int, whole bool) {
	var changes []Change
	if whole = c.News(reader, func(change Change) { changes = append(changes, change) }); whole {
		clear(p)
	}
	for _, change := range changes {
		if p[int(change.Hash)] = true; change.Gone {
			delete(p, int(change.Hash))
		}
	}
	return slices.Sorted(maps.Keys(p)), whole
}

func sizeOf(key int) int64 { return int64(key * key % 113) } // 0 for some, and over 100 for some

func TestLRUMatchesAModel(t *testing.T) {
	testkit.Check(t, 100, prop.ForAll(func(requests []int) string {
		c := newKeyed(Config{Kind: LRU, Capacity: 100})
		var model []int
		for _, key := range requests {
			c.use(key, sizeOf(key))
			if sizeOf(key) <= 100 {
				model = append(slices.DeleteFunc(model, func(k int) bool { return k == key }), key)
			}
			for i, total := len(model)-1, int64(0); i >= 0; i-- {
				if total += sizeOf(model[i]); total > 100 {
					model = model[i+1:]
					break
				}
			}
			if want := slices.Sorted(slices.Values(model)); !slices.Equal(c.keys(), want) {
				return fmt.Sprintf("%v is cached, want %v", c.keys(), want)
			}
		}
		return ""
	}, gen.SliceOf(gen.IntRange(0, 16))))
}

func TestPinsStampsAndNewsHoldUnderEitherKind(t *testing.T) {
	testkit.Check(t, 60, prop.ForAll(func(seed uint64) string {
		rng := rand.New(rand.NewPCG(seed, 0))
		c := newKeyed(Config{Kind: Kind(rng.IntN(2)), Capacity: 1 + rng.Int64N(400), MaxOverhead: rng.Int64N(12)})
		c.overhead = 1
		var pinned []*Entry[int]
		stamps, pictures := map[int]uint64{}, []picture{{}, {}, {}}
		for range 400 {
			if len(pinned) > rng.IntN(6) {
				e := pinned[0]
				pinned, stamps[e.Value] = pinned[1:], c.Stamp()
				c.Unpin(e)
			} else {
				key, before := rng.IntN(1+rng.IntN(30)), c.Len()
				e, _ := c.pin(key, sizeOf(key))
				if e.Cached() {
					pinned = append(pinned, e)
				} else if c.Len() != before {
					return "an entry that was refused evicted others"
				}
			}
			if err := c.Check(); err != nil {
				return err.Error()
			}
			if slices.ContainsFunc(pinned, func(e *Entry[int]) bool { return !e.Cached() }) {
				return "a pinned entry was evicted"
			}
			oldest := c.Stamp()
			for key, e := range c.index {
				if e.Pins() == 0 {
					oldest = min(oldest, stamps[key])
				}
			}
			if c.Oldest() != oldest {
				return fmt.Sprintf("Oldest is %d, want %d", c.Oldest(), oldest)
			}
			reader := rng.IntN(1 + rng.IntN(len(pictures)))
			if got, _ := pictures[reader].follow(c, uint64(reader)); !slices.Equal(got, c.keys()) {
				return fmt.Sprintf("reader %d sees %v, want %v", reader, got, c.keys())
			}
		}
		return ""
	}, gen.UInt64()))
}

func TestAReaderThatFallsBehindStartsAfresh(t *testing.T) {
	c, p, next := newKeyed(Config{Capacity: 10}), picture{}, 0
	for i, step := range []struct {
		misses int
		whole  bool
	}{{20, true}, {minJournal / 2, false}, {0, false}, {5 * minJournal, true}, {1, false}} {
		for range step.misses {
			next++
			c.use(next, 1)
		}
		got, whole := p.follow(c, 1)
		if diff := cmp.Diff(c.keys(), got); diff != "" || whole != step.whole || len(c.journal.changes) > 2*minJournal {
			t.Errorf("step %d: whole is %v, with %d changes kept: %s", i, whole, len(c.journal.changes), diff)
		}
	}
}

func TestNewsIsBounded(t *testing.T) {
	c := newKeyed(Config{Capacity: 1})
	for reader := range uint64(maxReaders + 1) {
		c.News(reader, func(Change) {})
	}
	for key := range maxNews + 5 {
		c.use(key, 0)
	}
	if got, _ := (picture{}).follow(c, 1<<40); len(got) != maxNews || got[0] != 5 || len(c.journal.cursors) > 2 {
		t.Errorf("%d entries were listed, from %d, and %d readers are kept", len(got), got[0], len(c.journal.cursors))
	}
}

func TestAScanLeavesWhatIsUsedAgain(t *testing.T) {
	for name, cfg := range map[string]Config{"by size": {Capacity: 1000}, "by overhead": {Capacity: 1 << 30, MaxOverhead: 100}} {
		c, cold := newKeyed(cfg), 1000
		c.overhead = 1
		scan := func() {
			for range 1000 {
				cold++
				c.use(cold, 10)
			}
		}
		scan()
		for i := range 3 * 70 {
			c.use(i%70, 10)
		}
		scan()
		for key := range 70 {
			if !c.use(key, 10) {
				t.Errorf("%s: entry %d was evicted", name, key)
			}
		}
	}
}

func TestCheckFindsDamage(t *testing.T) {
	for want, damage := range map[string]func(*keyed){
		"wrong queue":  func(c *keyed) { c.index[4].queue = &c.main },
		"queue weighs": func(c *keyed) { c.index[4].pins++ },
		"ghosts":       func(c *keyed) { c.small.ghosts.weight++ },
		"at most":      func(c *keyed) { c.limit.size-- },
		"out of place": func(c *keyed) { c.index[4].stamp = 1 },
		"not in the":   func(c *keyed) { c.idle.remove(c.index[4]) },
	} {
		c := newKeyed(Config{Capacity: 3})
		for key := range 5 {
			c.use(key, 1)
		}
		if damage(c); !strings.Contains(fmt.Sprint(c.Check()), want) {
			t.Errorf("Check() = %v, want %q", c.Check(), want)
		}
	}
}
