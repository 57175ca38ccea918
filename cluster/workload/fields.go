package workload

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/internal/textio"
)

// maxRowLines bounds the search for the end of a quoted field.
const maxRowLines = 100

var (
	errOpenQuote  = errors.New("a quote is never closed")
	errAfterQuote = errors.New("text follows a closing quote; --delimiter names what separates the columns")
)

// parseDelimiter returns 0 for "", and a space for any run of blanks.
func parseDelimiter(text string) (byte, error) {
	named := map[string]byte{"": 0, `\t`: '\t', "tab": '\t', "space": ' ', "comma": ',', "semicolon": ';', "pipe": '|'}
	if c, ok := named[strings.ToLower(text)]; ok {
		return c, nil
	}
	if len(text) != 1 || text[0] >= 0x80 || strings.ContainsAny(text, "\"\r\n\x00") {
		return 0, fmt.Errorf("bad Delimiter %.40q; --delimiter takes one ASCII character, tab or space", text)
	}
	return text[0], nil
}

// splitter cuts rows into fields, with the quoting of RFC 4180. It does the job
// of encoding/csv, which cannot resume after a stray quote: that would take
// the rest of the file for one field.
type splitter struct {
	delimiter byte
	fields    [][]byte // of the last row, trimmed unless quoted
	unquoted  []byte   // backs the fields that had quotes
}

func (s *splitter) split(text []byte) error {
	s.fields, s.unquoted = s.fields[:0], s.unquoted[:0]
	if s.delimiter == ' ' {
		text = textio.Trim(text)
	}
	for more := true; more; {
		for len(text) > 0 && (text[0] == ' ' || text[0] == '\t' && s.delimiter != '\t') {
			text = text[1:]
		}
		var field []byte
		quoted := len(text) > 0 && text[0] == '"'
		if quoted {
			var closed bool
			if field, text, closed = s.unquote(text[1:]); !closed {
				return errOpenQuote
			}
		}
		end := bytes.IndexByte(text, s.delimiter)
		if s.delimiter == ' ' {
			end = bytes.IndexAny(text, " \t")
		}
		if more = end >= 0; !more {
			end = len(text)
		}
		if rest := textio.Trim(text[:end]); !quoted {
			field = rest
		} else if len(rest) > 0 {
			return errAfterQuote
		}
		s.fields = append(s.fields, field)
		text = text[min(end+1, len(text)):]
	}
	return nil
}

// unquote reads from just after an opening quote to just after its closing one.
func (s *splitter) unquote(text []byte) (field, rest []byte, closed bool) {
	start := len(s.unquoted)
	for {
		before, after, found := bytes.Cut(text, []byte(`"`))
		if !found {
			return nil, nil, false
		}
		s.unquoted = append(s.unquoted, before...)
		if len(after) == 0 || after[0] != '"' {
			return s.unquoted[start:], after, true
		}
		s.unquoted, text = append(s.unquoted, '"'), after[1:]
	}
}

// join completes a row that has an open quote with the next lines of src, if
// that gives it the expected width. Otherwise it consumes nothing.
func (s *splitter) join(text []byte, src *source, width int) bool {
	text = slices.Clone(text)
	for i := 0; i < maxRowLines && len(text) <= textio.MaxLine; i++ {
		l, ok := src.peek(i)
		if !ok {
			break
		}
		text = append(append(text, '\n'), l.text...)
		if !bytes.Contains(l.text, []byte(`"`)) {
			continue
		}
		if err := s.split(text); err == nil && len(s.fields) == width {
			src.ahead = src.ahead[i+1:]
			return true
		} else if err != errOpenQuote {
			break
		}
	}
	return false
}

// filled returns the number of fields up to the last that is not empty.
func (s *splitter) filled() int {
	n := len(s.fields)
	for n > 0 && len(s.fields[n-1]) == 0 {
		n--
	}
	return n
}

func (s *splitter) header() header {
	h := make(header, min(len(s.fields), maxColumns))
	for i := range h {
		h[i] = newHeading(string(textio.Trim(s.fields[i])))
	}
	return h
}
