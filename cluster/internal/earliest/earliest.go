// Package earliest finds which of a set of numbered things has the least time.
package earliest

// A Time is in any unit.
type Time interface{ ~int64 | ~float64 }

type item[T Time] struct {
	time T
	id   int32
}

func (a item[T]) before(b item[T]) bool { return a.time < b.time || a.time == b.time && a.id < b.id }

// A Heap holds a time for some of the numbers from 0 up. Its zero value is
// empty. A change costs O(log n). It is not safe for concurrent use.
type Heap[T Time] struct {
	items  []item[T]
	places []int32 // by number: one more than its index in items, or 0
}

// Min returns the number with the least time, the lowest on a tie.
func (h *Heap[T]) Min() (id int, time T, ok bool) {
	if len(h.items) == 0 {
		return 0, 0, false
	}
	return int(h.items[0].id), h.items[0].time, true
}

// Set adds a number, or changes its time.
func (h *Heap[T]) Set(id int, time T) {
	for len(h.places) <= id {
		h.places = append(h.places, 0)
	}
	if h.places[id] == 0 {
		h.items = append(h.items, item[T]{})
		h.places[id] = int32(len(h.items))
	}
	h.settle(int(h.places[id])-1, item[T]{time, int32(id)})
}

// Delete removes a number, if it is there.
func (h *Heap[T]) Delete(id int) {
	if id >= len(h.places) || h.places[id] == 0 {
		return
	}
	hole, end := int(h.places[id])-1, len(h.items)-1
	last := h.items[end]
	h.items, h.places[id] = h.items[:end], 0
	if hole < end {
		h.settle(hole, last)
	}
}

// settle moves the hole at index i to where it belongs for it, and fills it.
func (h *Heap[T]) settle(i int, it item[T]) {
	items := h.items
	for i > 0 && it.before(items[(i-1)/2]) {
		h.put(i, items[(i-1)/2])
		i = (i - 1) / 2
	}
	for child := 2*i + 1; child < len(items); child = 2*i + 1 {
		if child+1 < len(items) && items[child+1].before(items[child]) {
			child++
		}
		if !items[child].before(it) {
			break
		}
		h.put(i, items[child])
		i = child
	}
	h.put(i, it)
}

func (h *Heap[T]) put(i int, it item[T]) { h.items[i], h.places[it.id] = it, int32(i+1) }
