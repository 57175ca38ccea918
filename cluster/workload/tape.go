package workload

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"slices"
	"sync/atomic"
)

const (
	blockBytes = 64 << 10 // a block ends with the first entry that reaches this
	spillBytes = 32 << 20 // later blocks go to a file
)

// entry is a query as the tape holds it.
type entry struct {
	time     int64 // in nanoseconds, from any origin
	operator int
	segments []uint32 // never empty
}

// appendTo encodes e as varints: the time since base, the operator, and each
// segment with a low bit that says whether another follows.
func (e *entry) appendTo(b []byte, base int64) []byte {
	b = binary.AppendVarint(b, e.time-base)
	b = binary.AppendUvarint(b, uint64(e.operator))
	last := len(e.segments) - 1
	for _, s := range e.segments[:last] {
		b = binary.AppendUvarint(b, uint64(s)<<1|1)
	}
	return binary.AppendUvarint(b, uint64(e.segments[last])<<1)
}

// decode overwrites e with the entry that b starts with, and returns the rest of b.
func (e *entry) decode(b []byte, base int64) []byte {
	delta, n := binary.Varint(b)
	operator, m := binary.Uvarint(b[n:])
	b = b[n+m:]
	e.time, e.operator, e.segments = base+delta, int(operator), e.segments[:0]
	for {
		s, n := binary.Uvarint(b)
		b = b[n:]
		e.segments = append(e.segments, uint32(s>>1))
		if s&1 == 0 {
			return b
		}
	}
}

// tape is a sequence of entries, written once and then read any number of
// times, also concurrently. Its order is memory, file, tail.
type tape struct {
	len      int
	room     int      // bytes that memory may still take
	memory   [][]byte // the first blocks
	file     *os.File // the later blocks, end to end; nil if there are none
	lengths  []int    // of the blocks in file
	unlinked bool     // whether file's name is already gone
	tail     []byte   // the block being written
	last     int64    // the time of the last entry
	closed   atomic.Bool
}

func newTape() *tape { return &tape{room: spillBytes} }

func (t *tape) add(e *entry) error {
	t.tail = e.appendTo(t.tail, t.last)
	t.last = e.time
	t.len++
	if len(t.tail) < blockBytes {
		return nil
	}
	block := t.tail
	t.tail = t.tail[:0]
	if t.room > 0 {
		t.room -= len(block)
		t.memory = append(t.memory, slices.Clone(block))
		return nil
	}
	if err := t.spill(block); err != nil {
		return fmt.Errorf("keeping the queries in a temporary file: %w", err)
	}
	return nil
}

func (t *tape) spill(block []byte) (err error) {
	if t.file == nil {
		if t.file, err = os.CreateTemp("", "hashindex-workload-*"); err != nil {
			return err
		}
		// Where an open file can lose its name, even a killed process leaves nothing.
		t.unlinked = os.Remove(t.file.Name()) == nil
	}
	t.lengths = append(t.lengths, len(block))
	_, err = t.file.Write(block)
	return err
}

// all yields each entry, which is valid until the next, or else one error.
func (t *tape) all() iter.Seq2[*entry, error] {
	return func(yield func(*entry, error) bool) {
		var e entry
		play := func(block []byte) bool {
			if t.closed.Load() {
				yield(nil, fmt.Errorf("replaying after Close: %w", fs.ErrClosed))
				return false
			}
			for len(block) > 0 {
				block = e.decode(block, e.time)
				if !yield(&e, nil) {
					return false
				}
			}
			return true
		}
		for _, block := range t.memory {
			if !play(block) {
				return
			}
		}
		var block []byte
		var offset int64
		for _, n := range t.lengths {
			block = slices.Grow(block[:0], n)[:n]
			if _, err := t.file.ReadAt(block, offset); err != nil {
				yield(nil, fmt.Errorf("reading the queries back: %w", err))
				return
			}
			offset += int64(n)
			if !play(block) {
				return
			}
		}
		play(t.tail)
	}
}

func (t *tape) close() error {
	if t.closed.Swap(true) || t.file == nil {
		return nil
	}
	err := t.file.Close()
	if !t.unlinked {
		err = errors.Join(err, os.Remove(t.file.Name()))
	}
	return err
}
