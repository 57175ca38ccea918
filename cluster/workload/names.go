package workload

import (
	"regexp"
	"slices"
	"strings"
)

// A role is what a column is for.
type role struct {
	name  string
	usual [][]string // headings, as heading.base has them; an earlier list beats a later

	// Servers prefix and nest those names, as in ClientRequestURI and request.uri.
	// Failing a usual one, the first of these patterns to match heading.words wins,
	// unless never matches too, or the column's first value is not plausible.
	longer    []*regexp.Regexp
	never     *regexp.Regexp
	plausible func(value []byte) bool

	last []string // headings for when all else fails
}

func patterns(texts ...string) (compiled []*regexp.Regexp) {
	for _, text := range texts {
		compiled = append(compiled, regexp.MustCompile(text))
	}
	return compiled
}

const (
	asked    = `\b(request|req|http|cs|url)\b.*`
	answered = `\b(response|resp|res|sent|downstream|out|sc|written)\b`
	amount   = `\b(bytes|size|length)\b`
)

var (
	keyRole = role{
		name: "key",
		usual: [][]string{
			{"key", "keys"},
			{"cachekey", "segment", "segments", "segmentid", "segmentids", "object", "objectid", "objectkey", "objid", "hashids",
				"url", "uri", "path", "requesturl", "requesturi", "requestpath", "csuristem", "file", "filename"},
		},
		longer: patterns(asked+`\buri$`, asked+`\burl$`, `\burl (\. )?(original|full)$`, asked+`\b(target|path)$`,
			`\. (key|uri|url|path)$`, `^(http )?request( line)?$`),
		never: regexp.MustCompile(`\b(referr?er|upstream|origin|redirect|headers?|log|file|tls|source|labels|kubernetes)\b`),
		last:  []string{"id", "ids"},
	}
	sizeRole = role{
		name: "size",
		usual: [][]string{
			{"size", "sizes"},
			{"bytes", "objsize", "objectsize", "segmentsize", "filesize", "valuesize", "responsesize", "length",
				"contentlength", "bytessent", "bodybytessent", "scbytes"},
		},
		longer: patterns(answered+`.*\b(body|content)\b.*`+amount+`$`, answered+`.*`+amount+`$`, amount+`.*`+answered+`$`,
			`\. (size|bytes)$`),
		never:     regexp.MustCompile(`\b(upstream|origin|backend|cache|header|received)\b|\b(request|req)( \.)?( body| headers \.)?( content)?( \.)? \w+$`),
		plausible: func(value []byte) bool { return isBlank(value) || startsWithDigit(value) },
	}
	timeRole = role{
		name: "time",
		usual: [][]string{
			{"time", "timestamp"},
			{"ts", "datetime", "unixtime", "epoch", "arrival", "arrivaltime", "eventtime", "clocktime", "timelocal", "timeiso8601"},
			{"date"},
		},
		longer: patterns(`\b(start|started)\b.*\b(time|timestamp|at|utc)$`, `\b(op|request|req|access|log|event|\.) (time|timestamp|ts)$`,
			`\btime generated$`, `^(msec|op time)$`),
		never:     regexp.MustCompile(`\b(upstream|origin|end)\b`),
		plausible: func(value []byte) bool { return hasClock(value) || isUnixTime(value) },
	}

	// The rest have no flag, and so only names that cannot mean anything else. A
	// bare "host" is as often the client.
	siteRole = role{
		usual:  [][]string{{"vhost", "httphost", "xhostheader"}, {"cshost", "authority"}, {"servername"}},
		longer: patterns(`\b(request|req)\b.*\bhost$`, `\burl \. domain$`),
		never:  regexp.MustCompile(`\b(upstream|origin|remote|referr?er)\b`),
	}
	repeatRole = role{usual: [][]string{{"opcount", "repeat", "repeats", "repeatcount"}}}
	runRole    = role{usual: [][]string{{"runofblocks"}}}
)

// heading is the name of a column or a field.
type heading struct {
	text    string // as written
	base    string // its letters and digits in lower case, without the unit
	unit    string // its last word, if that is a unit of size or time, as in "Time (ms)"
	words   string // all of them in lower case, with spaces between, and "." where an object opens
	example []byte // its first value, if that is known
}

var (
	wordBreak = regexp.MustCompile(`[^\pL\pN.]+`)
	camelHump = regexp.MustCompile(`(\p{Ll}{2})(\p{Lu})`)
	sizeUnit  = regexp.MustCompile(`^([kmgt]i?b|b|bytes)$`)
)

func newHeading(text string) heading {
	h := heading{text: text}
	if len(text) > 200 {
		return h
	}
	spaced := strings.ToLower(wordBreak.ReplaceAllString(camelHump.ReplaceAllString(text, "$1 $2"), " "))
	h.words = strings.Join(strings.Fields(strings.ReplaceAll(spaced, ".", " . ")), " ")
	words := strings.Fields(strings.ReplaceAll(spaced, ".", " "))
	if n := len(words) - 1; n > 0 && (timeUnits[words[n]] != 0 || sizeUnit.MatchString(words[n]) || words[n] == "utc") {
		if h.base = strings.Join(words, ""); !sizeRole.knows(h.base) { // as it does sc-bytes
			h.unit, words = words[n], words[:n]
		}
		if n > 1 && words[n-1] == "in" {
			words = words[:n-1]
		}
	}
	h.base = strings.Join(words, "")
	return h
}

func (r role) knows(base string) bool {
	return slices.ContainsFunc(r.usual, func(names []string) bool { return slices.Contains(names, base) })
}

// tests returns the ways in which a heading may fit r, the best first.
func (r role) tests() (tests []func(heading) bool) {
	for _, names := range r.usual {
		tests = append(tests, func(c heading) bool { return slices.Contains(names, c.base) })
	}
	for _, pattern := range r.longer {
		tests = append(tests, func(c heading) bool {
			return c.example != nil && pattern.MatchString(c.words) && !r.never.MatchString(c.words) && (r.plausible == nil || r.plausible(c.example))
		})
	}
	return append(tests, func(c heading) bool { return slices.Contains(r.last, c.base) })
}
