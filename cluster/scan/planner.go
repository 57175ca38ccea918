package scan

import (
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A Runner sends tasks to workers that run [Handle]. A [cluster.Coordinator] is
// one, and so is a [cluster.Local].
type Runner interface {
	Do(ctx context.Context, task Task, segments ...string) (cluster.Result[Partial], error)
	Scatter(ctx context.Context, task Task, segments []string) ([]cluster.Result[Partial], error)
}

// A Planner splits queries into tasks, and merges the answers. It keeps up to
// 32 MiB of segments' statistics, and is safe for concurrent use.
type Planner struct {
	runner    Runner
	summaries summaryCache
}

// NewPlanner returns a planner that knows no statistics yet.
func NewPlanner(runner Runner) *Planner { return &Planner{runner: runner} }

// Run answers a query. The first failure ends it, with no result.
func (p *Planner) Run(ctx context.Context, query Query) (Result, error) {
	plan, err := query.check()
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return Result{}, err
	}
	r := &run{Planner: p, plan: plan, segments: [2][]string{left: query.Segments}}
	r.task.Query, r.task.Query.Segments = query, nil
	if query.Join != nil {
		join := *query.Join
		r.segments[right], join.Segments, r.task.Query.Join = join.Segments, nil, &join
	}
	if query.Join != nil && !query.Join.Partitioned {
		err = r.scatterJoin(ctx)
	} else {
		err = r.each(ctx, []int{left, right}[:len(plan.tables)], func(partial *Partial) error {
			if err := r.makeOutput(); err != nil {
				return err
			}
			return r.out.merge(partial)
		})
	}
	if err == nil || err == errEnough {
		err = r.makeOutput() // every segment may have been skipped
	}
	if err != nil {
		return Result{}, err
	}
	result, err := r.out.result()
	if err != nil {
		return Result{}, err
	}
	result.Stats = r.stats
	result.Stats.SegmentsSkipped = len(r.segments[left]) + len(r.segments[right]) - r.stats.Segments
	return result, nil
}

// A run is a query under way.
type run struct {
	*Planner
	plan     *plan
	segments [2][]string
	task     Task // the one to send now
	out      output
	stats    Stats

	// For each table, once one of its segments has been seen:
	witness [2]string // that segment
	types   [2][]column.Type
	tests   [2][]test
}

func (r *run) makeOutput() (err error) {
	if r.out == nil {
		r.out, err = r.plan.newOutput(r.types)
	}
	return err
}

// scatterJoin gathers the right table, and streams the left one past it.
func (r *run) scatterJoin(ctx context.Context) error {
	var table *collector
	makeTable := func() *collector {
		if table == nil {
			table = r.plan.newRightTable(r.types[right])
		}
		return table
	}
	r.task.Step = gatherRight
	err := r.each(ctx, []int{right}, func(partial *Partial) error { return r.pour(right, partial, makeTable()) })
	if err != nil {
		return err
	}
	x, err := newIndex(ctx, makeTable().rows)
	if err != nil {
		return err
	}
	r.task.Step, r.task.Keys = gatherLeft, &x.span
	return r.each(ctx, []int{left}, func(partial *Partial) error {
		if err := r.makeOutput(); err != nil {
			return err
		}
		return r.pour(left, partial, x.joiner(ctx, r.carriedTypes(left), r.out))
	})
}

func (r *run) carriedTypes(side int) []column.Type {
	return r.types[side][:r.plan.tables[side].carried]
}

func (r *run) pour(side int, partial *Partial, to sink) error {
	if !partial.Rows.fits(r.carriedTypes(side)) {
		return errPartial
	}
	return partial.Rows.pour(to)
}

// waveWidth is how many tasks go out together. Their answers are all held until
// the last is in, so those that may be large go out in fewer.
func (r *run) waveWidth() int {
	switch p := r.plan; {
	case r.task.Step != answer:
		return 16
	case len(p.Aggregates) > 0:
		return 1024
	case len(p.OrderBy) > 0 && 0 < p.Limit && p.Limit <= 1000:
		return 256
	}
	return 16
}

// each runs the task on the nth segments of the given tables, for every n that
// statistics do not rule out, and passes on the answers in that order.
func (r *run) each(ctx context.Context, sides []int, merge func(*Partial) error) error {
	var wave [][]string
	for n, total := 0, len(r.segments[sides[0]]); n < total; wave = wave[:0] {
		for ; n < total && len(wave) < r.waveWidth(); n++ {
			ids := make([]string, len(sides))
			for i, side := range sides {
				ids[i] = r.segments[side][n]
			}
			if !r.canSkip(sides, ids) {
				wave = append(wave, ids)
			}
		}
		results, err := r.send(ctx, wave)
		if err != nil {
			return err
		}
		for i := range results {
			if err := r.record(sides, wave[i], &results[i]); err != nil {
				return err
			}
		}
		for i := range results {
			if err := merge(&results[i].Value); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *run) send(ctx context.Context, wave [][]string) ([]cluster.Result[Partial], error) {
	if len(wave) == 0 {
		return nil, nil
	}
	if len(wave[0]) == 1 {
		return r.runner.Scatter(ctx, r.task, slices.Concat(wave...))
	}
	results := make([]cluster.Result[Partial], len(wave))
	group, ctx := errgroup.WithContext(ctx)
	for i, pair := range wave {
		group.Go(func() (err error) {
			results[i], err = r.runner.Do(ctx, r.task, pair...)
			return err
		})
	}
	return results, group.Wait()
}

// canSkip reports whether the segments are known to give no row. It never hides
// an error: a segment whose columns are not all known to fit is sent for.
func (r *run) canSkip(sides []int, ids []string) (skip bool) {
	for i, side := range sides {
		summaries, known := r.summaries.get(ids[i], r.plan.tables[side].names)
		if !known || r.agree(side, ids[i], summaries) != nil {
			return false
		}
		skip = skip || ruledOut(r.tests[side], func(i int) column.Range { return summaries[i].Bounds })
	}
	return skip
}

// record counts a worker's answer, and learns from its summaries.
func (r *run) record(sides []int, ids []string, result *cluster.Result[Partial]) error {
	partial := &result.Value
	if len(partial.Segments) != len(ids) {
		return errPartial
	}
	for i, side := range sides {
		names, summaries := r.plan.tables[side].names, partial.Segments[i]
		if len(summaries) != len(names) || slices.ContainsFunc(summaries, func(s summary) bool { return !s.Type.Valid() }) {
			return errPartial
		}
		r.summaries.put(ids[i], names, summaries)
		if err := r.agree(side, ids[i], summaries); err != nil {
			return err
		}
	}
	r.stats.Segments += len(ids)
	if result.Hit {
		r.stats.Hits += len(ids)
	}
	r.stats.RowGroups += partial.Stats.RowGroups
	r.stats.RowGroupsSkipped += partial.Stats.RowGroupsSkipped
	r.stats.Rows += partial.Stats.Rows
	return nil
}

// agree checks that a segment has the same types as the others of its table.
func (r *run) agree(side int, id string, summaries []summary) error {
	table := &r.plan.tables[side]
	if r.witness[side] == "" {
		types := typesOf(summaries)
		tests, err := table.tests(types, r.task.Keys)
		if err == nil {
			r.witness[side], r.types[side], r.tests[side] = id, types, tests
		}
		return err
	}
	for i, s := range summaries {
		if want := r.types[side][i]; s.Type != want {
			return invalidf("column %q has the type %v in segment %q, but %v in segment %q", table.names[i], want, r.witness[side], s.Type, id)
		}
	}
	return nil
}
