package workload

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/hashindex/hashindex/internal/textio"
)

const (
	maxKey      = 8 << 10 // bytes
	maxSize     = 1 << 50 // bytes
	maxRepeat   = 1 << 20 // requests that one row stands for
	maxDistinct = 1 << 30 // keys
	noSize      = -1
	none        = "none" // as a column: ignore the one that would be found
)

// TraceConfig says how to read a trace. The zero value detects everything.
// Messages call a field by the flag of the hashindex command that sets it, such
// as --time-format for TimeFormat.
type TraceConfig struct {
	Format Format // "" detects it

	// Key, Size and Time name columns, or give their numbers from 1. In JSON,
	// a.b names a field of an object. "" finds one of the usual names, and for
	// Size and Time, "none" ignores it.
	Key, Size, Time string

	// TimeFormat is the unit of numeric times (s, ms, us, ns, min, h or days),
	// the order of a date such as 01/02/2024 (dmy or mdy), or a layout for
	// time.Parse. "" detects it.
	TimeFormat string

	Delimiter   string // one character, "tab", or "space" for any run of blanks; "" detects it
	Encoding    string // such as windows-1252; "" means UTF-8 or UTF-16
	Group       int64  // if set, keys are integers, and are divided by it
	SegmentSize int64  // if set, the size of every segment; the trace's sizes are not read
	DefaultSize int64  // of a segment that the trace gives no size; 0 means 1MB
	Queries     int    // how many to read; 0 means all

	// Arrivals, if set, says how the workload will be replayed. Unless it is
	// Trace, a guess at the unit of time does no harm and gets no warning.
	Arrivals Arrivals
}

// Validate returns the error that Read would give for c, whatever the trace.
func (c TraceConfig) Validate() error {
	_, badFormat := c.Format.canonical()
	_, badDelimiter := parseDelimiter(c.Delimiter)
	if err := cmp.Or(badFormat, badDelimiter, newBuilder(c).times.configure(c.TimeFormat)); err != nil {
		return fmt.Errorf("workload: %w", err)
	}
	return cmp.Or(
		inRange("Group", c.Group, math.MaxInt64),
		inRange("SegmentSize", c.SegmentSize, maxSize),
		inRange("DefaultSize", c.DefaultSize, maxSize),
		inRange("Queries", c.Queries, math.MaxInt),
	)
}

// namesColumns reports whether c asks for what only a trace with columns has.
func (c TraceConfig) namesColumns() bool {
	return c.Key != "" || c.Size != "" && c.Size != none || c.Time != "" && c.Time != none
}

// record is one request as a trace spells it. Its bytes are valid until the next.
type record struct {
	line  int
	keys  [][]byte
	sizes [][]byte // none, one for all keys, or one for each
	time  []byte   // nil if there is none
	date  []byte   // from a column of its own, if there is one

	site   []byte // goes before a key that is a path
	repeat []byte // how many times the request was made; nil means once
	run    []byte // how many blocks, from the key on, were each asked for; nil means one
}

// Read parses a trace, in one pass over r, and puts its requests in order of
// time. A line may have up to 1 MiB, and a key up to 8 KiB.
//
// Nothing is misread silently. A stray broken line is skipped and a safe guess
// is made, and [Workload.Warnings] tells of both. Many broken lines, or a
// choice that cannot be made safely, give an error that names the line, the
// cause and the setting that settles it.
func Read(r io.Reader, cfg TraceConfig) (*Workload, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	b := newBuilder(cfg)
	err := b.read(r)
	if err == nil || err == errEnough {
		err = b.finish()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("workload: %w", err), b.w.Close())
	}
	return b.w, nil
}

// read finds the format of r and hands it to that format's reader.
func (b *builder) read(r io.Reader) error {
	format, err := b.cfg.Format.canonical()
	if err != nil {
		return err
	}
	if err := b.times.configure(b.cfg.TimeFormat); err != nil {
		return err
	}
	delimiter, err := parseDelimiter(b.cfg.Delimiter)
	if err != nil {
		return err
	}
	plain, err := textio.Decompress(r)
	if err != nil {
		return err
	}
	head, err := textio.Head(plain)
	if err != nil {
		return err
	}
	if format == OracleGeneral || format == "" && looksLikeOracle(head) {
		return readOracle(b, plain, head)
	}

	lines, err := textio.Open(plain, textio.Options{Encoding: b.cfg.Encoding, Lenient: true})
	if err != nil {
		return err
	}
	src := &source{lines: lines}
	sample := src.sample()
	switch {
	case sample.isBinary() || b.cfg.Encoding == "" && textio.IsBinary(head):
		return errors.New("the trace is binary: neither text nor oracleGeneral records; if it is one of them, give --encoding or --format")
	case len(sample) == 0:
		return lines.Err()
	case format == "" && delimiter == 0:
		format = sample.detect(src, b.cfg)
	case format == JSONLines || format == AccessLog:
		sample.unwrapped(src, b.cfg)
	case format == TSV:
		delimiter = cmp.Or(delimiter, '\t')
	}
	switch format {
	case JSONLines:
		err = readJSON(b, src)
	case AccessLog:
		err = readLog(b, src)
	case Lines:
		err = readLines(b, src)
	default:
		if _, named := layouts[format]; named {
			err = readLayout(b, src, format, delimiter)
		} else {
			err = readTable(b, src, delimiter)
		}
	}
	return cmp.Or(err, lines.Err())
}
