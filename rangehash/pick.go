package rangehash

import (
	"math"
	"math/bits"
	"slices"
)

// A query picks a member of a group by rendezvous hashing: it draws a distance
// to each node, and takes the member with the least score.
//
// The top half of a distance is a 16-bit product, so one vector holds sixteen.
// That settles nearly every pick, and the bottom half settles the rest.
type query struct {
	lot  uint32 // for the top half: 16 bits for salts, and 16 even ones for multipliers
	seed uint32 // for the bottom half
}

// newQuery returns the query with the given id for the key with the given hash.
func newQuery(hash, id uint64) query {
	draw := mix(hash + golden*(id+1))
	return query{lot: uint32(draw) &^ (1 << 16), seed: uint32(draw >> 32)}
}

func (q query) top(salt, multiplier uint16) uint16 {
	return (salt ^ uint16(q.lot)) * (multiplier ^ uint16(q.lot>>16))
}

func (q query) distance(salt, multiplier uint32) uint32 {
	return uint32(q.top(uint16(salt>>16), uint16(multiplier)))<<16 | (salt^q.seed)*multiplier>>16
}

// pick returns the member that serves q. It looks at each in turn.
func (c *circle) pick(members []rank, q query) int {
	bids := newAuction()
	for _, r := range members {
		i := r.node()
		if d := q.distance(c.hashOf(i)); c.weighted() {
			bids.enter(i, d, c.weights[i])
		} else {
			bids.best = min(bids.best, byDistance(d, i))
		}
	}
	return bids.best.node()
}

const rowNodes = 64

// A row holds what the top halves of 64 members' distances are made from.
type row struct {
	salt, multiplier [rowNodes]uint16
}

// A table is a group laid out for many picks. Member k is in row k/64 and column
// k%64. A pick finds the least top half in every column at once, and then looks
// at the members of the winning column only.
type table struct {
	members []rank
	// A spare cell repeats a member, so it never wins alone. That is the head of
	// its column, if it has one.
	rows     []row
	heaviest float64 // of the members; 0 if all weigh the same
}

// fewMembers is the most members for which looking at each is the faster way.
const fewMembers = 6

// reset makes t the table of the given members of c, reusing its memory.
func (t *table) reset(c *circle, members []rank) {
	t.members, t.rows, t.heaviest = append(t.members[:0], members...), t.rows[:0], 0
	n := len(members)
	if n <= fewMembers {
		return
	}
	count := (n + rowNodes - 1) / rowNodes
	t.rows = slices.Grow(t.rows, count)[:count]
	lightest := math.Inf(1)
	for cell := range count * rowNodes {
		k, column := cell, cell%rowNodes
		if k >= n {
			k = column % n
		}
		i, r := members[k].node(), &t.rows[cell/rowNodes]
		salt, multiplier := c.hashOf(i)
		r.salt[column], r.multiplier[column] = uint16(salt>>16), uint16(multiplier)
		if c.weighted() {
			lightest, t.heaviest = min(lightest, c.weights[i]), max(t.heaviest, c.weights[i])
		}
	}
	if lightest == t.heaviest {
		t.heaviest = 0
	}
}

// pick returns what c.pick does for the members.
func (t *table) pick(c *circle, q query) int {
	if len(t.rows) == 0 {
		return c.pick(t.members, q)
	}
	var least [rowNodes]uint16
	var i int
	winners, at, matches := leastByColumn(t.rows, q, &least)
	winners &= 1<<min(len(t.members), rowNodes) - 1
	if matches == 1 && winners&(winners-1) == 0 {
		i = t.members[at*rowNodes+bits.TrailingZeros64(winners)].node()
	} else {
		i = t.nearest(c, q, winners)
	}
	if t.heaviest == 0 || c.weights[i] == t.heaviest {
		return i
	}
	return t.outbid(c, q, i, &least)
}

// nearest returns the nearest member in the given columns.
func (t *table) nearest(c *circle, q query, columns uint64) int {
	best := rank(math.MaxUint64)
	for ; columns != 0; columns &= columns - 1 {
		for k := bits.TrailingZeros64(columns); k < len(t.members); k += rowNodes {
			i := t.members[k].node()
			best = min(best, byDistance(q.distance(c.hashOf(i)), i))
		}
	}
	return best.node()
}

// outbid returns the member with the least score, given the nearest and the
// least top half in each column.
func (t *table) outbid(c *circle, q query, nearest int, least *[rowNodes]uint16) int {
	bids := newAuction()
	bids.enter(nearest, q.distance(c.hashOf(nearest)), c.weights[nearest])
	limit := uint16(limitFor(bids.least, t.heaviest) >> 16)
	for column, top := range least {
		for k := column; top <= limit && k < len(t.members); k += rowNodes {
			if r := &t.rows[k/rowNodes]; q.top(r.salt[column], r.multiplier[column]) <= limit {
				i := t.members[k].node()
				bids.enter(i, q.distance(c.hashOf(i)), c.weights[i])
			}
		}
	}
	return bids.best.node()
}

// leastByColumnPortable sets least to the least top half in each column. It
// returns a bit for each column that has the least of all; and, for the first
// such column, the first row that has it and how many do.
func leastByColumnPortable(rows []row, q query, least *[rowNodes]uint16) (winners uint64, at, matches int) {
	overall := uint16(math.MaxUint16)
	for column := range least {
		top := uint16(math.MaxUint16)
		for i := range rows {
			top = min(top, q.top(rows[i].salt[column], rows[i].multiplier[column]))
		}
		least[column], overall = top, min(overall, top)
	}
	for column, top := range least {
		if top == overall {
			winners |= 1 << column
		}
	}
	column := bits.TrailingZeros64(winners)
	for i := len(rows) - 1; i >= 0; i-- {
		if q.top(rows[i].salt[column], rows[i].multiplier[column]) == overall {
			at, matches = i, matches+1
		}
	}
	return winners, at, matches
}
