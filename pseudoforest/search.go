package pseudoforest

import (
	"math"
	"math/bits"
)

// A search holds what Dense needs to look for a vacancy.
//
// It is Adaptive A* (Koenig and Likhachev): buckets are expanded in order of the
// kicks to reach them plus the kicks thought to remain, and each success raises
// the estimates of the buckets it expanded. With no estimates that is a search
// breadth-first. With them, a nearly full table is not swept anew for each key.
// A removal voids them, since they would lead searches away from the vacancy
// that it makes.
//
// Between searches, a bucket whose mark equals epoch is saturated: it is full,
// and every bucket of every key in it is saturated too. No path to a vacancy
// passes through one, so no addition disturbs it.
type search struct {
	state []bucketState // indexed by vertex
	epoch uint16        // always odd
	// lesson is the mark of the buckets whose estimates hold, and is always even.
	// When it wraps, a few old estimates come back. They only set the order of a
	// search, so its answer is still exact.
	lesson uint16

	visits   []visit // of the last search; the final one is the vacancy, if it found one
	expanded []int32 // the visits whose buckets it marked
	waiting  []int32 // for each cost, one more than the latest visit not yet taken up
}

type bucketState struct {
	mark uint16
	used uint8 // bit i is set if position i holds a key
	// far estimates how many kicks, beyond the first, would make room in a full
	// bucket. It counts only while mark equals lesson.
	far uint8
}

// A visit is a way to reach a bucket.
type visit struct {
	bucket vertex
	parent int32 // the visit it came from; -1 for the new key's own buckets
	via    int32 // the slot, in the parent's bucket, of the key that could move here
	kicks  int32 // the number of ancestors
	next   int32 // one more than the previous visit of the same cost
}

// findVacancy reports whether a vacancy can be reached from any of ends. If not,
// the buckets that it reached stay marked.
func (d *Dense) findVacancy(ends []vertex) bool {
	s := &d.search
	s.visits, s.expanded, s.waiting = s.visits[:0], s.expanded[:0], s.waiting[:0]

	// Taking the emptiest bucket keeps buckets even, which saves kicks later.
	var emptiest vertex
	fewest := d.slots
	for _, b := range ends {
		if n := bits.OnesCount8(s.state[b].used); n < fewest {
			emptiest, fewest = b, n
		}
	}
	if emptiest != 0 {
		s.visits = append(s.visits, visit{bucket: emptiest, parent: -1})
		return true
	}

	for _, b := range ends {
		s.offer(visit{bucket: b, parent: -1}, 0)
	}
	for cost := 0; cost < len(s.waiting); cost++ {
		for s.waiting[cost] != 0 {
			at := s.waiting[cost] - 1
			s.waiting[cost] = s.visits[at].next
			if d.expand(at, cost) {
				s.learn()
				return true
			}
		}
	}
	return false
}

// offer queues a visit to a full bucket, at no less than the given cost, unless
// the bucket is saturated or expanded already.
func (s *search) offer(v visit, cost int) {
	state := s.state[v.bucket]
	if state.mark == s.epoch {
		return
	}
	if state.mark != s.lesson {
		state.far = 0
	}
	cost = max(cost, int(v.kicks)+int(state.far))
	for len(s.waiting) <= cost {
		s.waiting = append(s.waiting, 0)
	}
	v.next = s.waiting[cost]
	s.visits = append(s.visits, v)
	s.waiting[cost] = int32(len(s.visits))
}

// expand marks a visit's bucket, offers the buckets that its keys could move to,
// and reports whether one of them has a vacancy.
func (d *Dense) expand(at int32, cost int) bool {
	s := &d.search
	from := s.visits[at]
	if s.state[from.bucket].mark == s.epoch {
		return false
	}
	s.state[from.bucket].mark = s.epoch
	s.expanded = append(s.expanded, at)

	full := uint8(1<<d.slots - 1)
	first := int(from.bucket-1) * d.slots
	for slot := first; slot < first+d.slots; slot++ {
		for _, b := range d.othersOf(slot) {
			v := visit{bucket: b, parent: at, via: int32(slot), kicks: from.kicks + 1}
			if s.state[b].used != full {
				s.visits = append(s.visits, v)
				return true
			}
			s.offer(v, cost)
		}
	}
	return false
}

// learn takes back the marks of a search that found a vacancy, and notes that no
// bucket it expanded was on a shorter way to one.
func (s *search) learn() {
	total := s.visits[len(s.visits)-1].kicks
	for _, at := range s.expanded {
		v := &s.visits[at]
		state := &s.state[v.bucket]
		state.mark, state.far = s.lesson, uint8(min(max(total-v.kicks-1, 0), math.MaxUint8))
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
	state := &s.state[b]
	state.used &^= 1 << position
	s.lesson += 2
	if state.mark != s.epoch {
		return
	}
	if s.epoch += 2; s.epoch == 1 {
		for i := range s.state {
			s.state[i].mark, s.state[i].far = 0, 0
		}
	}
}
