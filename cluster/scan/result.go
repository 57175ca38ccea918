package scan

import (
	"encoding/json"
	"errors"
	"strconv"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A Result is a query's answer.
type Result struct {
	Columns []Column  `json:"columns"`
	Rows    [][]Value `json:"rows"` // each has a value for each column
	Stats   Stats     `json:"stats"`
}

// A Column heads a result's values.
type Column struct {
	Name string `json:"name"`

	// Type is bool, int, uint64, float32, float64, string, uuid or date, or
	// else, with the digits after its point, decimal(2), time(3), timestamp(6)
	// or local timestamp(6). A sum of integers is an int, of any size. A column
	// to which no file gives a type is null.
	Type string `json:"type"`
}

// Stats count the work that a query took.
type Stats struct {
	Segments         int   `json:"segments"`           // scanned by workers
	SegmentsSkipped  int   `json:"segments_skipped"`   // not sent for, thanks to their statistics or the limit
	Hits             int   `json:"hits"`               // of those scanned, by a worker that had to fetch nothing
	RowGroups        int   `json:"row_groups"`         // scanned
	RowGroupsSkipped int   `json:"row_groups_skipped"` // in the segments scanned
	Rows             int64 `json:"rows"`               // scanned
}

// A Value is a cell of a result, held without loss as the text of a [Literal].
// The zero Value is null. In JSON it is null, a boolean or a number if it can
// be, and otherwise a string: so are dates, times, "NaN", "+Inf" and "-Inf".
type Value struct {
	text string
	form form
}

type form uint8

const (
	null form = iota
	bare
	quoted
)

// IsNull reports whether there is no value.
func (v Value) IsNull() bool { return v.form == null }

// String returns the value's text, and "NULL" for null.
func (v Value) String() string {
	if v.IsNull() {
		return "NULL"
	}
	return v.text
}

// Int64 returns an integer, or an error if v is none that int64 holds.
func (v Value) Int64() (int64, error) { return strconv.ParseInt(v.String(), 10, 64) }

// Float64 returns the float64 nearest to a number, or an error if v is none.
func (v Value) Float64() (float64, error) { return strconv.ParseFloat(v.String(), 64) }

// Equal reports whether the two have one form in JSON.
func (v Value) Equal(w Value) bool { return v == w }

// MarshalJSON writes every digit of a number.
func (v Value) MarshalJSON() ([]byte, error) {
	switch v.form {
	case null:
		return []byte("null"), nil
	case bare:
		return []byte(v.text), nil
	}
	return json.Marshal(v.text)
}

// UnmarshalJSON keeps every digit of a number.
func (v *Value) UnmarshalJSON(data []byte) error {
	switch {
	case !json.Valid(data) || data[0] == '{' || data[0] == '[':
		return errors.New("a value must be a number, a string, true, false or null")
	case data[0] == '"':
		v.form = quoted
		return json.Unmarshal(data, &v.text)
	case data[0] == 'n':
		*v = Value{}
	default:
		*v = Value{string(data), bare}
	}
	return nil
}

func valueAt(v *column.Vector, i int32) Value {
	switch t := v.Type; {
	case v.IsNull(i):
		return Value{}
	case t.IsFloat() && (v.Keys[i] >= column.InfKey || v.Keys[i] <= -column.InfKey):
	case t.IsNumber() || t.Kind == column.Bool:
		return Value{v.Format(i), bare}
	}
	return Value{v.Format(i), quoted}
}
