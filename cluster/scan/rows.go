package scan

import (
	"errors"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
	"github.com/hashindex/hashindex/cluster/scan/internal/pqread"
)

const batchRows = pqread.BatchRows

// rows are vectors of equal length, one for each column.
type rows []*column.Vector

// A sink takes the picked rows of a batch, at most batchRows, in rising order.
// It changes neither argument, and copies what it keeps.
type sink interface {
	add(batch rows, picked []int32) error
}

// errEnough is how a sink says that no later row can change its answer.
var errEnough = errors.New("enough rows")

// An output is the sink that ends a query: on a worker for its segments, and
// again in the planner for the workers' partial answers, in order.
type output interface {
	sink
	export(*Partial) error
	merge(*Partial) error
	result() (Result, error)
}

func (p *plan) newOutput(types tableTypes) (output, error) {
	fields, err := p.fieldTypes(types)
	if err != nil {
		return nil, err
	}
	if len(p.Aggregates) > 0 {
		return newAggregator(p, fields)
	}
	return newSorter(p, fields), nil
}

func newRows(types []column.Type) rows {
	r := make(rows, len(types))
	for i, t := range types {
		r[i] = &column.Vector{Type: t}
	}
	return r
}

func (r rows) len() int { return r[0].Len() }

// fits reports whether r, which came from a worker, has the given types.
func (r rows) fits(types []column.Type) bool {
	if len(r) != len(types) {
		return false
	}
	for i, v := range r {
		if v == nil || v.Type != types[i] || !v.Valid(r.len()) {
			return false
		}
	}
	return true
}

func (r rows) size(picked []int32) (size int64) {
	for _, v := range r {
		size += v.Size(picked)
	}
	return size
}

// copyFrom appends copies of the picked rows of batch.
func (r rows) copyFrom(batch rows, picked []int32) {
	start := r.len()
	for i, v := range r {
		v.Gather(batch[i], picked)
		v.Own(start)
	}
}

// pour gives all of r to a sink.
func (r rows) pour(to sink) error {
	picked := make([]int32, min(r.len(), batchRows))
	for start := 0; start < r.len(); start += batchRows {
		picked = picked[:min(batchRows, r.len()-start)]
		if err := to.add(r, count(picked, start)); err != nil {
			return err
		}
	}
	return nil
}

// count fills places with the integers from start on.
func count(places []int32, start int) []int32 {
	for i := range places {
		places[i] = int32(start + i)
	}
	return places
}

// everyRow picks all of a batch. It is never written to.
var everyRow = count(make([]int32, batchRows), 0)

// A collector keeps every row that has a key, which is the first column.
type collector struct {
	rows    rows
	room    int64
	tooMany error
	scratch [batchRows]int32
}

func (c *collector) add(batch rows, picked []int32) error {
	picked = batch[0].NotNull(c.scratch[:], picked)
	if c.room -= batch.size(picked); c.room < 0 {
		return c.tooMany
	}
	c.rows.copyFrom(batch, picked)
	return nil
}
