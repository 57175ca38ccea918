package scan

import (
	"context"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan/internal/column"
	"github.com/hashindex/hashindex/cluster/scan/internal/pqread"
)

// Handle is the [cluster.Handler] that workers run. It decodes only the columns
// that the query names, and only the pages in which some row may still pass. It
// is safe for concurrent use, and to repeat.
func Handle(ctx context.Context, task Task, segments []cluster.Segment) (Partial, error) {
	p, err := newPlan(task.Query)
	if err != nil {
		return Partial{}, err
	}
	var partial Partial
	switch {
	case task.Step == answer && len(segments) == len(p.tables) && task.Keys == nil:
		err = p.answer(ctx, segments, &partial)
	case task.Step == gatherLeft && p.Join != nil && len(segments) == 1:
		err = p.tables[left].gather(ctx, segments[0], task.Keys, &partial)
	case task.Step == gatherRight && p.Join != nil && len(segments) == 1:
		err = p.tables[right].gather(ctx, segments[0], nil, &partial)
	default:
		err = invalidf("the task does not fit its %d segments", len(segments))
	}
	if err != nil {
		return Partial{}, err
	}
	return partial, nil
}

// answer runs the whole query on a segment of each table.
func (p *plan) answer(ctx context.Context, segments []cluster.Segment, partial *Partial) (err error) {
	var (
		sources [2]*source
		types   [2][]column.Type
	)
	for side, segment := range segments {
		if sources[side], err = p.tables[side].open(segment, partial); err != nil {
			return err
		}
		types[side] = sources[side].types
	}
	out, err := p.newOutput(types)
	if err != nil {
		return err
	}
	if p.Join == nil {
		err = sources[left].scan(ctx, nil, out)
	} else {
		err = p.joinPair(ctx, sources[left], sources[right], out)
	}
	if err != nil && err != errEnough {
		return err
	}
	return out.export(partial)
}

func (p *plan) joinPair(ctx context.Context, l, r *source, to sink) error {
	table := p.newRightTable(r.types)
	if err := r.scan(ctx, nil, table); err != nil {
		return err
	}
	x, err := newIndex(ctx, table.rows)
	if err != nil {
		return err
	}
	return l.scan(ctx, &x.span, x.joiner(ctx, l.types[:l.carried], to))
}

// gather returns the rows that a segment gives to a scattered join.
func (t *table) gather(ctx context.Context, segment cluster.Segment, keys *column.Range, partial *Partial) error {
	s, err := t.open(segment, partial)
	if err != nil {
		return err
	}
	partial.Rows = newRows(s.types[:t.carried])
	return s.scan(ctx, keys, &collector{rows: partial.Rows, room: MaxResultBytes, tooMany: invalidf(
		"segment %q: its rows for the join are larger than the limit of %d MiB; filter them, or partition the join", segment.ID, MaxResultBytes>>20)})
}

// A source is a segment that is open for a table's columns.
type source struct {
	*table
	id    string
	file  *pqread.File
	types []column.Type
	stats *Stats
}

// open adds the segment's summary to partial, whose Stats its scan will add to.
func (t *table) open(segment cluster.Segment, partial *Partial) (s *source, err error) {
	s = &source{table: t, id: segment.ID, stats: &partial.Stats}
	if s.file, err = pqread.Open(segment.Data, t.names); err != nil {
		return nil, s.fail(err)
	}
	summaries := make([]summary, len(t.names))
	for i := range summaries {
		summaries[i] = summary{s.file.Type(i), column.None()}
		for group := range s.file.Groups() {
			summaries[i].Bounds = summaries[i].Bounds.Union(s.file.Bounds(group, i))
		}
	}
	s.types, partial.Segments = typesOf(summaries), append(partial.Segments, summaries)
	return s, nil
}

func (s *source) fail(err error) error { return invalidf("segment %q: %v", s.id, err) }

// scan gives a sink the carried columns of the rows that pass.
func (s *source) scan(ctx context.Context, keys *column.Range, to sink) error {
	tests, err := s.tests(s.types, keys)
	if err != nil {
		return err
	}
	scanner := s.file.Scan()
	defer scanner.Close()
	batch, scratch := make(rows, s.carried), make([]int32, batchRows)
	for group := range s.file.Groups() {
		if ruledOut(tests, func(i int) column.Range { return s.file.Bounds(group, i) }) {
			s.stats.RowGroupsSkipped++
			continue
		}
		s.stats.RowGroups++
		for scanner.Start(group); ; {
			if err := ctx.Err(); err != nil {
				return err
			}
			n, picked, err := nextBatch(scanner, tests, batch, scratch)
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
func nextBatch(scanner *pqread.Scanner, tests []test, batch rows, scratch []int32) (n int, picked []int32, err error) {
	n, err = scanner.Next()
	picked = everyRow[:n]
	for _, t := range tests {
		if len(picked) == 0 {
			break
		}
		v, err := scanner.Column(t.column)
		if err != nil {
			return 0, nil, err
		}
		picked = v.Select(scratch, picked, t.Range)
	}
	for i := 0; i < len(batch) && len(picked) > 0 && err == nil; i++ {
		batch[i], err = scanner.Column(i)
	}
	return n, picked, err
}
