package scan

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// errAgain means that a run has learnt something that voids its work so far. It
// comes only when the run turns loose or a type is set or widened, so runs end.
var errAgain = errors.New("begin again")

// A schema is what a run has learnt of its tables' columns. A table's slices are
// nil until one of its segments has been seen.
type schema struct {
	plan    *plan
	types   tableTypes // wide enough for every segment seen
	tests   [2][]test  // the filters, read by those types
	origins [2][]origin
	loose   bool // tasks must be
	widened bool // a type has changed since the run last began
}

// An origin says where a column has been seen, by the ids of segments.
type origin struct {
	typed   string // the last to widen its type
	found   bool
	name    string // its name in the first that has it, if not the one asked for
	missing error  // from the first that lacks it
	twin    string // one in which another column's name differs only in case
	recased string // one in which its name has another case
}

// learn takes in a segment's summaries. It fails if the segment cannot be a part
// of the table.
func (s *schema) learn(side int, id string, summaries []summary) error {
	names, types := s.plan.tables[side].names, s.types[side]
	if types == nil {
		s.origins[side] = make([]origin, len(names))
		if err := s.setTypes(side, typesOf(summaries)); err != nil {
			return err
		}
	}
	for i, summary := range summaries {
		o, known := &s.origins[side][i], s.types[side][i]
		if err := o.note(names[i], id, summary); err != nil {
			return err
		}
		wider, ok := column.Widen(known, s.trueType(side, i, summary))
		if !ok {
			return invalidf("column %q has the type %v in segment %q, but %v in segment %q", names[i], known, o.typed, summary.Type, id)
		}
		if wider != known {
			types := slices.Clone(s.types[side])
			types[i], o.typed = wider, id
			if err := s.setTypes(side, types); err != nil {
				return err
			}
		}
		s.loose = s.loose || summary.Type != wider || summary.needsLoose()
	}
	return nil
}

// trueType is the summary's, but for a decimal of unknown bounds and a filter
// beyond every key. A plain task may not have read that column, which may be wide.
func (s *schema) trueType(side, i int, summary summary) column.Type {
	t := summary.Type
	if t.Kind == column.Decimal && summary.Bounds.IsAll() &&
		slices.ContainsFunc(s.tests[side], func(t test) bool { return t.column == i && t.Empty() }) {
		t.Kind = column.WideDecimal
	}
	return t
}

// setTypes replaces a table's types. Tasks share the old ones, so those stay as they are.
func (s *schema) setTypes(side int, types []column.Type) (err error) {
	old := s.types
	s.types[side] = types
	s.types = s.types.withOneKey()
	for side, types := range s.types {
		if types == nil {
			continue
		}
		s.widened = s.widened || old[side] != nil && !slices.Equal(old[side], types)
		if s.tests[side], err = s.plan.tables[side].tests(types); err != nil {
			return err
		}
	}
	return nil
}

func (o *origin) note(name, id string, s summary) error {
	o.typed = cmp.Or(o.typed, id)
	switch {
	case s.Missing != "" && o.missing == nil:
		o.missing = invalidf("segment %q: %s", id, s.Missing)
	case s.Missing == "" && !o.found:
		o.found, o.name = true, s.Name
	}
	if s.Twin {
		o.twin = id
	} else if s.Name != "" && s.Name != bareName(name) {
		o.recased = id
	}
	if o.twin != "" && o.recased != "" {
		return invalidf("segment %q has columns named %q in more than one case, and segment %q has it only in another; query them apart", o.twin, name, o.recased)
	}
	return nil
}

// missing fails if a column of those tables is in no segment seen.
func (s *schema) missing(sides []int) error {
	for _, side := range sides {
		for _, o := range s.origins[side] {
			if !o.found {
				return o.missing
			}
		}
	}
	return nil
}

// heading returns a listed column's name, as its files spell it.
func (s *schema) heading(name string) string {
	side, own := s.plan.split(name)
	o := s.origins[side][slices.Index(s.plan.tables[side].names, own)]
	return strings.TrimSuffix(name, own) + cmp.Or(o.name, own)
}

// tableTypes are the types of each table's columns, or nil where they are not known.
type tableTypes [2][]column.Type

// withOneKey gives a join's keys one type, if they can have one.
func (t tableTypes) withOneKey() tableTypes {
	if t[left] == nil || t[right] == nil {
		return t
	}
	if key, ok := column.Widen(t[left][0], t[right][0]); ok && !key.IsFloat() {
		for side, types := range t {
			t[side] = slices.Concat([]column.Type{key}, types[1:])
		}
	}
	return t
}
