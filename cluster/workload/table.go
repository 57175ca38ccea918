package workload

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/internal/textio"
)

// readTable reads delimited columns, or bare keys if the sample has no columns.
func readTable(b *builder, src *source, s sample, delimiter byte) error {
	l := survey(s, delimiter, b.cfg)
	if l.header == nil {
		if s.share(func(text []byte) bool { return bytes.ContainsAny(textio.Trim(text), " \t,;|") }) > 0.5 {
			b.notes.remark("line %d: found no columns, and took each whole line for a key; --format lines confirms that, and --delimiter with --key picks a column", s[0].number)
		}
		if n := s.titleOfKeys(); n > 0 {
			skipTitle(b, src, s[n-1].number)
			b.notes.count(titleLines, s[n-1].number)
		}
		return readLines(b, src)
	}
	top := s[l.at].number
	if !l.named {
		if b.cfg.Key == "" {
			return fmt.Errorf("line %d: no column is called key among %v; give its name, or its number from 1, with --key, or give --format lines if each whole line is a key", top, l.header)
		}
		for i := range l.header {
			l.header[i].base, l.header[i].unit = "", "" // these are values
		}
	}
	c, err := b.bind(l.header, top)
	if err != nil {
		return err
	}
	if l.named {
		skipTitle(b, src, top)
		// A header that we know by its shape alone, or by one word, may be data.
		if l.header.score(b.cfg) == 0 || len(l.header) == 1 && b.cfg.Key == "" && l.header[0].base != "key" {
			b.notes.count(headerLines, top)
		}
	}
	b.sizes.decimalComma, b.times.decimalComma = l.delimiter == ';', l.delimiter == ';'
	t := table{layout: l, columns: c, split: splitter{delimiter: l.delimiter}}
	return t.read(b, src)
}

// skipTitle consumes a line, and tells of those above it that say anything.
func skipTitle(b *builder, src *source, last int) {
	for l := range src.all() {
		if l.number == last {
			return
		}
		if _, ok := declaredDelimiter(l.text); !ok && !isEmptyRow(l.text) {
			b.notes.count(titleLines, l.number)
		}
	}
}

// table reads the rows below a header.
type table struct {
	layout
	columns
	split splitter
}

func (t *table) read(b *builder, src *source) error {
	r := record{keys: make([][]byte, 1)}
	if t.size >= 0 {
		r.sizes = make([][]byte, 1)
	}
	needed := max(t.key, t.size, t.time, t.date) + 1
	width, filled := len(t.header), len(t.header)
	for filled > needed && t.header[filled-1].text == "" {
		filled--
	}
	for l := range src.all() {
		if isComment(l.text) {
			b.notes.count(commentLines, l.number)
			continue
		}
		err := t.split.split(l.text)
		if err == errOpenQuote && t.split.join(l.text, src, width) {
			b.notes.count(joinedRows, l.number)
			err = nil
		}
		fields := t.split.fields
		switch {
		case err != nil:
			err = b.skip(l.number, err)
		case t.split.filled() == 0:
		case len(fields) < needed:
			err = b.skip(l.number, fmt.Errorf("it has %d of the %d columns; --delimiter names what separates them", len(fields), width))
		case t.repeatsHeader(fields):
			b.notes.count(headerLines, l.number)
		default:
			if len(fields) < filled || width < maxColumns && t.split.filled() > width {
				b.notes.count(unevenRows, l.number)
			}
			t.pick(&r, fields)
			r.line = l.number
			err = b.add(&r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *table) pick(r *record, fields [][]byte) {
	r.keys[0] = fields[t.key]
	if t.size >= 0 {
		r.sizes[0] = textio.Trim(fields[t.size])
	}
	if t.time >= 0 {
		r.time = textio.Trim(fields[t.time])
	}
	if t.date >= 0 {
		r.date = textio.Trim(fields[t.date])
	}
}

// repeatsHeader finds where files were joined.
func (t *table) repeatsHeader(fields [][]byte) bool {
	return t.named && len(t.header) > 1 &&
		slices.EqualFunc(fields, t.header, func(field []byte, h heading) bool { return string(field) == h.text })
}

// readLines reads one key a line.
func readLines(b *builder, src *source) error {
	if b.cfg.namesColumns() {
		return errors.New("a trace of one key a line has no columns for --key, --size or --time to name")
	}
	r := record{keys: make([][]byte, 1)}
	split := splitter{delimiter: ','}
	for l := range src.all() {
		if isComment(l.text) {
			b.notes.count(commentLines, l.number)
			continue
		}
		key := textio.Trim(l.text)
		// A spreadsheet saves one column with quotes around some values.
		if key[0] == '"' && split.split(key) == nil && len(split.fields) == 1 {
			if key = split.fields[0]; len(key) == 0 {
				continue
			}
		}
		r.line, r.keys[0] = l.number, key
		if err := b.add(&r); err != nil {
			return err
		}
	}
	return nil
}
