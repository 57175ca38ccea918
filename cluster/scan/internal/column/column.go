// Package column holds the values that queries work on.
//
// Every type but the textual ones is held as a key: an int64 that sorts as the
// value does. Filters, sorts, joins and statistics so need code for only two
// cases, keys and texts.
//
//	bool                    0 or 1
//	int, decimal            the number, without its point
//	date, time, timestamp   days, or fractions of a second
//	uint64                  the number with its top bit flipped
//	float32, float64        see FloatKey
//
// A decimal that is too wide for a key is held as a text: see [WideBytes].
package column

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
)

// A Kind is a family of types.
type Kind uint8

// The kinds. The zero Kind is none of them.
const (
	Bool Kind = iota + 1
	Int       // every integer type that int64 holds
	Uint64
	Float32
	Float64
	Decimal
	Date
	Time
	Timestamp
	String // any bytes
	UUID
	WideDecimal
	Null // of a column with no values, and no type of its own
)

var kindNames = [...]string{"invalid", "bool", "int", "uint64", "float32", "float64", "decimal", "date", "time", "timestamp", "string", "uuid", "decimal", "null"}

// MaxScale is the most digits after the point of a decimal.
const MaxScale = 76

// A Type says what a column's keys or texts mean. Values can be compared if
// their types are equal.
type Type struct {
	Kind  Kind
	Scale uint8 `json:",omitzero"` // digits after the point: of a decimal, or of a time's seconds
	Local bool  `json:",omitzero"` // a timestamp that reads a clock in no given zone
}

// Valid reports whether t is a type that a column can have.
func (t Type) Valid() bool {
	if t.Kind == Time || t.Kind == Timestamp {
		return t.Scale == 3 || t.Scale == 6 || t.Scale == 9
	}
	return Bool <= t.Kind && t.Kind <= Null && t.Scale <= MaxScale
}

// IsText reports whether values are held as texts, not as keys.
func (t Type) IsText() bool { return String <= t.Kind && t.Kind <= WideDecimal }

// IsFloat reports whether keys are those of [FloatKey].
func (t Type) IsFloat() bool { return t.Kind == Float32 || t.Kind == Float64 }

// IsNumber reports whether values can be added up.
func (t Type) IsNumber() bool { return Int <= t.Kind && t.Kind <= Decimal || t.Kind == WideDecimal }

func (t Type) String() string {
	switch {
	case !t.Valid():
		return kindNames[0]
	case t.Local:
		return fmt.Sprintf("local %s(%d)", kindNames[t.Kind], t.Scale)
	case t.Kind == Decimal || t.Kind == WideDecimal || t.Kind == Time || t.Kind == Timestamp:
		return fmt.Sprintf("%s(%d)", kindNames[t.Kind], t.Scale)
	}
	return kindNames[t.Kind]
}

// The keys of the floats that are not finite.
const (
	InfKey = 0x7ff << 52 // of +Inf; that of -Inf is its negative
	NaNKey = InfKey + 1
)

// FloatKey returns f's magnitude, as bits, with f's sign. Both zeros have one
// key. So have all NaNs, and it is the greatest.
func FloatKey(f float64) int64 {
	bits := int64(math.Float64bits(f))
	magnitude, sign := bits&math.MaxInt64, bits>>63
	if magnitude > InfKey {
		return NaNKey
	}
	return magnitude ^ sign - sign
}

// KeyFloat undoes [FloatKey].
func KeyFloat(key int64) float64 {
	if key < 0 {
		return -math.Float64frombits(uint64(-key))
	}
	return math.Float64frombits(uint64(key))
}

// A Vector is a run of one column's values.
type Vector struct {
	Type  Type
	Keys  []int64  `json:",omitempty"` // empty if Type.IsText
	Texts [][]byte `json:",omitempty"` // empty unless Type.IsText
	Nulls []bool   `json:",omitempty"` // empty, or one for each value; a null's key or text means nothing
}

// Len returns the number of values.
func (v *Vector) Len() int { return len(v.Keys) + len(v.Texts) }

// Valid reports whether v keeps its invariants, and has n values.
func (v *Vector) Valid(n int) bool {
	ok := v.Type.Valid() && v.Len() == n && (len(v.Nulls) == 0 || len(v.Nulls) == n) &&
		(v.Type.IsText() && len(v.Keys) == 0 || !v.Type.IsText() && len(v.Texts) == 0)
	for i := int32(0); ok && v.Type.Kind == WideDecimal && int(i) < n; i++ {
		ok = v.IsNull(i) || len(v.Texts[i]) == WideBytes
	}
	return ok
}

// IsNull reports whether value i is null.
func (v *Vector) IsNull(i int32) bool { return len(v.Nulls) > 0 && v.Nulls[i] }

// Reset empties v, and keeps its memory.
func (v *Vector) Reset() { v.Keys, v.Texts, v.Nulls = v.Keys[:0], v.Texts[:0], v.Nulls[:0] }

// Gather appends the given rows of from. Their texts are shared.
func (v *Vector) Gather(from *Vector, rows []int32) {
	if len(from.Nulls) > 0 || len(v.Nulls) > 0 {
		v.Nulls = append(v.Nulls, make([]bool, v.Len()-len(v.Nulls))...)
		for _, i := range rows {
			v.Nulls = append(v.Nulls, from.IsNull(i))
		}
	}
	if v.Type.IsText() {
		v.Texts = gather(v.Texts, from.Texts, rows)
	} else {
		v.Keys = gather(v.Keys, from.Keys, rows)
	}
}

func gather[T any](dst, from []T, rows []int32) []T {
	dst = append(dst, make([]T, len(rows))...)
	added := dst[len(dst)-len(rows):]
	for j, i := range rows {
		added[j] = from[i]
	}
	return dst
}

// Size returns about how many bytes the given rows would take as a copy.
func (v *Vector) Size(rows []int32) int64 {
	if !v.Type.IsText() {
		return 8 * int64(len(rows))
	}
	size := 24 * int64(len(rows))
	for _, i := range rows {
		size += int64(len(v.Texts[i]))
	}
	return size
}

// Own replaces the texts from row start on by copies.
func (v *Vector) Own(start int) {
	for i := start; i < len(v.Texts); i++ {
		v.Texts[i] = bytes.Clone(v.Texts[i])
	}
}

// Compare orders value i of a and value j of b, of which neither is null.
func Compare(a *Vector, i int32, b *Vector, j int32) int {
	if a.Type.IsText() {
		return bytes.Compare(a.Texts[i], b.Texts[j])
	}
	return cmp.Compare(a.Keys[i], b.Keys[j])
}

// NotNull returns those of rows that are not null: rows itself, or a part of
// dst. dst is at least as long as rows, and may be the same slice.
func (v *Vector) NotNull(dst, rows []int32) []int32 {
	if len(v.Nulls) == 0 {
		return rows
	}
	n, nulls := 0, v.Nulls
	for _, i := range rows {
		dst[n] = i
		n += oneIf(!nulls[i])
	}
	return dst[:n]
}

// oneIf compiles to no branch, which the data would defeat.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
