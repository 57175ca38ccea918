package sim

import (
	"slices"
	"time"
)

// A link is a worker's connection to the store, which its reads share equally.
// So they all make the same progress, and one number keeps track of it.
type link struct {
	progress float64 // the nanoseconds of the link that each read has had, since it was last idle
	asOf     time.Duration
	reads    []read // the next to end is last
}

type read struct {
	end   float64 // the progress at which it ends
	entry *entry
}

func (l *link) advance(now time.Duration) {
	if len(l.reads) == 0 {
		l.progress = 0
	} else {
		l.progress += float64(now-l.asOf) / float64(len(l.reads))
	}
	l.asOf = now
}

// begin starts a read that would take some nanoseconds alone.
func (l *link) begin(now time.Duration, e *entry, nanoseconds float64) {
	l.advance(now)
	r, place := read{l.progress + nanoseconds, e}, len(l.reads)
	for place > 0 && l.reads[place-1].end <= r.end {
		place--
	}
	l.reads = slices.Insert(l.reads, place, r)
}

// untilNext returns the nanoseconds from the last change until a read ends.
func (l *link) untilNext() float64 {
	return max(l.reads[len(l.reads)-1].end-l.progress, 0) * float64(len(l.reads))
}

// end removes the read that is due.
func (l *link) end(now time.Duration) *entry {
	l.advance(now)
	last := len(l.reads) - 1
	e := l.reads[last].entry
	l.reads = l.reads[:last]
	return e
}
