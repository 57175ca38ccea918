package pqread

import (
	"errors"
	"fmt"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// ErrWideDecimal means that a column needs [OpenWide].
var ErrWideDecimal = errors.New("unsupported DECIMAL value: its digits do not fit in 64 bits")

var errHugeDecimal = errors.New("unsupported DECIMAL value: it is empty, or its digits do not fit in 256 bits")

// OpenWide is [Open], but a decimal that [File.MayBeWide] is a [column.WideDecimal].
func OpenWide(data []byte, names []string) (*File, error) {
	f, err := open(data, names)
	if err != nil {
		return nil, err
	}
	for i := range f.leaves {
		if f.MayBeWide(i) {
			f.leaves[i].typ.Kind = column.WideDecimal
		}
	}
	return f, nil
}

// MayBeWide reports whether column i is held as keys, though neither the width
// of its decimals nor their statistics promise that they fit.
func (f *File) MayBeWide(i int) bool {
	if l := &f.leaves[i]; l.typ.Kind != column.Decimal || 0 < l.width && l.width <= 8 {
		return false
	}
	for group := range f.rows {
		if f.Bounds(group, i).IsAll() {
			return true
		}
	}
	return false
}

// refuseWide fails if statistics show a decimal that no key holds.
func (f *File) refuseWide() error {
	for i, c := range f.chunks {
		l := &f.leaves[i%len(f.leaves)]
		if l.typ.Kind != column.Decimal || !l.isBlob() {
			continue
		}
		for _, stored := range [][]byte{c.least, c.greatest} {
			if _, fits := decimalKey(stored); !fits && len(stored) > 0 {
				return fmt.Errorf("column %q: %w", l.name, ErrWideDecimal)
			}
		}
	}
	return nil
}

// decimalKey reads a big-endian integer in two's complement.
func decimalKey(b []byte) (key int64, ok bool) {
	if len(b) == 0 {
		return 0, false
	}
	key = int64(int8(b[0]))
	for _, next := range b[1:] {
		if key<<8>>8 != key {
			return 0, false
		}
		key = key<<8 | int64(next)
	}
	return key, true
}

// wideTexts turns a batch of stored decimals into the texts of wide ones.
func (r *chunkReader) wideTexts(texts [][]byte) error {
	r.wide = resize(r.wide, BatchRows)
	for i, stored := range texts {
		if !column.PutWide(&r.wide[i], stored) {
			return errHugeDecimal
		}
		texts[i] = r.wide[i][:]
	}
	return nil
}

// wideBounds is [File.Bounds] for a wide decimal.
func (l *leaf) wideBounds(c *chunk) column.Range {
	var least, greatest [column.WideBytes]byte
	if l.width > 0 && (len(c.least) != l.width || len(c.greatest) != l.width) ||
		!column.PutWide(&least, c.least) || !column.PutWide(&greatest, c.greatest) {
		return column.All()
	}
	return textBounds(least[:], greatest[:])
}
