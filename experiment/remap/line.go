package remap

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/hashindex/hashindex/internal/textio"
)

// A line is one line of a node list, with no blanks at its ends.
type line struct {
	number int
	text   string
	tabs   int // that it began with
}

func newLine(number int, text []byte) line {
	return line{number, string(textio.Trim(text)), len(text) - len(bytes.TrimLeft(text, "\t"))}
}

// blanks is the separator that stands for any run of white space.
const blanks = ' '

// isEmpty reports whether l has only separators, a comment, a rule under a
// header, a Markdown fence, or a spreadsheet's hint at the separator.
func (l line) isEmpty() bool {
	rest := strings.TrimLeft(l.text, " \t,;|\"")
	return isComment(rest) || strings.HasPrefix(rest, "```") ||
		strings.Trim(rest, " \t,;|\"-=") == "" || len(rest) <= len("sep=;") && strings.HasPrefix(rest, "sep=")
}

func isComment(text string) bool {
	return strings.HasPrefix(text, "#") || strings.HasPrefix(text, "//")
}

// spreadsheetError matches a cell such as #N/A, which must not pass for a comment.
var spreadsheetError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])([,;|\t]|$)`)

// separator guesses what separates the fields from what follows the first. So a
// comma later in the line can be a decimal mark. Headings may be of two words.
func (l line) separator() byte {
	text := l.text
	if _, rest, quoted := cutQuoted(text); quoted {
		text = rest
	} else if i := strings.IndexFunc(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(",;|", r) }); i >= 0 {
		text = text[i:]
	}
	if text = strings.TrimLeftFunc(text, unicode.IsSpace); text != "" && strings.IndexByte(",;|", text[0]) >= 0 {
		return text[0]
	}
	// A later separator means that the first field has a space, unless it ends the
	// line, or is in a comment or a number.
	text, _, _ = strings.Cut(text, "#")
	text = strings.TrimSpace(text)
	if i := strings.IndexAny(text, ",;|"); i >= 0 && i < len(text)-1 && !strings.ContainsAny(text[:i], "=\t\"/") {
		if lastWord := text[strings.LastIndexByte(text[:i], ' ')+1:]; text[i] != ',' || !looksNumeric(lastWord) {
			return text[i]
		}
	}
	return blanks
}

// split returns the fields of l, less any comment and empty fields at the end.
func (l line) split(separator byte) (fields []string, err error) {
	isSeparator := func(r rune) bool { return r == rune(separator) || separator == blanks && unicode.IsSpace(r) }
	isPadding := func(r rune) bool { return unicode.IsSpace(r) && (separator == blanks || r != rune(separator)) }
	for rest := l.text; ; {
		rest = strings.TrimLeftFunc(rest, isPadding)
		if rest == "" || isComment(rest) && !spreadsheetError.MatchString(rest) {
			break
		}
		field, after, quoted := cutQuoted(rest)
		if !quoted {
			if first, _ := utf8.DecodeRuneInString(rest); closingQuote[first] != "" {
				return nil, fmt.Errorf("the quote in %.60q is not closed", rest)
			}
			field, after = cutPlain(rest, isSeparator)
		}
		fields = append(fields, strings.TrimSpace(field))
		rest = strings.TrimLeftFunc(after, isPadding)
		if separator != blanks && rest != "" && !isComment(rest) {
			if rest[0] != separator {
				return nil, fmt.Errorf("%.60q follows a closing quote", rest)
			}
			rest = rest[1:]
		}
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	// A list copied from a program may end each line with a comma.
	if last := len(fields) - 1; separator == blanks && last >= 0 {
		fields[last] = strings.TrimRight(fields[last], ",;")
	}
	return fields, nil
}

// cutPlain cuts text at the first separator, or comment after a blank.
func cutPlain(text string, isSeparator func(rune) bool) (field, rest string) {
	afterBlank := false
	for i, r := range text {
		if isSeparator(r) || afterBlank && isComment(text[i:]) {
			return text[:i], text[i:]
		}
		afterBlank = unicode.IsSpace(r)
	}
	return text, ""
}

var closingQuote = map[rune]string{'"': `"`, '\'': "'", '“': "”", '‘': "’"}

// cutQuoted cuts a quoted field from the start of text. A doubled quote in it
// stands for one.
func cutQuoted(text string) (field, rest string, ok bool) {
	first, size := utf8.DecodeRuneInString(text)
	quote := closingQuote[first]
	if quote == "" {
		return "", "", false
	}
	var parts []string
	for rest = text[size:]; ; rest = rest[len(quote):] {
		if field, rest, ok = strings.Cut(rest, quote); !ok {
			return "", "", false
		}
		if parts = append(parts, field); !strings.HasPrefix(rest, quote) {
			return strings.Join(parts, quote), rest, true
		}
	}
}
