package workload

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/hashindex/hashindex/internal/units"
)

// errEnough stops a reader once it has given TraceConfig.Queries requests.
var errEnough = errors.New("enough queries")

// maxPreamble is how many other lines may come before a log's first request.
const maxPreamble = 1_000_000

// builder turns the records of any format into a Workload.
type builder struct {
	cfg    TraceConfig
	w      *Workload
	keys   *catalog
	sizes  sizeParser
	times  timeParser
	notes  notes
	broken *tally // nil until a line is skipped
	total  int64  // of the sizes read, by which a row of totals is known

	sized   bool  // whether the format itself gives DefaultSize
	passed  error // why the first line that is no request is none
	untimed int   // the queries before the first that has a time

	// Scratch space for one record.
	entry     entry
	numbers   []int64
	text, key []byte
	seen      map[uint32]bool
}

func newBuilder(cfg TraceConfig) *builder {
	b := &builder{
		cfg:   cfg,
		w:     &Workload{tape: newTape(), operators: []float64{1}},
		keys:  newCatalog(),
		notes: notes{noun: "line"},
		seen:  map[uint32]bool{},
	}
	b.sizes.notes, b.times.notes = &b.notes, &b.notes
	return b
}

// skip passes over a broken line. It fails only if the start of the trace
// already shows that it is being read the wrong way.
func (b *builder) skip(line int, cause error) error {
	b.broken = b.notes.count(brokenLines, line)
	if b.broken.cause == nil {
		b.broken.cause = fmt.Errorf("%s %d: %w", b.notes.noun, line, cause)
	}
	if b.broken.count >= 1000 && b.broken.count > b.w.Len() {
		return b.tooBroken()
	}
	return nil
}

// pass goes over a line that a log may hold beside its requests.
func (b *builder) pass(line int, cause error) error {
	if b.passed == nil {
		b.passed = fmt.Errorf("line %d: %w", line, cause)
	}
	if b.notes.count(otherLines, line).count >= maxPreamble && b.w.Len() == 0 {
		return fmt.Errorf("the first %d lines have no requests; %w", maxPreamble, b.passed)
	}
	return nil
}

func (b *builder) tooBroken() error {
	return fmt.Errorf("%d of %d %ss cannot be read; the first is %w",
		b.broken.count, b.broken.count+b.w.Len(), b.notes.noun, b.broken.cause)
}

// add appends a query, or skips a broken record, which then leaves no trace.
func (b *builder) add(r *record) error {
	count, err := b.check(r)
	if err != nil {
		return b.skip(r.line, err)
	}
	if len(b.numbers) == 1 && b.isTotal(r.keys[0], b.numbers[0]) {
		b.notes.count(totalLines, r.line)
		return nil
	}
	at, timed := b.entry.time, !isBlank(r.time) && b.cfg.Time != none
	if timed {
		if at, err = b.times.parse(r, b.w.Len()); err != nil {
			return b.skip(r.line, err)
		}
	}
	b.setTime(at, timed, r.line)

	for i := range count {
		if r.run != nil && i > 0 {
			block, _ := parseDigits(r.keys[0]) // check has vetted it
			b.key = strconv.AppendUint(b.key[:0], block+1, 10)
			r.keys[0] = b.key
		}
		if err := b.addQuery(r); err != nil {
			return err
		}
	}
	return nil
}

// addQuery appends one query of a vetted record.
func (b *builder) addQuery(r *record) error {
	b.entry.segments = b.entry.segments[:0]
	for i, key := range r.keys {
		size := int64(noSize)
		if len(b.numbers) > 0 {
			size = b.numbers[min(i, len(b.numbers)-1)]
			b.total += size
		}
		b.include(b.intern(key, size, r.line))
	}
	if len(b.numbers) == 1 && len(r.keys) > 1 {
		b.notes.count(sharedSizes, r.line)
	}
	return b.commit()
}

// check vets a record, and returns how many queries it stands for.
func (b *builder) check(r *record) (count uint64, err error) {
	if len(r.keys) == 1 && !isBlank(r.site) && bytes.HasPrefix(r.keys[0], []byte("/")) {
		b.key = append(append(b.key[:0], r.site...), r.keys[0]...)
		r.keys[0] = b.key
	}
	if err := b.checkKeysAndSizes(r); err != nil {
		return 0, err
	}
	text := r.repeat
	if r.run != nil {
		if _, ok := parseDigits(r.keys[0]); !ok || len(r.keys[0]) > 18 {
			return 0, fmt.Errorf("the first block, %.40q, is not a number", r.keys[0])
		}
		text = r.run
	}
	if isBlank(text) {
		return 1, nil
	}
	count, _, ok := parseInteger(text)
	if !ok || text[0] == '-' || count > maxRepeat {
		return 0, fmt.Errorf("the count %.40q is not a whole number up to %d", text, maxRepeat)
	}
	return max(count, 1), nil
}

// checkKeysAndSizes vets the keys of r, and parses its sizes into b.numbers.
func (b *builder) checkKeysAndSizes(r *record) error {
	if len(r.keys) == 0 {
		return errors.New("the list of keys is empty")
	}
	for _, key := range r.keys {
		switch {
		case len(key) == 0:
			return errors.New("the key is empty; --key names another column")
		case len(key) > maxKey:
			return fmt.Errorf("the key is longer than the limit of %d KiB", maxKey>>10)
		case b.cfg.Group > 0:
			if _, _, ok := parseInteger(key); !ok {
				return fmt.Errorf("the key %.40q is not an integer, which --group needs", key)
			}
		}
	}
	b.numbers = b.numbers[:0]
	if b.cfg.SegmentSize > 0 || b.cfg.Size == none {
		return nil
	}
	if len(r.sizes) > 1 && len(r.sizes) != len(r.keys) {
		return fmt.Errorf("there are %d sizes for %d keys; --segment-size replaces them", len(r.sizes), len(r.keys))
	}
	for _, text := range r.sizes {
		size, err := b.sizes.parse(text, r.line)
		if err != nil {
			return err
		}
		b.numbers = append(b.numbers, size)
	}
	return nil
}

func (b *builder) isTotal(key []byte, size int64) bool {
	return size == b.total && size > 0 && b.w.Len() > 1 &&
		slices.Contains([]string{"total", "totals", "grand total", "sum"}, strings.ToLower(string(key)))
}

// setTime gives the entry its time: at, which is the last one's unless timed.
func (b *builder) setTime(at int64, timed bool, line int) {
	switch {
	case !timed && b.w.timed:
		b.notes.count(missingTimes, line)
	case timed && !b.w.timed:
		b.w.timed, b.untimed = true, b.w.Len()
		if b.untimed > 0 {
			b.notes.remark("found no time before line %d, and used that line's", line)
		}
	case timed && at < b.entry.time && !b.times.dates.provisional(b.w.Len()):
		b.notes.count(lateLines, line)
	}
	b.entry.time = at
}

// intern returns the number of the segment that a vetted key belongs to.
func (b *builder) intern(key []byte, size int64, line int) uint32 {
	if b.cfg.Group > 0 {
		n, negative, _ := parseInteger(key)
		group := uint64(b.cfg.Group)
		b.text = b.text[:0]
		if negative {
			n += group - 1 // round down, so that group 0 is no wider than the others
			b.text = append(b.text, '-')
		}
		b.text = strconv.AppendUint(b.text, n/group, 10)
		return b.keys.add(b.text, size)
	}
	if !utf8.Valid(key) {
		b.notes.count(foreignKeys, line)
	} else if len(key) > 4 && key[1] == '.' && bytes.Contains(key, []byte("E+")) {
		b.notes.count(roundedKeys, line)
	}
	return b.keys.add(key, size)
}

// include adds a segment to the entry, unless it is there already.
func (b *builder) include(segment uint32) {
	const few = 32 // up to here a search beats a map
	segments := b.entry.segments
	if len(segments) == few && len(b.seen) == 0 {
		for _, s := range segments {
			b.seen[s] = true
		}
	}
	if len(segments) < few {
		if slices.Contains(segments, segment) {
			return
		}
	} else {
		if b.seen[segment] {
			return
		}
		b.seen[segment] = true
	}
	b.entry.segments = append(segments, segment)
}

// commit writes the entry to the tape.
func (b *builder) commit() error {
	if len(b.seen) > 0 {
		clear(b.seen)
	}
	if err := b.w.tape.add(&b.entry); err != nil {
		return err
	}
	if b.keys.len > maxDistinct {
		return fmt.Errorf("the trace has more than the limit of %d distinct keys", maxDistinct)
	}
	if b.w.Len() == b.cfg.Queries {
		return errEnough
	}
	return nil
}

// finish settles what needs the whole trace: its sizes, its order and its verdict.
func (b *builder) finish() error {
	w := b.w
	// Strays are up to a fifth of the lines, or up to three in a tiny trace.
	if b.broken != nil && (b.broken.count > w.Len() || b.broken.count > max(3, w.Len()/4)) {
		return b.tooBroken()
	}
	if w.Len() == 0 && b.passed != nil {
		return fmt.Errorf("the trace has no requests; %w", b.passed)
	}
	if w.Len() == 0 {
		return errors.New("the trace has no requests")
	}
	if w.timed {
		if err := b.order(); err != nil {
			return err
		}
		if b.times.guess != "" && w.span > 0 && (b.cfg.Arrivals == "" || b.cfg.Arrivals == Trace) {
			b.notes.remark("%s", b.times.guess)
		}
	}

	fallback := cmp.Or(b.cfg.SegmentSize, b.cfg.DefaultSize, 1e6)
	var unsized int
	w.segments, unsized = b.keys.segments(fallback)
	if unsized > 0 && !b.sized && b.cfg.SegmentSize == 0 && b.cfg.Size != none {
		b.notes.remark("found no size for %d of %d keys, and used %v; --size names a column, and --segment-size sets all sizes",
			unsized, len(w.segments), units.Size(fallback))
	}
	if err := w.measure(); err != nil {
		return err
	}
	if w.scanned == 0 {
		b.notes.remark("every size is 0, so there is nothing to fetch or scan; --segment-size sets all sizes")
	}
	w.warnings = b.notes.warnings()
	return nil
}
