package workload

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashindex/hashindex/internal/textio"
)

// Format names a kind of trace. Beside the constants, it may name the layout of
// a public trace that has no header: see [Formats].
type Format string

// Each may be plain, or compressed with gzip, zstd, bzip2 or xz.
const (
	CSV           Format = "csv"           // columns, whatever separates them
	TSV           Format = "tsv"           // columns separated by tabs
	Lines         Format = "lines"         // one key a line
	JSONLines     Format = "jsonl"         // one object a line; a list of keys is one query
	AccessLog     Format = "log"           // a web server's, a proxy's or a load balancer's log
	OracleGeneral Format = "oracleGeneral" // libCacheSim's 24-byte records
)

// layouts describes the tables that have no header, each by the one it would have.
var layouts = map[Format]struct {
	delimiter   byte
	header      string
	defaultSize int64
}{
	"arc":     {' ', "key run_of_blocks", 512},
	"ibm":     {' ', "time_ms op key size", 0},
	"lrb":     {' ', "time key size", 0},
	"msr":     {',', "time host disk op key size latency", 0},
	"twitter": {',', "time_s key key_size size client op ttl", 0},
}

// Formats returns every name that [TraceConfig.Format] takes. Those after the
// constants are layouts: arc (the ARC paper's runs of blocks), ibm (IBM's object
// store), lrb (time, key and size), msr (MSR Cambridge) and twitter.
func Formats() []Format {
	return append([]Format{CSV, TSV, Lines, JSONLines, AccessLog, OracleGeneral}, slices.Sorted(maps.Keys(layouts))...)
}

// canonical returns the format that f spells, in any case or by another name.
func (f Format) canonical() (Format, error) {
	name := Format(strings.ToLower(string(f)))
	switch name {
	case "", "auto":
		return "", nil
	case "txt", "text", "keys":
		return Lines, nil
	case "json", "ndjson":
		return JSONLines, nil
	case "clf", "common", "combined":
		return AccessLog, nil
	case "oraclegeneral", "oracle":
		return OracleGeneral, nil
	}
	if !slices.Contains(Formats(), name) {
		return "", fmt.Errorf("unknown Format %.40q; --format takes one of %v", f, Formats())
	}
	return name, nil
}

// detect finds the format of a trace, which is "" for a table or a list of keys.
// If a collector has wrapped each line, src unwraps them from then on.
func (s sample) detect(src *source, cfg TraceConfig) Format {
	if !looksLikeJSON(s[0].text) && !new(logLine).parse(s[0].text) {
		if l := survey(s, 0, cfg); l.named && len(l.header) > 1 && l.header.score(cfg) > 0 && !s.mostlyJSON() {
			return ""
		}
	}
	if position(cfg.Key) >= 0 && !s.mostlyJSON() {
		return "" // columns are asked for by number
	}
	s = s.unwrapped(src, cfg)
	switch {
	case s.share(looksLikeJSON) > s.share(isJSONMessage) && s.mostlyJSON() || isIndentedJSON(s):
		return JSONLines
	case s.isLog():
		return AccessLog
	case s.share(looksLikeLogfmt) > 0.25:
		src.unwrap(logfmtAsJSON)
		return JSONLines
	case s.mostlyJSON():
		return JSONLines
	}
	return ""
}

// mostlyJSON allows for any number of a program's own lines, which have times.
func (s sample) mostlyJSON() bool {
	share := s.share(looksLikeJSON)
	return share > 0.25 || share > 0 && !s.isLog() && share+s.share(isProgramText) > 0.9
}

func looksLikeJSON(text []byte) bool {
	text = textio.Trim(text)
	inside := textio.Trim(text[1:])
	return text[0] == '{' && bytes.HasPrefix(inside, []byte(`"`)) ||
		text[0] == '[' && (json.Valid(text) || bytes.HasPrefix(inside, []byte(`{"`)))
}

// isProgramText reports whether a line is words, and not the start of JSON.
func isProgramText(text []byte) bool {
	text = textio.Trim(text)
	first, _, several := bytes.Cut(text, []byte(" "))
	return several && text[0] != '{' && (text[0] != '[' || !bytes.HasSuffix(first, []byte(",")))
}

// unwrapped takes off what collectors put round a line: a prefix before JSON, as
// Kubernetes and syslog write, and JSON round the line, as Docker writes.
func (s sample) unwrapped(src *source, cfg TraceConfig) sample {
	wrappers := []func([]byte) []byte{afterPrefix}
	if cfg.suitsLog() == nil {
		wrappers = append(wrappers, insideJSON)
	}
	for _, inner := range wrappers {
		if s.share(func(text []byte) bool { return inner(text) != nil }) > 0.25 {
			src.unwrap(inner)
			s = src.sample()
		}
	}
	return s
}

// afterPrefix returns the object that ends a line, or nil.
func afterPrefix(text []byte) []byte {
	text = textio.Trim(text)
	start := bytes.Index(text, []byte(` {"`))
	if start < 0 || looksLikeJSON(text) || !json.Valid(text[start:]) || new(logLine).parse(text[:start]) {
		return nil
	}
	return text[start+1:]
}

// insideJSON returns the line that an object with no key of its own carries, or nil.
func insideJSON(text []byte) []byte {
	text, ok := validJSON(text)
	if !ok || text[0] != '{' {
		return nil
	}
	members := appendMembers(nil, text)
	if slices.ContainsFunc(members, func(m member) bool { return keyRole.knows(strings.ToLower(string(m.name))) }) {
		return nil
	}
	if line := valueOf(members, "log"); line != nil && line[0] == '"' {
		return textio.Trim(bytes.TrimRight(unquoteJSON(line), "\r\n"))
	}
	var l logLine
	message := cmp.Or(string(valueOf(members, "message")), string(valueOf(members, "textPayload")))
	if line := unquoteJSON([]byte(message)); l.parse(line) && l.quoted {
		return line
	}
	return nil
}
