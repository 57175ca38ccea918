// Command lbmp reproduces the three tables of Wei Xie's slides, "Load Bounded
// Multi-Probe Consistent Hashing" (2017), and prints our figures beside theirs.
//
//	go run ./bench/cmd/lbmp
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/hashindex/hashindex/experiment/remap"
	"github.com/hashindex/hashindex/ring"
)

// A setting sizes the experiments.
type setting struct{ nodes, keys, rings, maxPoints int }

func main() {
	var s setting
	flag.IntVar(&s.nodes, "nodes", 1000, "servers in tables 2 and 3; the slides have 1,000")
	flag.IntVar(&s.keys, "keys", 1_000_000, "keys to assign")
	flag.IntVar(&s.rings, "rings", 9, "rings of different seeds, over which each figure is the median")
	flag.IntVar(&s.maxPoints, "max-points", 10_000_000, "the largest ring to build for table 1; larger ones are estimated")
	flag.Parse()
	if err := run(os.Stdout, s); err != nil {
		fmt.Fprintln(os.Stderr, "lbmp:", err)
		os.Exit(1)
	}
}

func run(w io.Writer, s setting) error {
	switch {
	case s.nodes < 1 || s.nodes > ring.MaxNodes || s.keys < 1 || s.keys > remap.MaxKeys || s.rings < 1:
		return fmt.Errorf("want 1 to %d nodes, 1 to %d keys, and at least one ring", ring.MaxNodes, remap.MaxKeys)
	case s.maxPoints < 50_000:
		return errors.New("-max-points must be at least 50000, which allows the smallest ring")
	}
	memory, err := memoryTable(s.maxPoints)
	if err != nil {
		return err
	}
	if err := memory.print(w); err != nil {
		return err
	}
	balance, speed, err := assignmentTables(s)
	if err != nil {
		return err
	}
	return errors.Join(balance.print(w), speed.print(w))
}

type table struct {
	title string
	rows  [][]string
	notes string
}

func (t table) print(w io.Writer) error {
	text := t.title + "\n\n"
	for _, row := range t.rows {
		text += strings.Join(row, "\t") + "\n"
	}
	columns := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(columns, text+"\n"+t.notes+"\n\n")
	return errors.Join(err, columns.Flush())
}
