package pqread

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"

	"github.com/parquet-go/parquet-go/format"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// isBlob reports whether values are decoded as bytes. The others are words:
// the stored bits, with their sign extended to 64.
func (l *leaf) isBlob() bool {
	return l.physical == format.ByteArray || l.physical == format.FixedLenByteArray || l.physical == format.Int96
}

// wordKeys turns words into keys.
func (l *leaf) wordKeys(words []int64) {
	switch {
	case l.physical == format.Float:
		for i, w := range words {
			words[i] = column.FloatKey(float64(math.Float32frombits(uint32(w))))
		}
	case l.physical == format.Double:
		for i, w := range words {
			words[i] = column.FloatKey(math.Float64frombits(uint64(w)))
		}
	case l.unsigned && l.physical == format.Int32:
		for i := range words {
			words[i] &= math.MaxUint32
		}
	case l.unsigned:
		for i := range words {
			words[i] ^= math.MinInt64
		}
	}
}

// blobKeys sets the keys of decimals or timestamps that are stored as bytes.
func (l *leaf) blobKeys(keys []int64, blobs [][]byte) error {
	convert, failure := decimalKey, ErrWideDecimal
	if l.physical == format.Int96 {
		convert, failure = int96Key, errWideTimestamp
	}
	for i, blob := range blobs {
		var ok bool
		if keys[i], ok = convert(blob); !ok {
			return failure
		}
	}
	return nil
}

var errWideTimestamp = errors.New("unsupported INT96 timestamp: it is outside the years 1678 to 2261")

// int96Key reads the nanoseconds into a day, and then the Julian day.
func int96Key(b []byte) (key int64, ok bool) {
	const epoch, nanosInDay = 2440588, 24 * 60 * 60 * 1_000_000_000
	nanos := binary.LittleEndian.Uint64(b)
	days := int64(int32(binary.LittleEndian.Uint32(b[8:]))) - epoch
	// The sum is worked out in 128 bits, and must fit in 64.
	hi, lo := bits.Mul64(uint64(days), nanosInDay)
	hi -= uint64(days>>63) & nanosInDay
	lo, carry := bits.Add64(lo, nanos, 0)
	hi += carry + uint64(int64(nanos)>>63)
	return int64(lo), int64(hi) == int64(lo)>>63
}
