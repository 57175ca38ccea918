package pqread

import (
	"fmt"

	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A decoder reads the values of one page, which leave out its nulls.
type decoder struct {
	leaf     *leaf
	budget   *budget
	encoding format.Encoding
	data     cursor
	position int    // values read, where the cursor does not say
	runs     hybrid // dictionary indexes, or booleans
	deltas   delta  // integers, or the lengths of blobs
	prefixes delta  // how much of each blob the one before it supplies
	previous []byte // that one, in arena
	arena    []byte // holds the batch's blobs, where the page does not

	ints  [BatchRows]int32
	words [2][BatchRows]int64
	blobs [][]byte
}

var errValues = corrupt("a page's values are malformed, or too few")

func (d *decoder) reset(encoding format.Encoding, data []byte) error {
	d.encoding, d.data, d.position, d.previous = encoding, cursor{rest: data}, 0, nil
	// Failures here are reported by the first read, since a page of nulls may
	// have no values at all.
	switch p := d.leaf.physical; {
	case encoding == format.Plain:
	case encoding == format.ByteStreamSplit && d.leaf.width > 0:
		if len(data)%d.leaf.width != 0 {
			d.data.fail()
		}
	case encoding == format.RLEDictionary:
		width := d.data.byte()
		d.runs.reset(d.data.rest, uint(width))
	case encoding == format.RLE && p == format.Boolean:
		d.runs.reset(d.data.prefixed(), 1)
	case encoding == format.DeltaBinaryPacked && (p == format.Int32 || p == format.Int64):
		d.deltas.reset(data)
	case encoding == format.DeltaLengthByteArray && p == format.ByteArray:
		d.data = d.deltas.resetBefore(data)
	case encoding == format.DeltaByteArray && (p == format.ByteArray || p == format.FixedLenByteArray):
		d.data = d.deltas.resetBefore(d.prefixes.resetBefore(data).rest)
	default:
		return fmt.Errorf("unsupported encoding %d (%v) of %v", encoding, encoding, p)
	}
	return nil
}

// read sets n values of v, at most BatchRows, from row start on. Texts last
// until the next read, or as long as the page if it is plain.
func (d *decoder) read(v *column.Vector, start, n int, dictionary *column.Vector) error {
	if n == 0 {
		return nil
	}
	ok := false
	switch {
	case d.encoding == format.RLEDictionary && v.Type.IsText():
		ok = d.runs.read(d.ints[:n]) && lookUp(v.Texts[start:start+n], dictionary.Texts, d.ints[:n])
	case d.encoding == format.RLEDictionary:
		ok = d.runs.read(d.ints[:n]) && lookUp(v.Keys[start:start+n], dictionary.Keys, d.ints[:n])
	case v.Type.IsText():
		return d.readBlobs(v.Texts[start : start+n])
	case d.leaf.isBlob():
		d.blobs = resize(d.blobs, n)
		if err := d.readBlobs(d.blobs); err != nil {
			return err
		}
		return d.leaf.blobKeys(v.Keys[start:start+n], d.blobs)
	default:
		ok = d.readWords(v.Keys[start : start+n])
		d.leaf.wordKeys(v.Keys[start : start+n])
	}
	if !ok {
		return errValues
	}
	return nil
}

func lookUp[T int64 | []byte](dst, dictionary []T, indexes []int32) bool {
	dst = dst[:len(indexes)]
	for i, index := range indexes {
		if uint(index) >= uint(len(dictionary)) {
			return false
		}
		dst[i] = dictionary[index]
	}
	return true
}

func (d *decoder) readWords(dst []int64) bool {
	n, width := len(dst), d.leaf.width
	switch {
	case d.encoding == format.DeltaBinaryPacked:
		return d.deltas.read(dst, width)
	case d.encoding == format.RLE:
		ok := d.runs.read(d.ints[:n])
		for i := range dst {
			dst[i] = int64(d.ints[i] & 1)
		}
		return ok
	case d.encoding == format.ByteStreamSplit:
		if d.joinStreams(n) != nil {
			return false
		}
		widen(dst, d.arena, width)
	case d.leaf.physical == format.Boolean:
		if (d.position+n+7)/8 > len(d.data.rest) {
			return false
		}
		for i := range dst {
			dst[i] = int64(d.data.rest[d.position/8] >> (d.position % 8) & 1)
			d.position++
		}
	default:
		src := d.data.take(uint64(n * width))
		if src == nil {
			return false
		}
		widen(dst, src, width)
	}
	return true
}

// joinStreams leaves n values in the arena. The page has the first bytes of all
// its values, then their second bytes, and so on.
func (d *decoder) joinStreams(n int) (err error) {
	width := d.leaf.width
	total := len(d.data.rest) / width
	if n > total-d.position {
		return errValues
	}
	if d.arena, err = d.budget.bytes(d.arena, int64(n*width)); err != nil {
		return err
	}
	for b := range width {
		for i, value := range d.data.rest[b*total+d.position:][:n] {
			d.arena[i*width+b] = value
		}
	}
	d.position += n
	return nil
}

func (d *decoder) readBlobs(dst [][]byte) error {
	src, width, lengths := &d.data, uint64(d.leaf.width), d.words[0][:len(dst)]
	switch {
	case d.encoding == format.DeltaByteArray:
		return d.readPrefixed(dst)
	case d.encoding == format.DeltaLengthByteArray:
		if !d.deltas.read(lengths, 4) {
			return errValues
		}
		for i, length := range lengths {
			dst[i] = src.take(uint64(length))
		}
	case width == 0:
		for i := range dst {
			dst[i] = src.prefixed()
		}
	default:
		if d.encoding == format.ByteStreamSplit {
			if err := d.joinStreams(len(dst)); err != nil {
				return err
			}
			src = &cursor{rest: d.arena}
		}
		for i := range dst {
			dst[i] = src.take(width)
		}
	}
	if src.bad {
		return errValues
	}
	return nil
}

// readPrefixed reads DELTA_BYTE_ARRAY, where a blob begins as the one before.
func (d *decoder) readPrefixed(dst [][]byte) (err error) {
	suffixes, prefixes := d.words[0][:len(dst)], d.words[1][:len(dst)]
	if !d.prefixes.read(prefixes, 4) || !d.deltas.read(suffixes, 4) {
		return errValues
	}
	size, length, left := int64(0), int64(len(d.previous)), int64(len(d.data.rest))
	for i, prefix := range prefixes {
		if prefix < 0 || prefix > length || suffixes[i] < 0 || suffixes[i] > left {
			return errValues
		}
		length, left = prefix+suffixes[i], left-suffixes[i]
		if size += length; d.leaf.width > 0 && length != int64(d.leaf.width) {
			return errValues
		}
	}
	// The first copy may overlap previous, which is not needed after it.
	if d.arena, err = d.budget.bytes(d.arena, size); err != nil {
		return err
	}
	free := d.arena
	for i, prefix := range prefixes {
		n := copy(free, d.previous[:prefix])
		n += copy(free[n:], d.data.take(uint64(suffixes[i])))
		dst[i], d.previous, free = free[:n], free[:n], free[n:]
	}
	return nil
}

// resize returns a slice of length n, whose contents mean nothing.
func resize[T any](s []T, n int) []T {
	if cap(s) < n {
		return make([]T, n)
	}
	return s[:n]
}
