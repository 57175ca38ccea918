package column

import (
	"bytes"
	"math"
)

// A Range is an interval of values: what a filter accepts, or what statistics
// say that a column stays within. No null is in any range.
type Range struct {
	Lo, Hi int64  // keys, inclusive; with Lo > Hi the range is empty, of texts too
	From   []byte `json:",omitempty"` // texts, inclusive
	To     []byte `json:",omitempty"` // texts, exclusive; empty means that there is no end
}

// All returns the range of every value.
func All() Range { return Range{Lo: math.MinInt64, Hi: math.MaxInt64} }

// None returns an empty range.
func None() Range { return Range{Lo: math.MaxInt64, Hi: math.MinInt64} }

// Between returns the range of the texts from least to greatest, inclusive.
func Between(least, greatest []byte) Range {
	r := All()
	r.From, r.To = bytes.Clone(least), successor(greatest)
	return r
}

// successor returns the least text that is greater than the given one.
func successor(text []byte) []byte { return append(text[:len(text):len(text)], 0) }

// Empty reports whether no value is in r.
func (r Range) Empty() bool {
	return r.Lo > r.Hi || len(r.To) > 0 && bytes.Compare(r.From, r.To) >= 0
}

// IsAll reports whether r is [All].
func (r Range) IsAll() bool {
	return r.Lo == math.MinInt64 && r.Hi == math.MaxInt64 && len(r.From)+len(r.To) == 0
}

func (r Range) isOneText() bool {
	return len(r.To) == len(r.From)+1 && r.To[len(r.From)] == 0 && bytes.HasPrefix(r.To, r.From)
}

// Intersect returns the range of the values that are in both.
func (r Range) Intersect(s Range) Range {
	r.Lo, r.Hi = max(r.Lo, s.Lo), min(r.Hi, s.Hi)
	if bytes.Compare(s.From, r.From) > 0 {
		r.From = s.From
	}
	if len(r.To) == 0 || len(s.To) > 0 && bytes.Compare(s.To, r.To) < 0 {
		r.To = s.To
	}
	return r
}

// Union returns the least range that holds both.
func (r Range) Union(s Range) Range {
	if r.Empty() {
		return s
	}
	if s.Empty() {
		return r
	}
	r.Lo, r.Hi = min(r.Lo, s.Lo), max(r.Hi, s.Hi)
	if bytes.Compare(s.From, r.From) < 0 {
		r.From = s.From
	}
	if len(s.To) == 0 || len(r.To) > 0 && bytes.Compare(s.To, r.To) > 0 {
		r.To = s.To
	}
	return r
}

// Select returns those of rows whose value is in r, as a part of dst. dst is at
// least as long as rows, and may be the same slice.
func (v *Vector) Select(dst, rows []int32, r Range) []int32 {
	if r.Empty() {
		return dst[:0]
	}
	n := 0
	switch {
	case v.Type.IsText() && r.isOneText():
		for _, i := range rows {
			dst[n] = i
			n += oneIf(bytes.Equal(v.Texts[i], r.From))
		}
	case v.Type.IsText():
		for _, i := range rows {
			text := v.Texts[i]
			dst[n] = i
			n += oneIf(bytes.Compare(text, r.From) >= 0 && (len(r.To) == 0 || bytes.Compare(text, r.To) < 0))
		}
	default:
		keys, lo, span := v.Keys, r.Lo, uint64(r.Hi-r.Lo)
		for _, i := range rows {
			dst[n] = i
			n += oneIf(uint64(keys[i]-lo) <= span) // a key below lo wraps round
		}
	}
	return v.NotNull(dst, dst[:n])
}
