package scan

import (
	"errors"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A Task is a worker's share of a query. Only a [Planner] makes one.
//
// A Task and a [Partial] are opaque. Send them as JSON, which carries both
// without loss, in a form that later releases keep.
type Task struct{ task }

type task struct {
	Query Query // without the ids of its segments
	Step  step
	Keys  *column.Range `json:",omitempty"` // with gatherLeft: the span of the right table's keys

	// Types, if set, makes the task loose: names may be quoted or in another case,
	// a column that a file lacks is null, decimals may be wide, and each column is
	// widened to at least its type here. Workers of the first release ignore this
	// field and the next, which shows in their answers.
	Types *tableTypes `json:",omitempty"`
	Names bool        `json:",omitempty"` // asks only for the names of a segment's columns
}

// A step is what a worker is to do with its segments.
type step uint8

const (
	answer      step = iota // the query, of one segment or of a partitioned pair
	gatherLeft              // return a segment's rows, for the left of a scattered join
	gatherRight             // or for its right
)

// A Partial is a worker's answer to a [Task].
type Partial struct{ partial }

type partial struct {
	Segments [][]summary // for each that it was given, of each column that it read
	Totals   []total     `json:",omitempty"` // one for each aggregate
	Rows     rows        `json:",omitempty"` // or else every field, or every carried column
	Stats    Stats       // of row groups and rows

	Types *tableTypes `json:",omitempty"` // that a loose task's answer has; otherwise they are the summaries'
	Names []string    `json:",omitzero"`
}

// A summary is what a segment's footer says of one column.
type summary struct {
	Type   column.Type
	Bounds column.Range

	// Only loose tasks set these.
	Name    string `json:",omitempty"` // the file's spelling, if it is not the query's
	Twin    bool   `json:",omitempty"` // another column's name differs only in case
	Missing string `json:",omitempty"` // if the file has no such column, the words that say so
}

// needsLoose reports whether a plain task would fail on the column.
func (s summary) needsLoose() bool {
	return s.Name != "" || s.Type.Kind == column.WideDecimal || s.Type.Kind == column.Null
}

func typesOf(summaries []summary) []column.Type {
	types := make([]column.Type, len(summaries))
	for i, s := range summaries {
		types[i] = s.Type
	}
	return types
}

var (
	errPartial   = errors.New("scan: a worker's answer does not fit its task")
	errOldWorker = invalidf("a worker is too old for *, wide decimals or types that differ between segments; upgrade the workers")
)
