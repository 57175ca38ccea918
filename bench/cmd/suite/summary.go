package main

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"
)

// A comparison is our speed beside a peer's, over some cases of a benchmark.
type comparison struct {
	label     string
	benchmark string
	cases     string // a regexp, for the parameters joined by spaces
	peer      string
}

var comparisons = []comparison{
	{"ring.Get", "RingGet", "", "groupcache"},
	{"ring.Get", "RingGet", "", "jump"},
	{"ring.AppendOwners", "RingOwners", "", "groupcache"},
	{"multiprobe.Get", "MultiprobeGet", "", "groupcache"},
	{"multiprobe.Bounded, a lease", "MultiprobeAcquire", "", "groupcache"},
	{"rangehash.Get", "RangehashGet", "", "rendezvous"},
	{"grpcbalancer, a pick", "GRPCPick", "", "ring_hash"},
	{"Map.Get, present", "Map", "op=(present|stored)", "gomap"},
	{"Map.Get, absent", "Map", "op=absent", "gomap"},
	{"Map.GetBatch", "Map", "op=batch", "gomap"},
	{"Map.Put, presized", "Map", "start=presized op=put", "gomap"},
	{"Map.Put, growing", "Map", "start=empty op=put", "gomap"},
	{"Map.Update, counting", "Map", "op=count", "gomap"},
	{"Map.Delete and Put", "Map", "op=churn", "gomap"},
	{"Map.All", "Map", "op=iterate", "gomap"},
	{"Map of 6 entries, all of these", "Map", "n=6 ", "gomap"},
	{"Map, all of these", "Map", "", "swiss"},
	{"ConcurrentMap", "ConcurrentMap", "", "syncmap"},
	{"ConcurrentMap", "ConcurrentMap", "", "xsync"},
	{"Table.Get", "TableGet", "", "stash"},
	{"Table.Put, load 0.4", "TableInsert", "load=0.4", "stash"},
	{"Table.Put, load 0.9", "TableInsert", "load=0.9", "stash"},
}

// find returns the rows of a benchmark, in one unit, whose parameters match cases.
func (rs results) find(benchmark, unit, cases string) results {
	pattern := regexp.MustCompile(cases)
	return slices.DeleteFunc(slices.Clone(rs), func(r *row) bool {
		return r.benchmark != benchmark || r.unit != unit || !pattern.MatchString(r.name())
	})
}

// summary returns a table of the comparisons whose benchmarks were run.
func (rs results) summary() string {
	text := markdownHead("speed of", "as a multiple of", "geometric mean", "range", "lowest at")
	for _, c := range comparisons {
		rows := slices.DeleteFunc(rs.find(c.benchmark, "ns/op", c.cases), func(r *row) bool { return math.IsNaN(r.ratio(c.peer)) })
		if len(rows) == 0 {
			continue
		}
		slices.SortFunc(rows, func(a, b *row) int { return cmp.Compare(a.ratio(c.peer), b.ratio(c.peer)) })
		span := figure(rows[0].ratio(c.peer), "") + " to " + figure(rows[len(rows)-1].ratio(c.peer), "")
		text += markdownRow(c.label, c.peer, figure(rows.meanRatio(c.peer), ""), span, rows[0].name())
	}
	return text
}

// mapBy returns a table of Map's speed as a multiple of Go's map's, with a row for
// each value of one parameter. A cell is the geometric mean over the others.
func (rs results) mapBy(param int, title string) string {
	groups := rs.find("Map", "ns/op", "").groupBy(func(r *row) string { return r.params[param] })
	if len(groups) == 0 {
		return ""
	}
	columns := slices.DeleteFunc(slices.Clone(comparisons), func(c comparison) bool {
		return c.benchmark != "Map" || !strings.Contains(c.cases, "op=")
	})
	head := []string{title}
	for _, c := range columns {
		head = append(head, strings.TrimPrefix(c.label, "Map."))
	}
	text := "\n## Map as a multiple of Go's map, by its " + title + "\n\n" + markdownHead(head...)
	for _, group := range groups {
		_, value, _ := strings.Cut(group[0].params[param], "=")
		cells := []string{value}
		for _, c := range columns {
			cells = append(cells, figure(group.find(c.benchmark, "ns/op", c.cases).meanRatio(c.peer), ""))
		}
		text += markdownRow(cells...)
	}
	return text
}
