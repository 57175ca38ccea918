package web

import (
	"cmp"
	"errors"
	"math"
	"net/http"
	"net/textproto"
	"slices"
	"strconv"
	"strings"

	"github.com/hashindex/hashindex/cluster/raw"
)

// ParseRanges reads a Range header, as in RFC 9110, section 14. It returns nil for
// none, and for a unit other than bytes.
func ParseRanges(header string) ([]raw.Range, error) {
	unit, list, _ := strings.Cut(header, "=")
	if !strings.EqualFold(unit, "bytes") {
		return nil, nil
	}
	var ranges []raw.Range
	for spec := range strings.SplitSeq(list, ",") {
		if spec = textproto.TrimString(spec); spec == "" {
			continue
		}
		r, ok := parseRange(spec)
		if !ok {
			return nil, Refuse(http.StatusRequestedRangeNotSatisfiable, "%.60q is not a range such as 0-99, 100- or -100", spec)
		}
		if ranges = append(ranges, r); len(ranges) > raw.MaxRanges {
			break
		}
	}
	if len(ranges) == 0 || len(ranges) > raw.MaxRanges {
		return nil, Refuse(http.StatusRequestedRangeNotSatisfiable, "a Range must hold from 1 to %d ranges", raw.MaxRanges)
	}
	return ranges, nil
}

// beyond is past the end of any segment, with room to add one.
const beyond = math.MaxInt64 - 1

func parseRange(spec string) (raw.Range, bool) {
	from, to, dashed := strings.Cut(spec, "-")
	first, firstOK := parsePosition(from)
	last, lastOK := parsePosition(to)
	switch {
	case from == "" && last == 0:
		return raw.Range{Offset: beyond}, lastOK // the last no bytes
	case from == "":
		return raw.Range{Offset: -last}, lastOK
	case to == "":
		return raw.Range{Offset: first}, firstOK && dashed
	}
	return raw.Range{Offset: first, Length: last - first + 1}, firstOK && lastOK && first <= last
}

func parsePosition(text string) (int64, bool) {
	n, err := strconv.ParseUint(text, 10, 63)
	if errors.Is(err, strconv.ErrRange) && strings.Trim(text, "0123456789") == "" {
		return beyond, true
	}
	return int64(min(n, beyond)), err == nil
}

// A Span is a range placed in an object, as the bounds of a slice.
type Span struct{ Start, End int64 }

// of returns the span's Content-Range.
func (s Span) of(size int64) string {
	b := strconv.AppendInt(append(make([]byte, 0, 72), "bytes "...), s.Start, 10)
	b = strconv.AppendInt(append(b, '-'), s.End-1, 10)
	return string(strconv.AppendInt(append(b, '/'), size, 10))
}

// place returns the parts of the ranges that lie in an object, with no byte twice.
// They keep their order, unless some overlap: then all are sorted, and those merged.
func place(ranges []raw.Range, size int64) []Span {
	spans := make([]Span, 0, len(ranges))
	for _, r := range ranges {
		if start, end := r.Within(size); start < end {
			spans = append(spans, Span{start, end})
		}
	}
	if len(spans) < 2 {
		return spans
	}
	sorted := slices.SortedFunc(slices.Values(spans), func(a, b Span) int { return cmp.Compare(a.Start, b.Start) })
	merged := sorted[:1]
	for _, s := range sorted[1:] {
		if last := &merged[len(merged)-1]; s.Start < last.End {
			last.End = max(last.End, s.End)
		} else {
			merged = append(merged, s)
		}
	}
	if len(merged) < len(spans) {
		return merged
	}
	return spans
}
