package pseudoforest

import "math/bits"

// A search holds what Dense needs to look for a vacancy breadth-first.
//
// Between searches, a bucket whose mark equals epoch is saturated: it is full,
// and every bucket of every key in it is saturated too. No path to a vacancy
// passes through one, so no addition disturbs it.
type search struct {
	state []bucketState // indexed by vertex
	epoch uint16        // never zero
	queue []visit       // the last search, which ends at the vacancy if it found one
}

type bucketState struct {
	mark uint16
	used uint8 // bit i is set if position i holds a key
}

// A visit is a bucket that a search has reached.
type visit struct {
	bucket vertex
	parent int32 // where in the queue the search came from; -1 for the new key's buckets
	via    int32 // the slot, in the parent's bucket, of the key that could move here
}

// findVacancy reports whether a vacancy can be reached from any of ends. If not,
// the buckets that it reached stay marked.
func (d *Dense) findVacancy(ends []vertex) bool {
	s := &d.search
	s.queue = s.queue[:0]

	// Taking the emptiest bucket keeps buckets even, which saves kicks later.
	var emptiest vertex
	fewest := d.slots
	for _, b := range ends {
		if n := bits.OnesCount8(s.state[b].used); n < fewest {
			emptiest, fewest = b, n
		}
	}
	if emptiest != 0 {
		s.queue = append(s.queue, visit{bucket: emptiest, parent: -1})
		return true
	}

	for _, b := range ends {
		s.reach(visit{bucket: b, parent: -1})
	}
	full := uint8(1<<d.slots - 1)
	for head := 0; head < len(s.queue); head++ {
		first := int(s.queue[head].bucket-1) * d.slots
		for slot := first; slot < first+d.slots; slot++ {
			for _, b := range d.othersOf(slot) {
				s.reach(visit{bucket: b, parent: int32(head), via: int32(slot)})
				if s.state[b].used != full {
					s.unmarkQueue()
					return true
				}
			}
		}
	}
	return false
}

// reach marks and queues a bucket, unless it is saturated or already queued.
func (s *search) reach(v visit) {
	if state := &s.state[v.bucket]; state.mark != s.epoch {
		state.mark = s.epoch
		s.queue = append(s.queue, v)
	}
}

// unmarkQueue takes back the marks of a search that found a vacancy.
func (s *search) unmarkQueue() {
	for _, v := range s.queue {
		s.state[v.bucket].mark = 0
	}
}

// occupy takes the first vacant position of b, and returns it.
func (s *search) occupy(b vertex) int {
	position := bits.TrailingZeros8(^s.state[b].used)
	s.state[b].used |= 1 << position
	return position
}

// vacate frees a position of b. If b was saturated, any saturated bucket might
// lead to it, so every mark becomes void.
func (s *search) vacate(b vertex, position int) {
	s.state[b].used &^= 1 << position
	if s.state[b].mark != s.epoch {
		return
	}
	if s.epoch++; s.epoch == 0 {
		for i := range s.state {
			s.state[i].mark = 0
		}
		s.epoch = 1
	}
}
