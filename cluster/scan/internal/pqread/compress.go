package pqread

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

// MaxBufferBytes bounds the decompressed pages and dictionaries that one
// [Scanner] holds.
const MaxBufferBytes = 512 << 20

// A budget is the bytes that a scanner has allocated for its buffers.
type budget struct{ spent int64 }

var errBudget = fmt.Errorf("the pages in use need more than the limit of %d MiB, or the file is corrupt", MaxBufferBytes>>20)

// grow is resize, for items of the given size that the budget pays for.
func grow[T any](b *budget, s []T, n, itemSize int64) ([]T, error) {
	if more := (n - int64(cap(s))) * itemSize; more > 0 {
		if more > MaxBufferBytes-b.spent {
			return s, errBudget
		}
		b.spent += more
	}
	return resize(s, int(n)), nil
}

func (b *budget) bytes(s []byte, n int64) ([]byte, error) { return grow(b, s, n, 1) }

// errShort means that a buffer was too small for what a block holds.
var errShort = errors.New("it is longer than its header says")

// A codec fills the front of dst from a block.
type codec struct {
	decode   func(dst, src []byte) (int, error)
	maxRatio int64 // 0 if there is none to speak of; decode then returns errShort
}

var codecs = map[format.CompressionCodec]codec{
	format.Snappy: {decodeSnappy, 32},
	format.Lz4Raw: {decodeLZ4, 256},
	format.Lz4:    {decodeHadoopLZ4, 256},
	format.Gzip:   {decodeGzip, 0},
	format.Zstd:   {decodeZstd, 0},
	format.Brotli: {decodeBrotli, 0},
}

// decompress returns the size bytes that src holds: src itself, or *buffer.
//
// The size is only the header's word. A buffer far larger than src is allocated
// once the data has overflowed one of a quarter its size.
func (b *budget) decompress(buffer *[]byte, kind format.CompressionCodec, src []byte, size int64) ([]byte, error) {
	if kind == format.Uncompressed || size == 0 {
		return src[:min(size, int64(len(src)))], nil
	}
	c, ok := codecs[kind]
	if !ok {
		return nil, fmt.Errorf("unsupported compression %d (%v)", kind, kind)
	}
	room := min(size, max(int64(cap(*buffer)), 1<<20, 32*int64(len(src))))
	if c.maxRatio > 0 {
		room = min(size, c.maxRatio*int64(len(src)))
	}
	for ; ; room = min(size, 4*room) {
		var err error
		if *buffer, err = b.bytes(*buffer, room); err != nil {
			return nil, err
		}
		n, err := c.decode((*buffer)[:room:room], src)
		switch {
		case err == errShort && room < size:
			continue
		case err != nil:
			return nil, corrupt("a page's %v data is damaged: %v", kind, err)
		case int64(n) != size:
			return nil, corrupt("a page holds %d bytes, and its header says %d", n, size)
		}
		return *buffer, nil
	}
}

func decodeSnappy(dst, src []byte) (int, error) {
	if n, err := snappy.DecodedLen(src); err != nil || n > len(dst) {
		return 0, snappy.ErrCorrupt
	}
	out, err := snappy.Decode(dst, src)
	return len(out), err
}

func decodeLZ4(dst, src []byte) (int, error) { return lz4.UncompressBlock(src, dst) }

// decodeHadoopLZ4 reads blocks that each follow their two sizes. Some writers
// have put one bare block under the same name.
func decodeHadoopLZ4(dst, src []byte) (int, error) {
	done := 0
	for c := (cursor{rest: src}); len(c.rest) >= 8; {
		sizes := c.take(8)
		n, err := decodeLZ4(dst[done:], c.take(uint64(binary.BigEndian.Uint32(sizes[4:]))))
		if c.bad || err != nil || uint32(n) != binary.BigEndian.Uint32(sizes) {
			break
		}
		if done += n; len(c.rest) == 0 {
			return done, nil
		}
	}
	return decodeLZ4(dst, src)
}

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true))
})

func decodeZstd(dst, src []byte) (int, error) {
	decoder, err := zstdDecoder()
	if err != nil {
		return 0, err
	}
	out, err := decoder.DecodeAll(src, dst[:0])
	if errors.Is(err, zstd.ErrDecoderSizeExceeded) || len(out) > len(dst) {
		return 0, errShort
	}
	if len(out) > 0 && &out[0] != &dst[0] { // it wanted slack, and moved
		copy(dst, out)
	}
	return len(out), err
}

var gzipReaders = sync.Pool{New: func() any { return new(gzip.Reader) }}

func decodeGzip(dst, src []byte) (int, error) {
	r, block := gzipReaders.Get().(*gzip.Reader), bytes.NewReader(src)
	defer gzipReaders.Put(r)
	defer block.Reset(nil) // so that the pool does not keep the segment alive
	if err := r.Reset(block); err != nil {
		return 0, err
	}
	return drain(dst, r)
}

func decodeBrotli(dst, src []byte) (int, error) {
	return drain(dst, brotli.NewReader(bytes.NewReader(src)))
}

// drain reads r to its end, where any checksum is.
func drain(dst []byte, r io.Reader) (int, error) {
	if n, err := io.ReadFull(r, dst); err != nil {
		return n, err
	}
	switch _, err := io.ReadFull(r, make([]byte, 1)); err {
	case nil:
		return 0, errShort
	case io.EOF:
		return len(dst), nil
	default:
		return 0, err
	}
}
