package pqread

import (
	"encoding/binary"

	"github.com/parquet-go/bitpack"
)

// widen reads little-endian words of 4 or 8 bytes. src has enough of them.
func widen(dst []int64, src []byte, width int) {
	// Four at a time, to share the checks of bounds.
	le := binary.LittleEndian
	for ; width == 8 && len(dst) >= 4 && len(src) >= 32; dst, src = dst[4:], src[32:] {
		dst[0], dst[1] = int64(le.Uint64(src)), int64(le.Uint64(src[8:]))
		dst[2], dst[3] = int64(le.Uint64(src[16:])), int64(le.Uint64(src[24:]))
	}
	for ; width == 4 && len(dst) >= 4 && len(src) >= 16; dst, src = dst[4:], src[16:] {
		dst[0], dst[1] = int64(int32(le.Uint32(src))), int64(int32(le.Uint32(src[4:])))
		dst[2], dst[3] = int64(int32(le.Uint32(src[8:]))), int64(int32(le.Uint32(src[12:])))
	}
	for i := range dst {
		if width == 8 {
			dst[i] = int64(le.Uint64(src[8*i:]))
		} else {
			dst[i] = int64(int32(le.Uint32(src[4*i:])))
		}
	}
}

// unpackStep is how many packed integers are unpacked at once: a multiple of
// 32, so that each step ends at a byte and within a delta's miniblock.
const unpackStep = 256

// unpack fills dst, of at most unpackStep, with integers of the given bits from
// src. Where src ends early, zeros follow it.
func unpack[T int32 | int64](dst []T, src []byte, width uint) {
	if width == 0 {
		clear(dst)
		return
	}
	// The vector code loads past the last integer.
	if len(src) >= len(dst)*int(width)/8+bitpack.PaddingInt64 {
		bitpack.Unpack(dst, src, width)
		return
	}
	var padded [unpackStep*8 + bitpack.PaddingInt64]byte
	copy(padded[:], src)
	bitpack.Unpack(dst, padded[:], width)
}

// A hybrid reads the encoding of levels and dictionary indexes: runs that each
// repeat one integer, or pack eights of them.
type hybrid struct {
	cursor
	width   uint    // bits in an integer, at most 32
	repeats uint64  // of value, still to come
	value   int32   // of the run that repeats
	packed  uint64  // eights still to unpack, from the cursor
	pending []int32 // unpacked, in buffer, and not yet read
	buffer  [unpackStep]int32
}

func (h *hybrid) reset(data []byte, width uint) {
	h.cursor, h.width, h.repeats, h.packed, h.pending = cursor{rest: data}, width, 0, 0, nil
	if width > 32 {
		h.fail()
	}
}

// refill makes sure, unless it fails, of repeats or of pending integers.
func (h *hybrid) refill() {
	for h.repeats == 0 && len(h.pending) == 0 && !h.bad {
		if h.packed > 0 {
			h.unpack()
			continue
		}
		header := h.uvarint()
		if header&1 == 1 {
			h.packed = header >> 1
			continue
		}
		var value [4]byte
		copy(value[:], h.take(uint64(h.width+7)/8))
		h.repeats, h.value = header>>1, int32(binary.LittleEndian.Uint32(value[:]))
	}
}

func (h *hybrid) unpack() {
	eights := min(h.packed, unpackStep/8)
	h.packed -= eights
	h.pending = h.buffer[:8*eights]
	unpack(h.pending, h.rest, h.width)
	size := eights * uint64(h.width)
	if left := uint64(len(h.rest)); left < size { // some writers do not pad the last run
		size, h.pending, h.packed = left, h.pending[:left*8/uint64(h.width)], 0
	}
	h.take(size)
}

// skipRun passes over n integers if they are known to equal value.
func (h *hybrid) skipRun(value int32, n int) bool {
	if h.refill(); h.bad || h.repeats < uint64(n) || h.value != value {
		return false
	}
	h.repeats -= uint64(n)
	return true
}

func (h *hybrid) read(dst []int32) (ok bool) {
	for len(dst) > 0 {
		if h.refill(); h.bad {
			return false
		}
		n := copy(dst, h.pending)
		h.pending = h.pending[n:]
		if n == 0 {
			n = int(min(h.repeats, uint64(len(dst))))
			h.repeats -= uint64(n)
			run, value := dst[:n], h.value
			for i := range run {
				run[i] = value
			}
		}
		dst = dst[n:]
	}
	return true
}

// A delta reads DELTA_BINARY_PACKED: a first integer, then blocks of the
// differences. A block has their minimum and several miniblocks, each packed at
// a width of its own.
type delta struct {
	cursor
	miniblocks uint64  // in a block
	length     uint64  // integers in a miniblock, a multiple of 32
	left       uint64  // integers not yet unpacked
	last       int64   // the last that was
	minimum    int64   // of this block
	widths     []byte  // of this block's miniblocks yet to begin
	width      uint    // of this miniblock
	inBlock    uint64  // integers left in this miniblock, with its padding
	pending    []int64 // in buffer, and not yet read
	buffer     [unpackStep]int64
}

func (d *delta) reset(data []byte) {
	d.cursor = cursor{rest: data}
	block := d.uvarint()
	d.miniblocks, d.left, d.last = d.uvarint(), d.uvarint(), d.varint()
	d.widths, d.inBlock, d.pending = nil, 0, nil
	if d.miniblocks == 0 || block == 0 || block > 1<<30 || block%d.miniblocks != 0 || block/d.miniblocks%32 != 0 {
		d.fail()
		return
	}
	d.length = block / d.miniblocks
	if d.left > 0 {
		d.left--
		d.pending = append(d.buffer[:0], d.last)
	}
}

// resetBefore is reset for integers that other data follows, which it returns.
func (d *delta) resetBefore(data []byte) (after cursor) {
	for d.reset(data); d.left > 0 && !d.bad; d.left -= min(d.left, d.length) {
		d.beginMiniblock()
		d.take(d.length * uint64(d.width) / 8)
	}
	after = d.cursor
	d.reset(data)
	return after
}

func (d *delta) beginMiniblock() {
	if len(d.widths) == 0 {
		d.minimum = d.varint()
		d.widths = d.take(d.miniblocks)
	}
	if d.bad || d.widths[0] > 64 {
		d.fail()
		return
	}
	d.width, d.widths, d.inBlock = uint(d.widths[0]), d.widths[1:], d.length
}

func (d *delta) refill() {
	if d.inBlock == 0 {
		d.beginMiniblock()
	}
	step := min(d.inBlock, unpackStep)
	n := min(step, d.left)
	if d.bad || n == 0 || n*uint64(d.width) > 8*uint64(len(d.rest)) {
		d.fail()
		return
	}
	unpack(d.buffer[:step], d.rest, d.width)
	d.take(min(step*uint64(d.width)/8, uint64(len(d.rest))))
	values, last, minimum := d.buffer[:n], d.last, d.minimum
	for i, difference := range values {
		last += minimum + difference // wraps, as it did in the writer
		values[i] = last
	}
	d.pending, d.last, d.left, d.inBlock = values, last, d.left-n, d.inBlock-step
}

// read fills dst with integers of the given bytes, 4 or 8.
func (d *delta) read(dst []int64, width int) (ok bool) {
	for rest := dst; len(rest) > 0; {
		if len(d.pending) == 0 {
			d.refill()
		}
		if d.bad {
			return false
		}
		n := copy(rest, d.pending)
		rest, d.pending = rest[n:], d.pending[n:]
	}
	if width == 4 {
		for i, n := range dst {
			dst[i] = int64(int32(n))
		}
	}
	return true
}
