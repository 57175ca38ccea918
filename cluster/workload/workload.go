// Package workload makes the streams of queries that a cluster or its
// simulator is measured on.
//
// A [Workload] says what is asked for, and comes from a model ([Generate]) or
// from a recorded trace ([Read]). A [Schedule] says when it is asked for.
// [Workload.Replay] joins the two, the same way each time, so that every policy
// meets the same queries at the same moments:
//
//	Generate ─┐   segments: each id and size, once
//	          ├─> tape: a few bytes a query ──> Replay(Schedule) ──> Query, Query, ...
//	Read ─────┘
//
// The source is consumed once. A long tape moves to a temporary file, so memory
// grows with the distinct segments and not with the queries.
package workload

import (
	"fmt"
	"math"
	"time"
)

// Segment is a unit of data that a worker fetches and caches whole.
type Segment struct {
	ID    string
	Size  int64 // in bytes; may be 0
	Index int   // its place in Workload.Segments
}

// Query is one request of a replay.
type Query struct {
	Time     time.Duration // of arrival, from 0; never decreases
	Segments []Segment     // at least one, none twice; valid until the next query
	Work     float64       // multiplies the time to scan; normally 1
}

// Workload is a fixed sequence of queries. It is safe for concurrent use.
type Workload struct {
	segments  []Segment
	tape      *tape
	operators []float64     // the Work of each entry.operator
	scanned   float64       // the sum over queries of bytes × Work
	timed     bool          // whether the tape's times mean anything
	start     int64         // the time of the first query, on the tape's clock
	span      time.Duration // from the first query to the last
	warnings  []string
}

// Len returns the number of queries.
func (w *Workload) Len() int { return w.tape.len }

// Segments returns the distinct segments that the queries ask for. A key that
// a trace gives several sizes has the largest. The caller must not change them.
func (w *Workload) Segments() []Segment { return w.segments }

// Timed reports whether the workload has times of its own, which [Trace]
// arrivals need.
func (w *Workload) Timed() bool { return w.timed }

// Warnings returns what the user should be told about how a trace was read:
// the lines that were skipped, with their count and numbers, and each guess.
func (w *Workload) Warnings() []string { return w.warnings }

// Close releases the temporary file, if there is one. Replays then fail.
// Closing again does nothing.
func (w *Workload) Close() error {
	if err := w.tape.close(); err != nil {
		return fmt.Errorf("workload: %w", err)
	}
	return nil
}

// measure sums what the queries scan, once the sizes are final.
func (w *Workload) measure() error {
	for e, err := range w.tape.all() {
		if err != nil {
			return err
		}
		var bytes float64
		for _, i := range e.segments {
			bytes += float64(w.segments[i].Size)
		}
		w.scanned += float64(bytes * w.operators[e.operator]) // the conversion forbids fusing
	}
	return nil
}

// inRange returns an error that names the field unless 0 <= value <= limit.
func inRange[T ~int | ~int64 | ~float64](field string, value, limit T) error {
	switch {
	case math.IsNaN(float64(value)) || math.IsInf(float64(value), 0):
		return fmt.Errorf("workload: %s is %v; want a finite number", field, value)
	case value < 0:
		return fmt.Errorf("workload: %s is %v; it must not be negative", field, value)
	case value > limit:
		return fmt.Errorf("workload: %s is %v; the limit is %v", field, value, limit)
	}
	return nil
}
