package scan

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan/internal/column"
	"github.com/hashindex/hashindex/cluster/scan/internal/pqread"
)

// A source is a segment that is open for a table's columns.
type source struct {
	*table
	id     string
	file   *pqread.File
	places []int         // of each column among the file's; -1 if it has only nulls
	types  []column.Type // that the columns are given, which may be wider than the file's
	stats  *Stats

	casters []column.Caster // one for each column, once any needs one
}

// open adds the segment's summary to partial, whose Stats its scan will add to.
func (t *table) open(segment cluster.Segment, loose bool, partial *Partial) (s *source, err error) {
	s = &source{table: t, id: segment.ID, places: make([]int, len(t.names)), stats: &partial.Stats}
	summaries := make([]summary, len(t.names))
	if loose {
		err = s.openLoosely(segment.Data, summaries)
	} else {
		for i := range s.places {
			s.places[i] = i
		}
		s.file, err = pqread.Open(segment.Data, t.names)
	}
	if err != nil {
		return nil, s.fail(err)
	}
	for i, place := range s.places {
		summary := &summaries[i]
		if summary.Type, summary.Bounds = (column.Type{Kind: column.Null}), column.None(); place < 0 {
			continue
		}
		summary.Type = s.file.Type(place)
		for group := range s.file.Groups() {
			summary.Bounds = summary.Bounds.Union(s.file.Bounds(group, place))
		}
	}
	s.types, partial.Segments = typesOf(summaries), append(partial.Segments, summaries)
	return s, nil
}

// openLoosely opens the columns that the names mean, and notes how it found them.
func (s *source) openLoosely(data []byte, summaries []summary) error {
	matches, err := matchNames(data, s.names)
	if err != nil {
		return err
	}
	var names []string
	for i, m := range matches {
		s.places[i], summaries[i].Twin = -1, m.alike > 1
		switch {
		case m.alike == 0:
			if err := checkPartition(s.id, s.names[i]); err != nil {
				return err
			}
			if _, err := pqread.Open(data, s.names[i:i+1]); err != nil { // it lists the columns that there are
				summaries[i].Missing = err.Error()
			}
			continue
		case m.name != s.names[i]:
			summaries[i].Name = m.name
		}
		if !m.null {
			s.places[i], names = len(names), append(names, m.name)
		}
	}
	s.file, err = pqread.OpenWide(data, names)
	return err
}

func (s *source) fail(err error) error { return invalidf("segment %q: %v", s.id, err) }

// bounds returns those of column i in a row group.
func (s *source) bounds(group, i int) column.Range {
	if s.places[i] < 0 {
		return column.None()
	}
	return s.file.Bounds(group, s.places[i]).Cast(s.file.Type(s.places[i]), s.types[i])
}

// A batch of nulls, of any type. They are never written to.
var (
	nullKeys  = make([]int64, batchRows)
	nullTexts = make([][]byte, batchRows)
	allNull   = slices.Repeat([]bool{true}, batchRows)
)

// column returns column i of the scanner's batch of n rows.
func (s *source) column(scanner *pqread.Scanner, i, n int) (*column.Vector, error) {
	switch t := s.types[i]; {
	case s.places[i] < 0 && t.IsText():
		return &column.Vector{Type: t, Texts: nullTexts[:n], Nulls: allNull[:n]}, nil
	case s.places[i] < 0:
		return &column.Vector{Type: t, Keys: nullKeys[:n], Nulls: allNull[:n]}, nil
	}
	v, err := scanner.Column(s.places[i])
	if err != nil || v.Type == s.types[i] {
		return v, err
	}
	if s.casters == nil {
		s.casters = make([]column.Caster, len(s.names))
	}
	if v, err = s.casters[i].Cast(v, s.types[i]); err != nil {
		return nil, fmt.Errorf("column %q: %w", s.names[i], err)
	}
	return v, nil
}

// scan gives a sink the carried columns of the rows that pass.
func (s *source) scan(ctx context.Context, keys *column.Range, to sink) error {
	tests, err := s.tests(s.types)
	if err != nil {
		return err
	}
	for _, t := range tests { // a filter beyond every key would pass over wide decimals in silence
		if place := s.places[t.column]; t.Empty() && place >= 0 && s.file.MayBeWide(place) {
			return s.fail(fmt.Errorf("column %q: %w", s.names[t.column], pqread.ErrWideDecimal))
		}
	}
	if keys != nil {
		tests = narrow(tests, test{0, *keys})
	}
	scanner := s.file.Scan()
	defer scanner.Close()
	batch, scratch := make(rows, s.carried), make([]int32, batchRows)
	for group := range s.file.Groups() {
		if ruledOut(tests, func(i int) column.Range { return s.bounds(group, i) }) {
			s.stats.RowGroupsSkipped++
			continue
		}
		s.stats.RowGroups++
		for scanner.Start(group); ; {
			if err := ctx.Err(); err != nil {
				return err
			}
			n, picked, err := s.nextBatch(scanner, tests, batch, scratch)
			if err != nil {
				return s.fail(err)
			}
			if n == 0 {
				break
			}
			if s.stats.Rows += int64(n); len(picked) > 0 {
				if err := to.add(batch, picked); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// nextBatch moves on by n rows, and sets batch if any of them is picked. It
// reads no more columns once none is.
func (s *source) nextBatch(scanner *pqread.Scanner, tests []test, batch rows, scratch []int32) (n int, picked []int32, err error) {
	n, err = scanner.Next()
	picked = everyRow[:n]
	for _, t := range tests {
		if len(picked) == 0 {
			break
		}
		v, err := s.column(scanner, t.column, n)
		if err != nil {
			return 0, nil, err
		}
		picked = v.Select(scratch, picked, t.Range)
	}
	for i := 0; i < len(batch) && len(picked) > 0 && err == nil; i++ {
		batch[i], err = s.column(scanner, i, n)
	}
	return n, picked, err
}
