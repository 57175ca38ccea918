package looptest

import (
	"errors"
	"fmt"
	"iter"
	"maps"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/pseudoforest"
)

// A Table applies each operation to a cuckoo.Table and to a Go map, takes from
// [Unplaced] whether a key has room, and returns an error when they disagree. It
// keeps an iteration open across the operations, which Next advances.
type Table struct {
	table  *cuckoo.Table[int, int]
	cfg    cuckoo.TableConfig[int]
	values map[int]int
	puts   int // gives each Put a value of its own

	next func() (int, int, bool) // nil between iterations
	stop func()
	due  map[int]bool // the keys that the open iteration has yet to give
}

// NewTable makes a Table from a config in which Hashes, Slots and Hash are set.
// Close it after use.
func NewTable(cfg cuckoo.TableConfig[int]) (*Table, error) {
	table, err := cuckoo.NewTable[int, int](cfg)
	return &Table{table: table, cfg: cfg, values: map[int]int{}}, err
}

// Close abandons the open iteration, if there is one.
func (t *Table) Close() {
	if t.next != nil {
		t.stop()
		t.next = nil
	}
}

func (t *Table) edge(key int) []int {
	edge := make([]int, t.cfg.Hashes)
	for i := range edge {
		edge[i] = int(t.cfg.Hash(key, i) % uint64(t.cfg.Buckets))
	}
	return edge
}

func (t *Table) edges() (edges [][]int) {
	for key := range t.values {
		edges = append(edges, t.edge(key))
	}
	return edges
}

func (t *Table) fits(key int) bool {
	_, present := t.values[key]
	return present || Unplaced(append(t.edges(), t.edge(key)), t.cfg.Slots) <= t.cfg.Stash
}

// classify returns the case of a new key in a 2×1 table with an empty stash.
func (t *Table) classify(key int) pseudoforest.Case {
	var g Graph
	for _, e := range t.edges() {
		g = append(g, [2]int{e[0], ^e[1]})
	}
	e := t.edge(key)
	return g.Census().Classify(e[0], ^e[1])
}

// Fits asks whether a key fits.
func (t *Table) Fits(key int) error {
	before := t.table.Stats()
	if got := t.table.Fits(key); got != t.fits(key) || t.table.Stats() != before {
		return fmt.Errorf("Fits(%d) = %t, for %v beside %v", key, got, t.edge(key), t.edges())
	}
	return nil
}

// Put offers a key.
func (t *Table) Put(key int) error {
	want, fits := t.table.Stats(), t.fits(key)
	_, present := t.values[key]
	checkCases := want.Stashed == 0
	if checkCases && !present && t.cfg.Hashes == 2 && t.cfg.Slots == 1 {
		want.Cases[t.classify(key)]++
	}
	t.puts++
	err := t.table.Put(key, t.puts)
	got := t.table.Stats()
	if fits {
		t.values[key] = t.puts
	} else {
		want.Refusals++
	}
	switch {
	case fits && err != nil, !fits && !errors.Is(err, cuckoo.ErrLoop):
		return fmt.Errorf("Put(%d) = %v, for %v beside %v", key, err, t.edge(key), t.edges())
	case got.Refusals != want.Refusals, checkCases && got.Cases != want.Cases, (present || !fits) && got.Kicks != want.Kicks:
		return fmt.Errorf("Put(%d) = %v and left %+v; want the counters of %+v", key, err, got, want)
	}
	return t.check()
}

// Delete deletes a key, which need not be present.
func (t *Table) Delete(key int) error {
	_, present := t.values[key]
	delete(t.values, key)
	delete(t.due, key)
	if t.table.Delete(key) != present {
		return fmt.Errorf("Delete(%d) = %t", key, !present)
	}
	if _, found := t.table.Get(key); found {
		return fmt.Errorf("key %d outlives its deletion", key)
	}
	return t.check()
}

// Clear empties the table.
func (t *Table) Clear() error {
	clear(t.values)
	clear(t.due)
	t.table.Clear()
	return t.check()
}

// Next takes one step of the open iteration, or of a new one.
func (t *Table) Next() error {
	if t.next == nil {
		t.next, t.stop = iter.Pull2(t.table.All())
		t.due = map[int]bool{}
		for key := range t.values {
			t.due[key] = true
		}
	}
	key, value, ok := t.next()
	switch {
	case !ok && len(t.due) > 0:
		return fmt.Errorf("the iteration ended without %v", t.due)
	case !ok:
		t.Close()
	case !t.due[key] || value != t.values[key]:
		return fmt.Errorf("the iteration gave %d: %d; the table holds %v, and %v are due", key, value, t.values, t.due)
	default:
		delete(t.due, key)
	}
	return nil
}

// Finish runs the open iteration to its end.
func (t *Table) Finish() (err error) {
	for t.next != nil && err == nil {
		err = t.Next()
	}
	return err
}

// check compares the contents, and sees that the stash is as small as it can be.
func (t *Table) check() error {
	for key, want := range t.values {
		if got, ok := t.table.Get(key); !ok || got != want {
			return fmt.Errorf("Get(%d) = %d, %t; want %d", key, got, ok, want)
		}
	}
	if got := maps.Collect(t.table.All()); !maps.Equal(got, t.values) || t.table.Len() != len(got) {
		return fmt.Errorf("the table holds %v and Len is %d; want %v", got, t.table.Len(), t.values)
	}
	if got, want := t.table.Stats().Stashed, Unplaced(t.edges(), t.cfg.Slots); got != want {
		return fmt.Errorf("%d keys are stashed, want %d of %v", got, want, t.edges())
	}
	return nil
}
