package cuckoolab

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
)

// TopLoad is the highest load of the slides.
const TopLoad = 0.9

// keysPerSlot is enough keys for a 2×1 table to reach TopLoad despite refusals.
const keysPerSlot = 1.33

// absent is set in no key of a Trace.
const absent = 1 << 63

// A Trace is a sequence of distinct keys, and a table size that it can fill.
type Trace struct {
	Name    string
	Slots   int
	Inserts []Op
}

// RandomIntegers returns a trace of random keys for a table of 2^log2Slots slots.
func RandomIntegers(log2Slots int) Trace {
	t := Trace{Name: "random", Slots: 1 << log2Slots}
	t.Inserts = make([]Op, int(keysPerSlot*float64(t.Slots)))
	for i := range t.Inserts {
		x := uint64(i)
		for range 3 { // each step permutes the integers of 63 bits
			x = (x + 1) * 0xd6e8feb86659fd93 &^ absent
			x ^= x >> 32
		}
		t.Inserts[i].Key = x
	}
	return t
}

// DocWords reads a gzipped collection of UCI's Bag of Words: three lines of
// header, then "doc word count". A key is doc<<32|word. The table is the largest
// that the collection can fill, up to 2^log2Slots slots.
func DocWords(path string, log2Slots int) (Trace, error) {
	t := Trace{Name: "docwords"}
	file, err := os.Open(path)
	if err != nil {
		return t, err
	}
	defer func() { _ = file.Close() }()
	text, err := gzip.NewReader(file)
	if err != nil {
		return t, fmt.Errorf("%s: %w", path, err)
	}
	lines := bufio.NewScanner(text)
	for n := 1; float64(len(t.Inserts)) < keysPerSlot*float64(int(1)<<log2Slots) && lines.Scan(); n++ {
		fields := strings.Fields(lines.Text())
		if n <= 3 || len(fields) == 0 {
			continue
		}
		doc, docErr := strconv.ParseUint(fields[0], 10, 31)
		word, wordErr := strconv.ParseUint(fields[min(1, len(fields)-1)], 10, 32)
		if len(fields) != 3 || docErr != nil || wordErr != nil {
			return t, fmt.Errorf("%s: line %d is not \"doc word count\"", path, n)
		}
		t.Inserts = append(t.Inserts, Op{Insert, doc<<32 | word})
	}
	if err := lines.Err(); err != nil {
		return t, fmt.Errorf("%s: %w", path, err)
	}
	room := uint(float64(len(t.Inserts)) / keysPerSlot)
	if room < 8 {
		return t, fmt.Errorf("%s: %d keys are too few to fill a table", path, len(t.Inserts))
	}
	t.Slots = 1 << (bits.Len(room) - 1)
	return t, nil
}

// A Mix is one of the slides' YCSB workloads, in percentages of its operations.
type Mix struct {
	Name             string
	Inserts, Updates int // the rest are lookups
}

// Mixes returns the five workloads.
func Mixes() []Mix {
	return []Mix{{"YCSB-1", 100, 0}, {"YCSB-2", 75, 0}, {"YCSB-3", 50, 0}, {"YCSB-4", 25, 0}, {"YCSB-5", 0, 5}}
}

// Workload returns a mix's operations, as many as the table has slots, and the
// inserts that go before them untimed. The table starts empty, unless the mix
// has no inserts: then it starts at load 0.45. Lookups and updates choose evenly
// among the keys offered so far.
func (t Trace) Workload(m Mix) (preload, ops []Op) {
	offered := 1
	if m.Inserts == 0 {
		offered = t.Slots * 45 / 100
	}
	preload = t.Inserts[:offered]
	rng := rand.New(rand.NewPCG(1, 2))
	ops = make([]Op, t.Slots)
	for i := range ops {
		switch p := rng.IntN(100); {
		case p < m.Inserts:
			ops[i] = t.Inserts[offered]
			offered++
		case p < m.Inserts+m.Updates:
			ops[i] = Op{Update, t.Inserts[rng.IntN(offered)].Key}
		default:
			ops[i] = Op{Lookup, t.Inserts[rng.IntN(offered)].Key}
		}
	}
	return preload, ops
}
