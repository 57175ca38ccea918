package workload

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A topic is something that can happen on many lines and deserves one warning.
// Its text takes the count and the numbers of those lines.
type topic string

const (
	brokenLines  topic = "skipped %s that could not be read (%s)"
	otherLines   topic = "passed over %s of the log's own, with no request (%s)"
	titleLines   topic = "skipped %s of title (%s)"
	commentLines topic = "skipped %s of comment (%s)"
	headerLines  topic = "skipped %s taken for a header (%s)"
	totalLines   topic = "skipped %s of totals (%s)"
	unevenRows   topic = "read %s with more or fewer fields than the header, by position (%s)"
	joinedRows   topic = "read %s with a quoted field that goes on to later lines (%s)"
	foreignKeys  topic = "kept the bytes of the key on %s not in UTF-8 (%s); --encoding decodes them"
	roundedKeys  topic = "found %s with a key like 1.2E+15, which a spreadsheet may have rounded (%s)"
	groupedSizes topic = "took the mark in a size like 1.234 for a thousands separator on %s (%s); if that is wrong, write plain bytes or give --segment-size"
	sharedSizes  topic = "gave each key of a list the whole size on %s (%s); a list of sizes, or --segment-size, says otherwise"
	missingSizes topic = "found an empty size on %s, and took it for 0 (%s)"
	missingTimes topic = "found no time on %s, and used a neighbour's (%s)"
	mixedZones   topic = "took a missing or unknown time zone for UTC, where the zone changes on %s (%s); write offsets such as +01:00 if that is wrong"
	midnights    topic = "took a time of day that goes back for the next day on %s (%s)"
	lateLines    topic = "sorted the trace by time, which goes back on %s (%s); --time none keeps the file's order"
)

// tally counts the lines of a topic.
type tally struct {
	topic topic
	count int
	lines []string // the first few numbers
	cause error    // of the first, if it has one
}

// notes collects the warnings about a trace, in bounded space.
type notes struct {
	noun    string // "line" or "record"
	tallies []*tally
	remarks []string
}

func (n *notes) tally(about topic) *tally {
	for _, t := range n.tallies {
		if t.topic == about {
			return t
		}
	}
	n.tallies = append(n.tallies, &tally{topic: about})
	return n.tallies[len(n.tallies)-1]
}

func (n *notes) has(about topic) bool {
	return slices.ContainsFunc(n.tallies, func(t *tally) bool { return t.topic == about })
}

func (n *notes) count(about topic, line int) *tally {
	t := n.tally(about)
	if t.count++; t.count <= 10 {
		t.lines = append(t.lines, strconv.Itoa(line))
	}
	return t
}

func (n *notes) remark(format string, args ...any) {
	n.remarks = append(n.remarks, fmt.Sprintf(format, args...))
}

func (n *notes) warnings() []string {
	var all []string
	for _, t := range n.tallies {
		noun := n.noun
		if t.count > 1 {
			noun += "s"
		}
		where := noun + " " + strings.Join(t.lines, ", ")
		if t.count > len(t.lines) {
			where += ", ..."
		}
		text := fmt.Sprintf(string(t.topic), strconv.Itoa(t.count)+" "+noun, where)
		if t.cause != nil {
			text += ": " + t.cause.Error()
		}
		all = append(all, text)
	}
	return append(all, n.remarks...)
}
