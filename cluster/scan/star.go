package scan

import (
	"context"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/cluster/scan/internal/pqread"
)

const (
	maxStarColumns = 1024 // in a query, once each * is spelt out
	starWave       = 16   // segments asked for their names at once
)

var errStarColumns = invalidf("* stands for more than the limit of %d columns; name those that are wanted", maxStarColumns)

// columnNames returns those of a file, up to one more than the limit. A name
// that is too long is cut to one byte too long.
func columnNames(data []byte) (names []string, err error) {
	names = []string{} // nil is an old worker's answer
	err = pqread.Fields(data, func(f pqread.Field) {
		if !f.Group && len(names) <= maxStarColumns {
			names = append(names, string(f.Path[:min(len(f.Path), MaxTextLength+1)]))
		}
	})
	return names, err
}

func (p *plan) isStar(name string) bool {
	_, own := p.split(name)
	return own == "*"
}

// runStar answers a query that has a * among its columns.
func (p *Planner) runStar(ctx context.Context, asked *plan) (Result, error) {
	if asked.Limit > 0 && len(asked.OrderBy) == 0 && asked.Join == nil && len(asked.Segments) > starWave {
		// A look at a table's first rows need not fetch all of it.
		first := *asked
		first.Segments = asked.Segments[:starWave]
		if result, err := p.runStar(ctx, &first); err == nil && len(result.Rows) == asked.Limit {
			result.Stats.SegmentsSkipped += len(asked.Segments) - starWave
			return result, nil
		}
	}
	query := asked.Query
	query.Columns = nil
	for _, name := range asked.Columns {
		names, err := p.spellOut(ctx, asked, name)
		if err != nil {
			return Result{}, err
		}
		if query.Columns = append(query.Columns, names...); len(query.Columns) > maxStarColumns {
			return Result{}, errStarColumns
		}
	}
	plan, err := newPlan(query, maxStarColumns)
	if err != nil {
		return Result{}, err
	}
	return p.run(ctx, plan)
}

// spellOut returns the columns that a name stands for.
func (p *Planner) spellOut(ctx context.Context, asked *plan, name string) (all []string, err error) {
	if !asked.isStar(name) {
		return []string{name}, nil
	}
	named, _ := asked.split(name)
	for side, segments := range asked.segments() {
		if side != named && name != "*" {
			continue
		}
		names, err := p.tableNames(ctx, segments)
		if err != nil {
			return nil, err
		}
		if side == named && slices.Contains(names, "*") {
			return []string{name}, nil
		}
		for _, own := range names {
			if _, cut := asked.split(own); side == right || cut != own {
				own = [...]string{left: "left.", right: "right."}[side] + own
			}
			all = append(all, own)
		}
	}
	return all, nil
}

// tableNames returns the columns that any of the segments has, in the order of
// their coming. Names that differ only in case are one, unless a segment has both.
func (p *Planner) tableNames(ctx context.Context, segments []string) (names []string, err error) {
	ask := Task{task{Query: Query{Aggregates: []Aggregate{{Func: Count}}}, Names: true}}
	var last []string
	for wave := range slices.Chunk(segments, starWave) {
		results, err := p.runner.Scatter(ctx, ask, wave)
		if err != nil {
			return nil, err
		}
		for _, result := range results {
			own := result.Value.Names
			if own == nil {
				return nil, errOldWorker
			}
			if !slices.Equal(own, last) {
				names, last = addNames(names, own), own
			}
			if len(names) > maxStarColumns {
				return nil, errStarColumns
			}
		}
	}
	return names, nil
}

func addNames(names, own []string) []string {
	for _, name := range own {
		standsFor := func(known string) bool {
			return known == name || strings.EqualFold(known, name) && !slices.Contains(own, known)
		}
		if !slices.ContainsFunc(names, standsFor) {
			names = append(names, name)
		}
	}
	return names
}
