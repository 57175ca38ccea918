package scan

import (
	"context"
	"slices"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// Handle is the [cluster.Handler] that workers run. It decodes only the columns
// that the query names, and only the pages in which some row may still pass. It
// is safe for concurrent use, and to repeat.
func Handle(ctx context.Context, task Task, segments []cluster.Segment) (Partial, error) {
	p, err := newPlan(task.Query, maxStarColumns)
	if err != nil {
		return Partial{}, err
	}
	var partial Partial
	switch {
	case task.Types != nil && !p.fits(*task.Types):
		err = invalidf("the task's types do not fit its columns")
	case task.Names && len(segments) == 1:
		if partial.Names, err = columnNames(segments[0].Data); err != nil {
			err = invalidf("segment %q: %v", segments[0].ID, err)
		}
	case task.Step == answer && len(segments) == len(p.tables) && task.Keys == nil:
		err = p.answer(ctx, task, segments, &partial)
	case task.Step == gatherLeft && p.Join != nil && len(segments) == 1:
		err = p.gather(ctx, task, left, segments, &partial)
	case task.Step == gatherRight && p.Join != nil && len(segments) == 1 && task.Keys == nil:
		err = p.gather(ctx, task, right, segments, &partial)
	default:
		err = invalidf("the task does not fit its %d segments", len(segments))
	}
	if err != nil {
		return Partial{}, err
	}
	return partial, nil
}

// fits reports whether types, which came from a planner, can be those of p's columns.
func (p *plan) fits(types tableTypes) bool {
	for side, types := range types {
		if types != nil && (side >= len(p.tables) || len(types) != len(p.tables[side].names)) ||
			slices.ContainsFunc(types, func(t column.Type) bool { return !t.Valid() }) {
			return false
		}
	}
	return true
}

// open opens a segment of each table from the first on, and settles their types.
func (p *plan) open(task Task, first int, segments []cluster.Segment, partial *Partial) (sources [2]*source, types tableTypes, err error) {
	if task.Types != nil {
		types = *task.Types
	}
	for i, segment := range segments {
		side := first + i
		if sources[side], err = p.tables[side].open(segment, task.Types != nil, partial); err != nil {
			return sources, types, err
		}
		own := sources[side].types
		for i, given := range types[side] {
			if wider, ok := column.Widen(own[i], given); ok { // if not, the planner names both segments
				own[i] = wider
			}
		}
		types[side] = own
	}
	if task.Types != nil {
		types = types.withOneKey()
		partial.Types = new(types)
		for i := range segments {
			sources[first+i].types = types[first+i]
		}
	}
	return sources, types, nil
}

// answer runs the whole query on a segment of each table.
func (p *plan) answer(ctx context.Context, task Task, segments []cluster.Segment, partial *Partial) error {
	sources, types, err := p.open(task, left, segments, partial)
	if err != nil {
		return err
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
func (p *plan) gather(ctx context.Context, task Task, side int, segments []cluster.Segment, partial *Partial) error {
	sources, types, err := p.open(task, side, segments, partial)
	if err != nil {
		return err
	}
	s := sources[side]
	partial.Rows = newRows(s.types[:s.carried])
	if task.Keys != nil && task.Types != nil && !slices.Equal(types[right], task.Types[right]) {
		return nil // the span is in too narrow a type, so the planner will begin again
	}
	return s.scan(ctx, task.Keys, &collector{rows: partial.Rows, room: MaxResultBytes, tooMany: invalidf(
		"segment %q: its rows for the join are larger than the limit of %d MiB; filter them, or partition the join", s.id, MaxResultBytes>>20)})
}
