package workload

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/hashindex/hashindex/internal/textio"
)

// readTable reads delimited columns, or bare keys if the sample has no columns.
func readTable(b *builder, src *source, delimiter byte) error {
	s := src.sample()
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
			return fmt.Errorf("line %d: the table has no header that names a key; give a column's number with --key (and with --size and --time), "+
				"or --format lines if each whole line is a key. Its first row is:%s", top, l.header.numbered())
		}
		for i := range l.header {
			l.header[i].base, l.header[i].unit = "", "" // these are values
		}
	}
	t := table{layout: l, split: splitter{delimiter: l.delimiter}}
	if l.named && l.at+1 < len(s) && t.split.split(s[l.at+1].text) == nil {
		for i, field := range t.split.fields[:min(len(t.split.fields), len(l.header))] {
			l.header[i].example = append([]byte{}, field...)
		}
	}
	if err := t.bind(b, l.header, top); err != nil {
		return err
	}
	if l.named && !l.w3c {
		skipTitle(b, src, top)
		// A header that we know by its shape alone, or by one word, may be data.
		if l.header.score(b.cfg) == 0 || len(l.header) == 1 && b.cfg.Key == "" && l.header[0].base != "key" {
			b.notes.count(headerLines, top)
		}
	}
	b.sizes.decimalComma, b.times.decimalComma = l.delimiter == ';', l.delimiter == ';'
	return t.read(b, src)
}

// readLayout reads a table whose header is in layouts, and not in the file.
func readLayout(b *builder, src *source, name Format, delimiter byte) error {
	known := layouts[name]
	b.cfg.DefaultSize = cmp.Or(known.defaultSize, b.cfg.DefaultSize)
	b.sized = known.defaultSize > 0
	t := table{split: splitter{delimiter: cmp.Or(delimiter, known.delimiter)}}
	if err := t.bind(b, w3cHeader([]byte(known.header)), 1); err != nil {
		return err
	}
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
	split  splitter
	needed int // the fields that a row must have
	filled int // the columns, less any empty headings at the end
}

// bind takes a header, and finds its columns.
func (t *table) bind(b *builder, h header, line int) (err error) {
	if t.columns, err = b.bind(h, line); err != nil {
		return err
	}
	t.header, t.needed = h, max(t.key, t.size, t.time, t.date, t.repeat, t.run)+1
	for t.filled = len(h); t.filled > t.needed && h[t.filled-1].text == ""; {
		t.filled--
	}
	return nil
}

// obey follows a directive of a W3C log.
func (t *table) obey(b *builder, l line) error {
	names, ok := bytes.CutPrefix(l.text, []byte(fieldsDirective))
	h := w3cHeader(names)
	if !ok || slices.EqualFunc(h, t.header, func(x, y heading) bool { return x.text == y.text }) {
		return nil
	}
	for i := range h {
		h[i].example = []byte{}
	}
	return t.bind(b, h, l.number)
}

func (t *table) read(b *builder, src *source) error {
	r := record{keys: make([][]byte, 1)}
	for l := range src.all() {
		if t.w3c && directive.Match(l.text) {
			if err := t.obey(b, l); err != nil {
				return err
			}
			continue
		}
		if isComment(l.text) {
			b.notes.count(commentLines, l.number)
			continue
		}
		width := len(t.header)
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
		case len(fields) < t.needed:
			err = b.skip(l.number, fmt.Errorf("it has %d of the %d columns; --delimiter names what separates them", len(fields), width))
		case t.repeatsHeader(fields):
			b.notes.count(headerLines, l.number)
		default:
			if t.named && (len(fields) < t.filled || width < maxColumns && t.split.filled() > width) {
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
	at := func(column int) []byte {
		if column < 0 || column >= len(fields) {
			return nil
		}
		return textio.Trim(fields[column])
	}
	r.keys[0], r.sizes = fields[t.key], r.sizes[:0]
	if t.size >= 0 {
		r.sizes = append(r.sizes, at(t.size))
	}
	r.time, r.date, r.site, r.repeat, r.run = at(t.time), at(t.date), at(t.site), at(t.repeat), at(t.run)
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
