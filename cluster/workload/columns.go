package workload

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// header is the headings of a table, or the fields that JSON objects have.
type header []heading

func (h header) String() string {
	var names []string
	for _, c := range h[:min(len(h), 20)] {
		names = append(names, fmt.Sprintf("%.40q", c.text))
	}
	if len(h) > len(names) {
		names = append(names, "...")
	}
	return strings.Join(names, ", ")
}

// numbered lists a row that is no header, for the user to choose columns from.
func (h header) numbered() string {
	var text strings.Builder
	for i, c := range h[:min(len(h), 20)] {
		fmt.Fprintf(&text, "\n  %2d  %.60q", i+1, c.text)
	}
	return text.String()
}

// first returns the first column that fits r best, or -1.
func (h header) first(r role) int {
	if found := h.candidates(r, ""); len(found) > 0 {
		return found[0]
	}
	return -1
}

// candidates returns the columns that fit r best, given the user's choice.
func (h header) candidates(r role, choice string) []int {
	var tests []func(heading) bool
	if choice == "" {
		tests = r.tests()
	} else {
		want := newHeading(choice)
		tests = append(tests,
			func(c heading) bool { return c.text == choice },
			func(c heading) bool { return c.base != "" && c.base+c.unit == want.base+want.unit },
			func(c heading) bool { return c.base != "" && c.base == want.base+want.unit })
	}
	var found []int
	for _, test := range tests {
		for i, c := range h {
			if test(c) {
				found = append(found, i)
			}
		}
		if len(found) > 0 {
			break
		}
	}
	return found
}

// position returns the column, from 0, that a choice gives by number, or -1.
func position(choice string) int {
	n, err := strconv.Atoi(choice)
	if err != nil {
		return -1
	}
	return max(n, 0) - 1
}

// find returns the column for r, or -1 if it is optional and there is none.
func (h header) find(r role, choice string) (int, error) {
	if choice == none && r.name != keyRole.name {
		return -1, nil
	}
	found := h.candidates(r, choice)
	switch n := position(choice); {
	case n >= 0 && n < len(h):
		return n, nil
	case len(found) == 1, len(found) > 1 && choice == "" && r.name != keyRole.name && !r.knows(h[found[0]].base):
		return found[0], nil
	case len(found) > 1:
		return -1, fmt.Errorf("the %s could be column %d, %.40q, or column %d, %.40q; choose with --%[1]s",
			r.name, found[0]+1, h[found[0]].text, found[1]+1, h[found[1]].text)
	case choice != "":
		return -1, fmt.Errorf("--%s %.40q is not one of the %d columns: %v", r.name, choice, len(h), h)
	case r.name == keyRole.name:
		return -1, fmt.Errorf("no column is called key among %v; give its name, or its number from 1, with --key", h)
	}
	return -1, nil
}

// columns says where the parts of a request are: from 0, or -1 for nowhere.
type columns struct{ key, size, time, date, site, repeat, run int }

// bind finds the columns in the header on a line, and takes the units it gives.
func (b *builder) bind(h header, line int) (c columns, err error) {
	size := b.cfg.Size
	if b.cfg.SegmentSize > 0 && size == "" && len(h.candidates(sizeRole, "")) > 1 {
		size = none
	}
	if c.key, err = h.find(keyRole, b.cfg.Key); err == nil {
		if c.size, err = h.find(sizeRole, size); err == nil {
			c.time, err = h.find(timeRole, b.cfg.Time)
		}
	}
	if err != nil {
		return c, fmt.Errorf("line %d: %w", line, err)
	}
	if b.cfg.Key == "" && h[c.key].base == "id" && len(h) > 1 {
		b.notes.remark("line %d: took the column %.40q for the key; --key names another", line, h[c.key].text)
	}
	if c.size >= 0 && strings.HasSuffix(h[c.size].unit, "b") && h[c.size].unit != "b" {
		b.sizes.unit = h[c.size].unit
	}
	c.date, c.site, c.repeat, c.run = -1, -1, h.first(repeatRole), h.first(runRole)
	if b.cfg.Key == "" {
		c.site = h.first(siteRole)
	}
	if i := slices.IndexFunc(h, func(c heading) bool { return c.base == "count" }); i >= 0 && c.repeat < 0 && i != c.size && i != c.key {
		b.notes.remark("line %d: took each row for one request, whatever its %.40q; a column named repeat would say how many", line, h[i].text)
	}
	if c.time >= 0 {
		if b.times.unit == 0 {
			b.times.unit = timeUnits[h[c.time].unit]
		}
		if i := slices.IndexFunc(h, func(c heading) bool { return c.base == "date" }); i != c.time {
			c.date = i
		}
	}
	return c, nil
}
