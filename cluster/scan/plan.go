package scan

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// The places of a join's tables. A query with no join has only a left one.
const (
	left = iota
	right
)

// A plan is a query with its names resolved. The planner and the workers each
// work it out, so no worker follows an index that it was sent.
//
// What is aggregated or listed are rows of fields: the left table's carried
// columns, and then the right's.
type plan struct {
	Query
	tables []table
}

// A table is what a query needs of one side's segments.
type table struct {
	names   []string // the columns to read, once each; a join's key is the first
	carried int      // the first so many of them; the rest are only filtered on
	filters []Filter // their columns are among names
}

var comparisons = map[Op]column.Comparison{
	Equal:   column.Equal,
	Less:    column.Less,
	AtMost:  column.Less | column.Equal,
	Greater: column.Greater,
	AtLeast: column.Greater | column.Equal,
}

// check returns the plan of a whole query.
func (q Query) check() (*plan, error) {
	err := checkSegments("segments", q.Segments)
	if q.Join != nil {
		err = cmp.Or(err, checkSegments("join.segments", q.Join.Segments))
		if err == nil && q.Join.Partitioned && len(q.Segments) != len(q.Join.Segments) {
			err = invalidf("a partitioned join pairs its segments, and has %d on the left but %d on the right", len(q.Segments), len(q.Join.Segments))
		}
	}
	if err != nil {
		return nil, err
	}
	return newPlan(q, MaxTerms)
}

func checkSegments(field string, ids []string) error {
	if len(ids) == 0 || len(ids) > cluster.MaxSegments {
		return invalidf("%s has %d ids, and must have from 1 to %d", field, len(ids), cluster.MaxSegments)
	}
	for _, id := range ids {
		if id == "" || len(id) > cluster.MaxIDLength || !utf8.ValidString(id) {
			return invalidf("the segment id %.40q must be from 1 to %d bytes of UTF-8", id, cluster.MaxIDLength)
		}
	}
	return nil
}

func (a Aggregate) check() error {
	if !slices.Contains([]Func{Count, Sum, Min, Max, Avg}, a.Func) {
		return invalidf("the aggregate %.40q is not count, sum, min, max or avg", a.Func)
	}
	if a.Column == "" && a.Func != Count {
		return invalidf("%s needs a column", a.Func)
	}
	return nil
}

func (f Filter) check() error {
	if comparisons[f.Op] == 0 {
		return invalidf("the comparison %.40q is not =, <, <=, > or >=", f.Op)
	}
	if len(f.Value) > MaxTextLength || !utf8.ValidString(string(f.Value)) {
		return invalidf(`the value %.40q must be at most %d bytes of UTF-8; write other bytes in hexadecimal, after \x`, f.Value, MaxTextLength)
	}
	return nil
}

func (q Query) checkShape(maxColumns int) error {
	switch terms := max(len(q.Where), len(q.Aggregates), len(q.OrderBy)); {
	case terms > MaxTerms || len(q.Columns) > maxColumns:
		return invalidf("a list of filters, aggregates, columns or sort keys has %d terms, and the limit is %d", max(terms, len(q.Columns)), MaxTerms)
	case (len(q.Aggregates) == 0) == (len(q.Columns) == 0):
		return invalidf("a query asks either for aggregates or for columns")
	case len(q.Aggregates) > 0 && (len(q.OrderBy) > 0 || q.Limit != 0):
		return invalidf("aggregates give one row, which takes no order and no limit")
	case q.Limit < 0 || q.Limit > MaxRows:
		return invalidf("the limit is %d, and must be from 0 to %d", q.Limit, MaxRows)
	}
	return nil
}

// newPlan checks all of q but its segments.
func newPlan(q Query, maxColumns int) (*plan, error) {
	err := q.checkShape(maxColumns)
	if err != nil {
		return nil, err
	}
	p := &plan{Query: q, tables: make([]table, 1, 2)}
	need := func(side int, name string) {
		if name == "" || len(name) > MaxTextLength || !utf8.ValidString(name) {
			err = cmp.Or(err, invalidf("the column name %.40q must be from 1 to %d bytes of UTF-8", name, MaxTextLength))
		}
		if t := &p.tables[side]; !slices.Contains(t.names, name) {
			t.names = append(t.names, name)
		}
	}
	if q.Join != nil {
		p.tables = p.tables[:2]
		need(left, strings.TrimPrefix(q.Join.Left, "left."))
		need(right, strings.TrimPrefix(q.Join.Right, "right."))
	}
	for _, a := range q.Aggregates {
		if err = cmp.Or(err, a.check()); a.Column != "" {
			need(p.split(a.Column))
		}
	}
	for _, name := range q.Columns {
		need(p.split(name))
	}
	for _, o := range q.OrderBy {
		need(p.split(o.Column))
	}
	for i := range p.tables {
		p.tables[i].carried = len(p.tables[i].names)
	}
	for _, f := range q.Where {
		err = cmp.Or(err, f.check())
		side, name := p.split(f.Column)
		need(side, name)
		p.tables[side].filters = append(p.tables[side].filters, Filter{name, f.Op, f.Value})
	}
	return p, err
}

// segments returns the ids of each table's.
func (p *plan) segments() [][]string {
	if p.Join == nil {
		return [][]string{left: p.Segments}
	}
	return [][]string{left: p.Segments, right: p.Join.Segments}
}

// split returns the table that a name refers to, and the column's name there.
func (p *plan) split(name string) (side int, own string) {
	if p.Join == nil {
		return left, name
	}
	if own, ok := strings.CutPrefix(name, "right."); ok {
		return right, own
	}
	return left, strings.TrimPrefix(name, "left.")
}

// field returns the place of a carried column among the fields.
func (p *plan) field(name string) int {
	side, own := p.split(name)
	return side*p.tables[left].carried + slices.Index(p.tables[side].names, own)
}

// fieldTypes returns the fields' types, given those of each table's columns.
func (p *plan) fieldTypes(types tableTypes) ([]column.Type, error) {
	fields := types[left][:p.tables[left].carried]
	if p.Join == nil {
		return fields, nil
	}
	if l, r := types[left][0], types[right][0]; l != r || l.IsFloat() {
		return nil, invalidf("cannot join %q, of type %v, to %q, of type %v: keys must widen to one type, and not be floats", p.Join.Left, l, p.Join.Right, r)
	}
	return slices.Concat(fields, types[right][:p.tables[right].carried]), nil
}

// A test is all that a query asks of one column of a table.
type test struct {
	column int
	column.Range
}

// tests reads t's filters by the types of its columns.
func (t *table) tests(types []column.Type) ([]test, error) {
	var tests []test
	for _, f := range t.filters {
		i := slices.Index(t.names, f.Column)
		r, err := types[i].Where(comparisons[f.Op], string(f.Value))
		if err != nil {
			return nil, invalidf("column %q has the type %v, and %.40q is %v", f.Column, types[i], f.Value, err)
		}
		tests = narrow(tests, test{i, r})
	}
	return tests, nil
}

func narrow(tests []test, t test) []test {
	for i := range tests {
		if tests[i].column == t.column {
			tests[i].Range = tests[i].Intersect(t.Range)
			return tests
		}
	}
	return append(tests, t)
}

// ruledOut reports whether no row can pass, given the bounds of each column.
func ruledOut(tests []test, bounds func(column int) column.Range) bool {
	return slices.ContainsFunc(tests, func(t test) bool { return t.Intersect(bounds(t.column)).Empty() })
}
