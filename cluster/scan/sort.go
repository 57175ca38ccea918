package scan

import (
	"cmp"
	"slices"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A sorter keeps the first rows in a query's order. It collects rows until it
// has twice as many as it needs, sorts them, and drops the worse half. From then
// on a row is copied only if it beats the last one kept, so that in a long scan
// most rows cost one comparison of their first sort key.
type sorter struct {
	plan  *plan
	types []column.Type
	keys  []sortKey
	limit int
	kept  rows // ties are in the order of their coming
	size  int64
	full  bool // the first limit rows of kept are sorted

	scratch [batchRows]int32
}

type sortKey struct {
	field int
	sign  int // -1 for descending
}

var errResultSize = invalidf("the result is larger than the limit of %d MiB; ask for fewer rows or columns", MaxResultBytes>>20)

func newSorter(p *plan, fields []column.Type) *sorter {
	// With no limit, one row too many shows that the result would be too long.
	s := &sorter{plan: p, types: fields, limit: cmp.Or(p.Limit, MaxRows+1), kept: newRows(fields)}
	for _, o := range p.OrderBy {
		key := sortKey{p.field(o.Column), 1}
		if o.Desc {
			key.sign = -1
		}
		s.keys = append(s.keys, key)
	}
	return s
}

func (s *sorter) compare(a rows, i int32, b rows, j int32) int {
	for _, key := range s.keys {
		x, y := a[key.field], b[key.field]
		switch xNull, yNull := x.IsNull(i), y.IsNull(j); {
		case xNull && yNull:
		case xNull:
			return 1
		case yNull:
			return -1
		default:
			if order := column.Compare(x, i, y, j); order != 0 {
				return order * key.sign
			}
		}
	}
	return 0
}

func (s *sorter) add(batch rows, picked []int32) error {
	for len(picked) > 0 {
		if s.full {
			picked = s.contenders(batch, picked)
		}
		room := max(2*s.limit, 128) - s.kept.len()
		if len(s.keys) == 0 {
			room = s.limit - s.kept.len()
		}
		n := min(len(picked), room)
		for n > 1 && s.size+batch.size(picked[:n]) > 2*MaxResultBytes {
			n /= 2
		}
		s.size += batch.size(picked[:n])
		s.kept.copyFrom(batch, picked[:n])
		picked = picked[n:]
		if s.plan.Limit == 0 && s.kept.len() > MaxRows {
			return invalidf("the result has more than %d rows; give a limit", MaxRows)
		}
		if n == room || s.size > 2*MaxResultBytes {
			if err := s.trim(); err != nil {
				return err
			}
		}
		if s.full && len(s.keys) == 0 {
			return errEnough
		}
	}
	return nil
}

// contenders returns those of picked that come before the last row kept.
func (s *sorter) contenders(batch rows, picked []int32) []int32 {
	last, key := int32(s.limit-1), s.keys[0]
	if v := s.kept[key.field]; !v.Type.IsText() && !v.IsNull(last) {
		noWorse := column.All()
		if key.sign > 0 {
			noWorse.Hi = v.Keys[last]
		} else {
			noWorse.Lo = v.Keys[last]
		}
		picked = batch[key.field].Select(s.scratch[:], picked, noWorse)
	}
	better := s.scratch[:0]
	for _, i := range picked {
		if s.compare(batch, i, s.kept, last) < 0 {
			better = append(better, i)
		}
	}
	return better
}

// trim sorts the rows kept, and drops those past the limit.
func (s *sorter) trim() error {
	order := count(make([]int32, s.kept.len()), 0)
	slices.SortFunc(order, func(i, j int32) int { return cmp.Or(s.compare(s.kept, i, s.kept, j), int(i-j)) })
	order = order[:min(len(order), s.limit)]
	if s.size = s.kept.size(order); s.size > MaxResultBytes {
		return errResultSize
	}
	sorted := newRows(s.types)
	for i, v := range sorted {
		v.Gather(s.kept[i], order)
	}
	s.kept, s.full = sorted, len(order) == s.limit
	return nil
}

func (s *sorter) export(p *Partial) error {
	err := s.trim()
	p.Rows = s.kept
	return err
}

func (s *sorter) merge(p *Partial) error {
	if !p.Rows.fits(s.types) {
		return errPartial
	}
	return p.Rows.pour(s)
}

func (s *sorter) result() (Result, error) {
	if err := s.trim(); err != nil {
		return Result{}, err
	}
	width := len(s.plan.Columns)
	result := Result{Rows: make([][]Value, s.kept.len())}
	for i := range result.Rows {
		result.Rows[i] = make([]Value, width)
	}
	for j, name := range s.plan.Columns {
		v := s.kept[s.plan.field(name)]
		result.Columns = append(result.Columns, Column{name, v.Type.String()})
		for i, row := range result.Rows {
			row[j] = valueAt(v, int32(i))
		}
	}
	return result, nil
}
