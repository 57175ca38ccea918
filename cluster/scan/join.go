package scan

import (
	"context"
	"unsafe"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
	"github.com/hashindex/hashindex/cuckoo"
)

var errJoinSize = invalidf("the join's right table is larger than the limit of %d MiB; filter it, partition it, or put the smaller table there", MaxJoinBytes>>20)

// newRightTable returns the sink for a join's right table.
func (p *plan) newRightTable(types []column.Type) *collector {
	return &collector{rows: newRows(types[:p.tables[right].carried]), room: MaxJoinBytes, tooMany: errJoinSize}
}

// An index finds the rows of a join's right table by their key. Those with one
// key form a chain, in the table's order. A link is a row's place plus one, and
// zero ends a chain.
type index struct {
	rows  rows // the first column is the key, and has no null
	keys  cuckoo.Map[int64, int32]
	texts cuckoo.Map[string, int32]
	next  []int32
	span  column.Range // holds every key
}

func newIndex(ctx context.Context, table rows) (*index, error) {
	key, n := table[0], table.len()
	x := &index{rows: table, next: make([]int32, n), span: column.None()}
	for i := int32(n - 1); i >= 0; i-- {
		if i%batchRows == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		if key.Type.IsText() {
			x.next[i], _ = x.texts.Get(asString(key.Texts[i]))
			x.texts.Put(asString(key.Texts[i]), i+1)
		} else {
			x.next[i], _ = x.keys.Get(key.Keys[i])
			x.keys.Put(key.Keys[i], i+1)
		}
	}
	if n > 0 {
		x.span = spanOf(key)
	}
	return x, nil
}

// asString views bytes that nothing will change while the string is in use.
func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

func spanOf(key *column.Vector) column.Range {
	all := count(make([]int32, key.Len()), 0)
	least, greatest := extreme(key, all, -1), extreme(key, all, 1)
	if !key.Type.IsText() {
		return column.Range{Lo: key.Keys[least], Hi: key.Keys[greatest]}
	}
	if max(len(key.Texts[least]), len(key.Texts[greatest])) > MaxTextLength {
		return column.All() // not worth sending to every worker
	}
	return column.Between(key.Texts[least], key.Texts[greatest])
}

// A joiner is the sink for a join's left table. It passes on the pairs that
// match a batch at a time, so that their number costs no memory. It is given
// only rows whose key is in the index's span, and so is not null.
type joiner struct {
	ctx   context.Context
	index *index
	to    sink
	pairs rows

	left, right []int32 // the rows of the pairs not yet passed on
}

func (x *index) joiner(ctx context.Context, leftTypes []column.Type, to sink) *joiner {
	j := &joiner{ctx: ctx, index: x, to: to, pairs: newRows(leftTypes)}
	for _, v := range x.rows {
		j.pairs = append(j.pairs, &column.Vector{Type: v.Type})
	}
	return j
}

func (j *joiner) add(batch rows, picked []int32) error {
	key, x := batch[0], j.index
	for _, i := range picked {
		var link int32
		if key.Type.IsText() {
			link, _ = x.texts.Get(asString(key.Texts[i]))
		} else {
			link, _ = x.keys.Get(key.Keys[i])
		}
		for ; link != 0; link = x.next[link-1] {
			if len(j.left) == batchRows {
				if err := j.flush(batch); err != nil {
					return err
				}
			}
			j.left, j.right = append(j.left, i), append(j.right, link-1)
		}
	}
	return j.flush(batch)
}

func (j *joiner) flush(batch rows) error {
	if err := j.ctx.Err(); err != nil {
		return err
	}
	for i, v := range j.pairs {
		if v.Reset(); i < len(batch) {
			v.Gather(batch[i], j.left)
		} else {
			v.Gather(j.index.rows[i-len(batch)], j.right)
		}
	}
	n := len(j.left)
	j.left, j.right = j.left[:0], j.right[:0]
	return j.to.add(j.pairs, everyRow[:n])
}
