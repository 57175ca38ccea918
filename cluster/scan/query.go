package scan

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"unicode/utf8"

	"github.com/hashindex/hashindex/cluster/scan/internal/pqread"
)

// Limits on a query. Past them it is refused with [fs.ErrInvalid]. A table has
// at most cluster.MaxSegments segments.
const (
	MaxTerms      = 64      // filters, and likewise aggregates, columns and sort keys
	MaxTextLength = 4096    // bytes in a column's name, or in a literal
	MaxRows       = 100_000 // in a result

	// MaxResultBytes bounds the values in a result, and those that one segment
	// gives to a scattered join. A number counts 8 bytes, a decimal that needs more
	// than 64 bits 56, and a string 24 more than its length.
	MaxResultBytes = 64 << 20

	// MaxJoinBytes bounds, by the same count, what a join holds of its right
	// table: the columns that it uses, in the rows that pass the filters.
	MaxJoinBytes = 128 << 20

	// MaxBufferBytes bounds the decompressed pages and dictionaries that the
	// scan of one segment holds at once, to 512 MiB.
	MaxBufferBytes = pqread.MaxBufferBytes

	// MaxSegmentRows is the most rows in one segment: 2^31.
	MaxSegmentRows = pqread.MaxRows
)

// A Query asks for Aggregates or for Columns, of the rows that pass every
// filter. A field of a nested group is named with dots: "address.city". In a
// join, "right.x" is the joined table's column x, and "x" or "left.x" is the
// first table's.
//
// A name means the column that has exactly that name. Failing that, it may be in
// double quotes, single quotes or backquotes, and in another case. Among Columns,
// "*" stands for all, up to 1,024, and "left.*" and "right.*" for one table's.
type Query struct {
	Segments   []string    `json:"segments"` // together, the table
	Join       *Join       `json:"join,omitempty"`
	Where      []Filter    `json:"where,omitempty"`
	Aggregates []Aggregate `json:"aggregates,omitempty"` // they give one row
	Columns    []string    `json:"columns,omitempty"`
	OrderBy    []Order     `json:"order_by,omitempty"` // only with Columns, though not only of them
	Limit      int         `json:"limit,omitempty"`    // only with Columns; 0 means all rows, if they are within MaxRows
}

// A Join pairs each row with those of a second, right table that have its key.
// The keys widen to one type, which is not a float. Put the smaller table here.
type Join struct {
	Segments []string `json:"segments"`
	Left     string   `json:"left"`  // the key in the query's table
	Right    string   `json:"right"` // the key in this one

	// Partitioned promises that rows of the query's nth segment match only rows
	// of this table's nth. A small table's one segment may be named n times.
	Partitioned bool `json:"partitioned,omitempty"`
}

// A Filter passes the rows whose Column compares with Value as Op says.
type Filter struct {
	Column string  `json:"column"`
	Op     Op      `json:"op"`
	Value  Literal `json:"value"`
}

// An Op is a comparison.
type Op string

// The comparisons. Strings compare by their bytes.
const (
	Equal   Op = "="
	Less    Op = "<"
	AtMost  Op = "<="
	Greater Op = ">"
	AtLeast Op = ">="
)

// A Literal is a value as text, read by the type of the column it is compared
// with: "-12.5", "true", "2024-01-31", "2024-01-31T12:00:00+01:00", "AIR". A
// time with no zone is in UTC. A string that begins with \x gives its bytes in
// hexadecimal. In JSON a Literal is a string, a number or a boolean.
type Literal string

// An Aggregate reduces a column's values to one. With no values, Count gives 0
// and the others null.
type Aggregate struct {
	Func   Func   `json:"func"`
	Column string `json:"column,omitempty"` // for Count, "" means rows, with nulls or not
}

// A Func is a kind of aggregate.
type Func string

// The aggregates. Sum and Avg take integers, decimals and floats.
const (
	Count Func = "count"
	Sum   Func = "sum"
	Min   Func = "min"
	Max   Func = "max"
	Avg   Func = "avg"
)

// An Order is a sort key.
type Order struct {
	Column string `json:"column"`
	Desc   bool   `json:"desc,omitempty"`
}

// Validate reports what can be seen to be wrong with q without its segments.
func (q Query) Validate() error {
	_, err := q.check()
	return err
}

// UnmarshalJSON refuses unknown fields, so that no misspelt filter is dropped.
func (q *Query) UnmarshalJSON(data []byte) error {
	type query Query // without this method
	var decoded query
	if !utf8.Valid(data) {
		return invalidf("the query is not UTF-8")
	}
	if err := decodeStrictly(data, &decoded); err != nil {
		return invalidf("the query: %v", err)
	}
	*q = Query(decoded)
	return nil
}

// UnmarshalJSON refuses unknown fields, and a filter with no value.
func (f *Filter) UnmarshalJSON(data []byte) error {
	var filter struct {
		Column string `json:"column"`
		Op     Op     `json:"op"`
		Value  Value  `json:"value"`
	}
	if err := decodeStrictly(data, &filter); err != nil {
		return err
	}
	if filter.Value.IsNull() {
		return errors.New("a filter needs a value that is not null")
	}
	*f = Filter{filter.Column, filter.Op, Literal(filter.Value.text)}
	return nil
}

func decodeStrictly[T any](data []byte, into *T) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode(into)
}

// An invalidError is an [fs.ErrInvalid] that says only its own words.
type invalidError string

func (e invalidError) Error() string { return "scan: " + string(e) }
func (e invalidError) Unwrap() error { return fs.ErrInvalid }

func invalidf(format string, args ...any) error { return invalidError(fmt.Sprintf(format, args...)) }
