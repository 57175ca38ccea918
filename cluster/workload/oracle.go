package workload

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"time"
)

// An oracleGeneral record is little-endian: uint32 seconds, uint64 id, uint32
// size, and the int64 number of the id's next request, or -1.
const oracleBytes = 24

// looksLikeOracle goes by the last field, which no text makes so small.
func looksLikeOracle(head []byte) bool {
	for r := range slices.Chunk(head[:len(head)-len(head)%oracleBytes], oracleBytes) {
		if next := int64(binary.LittleEndian.Uint64(r[16:])); next < -2 || next >= 1<<37 && next != math.MaxInt64 {
			return false
		}
	}
	return len(head) >= oracleBytes && bytes.Count(head, []byte{0}) < len(head)
}

func readOracle(b *builder, r io.Reader, head []byte) error {
	if len(head) > 0 && bytes.IndexByte(head, 0) < 0 {
		return errors.New("the trace is text, not oracleGeneral records; leave out --format to have it detected")
	}
	if b.cfg.namesColumns() {
		b.notes.remark("ignored the columns named by --key, --size or --time: oracleGeneral records have none")
	}
	b.notes.noun = "record"
	unit := time.Second
	if b.times.unit != 0 {
		unit = min(b.times.unit, time.Second) // 32 bits of any longer unit would overflow
	}
	var raw [oracleBytes]byte
	for number := 1; ; number++ {
		n, err := io.ReadFull(r, raw[:])
		switch {
		case err == io.EOF:
			return nil
		case err == io.ErrUnexpectedEOF:
			return b.skip(number, fmt.Errorf("the file ends after %d of its %d bytes", n, oracleBytes))
		case err != nil:
			return fmt.Errorf("record %d: %w", number, err)
		}
		if b.cfg.Time != none {
			b.setTime(int64(binary.LittleEndian.Uint32(raw[:]))*int64(unit), true, number)
		}
		size := int64(binary.LittleEndian.Uint32(raw[12:]))
		if b.cfg.SegmentSize > 0 || b.cfg.Size == none {
			size = noSize
		}
		b.text = strconv.AppendUint(b.text[:0], binary.LittleEndian.Uint64(raw[4:])/uint64(max(b.cfg.Group, 1)), 10)
		b.entry.segments = append(b.entry.segments[:0], b.keys.add(b.text, size))
		if err := b.commit(); err != nil {
			return err
		}
	}
}
