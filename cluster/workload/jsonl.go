package workload

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashindex/hashindex/internal/textio"
)

var errNotJSON = errors.New("it is not one JSON object or list; --format names another kind of trace")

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
func readJSON(b *builder, src *source, s sample) error {
	var j jsonReader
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
		if err != nil {
			err = b.skipText(l, err)
		} else {
			err = b.add(&r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type jsonReader struct {
	key, size, time, date string   // the names of the fields; "" for none
	members               []member // of the current object
	nested                []member // scratch
}

// validJSON returns the value on a line, without a comma after it.
func validJSON(text []byte) ([]byte, bool) {
	text = bytes.TrimSuffix(textio.Trim(text), []byte(","))
	return text, json.Valid(text)
}

// bind chooses among the fields of the objects in the sample.
func (j *jsonReader) bind(b *builder, s sample) error {
	var h header
	first := 0
	seen := map[string]bool{}
	for _, l := range s {
		text, ok := validJSON(l.text)
		if !ok || text[0] != '{' {
			continue
		}
		if first == 0 {
			first = l.number
		}
		j.members = appendMembers(j.members[:0], text)
		add := func(name string) {
			if lower := strings.ToLower(name); !seen[lower] && len(h) < maxColumns {
				seen[lower], h = true, append(h, newHeading(name))
			}
		}
		for _, m := range j.members {
			add(string(m.name))
		}
		for _, choice := range []string{b.cfg.Key, b.cfg.Size, b.cfg.Time} {
			if j.lookUp(choice) != nil {
				add(choice) // it may be the path of a nested field
			}
		}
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
	for name, i := range map[*string]int{&j.key: c.key, &j.size: c.size, &j.time: c.time, &j.date: c.date} {
		if i >= 0 {
			*name = h[i].text
		}
	}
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
		if keys = j.lookUp(j.key); keys == nil {
			return fmt.Errorf("it has no field %.40q; --key names another", j.key)
		}
	}
	r.keys, ok = appendScalars(r.keys[:0], keys)
	if !ok {
		return fmt.Errorf("the key %.40q is not a string, a number or a list of them; --key names another field, as a.b if it is nested", keys)
	}
	r.sizes = r.sizes[:0]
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
