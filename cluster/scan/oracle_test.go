package scan_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/testkit"
)

// A world is a table, or a join of two, with its rows worked out by plain loops.
type world struct {
	files files
	base  scan.Query // the segments and the join
	names []string
	kinds []kind
	rows  []row
}

func (w *world) addTable(t testing.TB, r *rand.Rand, prefix string, first kind, segments int, sizes ...int) (ids []string, parts [][]row) {
	columns := []kind{first, pick(r, kinds...), pick(r, kinds...)}
	for i := range columns {
		w.names = append(w.names, prefix+columnName(i))
	}
	w.kinds = append(w.kinds, columns...)
	for n := range segments {
		id := fmt.Sprint(prefix, n)
		rows, file := randomSegment(t, r, columns, pick(r, sizes...))
		w.files[id], ids, parts = file, append(ids, id), append(parts, rows)
	}
	return ids, parts
}

func tableWorld(t testing.TB, r *rand.Rand) *world {
	w := &world{files: files{}}
	ids, parts := w.addTable(t, r, "", pick(r, kinds...), 1+r.IntN(4), 0, 1, 9, 100, 300, 2500)
	w.base.Segments, w.rows = ids, slices.Concat(parts...)
	return w
}

func joinWorld(t testing.TB, r *rand.Rand) *world {
	w, key := &world{files: files{}}, pick(r, slices.DeleteFunc(slices.Clone(kinds), kind.isFloat)...)
	segments := 1 + r.IntN(3)
	leftIDs, lefts := w.addTable(t, r, "left.", key, segments, 0, 5, 60, 250)
	rightIDs, rights := w.addTable(t, r, "right.", key, segments, 0, 5, 40, 70)
	return w.join(r, leftIDs, rightIDs, lefts, rights)
}

func (w *world) join(r *rand.Rand, leftIDs, rightIDs []string, lefts, rights [][]row) *world {
	w.base = scan.Query{Segments: leftIDs, Join: &scan.Join{Segments: rightIDs, Left: "a", Right: "a", Partitioned: r.IntN(2) == 0}}
	for n, part := range lefts {
		others := slices.Concat(rights...)
		if w.base.Join.Partitioned {
			others = rights[n]
		}
		for _, a := range part {
			for _, b := range others {
				if a[0] != nil && b[0] != nil && a[0].text == b[0].text {
					w.rows = append(w.rows, slices.Concat(a, b))
				}
			}
		}
	}
	return w
}

// ask returns a random query, and its answer.
func (w *world) ask(r *rand.Rand) (q scan.Query, want [][]string) {
	q, rows := w.base, slices.Clone(w.rows)
	for range pick(r, 0, 1, 1, 2, 3) {
		j, op := r.IntN(len(w.names)), pick(r, scan.Equal, scan.Less, scan.AtMost, scan.Greater, scan.AtLeast)
		bound := w.kinds[j].draw(r, r.Int64N(60)-30, true)
		if len(rows) > 0 && r.IntN(2) == 0 {
			bound = pick(r, rows...)[j]
		}
		if bound == nil || math.IsNaN(bound.odd) {
			continue
		}
		q.Where = append(q.Where, scan.Filter{Column: w.names[j], Op: op, Value: scan.Literal(bound.text)})
		rows = slices.DeleteFunc(rows, func(row row) bool {
			return row[j] == nil || math.IsNaN(row[j].odd) || !strings.Contains(string(op), string("<=>"[1+compareCells(row[j], bound)]))
		})
	}
	if r.IntN(2) == 0 {
		return w.askAggregates(r, q, rows)
	}
	return w.askRows(r, q, rows)
}

func (w *world) askAggregates(r *rand.Rand, q scan.Query, rows []row) (scan.Query, [][]string) {
	q.Aggregates = []scan.Aggregate{{Func: scan.Count}}
	want := []string{fmt.Sprint(len(rows))}
	for range r.IntN(6) {
		j, f := r.IntN(len(w.names)), pick(r, scan.Count, scan.Min, scan.Max, scan.Sum, scan.Sum, scan.Avg)
		if (f == scan.Sum || f == scan.Avg) && !w.kinds[j].numeric {
			continue
		}
		var cells []*cell
		for _, row := range rows {
			if row[j] != nil {
				cells = append(cells, row[j])
			}
		}
		q.Aggregates, want = append(q.Aggregates, scan.Aggregate{Func: f, Column: w.names[j]}), append(want, aggregate(f, w.kinds[j], cells))
	}
	return q, [][]string{want}
}

func aggregate(f scan.Func, k kind, cells []*cell) string {
	switch {
	case f == scan.Count:
		return fmt.Sprint(len(cells))
	case len(cells) == 0:
		return "NULL"
	case f == scan.Min:
		return slices.MinFunc(cells, compareCells).text
	case f == scan.Max:
		return slices.MaxFunc(cells, compareCells).text
	}
	exact, odd := new(big.Float).SetPrec(2200), 0.0 // in thousandths, so that decimals are exact too
	for _, c := range cells {
		exact.Add(exact, new(big.Float).SetRat(new(big.Rat).Mul(c.number, big.NewRat(1000, 1))))
		odd += c.odd
	}
	sum, _ := exact.Rat(nil)
	sum.Quo(sum, big.NewRat(1000, 1))
	switch {
	case odd != 0:
		return floatText(odd, 64)
	case f == scan.Avg:
		sum.Quo(sum, big.NewRat(int64(len(cells)), 1))
	case strings.Contains(k.name, "decimal"):
		return sum.FloatString(3)
	case !k.isFloat():
		return sum.FloatString(0)
	}
	nearest, _ := sum.Float64()
	return floatText(nearest, 64)
}

func (w *world) askRows(r *rand.Rand, q scan.Query, rows []row) (_ scan.Query, want [][]string) {
	for range r.IntN(3) { // the last sort is by the first key
		j, sign := r.IntN(len(w.names)), pick(r, 1, -1)
		q.OrderBy = slices.Insert(q.OrderBy, 0, scan.Order{Column: w.names[j], Desc: sign < 0})
		present := slices.DeleteFunc(slices.Clone(rows), func(row row) bool { return row[j] == nil })
		slices.SortStableFunc(present, func(a, b row) int { return sign * compareCells(a[j], b[j]) })
		rows = append(present, slices.DeleteFunc(rows, func(row row) bool { return row[j] != nil })...)
	}
	if q.Limit = pick(r, 0, 1, 3, 70, 1100); q.Limit > 0 {
		rows = rows[:min(len(rows), q.Limit)]
	}
	want = make([][]string, len(rows))
	for range 1 + r.IntN(3) {
		j := r.IntN(len(w.names))
		q.Columns = append(q.Columns, w.names[j])
		for i, row := range rows {
			if row[j] == nil {
				want[i] = append(want[i], "NULL")
			} else {
				want[i] = append(want[i], row[j].text)
			}
		}
	}
	return q, want
}

// texts spells a result as the oracle does.
func texts(result scan.Result) (rows [][]string) {
	for _, row := range result.Rows {
		var cells []string
		for j, v := range row {
			text := v.String()
			if f, err := v.Float64(); err == nil && strings.HasPrefix(result.Columns[j].Type, "float") {
				text = floatText(f, 64)
			}
			cells = append(cells, text)
		}
		rows = append(rows, cells)
	}
	return rows
}

func checkWorlds(t *testing.T, cases int, makeWorld func(testing.TB, *rand.Rand) *world) {
	if testing.Short() {
		cases /= 10
	}
	testkit.Check(t, cases, prop.ForAllNoShrink(func(seed uint64) string {
		r := rand.New(rand.NewPCG(seed, 0))
		w := makeWorld(t, r)
		local := w.files.start(t)
		defer func() { _ = local.Close() }()
		planner := scan.NewPlanner(local) // one for all queries, so that the later ones skip
		for range 8 {
			q, want := w.ask(r)
			result, err := planner.Run(t.Context(), transmit(t, q))
			if got := texts(transmit(t, result)); err != nil || !slices.EqualFunc(want, got, slices.Equal) {
				return fmt.Sprintf("%+v, %+v, %v: %v\n%.2000s", q, q.Join, result.Columns, err, cmp.Diff(want, got, cmpopts.EquateEmpty()))
			}
		}
		return ""
	}, gen.UInt64()))
}

func TestQueriesMatchPlainLoops(t *testing.T) { checkWorlds(t, 60, tableWorld) }

func TestJoinsMatchNestedLoops(t *testing.T) { checkWorlds(t, 60, joinWorld) }
