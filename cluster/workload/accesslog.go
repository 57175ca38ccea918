package workload

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/hashindex/hashindex/internal/textio"
)

var errNotLog = errors.New(`it is not like 'host - - [time] "GET /path HTTP/1.1" 200 1234'; --format names another kind of trace`)

// logLine is what we use of: host ident user [time] "request" status size ...
type logLine struct{ time, request, size []byte }

func splitLogLine(text []byte) (l logLine, ok bool) {
	head, rest, ok := bytes.Cut(text, []byte(`] "`))
	open := bytes.LastIndex(head, []byte(" ["))
	if !ok || open < 0 {
		return l, false
	}
	l.time = head[open+2:]
	// Some servers do not escape quotes: the request ends where a status follows one.
	for end := 0; ; end++ {
		i := bytes.Index(rest[end:], []byte(`" `))
		if i < 0 {
			return l, false
		}
		end += i
		status, tail, _ := bytes.Cut(rest[end+2:], []byte(" "))
		if _, ok := parseDigits(status); ok && len(status) == 3 || string(status) == "-" {
			size, _, _ := bytes.Cut(tail, []byte(" "))
			l.request, l.size = rest[:end], textio.Trim(size)
			_, ok := parseDigits(l.size)
			merged := bytes.Contains(l.request, []byte(`] "`)) // a line cut short, and the next
			return l, (ok || string(l.size) == "-") && !merged
		}
	}
}

// target returns what the request asks for, which old logs may give with spaces
// in it or with no protocol after it.
func (l logLine) target() ([]byte, bool) {
	method, target, _ := bytes.Cut(l.request, []byte(" "))
	if i := bytes.LastIndex(target, []byte(" HTTP/")); i >= 0 {
		target = target[:i]
	}
	target = textio.Trim(target)
	isWord := !bytes.ContainsFunc(method, func(r rune) bool { return r < 'A' || r > 'Z' })
	return target, len(method) > 0 && isWord && len(target) > 0
}

// readLog reads the common log format, and any that adds fields at its end.
func readLog(b *builder, src *source) error {
	key := strings.ToLower(b.cfg.Key)
	switch {
	case key != "" && key != "url" && key != "path":
		return fmt.Errorf("in an access log, --key is url, or path to drop the query string, not %.40q", b.cfg.Key)
	case b.cfg.Size != "" && b.cfg.Size != none, b.cfg.Time != "" && b.cfg.Time != none:
		return errors.New("in an access log, --size and --time can only be none")
	}
	r := record{keys: make([][]byte, 1), sizes: make([][]byte, 1)}
	for l := range src.all() {
		fields, ok := splitLogLine(l.text)
		target, isRequest := fields.target()
		var err error
		switch {
		case !ok || isComment(l.text):
			err = b.skipText(l, errNotLog)
		case !isRequest:
			err = b.skip(l.number, fmt.Errorf("the request %.40q is not a method and a path", fields.request))
		default:
			if key == "path" {
				target, _, _ = bytes.Cut(target, []byte("?"))
			}
			r.line, r.keys[0], r.sizes[0], r.time = l.number, target, fields.size, fields.time
			err = b.add(&r)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
