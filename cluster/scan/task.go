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
}

// A summary is what a segment's footer says of one column.
type summary struct {
	Type   column.Type
	Bounds column.Range
}

func typesOf(summaries []summary) []column.Type {
	types := make([]column.Type, len(summaries))
	for i, s := range summaries {
		types[i] = s.Type
	}
	return types
}

var errPartial = errors.New("scan: a worker's answer does not fit its task")
