package workload

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

var errNotLog = errors.New(`it has no request and status, as in 'host - - [time] "GET /path HTTP/1.1" 200 1234'; --format names another kind of trace`)

// isLog reports whether the sample is of a log. One request in quotes is enough,
// since a server may say much as it starts.
func (s sample) isLog() bool {
	var l logLine
	return s.share(func(text []byte) bool { return l.parse(text) && l.quoted }) > 0 || s.share(l.parse) > 0.25
}

// suitsLog reports whether the settings name nothing that only a table has.
func (c TraceConfig) suitsLog() error {
	switch key := strings.ToLower(c.Key); {
	case key != "" && key != "url" && key != "path":
		return fmt.Errorf("in an access log, --key is url, or path to drop the query string, not %.40q", c.Key)
	case c.Size != "" && c.Size != none, c.Time != "" && c.Time != none:
		return errors.New("in an access log, --size and --time can only be none")
	}
	return nil
}

// readLog reads a server's log of requests, and passes over its other lines.
func readLog(b *builder, src *source) error {
	if err := b.cfg.suitsLog(); err != nil {
		return err
	}
	dropQuery := strings.EqualFold(b.cfg.Key, "path")
	r := record{keys: make([][]byte, 1)}
	var request logLine
	for l := range src.all() {
		var err error
		switch {
		case isComment(l.text):
			b.notes.count(commentLines, l.number)
		case request.parse(l.text):
			if dropQuery {
				request.target, _, _ = bytes.Cut(request.target, []byte("?"))
			}
			r.line, r.keys[0], r.site, r.sizes, r.time = l.number, request.target, request.site, r.sizes[:0], request.time
			if request.size != nil {
				r.sizes = append(r.sizes, request.size)
			}
			err = b.add(&r)
		case bytes.Contains(request.letters, []byte("TQ")) || bytes.Contains(request.letters, []byte("TR")) || bytes.Contains(l.text, []byte(`] "GET `)):
			err = b.skip(l.number, errNotLog) // it starts as a request's line does
		default:
			err = b.pass(l.number, errNotLog)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
