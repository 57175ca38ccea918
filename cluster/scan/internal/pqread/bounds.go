package pqread

import (
	"bytes"

	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// maxBound is the length past which a least or greatest value is ignored.
const maxBound = 256

func (c *chunk) readStatistics(t *thrift) {
	var values [7][]byte // by field: 1 and 2 are the older pair, 5 and 6 the newer
	for id := range t.fields {
		switch id {
		case 1, 2, 5, 6:
			values[id] = t.binary()
		case 3:
			c.nulls = t.int()
		}
	}
	c.greatest, c.least = values[5], values[6]
	if c.legacy = c.greatest == nil && c.least == nil; c.legacy {
		c.greatest, c.least = values[1], values[2]
	}
}

// Bounds returns a range that holds all of column i in a row group, NaNs aside.
// Statistics that are absent, or that cannot be relied on, give [column.All].
func (f *File) Bounds(group, i int) column.Range {
	l, c := &f.leaves[i], &f.chunks[group*len(f.leaves)+i]
	if l.maxLevel > 0 && c.nulls == c.values {
		return column.None()
	}
	signed := !l.isBlob() && !l.unsigned // so that every writer has meant one order
	if c.least == nil || c.greatest == nil || max(len(c.least), len(c.greatest)) > maxBound ||
		!signed && (c.legacy || !f.typeOrders) || l.physical == format.Int96 {
		return column.All()
	}
	if l.typ.IsFloat() && c.dictionary && f.parquetGo {
		return column.All() // a NaN makes it forget the values before
	}
	if l.typ.Kind == column.WideDecimal {
		return l.wideBounds(c)
	}
	if l.typ.IsText() {
		return textBounds(c.least, c.greatest)
	}
	lo, loOK := l.boundKey(c.least)
	hi, hiOK := l.boundKey(c.greatest)
	if !loOK || !hiOK || lo > hi || l.typ.IsFloat() && hi == column.NaNKey {
		return column.All()
	}
	return column.Range{Lo: lo, Hi: hi}
}

func textBounds(least, greatest []byte) column.Range {
	if bytes.Compare(least, greatest) > 0 {
		return column.All()
	}
	return column.Between(least, greatest)
}

func (l *leaf) boundKey(stored []byte) (key int64, ok bool) {
	var keys [1]int64
	switch {
	case l.physical == format.Boolean:
		return int64(bytes.Count(stored, []byte{1})), len(stored) == 1 && stored[0] <= 1
	case l.width > 0 && len(stored) != l.width:
		return 0, false
	case l.isBlob():
		return decimalKey(stored)
	}
	widen(keys[:], stored, l.width)
	l.wordKeys(keys[:])
	return keys[0], true
}
