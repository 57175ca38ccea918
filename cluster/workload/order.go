package workload

import (
	"cmp"
	"errors"
	"iter"
	"math"
	"slices"
	"time"
)

// order gives the queries their final times, and sorts them by those. Only a
// trace that needs either is written again.
func (b *builder) order() error {
	shifts, err := b.times.dates.shifts()
	if err != nil {
		return err
	}
	w := b.w
	var first int64 // the time for the queries before any that has one
	corrected := func(yield func(*entry, error) bool) {
		i, shifts := 0, shifts
		var fixed entry
		for e, err := range w.tape.all() {
			if err != nil {
				yield(nil, err)
				return
			}
			for len(shifts) > 1 && shifts[1].from <= i {
				shifts = shifts[1:]
			}
			if fixed = *e; i < b.untimed {
				fixed.time = first
			} else if len(shifts) > 0 && shifts[0].from <= i {
				fixed.time += shifts[0].by
			}
			if i++; !yield(&fixed, nil) {
				return
			}
		}
	}

	i, sorted := 0, true
	earliest, latest := int64(math.MaxInt64), int64(math.MinInt64)
	for e, err := range corrected {
		if err != nil {
			return err
		}
		if i == b.untimed {
			first = e.time
		}
		if i++; i > b.untimed {
			sorted = sorted && e.time >= latest
			earliest, latest = min(earliest, e.time), max(latest, e.time)
		}
	}
	if w.start, w.span = earliest, time.Duration(latest-earliest); w.span < 0 {
		return errors.New("the times span more than 290 years; --time-format says how to read them, and --time none ignores them")
	}
	switch {
	case !sorted:
		if !b.notes.has(lateLines) {
			b.notes.remark("sorted the trace by time; --time none keeps the file's order")
		}
		return w.rewrite(byTime(corrected, w.Len()))
	case b.untimed > 0 || len(shifts) > 0:
		return w.rewrite(corrected)
	}
	return nil
}

// rewrite replaces the tape with entries, which may come from it.
func (w *Workload) rewrite(entries iter.Seq2[*entry, error]) error {
	t := newTape()
	for e, err := range entries {
		if err == nil {
			err = t.add(e)
		}
		if err != nil {
			return errors.Join(err, t.close())
		}
	}
	t, w.tape = w.tape, t
	return t.close()
}

// byTime sorts n entries, keeping the order of ties. It holds them in memory,
// at about 22 bytes each.
func byTime(entries iter.Seq2[*entry, error], n int) iter.Seq2[*entry, error] {
	return func(yield func(*entry, error) bool) {
		type place struct {
			time   int64
			offset int
		}
		places := make([]place, 0, n)
		var encoded []byte
		for e, err := range entries {
			if err != nil {
				yield(nil, err)
				return
			}
			places = append(places, place{e.time, len(encoded)})
			encoded = e.appendTo(encoded, e.time)
		}
		slices.SortFunc(places, func(a, b place) int {
			if a.time != b.time {
				return cmp.Compare(a.time, b.time)
			}
			return a.offset - b.offset
		})
		var e entry
		for _, p := range places {
			if e.decode(encoded[p.offset:], p.time); !yield(&e, nil) {
				return
			}
		}
	}
}
