// Package slab stores many small records without an allocation for each, and
// links them into lists by number, so the garbage collector has few pointers to
// follow.
package slab

// A Ref names a record. The zero Ref names none.
type Ref uint32

const chunkSize = 256

type cell[T any] struct {
	value      T
	prev, next Ref // in a List; next also chains the free cells
}

// A Slab holds records of one type. Its zero value is empty. It grows a chunk
// at a time, so records never move. It is not safe for concurrent use.
type Slab[T any] struct {
	chunks []*[chunkSize]cell[T]
	last   Ref // the highest ever handed out
	free   Ref
	len    int
}

func (s *Slab[T]) cell(r Ref) *cell[T] { return &s.chunks[r/chunkSize][r%chunkSize] }

// Len returns the number of records in use.
func (s *Slab[T]) Len() int { return s.len }

// At returns the record r.
func (s *Slab[T]) At(r Ref) *T { return &s.cell(r).value }

// New returns an unused record. A recycled one keeps its old contents, so that
// its buffers can be used again.
func (s *Slab[T]) New() (Ref, *T) {
	s.len++
	r := s.free
	if r != 0 {
		s.free = s.cell(r).next
		return r, s.At(r)
	}
	s.last++
	if int(s.last/chunkSize) == len(s.chunks) {
		s.chunks = append(s.chunks, new([chunkSize]cell[T]))
	}
	return s.last, s.At(s.last)
}

// Free recycles r, which must be in no List.
func (s *Slab[T]) Free(r Ref) {
	s.len--
	s.cell(r).next, s.free = s.free, r
}

// A List orders some records of one Slab. Its zero value is empty. A record is
// in at most one list.
type List struct{ Front, Back Ref }

// Next returns the record after r in its list, or zero.
func (s *Slab[T]) Next(r Ref) Ref { return s.cell(r).next }

// PushBack appends r to l.
func (s *Slab[T]) PushBack(l *List, r Ref) {
	c := s.cell(r)
	c.prev, c.next = l.Back, 0
	if l.Back == 0 {
		l.Front = r
	} else {
		s.cell(l.Back).next = r
	}
	l.Back = r
}

// Unlink takes r out of l.
func (s *Slab[T]) Unlink(l *List, r Ref) {
	c := s.cell(r)
	if c.prev == 0 {
		l.Front = c.next
	} else {
		s.cell(c.prev).next = c.next
	}
	if c.next == 0 {
		l.Back = c.prev
	} else {
		s.cell(c.next).prev = c.prev
	}
}

// MoveToBack makes r, which is in l, its last record.
func (s *Slab[T]) MoveToBack(l *List, r Ref) {
	if l.Back != r {
		s.Unlink(l, r)
		s.PushBack(l, r)
	}
}
