package evict

import "iter"

// The orders that an entry can be in at once.
const (
	byStamp = iota
	byArrival
)

type link[V any] struct{ prev, next *Entry[V] }

// A list chains entries through one of their links.
type list[V any] struct {
	front, back *Entry[V]
	by          uint8 // which link
}

func (l *list[V]) push(e *Entry[V]) {
	e.links[l.by] = link[V]{prev: l.back}
	if l.back == nil {
		l.front = e
	} else {
		l.back.links[l.by].next = e
	}
	l.back = e
}

func (l *list[V]) remove(e *Entry[V]) {
	prev, next := e.links[l.by].prev, e.links[l.by].next
	if prev == nil {
		l.front = next
	} else {
		prev.links[l.by].next = next
	}
	if next == nil {
		l.back = prev
	} else {
		next.links[l.by].prev = prev
	}
	e.links[l.by] = link[V]{} // so that an evicted entry keeps no other alive
}

func (l *list[V]) all() iter.Seq[*Entry[V]] {
	return func(yield func(*Entry[V]) bool) {
		for e := l.front; e != nil && yield(e); {
			e = e.links[l.by].next
		}
	}
}
