package workload

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/hashindex/hashindex/internal/textio"
)

var (
	errNotJSON = errors.New("it is not one JSON object or list; --format names another kind of trace")
	errOwnLine = errors.New("it is a message, with no key or no size; --key and --size name the fields")
)

// isIndentedJSON reports whether values spread over several lines.
func isIndentedJSON(s sample) bool {
	s = slices.DeleteFunc(slices.Clone(s), func(l line) bool { return isComment(l.text) })
	if len(s) == 0 {
		return false
	}
	first := textio.Trim(s[0].text)
	return string(first) == "{" || string(first) == "["
}

// readJSON reads a query from each line: an object, or a bare list of keys.
func readJSON(b *builder, src *source) error {
	var j jsonReader
	s := src.sample()
	if isIndentedJSON(s) || bytes.HasPrefix(bytes.ReplaceAll(textio.Trim(s[0].text), []byte(" "), nil), []byte("[{")) {
		return fmt.Errorf("line %d: the trace is JSON, but not one request a line; jq -c '.[]' converts one array, and jq -c '.' converts indented objects", s[0].number)
	}
	if err := j.bind(b, s); err != nil {
		return err
	}
	var r record
	for l := range src.all() {
		r.line = l.number
		err := j.parse(&r, l.text)
		switch {
		case err == nil:
			err = b.add(&r)
		case isComment(l.text):
			b.notes.count(commentLines, l.number)
			err = nil
		case errors.Is(err, errOwnLine) || err == errNotJSON && isProgramText(l.text):
			err = b.pass(l.number, err)
		default:
			err = b.skip(l.number, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type jsonReader struct {
	key, size, time, date, site, repeat string   // the names of the fields; "" for none
	members                             []member // of the current object
	nested                              []member // scratch

	sized bool // whether requests have a size
	whole bool // whether the key may be a whole request line
}

// validJSON returns the value on a line, without a comma after it.
func validJSON(text []byte) ([]byte, bool) {
	text = bytes.TrimSuffix(textio.Trim(text), []byte(","))
	return text, json.Valid(text)
}

// isMessage reports whether an object is what a logging library writes.
func isMessage(members []member) bool {
	return slices.ContainsFunc([]string{"msg", "message", "level", "severity"}, func(name string) bool { return valueOf(members, name) != nil })
}

// maxNesting is how deep in objects a field is found without being named.
const maxNesting = 4

// appendHeadings appends a heading for each value in an object, named by its path.
func appendHeadings(h header, object []byte, prefix string, depth int) header {
	for _, m := range appendMembers(nil, object) {
		if name := prefix + string(m.name); m.value[0] == '{' && depth < maxNesting {
			h = appendHeadings(h, m.value, name+".", depth+1)
		} else if len(h) < maxColumns {
			h = append(h, heading{text: name, example: unquoteJSON(m.value)})
		}
	}
	return h
}

var ofRequest = regexp.MustCompile(`(?i)(method|status|status_?code)$`)

// isJSONMessage reports whether a line is a message with no method or status.
func isJSONMessage(text []byte) bool {
	text, ok := validJSON(text)
	return ok && text[0] == '{' && isMessage(appendMembers(nil, text)) &&
		!slices.ContainsFunc(appendHeadings(nil, text, "", 1), func(c heading) bool { return ofRequest.MatchString(c.text) })
}

// fieldsOf returns the fields of the sample's objects, and the line of the first.
// Messages may have a "file" or an "id" too, so they count only if asked for.
func (j *jsonReader) fieldsOf(s sample, cfg TraceConfig, messagesToo bool) (h header, first int) {
	places := map[string]int{}
	for _, l := range s {
		text, ok := validJSON(l.text)
		if !ok || text[0] != '{' || !messagesToo && isJSONMessage(text) {
			continue
		}
		j.members = appendMembers(j.members[:0], text)
		fields := appendHeadings(nil, text, "", 1)
		for _, choice := range []string{cfg.Key, cfg.Size, cfg.Time} {
			if j.lookUp(choice) != nil {
				fields = append(fields, heading{text: choice}) // it may lie deeper
			}
		}
		first = cmp.Or(first, l.number)
		for _, field := range fields {
			lower := strings.ToLower(field.text)
			if _, seen := places[lower]; !seen && len(h) < maxColumns {
				places[lower], h = len(h), append(h, newHeading(field.text))
			}
			if i, seen := places[lower]; seen && field.example != nil && !startsWithDigit(h[i].example) {
				h[i].example = field.example // a number, if the field ever has one
			}
		}
	}
	return h, first
}

// bind chooses among the fields of the objects in the sample.
func (j *jsonReader) bind(b *builder, s sample) error {
	h, first := j.fieldsOf(s, b.cfg, false)
	if len(h.candidates(keyRole, b.cfg.Key)) == 0 {
		h, first = j.fieldsOf(s, b.cfg, true)
	}
	// A field that the sample lacks may still come later.
	j.key, j.size, j.time = "key", "size", "time"
	if first == 0 {
		return nil
	}
	c, err := b.bind(h, first)
	if err != nil {
		return err
	}
	for name, i := range map[*string]int{&j.key: c.key, &j.size: c.size, &j.time: c.time, &j.date: c.date, &j.site: c.site, &j.repeat: c.repeat} {
		if i >= 0 {
			*name = h[i].text
		}
	}
	j.sized, j.whole = c.size >= 0, strings.HasSuffix(strings.TrimSuffix(h[c.key].base, "line"), "request")
	if j.key == "hash_ids" && j.time == "timestamp" && b.times.unit == 0 {
		b.times.unit = time.Millisecond // the schema that Mooncake published
	}
	return nil
}

func (j *jsonReader) parse(r *record, text []byte) error {
	text, ok := validJSON(text)
	if !ok || text[0] != '{' && text[0] != '[' {
		return errNotJSON
	}
	keys := text
	j.members = j.members[:0]
	if text[0] == '{' {
		j.members = appendMembers(j.members, text)
		keys = j.lookUp(j.key)
		if (keys == nil || j.sized && j.lookUp(j.size) == nil) && isMessage(j.members) {
			return errOwnLine
		}
		if keys == nil {
			return fmt.Errorf("it has no field %.40q; --key names another", j.key)
		}
	}
	r.keys, ok = appendScalars(r.keys[:0], keys)
	if !ok {
		return fmt.Errorf("the key %.40q is not a string, a number or a list of them; --key names another field, as a.b if it is nested", keys)
	}
	if j.whole && len(r.keys) == 1 {
		if target, ok := requestTarget(r.keys[0]); ok {
			r.keys[0] = target
		}
	}
	r.site, r.repeat, r.sizes = unquoteJSON(j.lookUp(j.site)), unquoteJSON(j.lookUp(j.repeat)), r.sizes[:0]
	if sizes := j.lookUp(j.size); sizes != nil {
		if r.sizes, ok = appendScalars(r.sizes, sizes); !ok {
			r.sizes = append(r.sizes[:0], sizes) // null is blank, and the rest are reported
		}
	}
	r.time, r.date = textio.Trim(unquoteJSON(j.lookUp(j.time))), unquoteJSON(j.lookUp(j.date))
	return nil
}

// lookUp returns the value of a field of the current object, or nil.
func (j *jsonReader) lookUp(name string) []byte {
	for members := j.members; name != ""; {
		if value := valueOf(members, name); value != nil {
			return value
		}
		var outer string
		outer, name, _ = strings.Cut(name, ".")
		if name == "" {
			break
		}
		object := valueOf(members, outer)
		if object == nil || object[0] != '{' {
			break
		}
		j.nested = appendMembers(j.nested[:0], object)
		members = j.nested
	}
	return nil
}
