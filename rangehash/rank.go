package rangehash

import (
	"math"
	"sync"

	"github.com/hashindex/hashindex/internal/member"
)

// A rank is a distance or a score, above a node's index. Ranks sort as
// integers, best first, and a tie goes to the earlier name.
type rank uint64

const indexBits = 20

// Every index must fit.
const _ = uint(1<<indexBits - member.MaxNodes)

func byDistance(distance uint32, node int) rank { return rank(distance)<<indexBits | rank(node) }

// byScore keeps 33 bits of a positive score's mantissa, which is enough to keep
// any two distances apart. So nodes of one weight rank as they do by distance.
func byScore(score float64, node int) rank {
	return rank(math.Float64bits(score)>>(indexBits-1))<<indexBits | rank(node)
}

func (r rank) node() int { return int(r & (1<<indexBits - 1)) }

// A rankList is a lookup's working memory. A short list lives on the stack, and
// a long one in pooled memory, which release gives back.
type rankList struct {
	len    int
	inline [48]rank
	pooled *[]rank // replaces inline once that is full
}

var rankPool = sync.Pool{New: func() any { return new([]rank) }}

func (l *rankList) add(r rank) {
	if l.pooled == nil && l.len < len(l.inline) {
		l.inline[l.len] = r
	} else {
		l.spill(r)
	}
	l.len++
}

func (l *rankList) spill(r rank) {
	if l.pooled == nil {
		l.pooled = rankPool.Get().(*[]rank)
		*l.pooled = append((*l.pooled)[:0], l.inline[:]...)
	}
	*l.pooled = append((*l.pooled)[:l.len], r)
}

// ranks returns the list, which the caller may reorder.
func (l *rankList) ranks() []rank {
	if l.pooled != nil {
		return (*l.pooled)[:l.len]
	}
	return l.inline[:l.len]
}

func (l *rankList) release() {
	if l.pooled != nil {
		rankPool.Put(l.pooled)
		l.pooled = nil
	}
}
