package main

import (
	"math"
	"regexp"
	"strings"
)

// A target is how many times as fast as a peer we aim to be, in some cases of a
// benchmark: in their geometric mean, or in the worst of them.
type target struct {
	label     string
	benchmark string
	cases     string // a regexp, for the parameters joined by spaces
	peer      string
	goal      float64
	worst     bool
}

var targets = []target{
	{"ring.Get, worst size", "RingGet", "", "groupcache", 6, true},
	{"ring.Get, worst to 1,000 nodes", "RingGet", `nodes=10{1,3}$`, "jump", 1, true},
	{"multiprobe.Get, 1,000 nodes", "MultiprobeGet", `nodes=1000$`, "groupcache", 3, false},
	{"LBMP lease, 1,000 nodes", "MultiprobeAcquire", `nodes=1000$`, "groupcache", 4, false},
	{"rangehash.Get, 1,000 nodes", "RangehashGet", `nodes=1000$`, "rendezvous", 4, false},
	{"Map.Get present, uint64", "MapGet", "keys=uint64 .*present", "gomap", 1.5, false},
	{"Map.Get absent, uint64", "MapGet", "keys=uint64 .*absent", "gomap", 2, false},
	{"Map.GetBatch, uint64", "MapGet", "keys=uint64 .*batch", "gomap", 2.5, false},
	{"Map.Put presized, uint64", "MapPut", "keys=uint64 .*presized", "gomap", 1.3, false},
	{"Map.Put growing, uint64", "MapPut", "keys=uint64 .*empty", "gomap", 1, false},
	{"Map.Get present, string", "MapGet", "keys=string.*present", "gomap", 1.1, false},
	{"Map.Get absent, string", "MapGet", "keys=string.*absent", "gomap", 1.3, false},
	{"Map.GetBatch, string", "MapGet", "keys=string.*batch", "gomap", 1.5, false},
	{"Map.Put presized, string", "MapPut", "keys=string.*presized", "gomap", 1.2, false},
	{"Map.Put growing, string", "MapPut", "keys=string.*empty", "gomap", 1, false},
	{"Map.Get, uint64", "MapGet", "keys=uint64 .*sent", "swiss", 1, false},
	{"Map.Get, string", "MapGet", "keys=string.*sent", "swiss", 1, false},
	{"ConcurrentMap, worst case", "ConcurrentMap", "", "syncmap", 1, true},
	{"ConcurrentMap", "ConcurrentMap", "", "xsync", 1, false},
	{"Table.Get", "TableGet", "", "stash", 1, false},
}

type score struct {
	target
	ratio float64
}

// score measures the targets whose benchmarks were run.
func (rs results) score(targets []target) []score {
	var scores []score
	for _, t := range targets {
		cases := regexp.MustCompile(t.cases)
		var rows results
		least := math.Inf(1)
		for _, r := range rs {
			if r.benchmark == t.benchmark && r.unit == "ns/op" && cases.MatchString(strings.Join(r.params, " ")) {
				rows, least = append(rows, r), min(least, r.ratio(t.peer))
			}
		}
		if len(rows) == 0 || math.IsNaN(least) {
			continue
		}
		s := score{t, rows.meanRatio(t.peer)}
		if t.worst {
			s.ratio = least
		}
		scores = append(scores, s)
	}
	return scores
}
