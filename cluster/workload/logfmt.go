package workload

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
)

var logfmtPair = regexp.MustCompile(`(?:^| )([A-Za-z_][\w.-]*)=("(?:[^"\\]|\\.)*"|[^ "]*)`)

// looksLikeLogfmt reports whether a line is mostly name=value pairs.
func looksLikeLogfmt(text []byte) bool {
	if bytes.Count(text, []byte("=")) < 2 || looksLikeJSON(text) {
		return false
	}
	pairs := len(logfmtPair.FindAllIndex(text, 8))
	return pairs > 2 || pairs == 2 && bytes.Count(bytes.TrimSpace(text), []byte(" ")) == 1
}

// logfmtAsJSON respells a line of pairs as an object, or returns nil. A time
// before the pairs, as collectors write it, is one more.
func logfmtAsJSON(text []byte) []byte {
	if !looksLikeLogfmt(text) {
		return nil
	}
	object := []byte("{")
	add := func(name string, value []byte) {
		if !bytes.HasPrefix(value, []byte(`"`)) {
			value = slices.Concat([]byte(`"`), bytes.ReplaceAll(value, []byte(`\`), []byte(`\\`)), []byte(`"`))
		}
		object = append(append(append(strconv.AppendQuote(object, name), ':'), value...), ',')
	}
	for _, pair := range logfmtPair.FindAllSubmatch(text, maxColumns) {
		add(string(pair[1]), pair[2])
	}
	if first, _, _ := bytes.Cut(text, []byte(" ")); hasClock(first) && !bytes.ContainsAny(first, `="`) {
		add("log_time", first)
	}
	object[len(object)-1] = '}'
	return object
}
