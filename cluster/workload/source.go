package workload

import (
	"bytes"
	"iter"
	"slices"

	"github.com/hashindex/hashindex/internal/textio"
)

// Detection looks at this much of a trace.
const (
	sampleLines = 200
	sampleBytes = 4 << 20
)

type line struct {
	number int
	text   []byte
}

// source is the lines of a trace, with a way to look ahead.
type source struct {
	lines *textio.Lines
	ahead []line // read from lines but not consumed; each has its own copy of the text

	wrappers []func([]byte) []byte // each returns what a line holds, or nil to leave it
}

// unwrap has every line from here on replaced by what it holds.
func (s *source) unwrap(inner func([]byte) []byte) {
	s.wrappers = append(s.wrappers, inner)
	for i := range s.ahead {
		s.ahead[i].text = opened(s.ahead[i].text, inner)
	}
}

func opened(text []byte, wrappers ...func([]byte) []byte) []byte {
	for _, inner := range wrappers {
		if len(textio.Trim(text)) == 0 {
			break
		}
		if held := inner(text); len(held) > 0 {
			text = held
		}
	}
	return text
}

// next consumes a line, which is valid until the next call of any method.
func (s *source) next() (line, bool) {
	if len(s.ahead) > 0 {
		l := s.ahead[0]
		s.ahead = s.ahead[1:]
		return l, true
	}
	ok := s.lines.Scan()
	return line{s.lines.Number(), opened(s.lines.Bytes(), s.wrappers...)}, ok
}

// peek returns the line that next would return after i others.
func (s *source) peek(i int) (line, bool) {
	for len(s.ahead) <= i {
		if !s.lines.Scan() {
			return line{}, false
		}
		s.ahead = append(s.ahead, line{s.lines.Number(), slices.Clone(opened(s.lines.Bytes(), s.wrappers...))})
	}
	return s.ahead[i], true
}

// all consumes the lines and yields those that are not blank.
func (s *source) all() iter.Seq[line] {
	return func(yield func(line) bool) {
		for l, ok := s.next(); ok; l, ok = s.next() {
			if len(textio.Trim(l.text)) > 0 && !yield(l) {
				return
			}
		}
	}
}

// sample is the first lines of a trace that are not blank.
type sample []line

// sample consumes only blank lines at the start.
func (s *source) sample() sample {
	var lines sample
	for i, size := 0, 0; len(lines) < sampleLines && size < sampleBytes; {
		l, ok := s.peek(i)
		switch {
		case !ok:
			return lines
		case len(textio.Trim(l.text)) > 0:
			lines = append(lines, l)
		case i == 0:
			s.next()
			continue
		}
		i, size = i+1, size+len(l.text)+32
	}
	return lines
}

// share returns the share of the lines, comments apart, that pass the test.
func (s sample) share(test func(text []byte) bool) float64 {
	var passed, all float64
	for _, l := range s {
		if isComment(l.text) {
			continue
		}
		if all++; test(l.text) {
			passed++
		}
	}
	return passed / max(all, 1)
}

func (s sample) isBinary() bool {
	return s.share(func(text []byte) bool {
		return bytes.ContainsFunc(textio.Trim(text), func(r rune) bool { return r < '\t' && r != 1 || r > '\r' && r < 0x1a })
	}) > 0.5
}

// isComment reports whether a line is a remark or a code fence. Keys such as
// #tag and //host/path are neither.
func isComment(text []byte) bool {
	text = textio.Trim(text)
	return string(text) == "#" || bytes.HasPrefix(text, []byte("# ")) ||
		bytes.HasPrefix(text, []byte("// ")) || bytes.HasPrefix(text, []byte("```"))
}
