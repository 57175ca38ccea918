package workload

import (
	"bytes"
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/internal/textio"
)

const (
	maxTitleLines = 50   // that are not blank, above a header
	maxColumns    = 1000 // that a header can name
)

// layout is the shape of a table.
type layout struct {
	delimiter byte
	at        int    // the index in the sample of the header, or else of the first full row
	header    header // the fields of that line; nil if the sample is no table
	named     bool   // whether that line is a header
	w3c       bool   // whether directives may come among the rows
}

// survey finds the layout of a sample. The delimiter is 0 if it is not known.
func survey(s sample, delimiter byte, cfg TraceConfig) layout {
	if l := s.w3cLayout(delimiter); len(l.header) > 1 {
		return l
	}
	delimiters := []byte{',', '\t', ';', '|', ' '}
	if declared, ok := declaredDelimiter(s[0].text); ok && delimiter == 0 {
		delimiter = declared
	}
	if delimiter != 0 {
		delimiters = []byte{delimiter}
	}
	if l := findHeader(s, delimiters, cfg); l.named {
		return l
	}
	// With no heading that we know, a table shows only by its even rows.
	for _, d := range delimiters {
		if width, share := s.width(d); width > 1 && (share > 0.6 || delimiter != 0) {
			return findFirstRow(s, d, width, cfg)
		}
	}
	for _, d := range delimiters {
		if s.isRagged(d, cfg) {
			split := splitter{delimiter: d}
			_ = split.split(s[0].text) // isRagged has split it
			return layout{delimiter: d, header: split.header()}
		}
	}
	if cfg.namesColumns() {
		return findFirstRow(s, delimiters[0], 1, cfg)
	}
	return layout{}
}

// isRagged reports whether the sample is a table although its rows differ in
// width: all have several fields, and a column has only numbers or is asked for.
func (s sample) isRagged(delimiter byte, cfg TraceConfig) bool {
	split := splitter{delimiter: delimiter}
	several := func(text []byte) bool { return split.split(text) == nil && len(split.fields) > 1 }
	if !several(s[0].text) || s.share(several) < 0.9 {
		return false
	}
	for column := range 8 {
		if s.share(func(text []byte) bool {
			return several(text) && column < len(split.fields) && startsWithDigit(split.fields[column])
		}) >= 0.9 {
			return true
		}
	}
	return position(cfg.Key) >= 0
}

// fieldsDirective starts the header of a W3C log, which may change at any line.
const fieldsDirective = "#Fields:"

var directive = regexp.MustCompile(`^#[A-Z][\w-]*:`)

// w3cLayout returns the layout that a Fields directive above the rows gives.
func (s sample) w3cLayout(delimiter byte) (l layout) {
	for i, line := range s {
		if names, ok := bytes.CutPrefix(line.text, []byte(fieldsDirective)); ok {
			l = layout{delimiter: cmp.Or(delimiter, ' '), at: i, header: w3cHeader(names), named: true, w3c: true}
		} else if line.text[0] != '#' {
			if l.w3c && delimiter == 0 && bytes.Count(line.text, []byte("\t")) >= len(l.header)-1 {
				l.delimiter = '\t'
			}
			break
		}
	}
	return l
}

func w3cHeader(names []byte) header {
	split := splitter{fields: bytes.Fields(names)}
	return split.header()
}

// declaredDelimiter reads the line "sep=;" that tells Excel the delimiter.
func declaredDelimiter(text []byte) (byte, bool) {
	rest, ok := bytes.CutPrefix(bytes.Trim(text, `" `), []byte("sep="))
	if !ok || len(rest) != 1 {
		return 0, false
	}
	return rest[0], true
}

// width returns the commonest number of fields in the last rows, which are past
// any title, and the share of those rows that have it.
func (s sample) width(delimiter byte) (width int, share float64) {
	split := splitter{delimiter: delimiter}
	counts := map[int]int{}
	rows := 0
	for _, l := range s[len(s)/4:] {
		if isComment(l.text) || split.split(l.text) != nil || split.filled() == 0 {
			continue
		}
		n := len(split.fields)
		rows++
		if counts[n]++; counts[n] >= counts[width] {
			width = n
		}
	}
	return width, float64(counts[width]) / float64(max(rows, 1))
}

// findHeader returns the line and delimiter that give the most known headings.
func findHeader(s sample, delimiters []byte, cfg TraceConfig) layout {
	var best layout
	var bestScore int
	for _, d := range delimiters {
		split := splitter{delimiter: d}
		usual, _ := s.width(d)
		for i, l := range s[:min(len(s), maxTitleLines+1)] {
			text := bytes.TrimPrefix(l.text, []byte(fieldsDirective))
			if split.split(bytes.TrimPrefix(text, []byte("#"))) != nil {
				continue
			}
			h := split.header()
			score := h.score(cfg)
			fits := len(h) == usual
			sure := score > 1 || slices.ContainsFunc(h, func(c heading) bool {
				return position(cfg.Key) < 0 && strings.EqualFold(c.text, cmp.Or(cfg.Key, "key"))
			})
			switch {
			case score == 0:
				continue
			case len(h) == 1:
				// Among bare keys, a word like "path" is a heading only at the top.
				isKey := len(h.candidates(keyRole, cfg.Key)) == 1 && !strings.ContainsAny(h[0].text, "/.:")
				if d != delimiters[0] || !s.followsTitle(i) || !sure && !(fits && isKey) {
					continue
				}
			case d == ' ' && !fits:
				continue
			case score == 1 && !(sure && i == 0) && (!fits && i > 0 || s.isData(i, d)):
				continue
			}
			// Of two lines that name as much, the one as wide as the rows wins.
			if score *= 2; fits {
				score++
			}
			if score > bestScore {
				best, bestScore = layout{delimiter: d, at: i, header: h, named: true}, score
			}
		}
	}
	return best
}

// score counts the roles that h has a heading for.
func (h header) score(cfg TraceConfig) (n int) {
	for i, r := range []role{keyRole, sizeRole, timeRole} {
		choice := []string{cfg.Key, cfg.Size, cfg.Time}[i]
		if position(choice) >= 0 {
			choice = ""
		}
		// A key such as /size or /url is no heading.
		isName := func(c int) bool { return h[c].text == choice || !strings.HasPrefix(h[c].text, "/") }
		if slices.ContainsFunc(h.candidates(r, choice), isName) || slices.ContainsFunc(h.candidates(r, ""), isName) {
			n++
		}
	}
	return n
}

func isEmptyRow(text []byte) bool { return len(bytes.Trim(text, "\" \t,;|")) == 0 }

func hasWords(l line) bool { return bytes.ContainsAny(textio.Trim(l.text), " \t") }

// followsTitle reports whether the lines above line i, if any, are unlike keys:
// they have several words, or are few and set apart by a blank line.
func (s sample) followsTitle(i int) bool {
	if i > 0 && i <= 5 && (s[i-1].number < s[i].number-1 || isEmptyRow(s[i-1].text)) {
		return true
	}
	return !slices.ContainsFunc(s[:i], func(l line) bool {
		_, declares := declaredDelimiter(l.text)
		return !declares && !hasWords(l) && !isComment(l.text) && !isEmptyRow(l.text)
	})
}

// titleOfKeys returns how many lines stand above a list of bare keys: words
// above numbers, or phrases and a blank line above single words.
func (s sample) titleOfKeys() int {
	const fewest = 5 // keys that must be alike
	notNumber := func(l line) bool { _, ok := parseDigits(textio.Trim(l.text)); return !ok }
	for n := 1; n <= 3 && n+fewest <= len(s); n++ {
		above, keys := s[n-1], s[n:]
		switch {
		case isComment(above.text):
		case !slices.ContainsFunc(keys, notNumber) && !bytes.ContainsAny(above.text, "0123456789"):
			return n
		case !hasWords(above):
			return 0
		case above.number < keys[0].number-1 && !slices.ContainsFunc(keys, hasWords):
			return n
		}
	}
	return 0
}

// isData reports whether line i has a number in it, as headers do not.
func (s sample) isData(i int, delimiter byte) bool {
	split := splitter{delimiter: delimiter}
	return split.split(s[i].text) == nil && slices.ContainsFunc(split.fields, startsWithDigit)
}

func startsWithDigit(field []byte) bool {
	field = textio.Trim(field)
	return len(field) > 0 && field[0] >= '0' && field[0] <= '9'
}

// findFirstRow returns the first line of the given width. It is a header if it
// names the key or, where columns go by position, if it has no number while the
// next line has one.
func findFirstRow(s sample, delimiter byte, width int, cfg TraceConfig) layout {
	split := splitter{delimiter: delimiter}
	for i, l := range s {
		if !isComment(l.text) && split.split(l.text) == nil && len(split.fields) == width && split.filled() > width/2 {
			h := split.header()
			named := len(h.candidates(keyRole, cmp.Or(cfg.Key, "key"))) > 0
			if position(cfg.Key) >= 0 {
				named = i+1 < len(s) && !s.isData(i, delimiter) && s.isData(i+1, delimiter)
			}
			return layout{delimiter: delimiter, at: i, header: h, named: named}
		}
	}
	return layout{}
}
