package workload

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A role is what a column is for.
type role struct {
	name  string
	usual [][]string // headings, as heading.base has them; an earlier list beats a later
}

var (
	keyRole = role{"key", [][]string{
		{"key", "keys"},
		{"cachekey", "segment", "segments", "segmentid", "segmentids", "object", "objectid", "objectkey", "objid", "hashids",
			"url", "uri", "path", "requesturl", "requesturi", "requestpath", "csuristem", "file", "filename"},
		{"id", "ids"},
	}}
	sizeRole = role{"size", [][]string{
		{"size", "sizes"},
		{"bytes", "objsize", "objectsize", "segmentsize", "filesize", "valuesize", "responsesize", "length",
			"contentlength", "bytessent", "bodybytessent", "scbytes"},
	}}
	timeRole = role{"time", [][]string{
		{"time", "timestamp"},
		{"ts", "datetime", "unixtime", "epoch", "arrival", "arrivaltime", "eventtime", "clocktime", "timelocal", "timeiso8601"},
		{"date"},
	}}
)

// heading is the name of a column or a field.
type heading struct {
	text string // as written
	base string // its letters and digits in lower case, without the unit
	unit string // its last word, if that is a unit of size or time, as in "Time (ms)"
}

var (
	wordBreak = regexp.MustCompile(`[^\pL\pN]+`)
	camelHump = regexp.MustCompile(`(\p{Ll}{2})(\p{Lu})`)
	sizeUnit  = regexp.MustCompile(`^([kmgt]i?b|b|bytes)$`)
)

func newHeading(text string) heading {
	h := heading{text: text}
	if len(text) > 200 {
		return h
	}
	words := strings.Fields(strings.ToLower(wordBreak.ReplaceAllString(camelHump.ReplaceAllString(text, "$1 $2"), " ")))
	if n := len(words) - 1; n > 0 && (timeUnits[words[n]] != 0 || sizeUnit.MatchString(words[n]) || words[n] == "utc") {
		if h.base = strings.Join(words, ""); !sizeRole.knows(h.base) { // as it does sc-bytes
			h.unit, words = words[n], words[:n]
		}
		if n > 1 && words[n-1] == "in" {
			words = words[:n-1]
		}
	}
	h.base = strings.Join(words, "")
	return h
}

func (r role) knows(base string) bool {
	return slices.ContainsFunc(r.usual, func(names []string) bool { return slices.Contains(names, base) })
}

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

// candidates returns the columns that fit r best, given the user's choice.
func (h header) candidates(r role, choice string) []int {
	var tests []func(heading) bool
	if choice == "" {
		for _, names := range r.usual {
			tests = append(tests, func(c heading) bool { return slices.Contains(names, c.base) })
		}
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
	case len(found) == 1:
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
type columns struct{ key, size, time, date int }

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
	c.date = -1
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
