package workload

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/internal/textio"
)

// A line of a log is cut into fields, and each is given a letter for its shape:
//
//	R  the request: "GET /a HTTP/1.1", or GET /a with no quotes
//	T  a time          Q  other text in quotes
//	S  a status: 200, or TCP_MISS/200
//	N  another whole number
//	-  a dash          B  the word "bytes"
//	W  any other word
//
// No server is known by name. The letters around R say where the size is.
var logShapes = []*regexp.Regexp{
	// Flags, the bytes received and sent, two timings and headers: Envoy. In S3's
	// log the same place has the object's size.
	shape(`R n [W-] n (?P<size>n) n n Q (?:Q Q (?P<site>Q))?`),
	shape(`R n [W-]+ Q+ d (?P<size>d) d n Q Q Q (?P<site>Q)`), // the same, with more flags: Istio
	shape(`R [S-] (?P<size>n)`),                               // the common log format, and all that add to it
	shape(`[S-] [S-] d (?P<size>d) R`),                        // two statuses, received and sent: AWS's load balancers
	shape(`W S (?P<size>d) [WQ-]* R`),                         // HAProxy, Squid
	shape(`R [W-]* S (?P<size>d)`),
	shape(`R .*? (?P<size>d) B`), // "1000 bytes"
	shape(`R .* S | S .* R`),     // a request with no size
}

// shape compiles a pattern of letters, where d is any number, and n that or a dash.
func shape(pattern string) *regexp.Regexp {
	return regexp.MustCompile(strings.NewReplacer("d", "[NS]", "n", "[NS-]", " ", "").Replace(pattern))
}

// logPlaces says which fields have the size and the site, or -1.
type logPlaces struct {
	size, site int
	isRequest  bool
}

// A logField is a part of a line, without its quotes or brackets.
type logField struct {
	text  []byte
	start int
	open  byte // the quote or bracket, or 0
}

// A logLine finds the parts of a request in one line after another.
type logLine struct {
	site, target, size, time []byte
	quoted                   bool // whether the request was

	fields  []logField
	letters []byte
	places  map[string]logPlaces // by letters, which few lines of a log differ in
}

var colourCode = regexp.MustCompile("\x1b\\[[0-9;]*m")

// parse reports whether the text is a request.
func (l *logLine) parse(text []byte) bool {
	if bytes.IndexByte(text, 0x1b) >= 0 {
		text = colourCode.ReplaceAll(text, nil)
	}
	text = textio.Trim(text)
	l.cut(text)
	at := bytes.IndexByte(l.letters, 'R')
	if at < 0 {
		return false
	}
	places := l.locate()
	l.target, l.quoted = l.fields[at].text, l.fields[at].open == '"'
	l.size, l.site, l.time = nil, nil, nil
	if places.size >= 0 {
		l.size = bytes.Trim(l.fields[places.size].text, "+B")
	}
	when := l.findTime(text, at)
	// Before a time in brackets come the client, an identity that is seldom used,
	// and the user. The site's name goes before those, or in the identity's place.
	sites := []int{places.site, -1, -1}
	if when >= 3 && l.fields[when].open == '[' && l.letters[when-3] == 'W' && (when == at-1 || l.letters[when-1] == '-') {
		sites[1], sites[2] = when-4, when-2
	}
	for _, i := range sites {
		if i >= 0 && l.letters[i] != 'T' && isSiteName(l.fields[i].text) {
			l.site = l.fields[i].text
			break
		}
	}
	return places.isRequest
}

func (l *logLine) locate() logPlaces {
	places, known := l.places[string(l.letters)]
	if known {
		return places
	}
	places = logPlaces{size: -1, site: -1}
	for _, pattern := range logShapes {
		found := pattern.FindSubmatchIndex(l.letters)
		if found == nil {
			continue
		}
		for name, place := range map[string]*int{"size": &places.size, "site": &places.site} {
			if i := pattern.SubexpIndex(name); i > 0 {
				*place = found[2*i]
			}
		}
		places.isRequest = true
		break
	}
	if l.places == nil || len(l.places) > 1000 {
		l.places = map[string]logPlaces{}
	}
	l.places[string(l.letters)] = places
	return places
}

// findTime sets the time, and returns its field or -1. What a collector puts
// before a line has a time too, so the one nearest before the request wins.
func (l *logLine) findTime(text []byte, request int) int {
	i := bytes.LastIndexByte(l.letters[:request], 'T')
	if i < 0 {
		i = bytes.IndexByte(l.letters, 'T')
	}
	if i < 0 {
		if isUnixTime(l.fields[0].text) {
			l.time = l.fields[0].text
		}
		return i
	}
	f := l.fields[i]
	l.time = f.text[bytes.IndexByte(f.text, '=')+1:]
	if f.open == 0 && f.text[2] == ':' { // a clock, whose date is in the fields before it
		if date := dateAtEnd.FindIndex(text[:f.start]); date != nil {
			l.time = bytes.Replace(text[date[0]:f.start+len(f.text)], []byte(" - "), []byte(" "), 1)
		}
	}
	return i
}

var dateAtEnd = regexp.MustCompile(`(?:[A-Z][a-z]{2} +\d\d?|\d+[-/.]\w+[-/.]\d+)(?: -)?[ \t]+$`)

// maxLogFields bounds the fields that are looked at.
const maxLogFields = 64

// cut finds the fields and their letters.
func (l *logLine) cut(text []byte) {
	l.fields, l.letters = l.fields[:0], l.letters[:0]
	found := false // a request
	for at := 0; len(l.fields) < maxLogFields; {
		for at < len(text) && isLogSpace(text[at]) {
			at++
		}
		if at == len(text) {
			return
		}
		var f logField
		f, at = nextLogField(text, at, !found)
		letter, last := letterOf(f), len(l.fields)-1
		if !found && f.open == '"' {
			if target, ok := requestTarget(f.text); ok {
				f.text, letter = target, 'R'
			}
		}
		switch {
		case !found && last >= 0 && isMethod(l.fields[last].text) && isTarget(f.text, l.fields[last].text):
			l.fields[last], l.letters[last], letter = logField{text: f.text}, 'R', 'R'
		case last >= 0 && l.letters[last] == 'R' && f.open == 0 && bytes.HasPrefix(f.text, []byte("HTTP/")):
		default:
			l.fields, l.letters = append(l.fields, f), append(l.letters, letter)
		}
		found = found || letter == 'R'
	}
}

func isLogSpace(c byte) bool { return c == ' ' || c == '\t' }

// nextLogField returns the field that starts at text[at], and where it ends.
func nextLogField(text []byte, at int, mayBeRequest bool) (f logField, end int) {
	f.start = at
	if open := text[at]; open == '"' || open == '[' {
		// Some servers do not escape quotes, so a request runs on to its protocol.
		from := at + 1
		if open == '"' && mayBeRequest && isMethod(text[from:from+max(bytes.IndexByte(text[from:], ' '), 0)]) {
			if i := bytes.Index(text[from:], []byte(" HTTP/")); i >= 0 && !bytes.Contains(text[from:from+i], []byte(` "`)) {
				from += i
			}
		}
		closer := open
		if open == '[' {
			closer = ']'
		}
		for end = from; end < len(text); end++ {
			if text[end] == closer && text[end-1] != '\\' && (end+1 == len(text) || isLogSpace(text[end+1])) {
				f.text, f.open = text[at+1:end], open
				return f, end + 1
			}
			if open == '[' && text[end] == closer {
				break
			}
		}
	}
	for end = at; end < len(text) && !isLogSpace(text[end]); {
		end++
	}
	f.text = text[at:end]
	return f, end
}

func letterOf(f logField) byte {
	text := f.text
	switch _, isNumber := parseDigits(bytes.TrimSuffix(bytes.TrimPrefix(text, []byte("+")), []byte("B"))); {
	case isNumber && isStatus(text):
		return 'S'
	case isNumber:
		return 'N'
	case f.open != '"' && hasClock(text), f.open == '"' && startsWithDigit(text) && hasClock(text):
		return 'T'
	case f.open == '"':
		return 'Q'
	case string(text) == "-":
		return '-'
	case string(text) == "bytes":
		return 'B'
	}
	if result, status, ok := bytes.Cut(text, []byte("/")); ok && len(result) > 0 && isUpper(result[:1]) && (isStatus(status) || string(status) == "000") {
		return 'S'
	}
	return 'W'
}

func isStatus(text []byte) bool {
	n, ok := parseDigits(text)
	return ok && len(text) == 3 && n >= 100 && n < 600
}

// hasClock finds 15:04:05 in a text, but not in an IPv6 or a hardware address.
func hasClock(text []byte) bool {
	if n := bytes.Count(text, []byte(":")); n < 2 || n > 4 || len(text) > 48 || bytes.Contains(text, []byte("::")) {
		return false
	}
	for i := 0; i+8 <= len(text); i++ {
		if c := text[i : i+8]; c[2] == ':' && c[5] == ':' && startsWithDigit(c) && startsWithDigit(c[3:]) && startsWithDigit(c[6:]) {
			return true
		}
	}
	return false
}

func isUnixTime(text []byte) bool {
	whole, _, ok := splitDecimal(text)
	return ok && epochUnit(whole) != 0
}

func isUpper(text []byte) bool {
	return len(text) > 0 && !slices.ContainsFunc(text, func(c byte) bool { return c < 'A' || c > 'Z' })
}

func isMethod(text []byte) bool { return len(text) >= 3 && isUpper(text) }

// isTarget is strict, since without quotes any word in capitals may precede a path.
func isTarget(text, method []byte) bool {
	switch string(method) {
	case "GET", "HEAD", "POST", "PUT", "DELETE", "PATCH", "OPTIONS", "PURGE", "PROPFIND":
		return bytes.HasPrefix(text, []byte("/")) || bytes.Contains(text, []byte("://"))
	}
	return string(method) == "CONNECT" && isSiteName(text)
}

// requestTarget returns what a request line asks for, which old logs may give
// with spaces in it or with no protocol after it.
func requestTarget(request []byte) ([]byte, bool) {
	method, target, _ := bytes.Cut(request, []byte(" "))
	if i := bytes.LastIndex(target, []byte(" HTTP/")); i >= 0 {
		if len(target)-i > len(" HTTP/1.1 ") {
			return nil, false // an error line quotes a request, and goes on
		}
		target = target[:i]
	}
	target = bytes.TrimSpace(target)
	merged := bytes.Contains(target, []byte(`] "`)) // a line cut short, and the next
	return target, isMethod(method) && len(target) > 0 && !merged
}

// isSiteName reports whether text is a host's name with a dot or a port in it.
func isSiteName(text []byte) bool {
	name, port, hasPort := bytes.Cut(text, []byte(":"))
	if _, ok := parseDigits(port); hasPort && !ok {
		return false
	}
	dot := bytes.LastIndexByte(name, '.')
	return (hasPort || dot > 0 || string(name) == "localhost") && dot+1 < len(name) && !startsWithDigit(name[dot+1:]) &&
		!bytes.ContainsAny(name, " /,[]=@|")
}
