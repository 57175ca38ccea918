package workload

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"
)

const (
	maxKey  = 8 << 10
	maxSize = 1 << 50
	noSize  = -1
)

// Format names a kind of trace.
type Format string

// TraceConfig says how to read a trace. The zero value detects everything.
type TraceConfig struct {
	Format          Format // "" detects it
	Key, Size, Time string // columns
	TimeFormat      string // a unit (s, ms, us, ns), an order of dates (dmy, mdy) or a Go layout
	Delimiter       string // between columns
	Encoding        string // of the text
	Group           int64  // if set, keys are integers, and are divided by it
	SegmentSize     int64  // if set, the size of every segment
	DefaultSize     int64  // where the trace gives no size; 0 means 1MB
	Queries         int    // how many to read; 0 means all
}

// Read parses a CSV trace, plain or gzipped.
func Read(r io.Reader, cfg TraceConfig) (*Workload, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		var err error
		if r, err = gzip.NewReader(r); err != nil {
			return nil, fmt.Errorf("workload: %w", err)
		}
	}
	w := &Workload{tape: newTape(), operators: []float64{1}}
	if err := readCSV(w, csv.NewReader(r), cfg); err != nil {
		return nil, errors.Join(fmt.Errorf("workload: %w", err), w.Close())
	}
	return w, nil
}

func readCSV(w *Workload, rows *csv.Reader, cfg TraceConfig) error {
	header, err := rows.Read()
	if err != nil {
		return err
	}
	key := slices.Index(header, cmp.Or(cfg.Key, "key"))
	size := slices.Index(header, cmp.Or(cfg.Size, "size"))
	when := slices.Index(header, cmp.Or(cfg.Time, "time"))
	if key < 0 {
		return fmt.Errorf("no key column among %q; name it with --key", header)
	}
	keys := newCatalog()
	for cfg.Queries == 0 || w.Len() < cfg.Queries {
		row, err := rows.Read()
		if err == io.EOF {
			break
		} else if err != nil {
			return err
		}
		integer := func(column int, absent int64) int64 {
			if column < 0 || err != nil {
				return absent
			}
			var n int64
			n, err = strconv.ParseInt(row[column], 10, 64)
			return n
		}
		if cfg.Group > 0 {
			row[key] = strconv.FormatInt(integer(key, 0)/cfg.Group, 10)
		}
		bytes, at := cmp.Or(cfg.SegmentSize, integer(size, noSize)), integer(when, 0)*1e9
		if row[key] == "" || len(row[key]) > maxKey {
			err = errors.New("the key is empty or too long")
		}
		if err != nil {
			line, _ := rows.FieldPos(0)
			return fmt.Errorf("line %d: %w", line, err)
		}
		if w.Len() == 0 {
			w.start = at
		}
		if err := w.tape.add(&entry{time: max(at, w.tape.last), segments: []uint32{keys.add([]byte(row[key]), bytes)}}); err != nil {
			return err
		}
	}
	if w.Len() == 0 {
		return errors.New("the trace has no requests")
	}
	w.timed, w.span = when >= 0, time.Duration(w.tape.last-w.start)
	w.segments = keys.segments(cmp.Or(cfg.DefaultSize, 1e6))
	return w.measure()
}
