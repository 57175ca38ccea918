package scan

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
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
	if slices.ContainsFunc(plan.Columns, plan.isStar) {
		return p.runStar(ctx, plan)
	}
	return p.run(ctx, plan)
}

// run begins with plain tasks, which workers of every release answer alike. It
// begins again whenever it finds that they must be loose, or a type wider.
func (p *Planner) run(ctx context.Context, plan *plan) (result Result, err error) {
	learnt := &schema{plan: plan}
	for err = errAgain; err == errAgain; {
		learnt.widened = false
		result, err = (&run{Planner: p, schema: learnt, segments: plan.segments()}).answer(ctx)
	}
	return result, err
}

// A run is one attempt at a query.
type run struct {
	*Planner
	*schema
	segments [][]string // of each table
	task     Task       // the one to send now
	out      output
	stats    Stats
}

func (r *run) answer(ctx context.Context) (result Result, err error) {
	query := r.plan.Query
	r.task.Query, r.task.Query.Segments = query, nil
	if query.Join != nil {
		join := *query.Join
		join.Segments, r.task.Query.Join = nil, &join
	}
	if query.Join != nil && !query.Join.Partitioned {
		err = r.scatterJoin(ctx)
	} else {
		err = r.each(ctx, []int{left, right}[:len(r.segments)], func(partial *Partial) error {
			if err := r.makeOutput(); err != nil {
				return err
			}
			return r.out.merge(partial)
		})
	}
	if err == nil {
		err = r.makeOutput() // every segment may have been skipped
	}
	if err == nil {
		result, err = r.out.result()
	}
	if err != nil {
		return Result{}, err
	}
	for i, name := range query.Columns {
		result.Columns[i].Name = r.heading(name)
	}
	result.Stats = r.stats
	result.Stats.SegmentsSkipped = -r.stats.Segments
	for _, ids := range r.segments {
		result.Stats.SegmentsSkipped += len(ids)
	}
	return result, nil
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
	enough := false // but a column may still have to be found
	for n := 0; n < len(r.segments[sides[0]]) && (!enough || r.missing(sides) != nil); {
		wave, err := r.nextWave(sides, &n)
		if err != nil {
			return err
		}
		results, err := r.runWave(ctx, sides, wave)
		if err != nil {
			return err
		}
		for i := 0; i < len(results) && !enough; i++ {
			err := merge(&results[i].Value)
			if enough = err == errEnough; err != nil && !enough {
				return err
			}
		}
	}
	return r.missing(sides)
}

// nextWave returns the ids for each of the next tasks, and moves n past them.
func (r *run) nextWave(sides []int, n *int) (wave [][]string, err error) {
	for ; *n < len(r.segments[sides[0]]) && len(wave) < r.waveWidth(); *n++ {
		ids := make([]string, len(sides))
		for i, side := range sides {
			ids[i] = r.segments[side][*n]
		}
		if skip, err := r.canSkip(sides, ids); err != nil {
			return nil, err
		} else if !skip {
			wave = append(wave, ids)
		}
	}
	if r.widened {
		return nil, errAgain
	}
	return wave, nil
}

// runWave returns answers that all have the tables' types.
func (r *run) runWave(ctx context.Context, sides []int, wave [][]string) ([]cluster.Result[Partial], error) {
	if r.loose {
		r.task.Types = new(r.types)
	}
	results, err := r.send(ctx, wave)
	if errors.Is(err, fs.ErrInvalid) && !r.loose {
		r.loose = true
		return nil, errAgain
	}
	for i := 0; i < len(results) && err == nil; i++ {
		err = r.record(sides, wave[i], &results[i])
	}
	if err == nil && r.widened {
		r.loose, err = true, errAgain
	}
	for i := 0; i < len(results) && err == nil; i++ {
		err = r.checkTypes(sides, &results[i].Value)
	}
	return results, err
}

// checkTypes fails unless an answer has the tables' types.
func (r *run) checkTypes(sides []int, partial *Partial) error {
	for i, side := range sides {
		types := typesOf(partial.Segments[i])
		if partial.Types != nil {
			types = partial.Types[side]
		}
		switch {
		case slices.Equal(types, r.types[side]):
		case r.task.Types == nil || r.task.Types[side] == nil:
			r.loose = true
			return errAgain
		case partial.Types == nil:
			return errOldWorker
		default:
			return errPartial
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
// an error: a segment whose columns are not all known is sent for.
func (r *run) canSkip(sides []int, ids []string) (skip bool, err error) {
	for i, side := range sides {
		summaries, known := r.summaries.get(ids[i], r.plan.tables[side].names)
		if !known {
			return false, nil
		}
		if err := r.learn(side, ids[i], summaries); err != nil {
			return false, err
		}
		bounds := func(i int) column.Range { return summaries[i].Bounds.Cast(summaries[i].Type, r.types[side][i]) }
		skip = skip || ruledOut(r.tests[side], bounds)
		if keys := r.task.Keys; keys != nil && !skip {
			skip = ruledOut(narrow(slices.Clone(r.tests[side]), test{0, *keys}), bounds)
		}
	}
	return skip, nil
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
		if err := r.learn(side, ids[i], summaries); err != nil {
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
