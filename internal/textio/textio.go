// Package textio is the one place that opens the text files users supply. It
// undoes what tools do to a file, in three steps:
//
//	Decompress   gzip, zstd, bzip2 or xz, known by their first bytes
//	decode       byte-order marks, UTF-16 with or without one, a named encoding
//	Lines        LF, CRLF or CR, in any mix, up to MaxLine bytes a line
//
// [Open] does all three. Errors name a line but no package: the caller, who
// knows what the file is, adds that.
package textio

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"regexp"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	bufferBytes = 64 << 10
	sniffBytes  = 4 << 10
	maxLayers   = 3         // of compression; a file can be made to decompress to itself
	maxWindow   = 128 << 20 // as the zstd command allows by default
)

var bzip2Magic = regexp.MustCompile(`^BZh[1-9]1AY&SY`)

// foreign lists files that users may mistake for ones we read.
var foreign = []struct {
	offset        int
	magic, advice string
}{
	{0, "PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"},
	{0, "\xd0\xcf\x11\xe0", "a spreadsheet or another Office file; save it as CSV"},
	{0, "\x04\x22\x4d\x18", "compressed with lz4; decompress it first"},
	{0, "7z\xbc\xaf\x27\x1c", "a 7z archive; unpack it first"},
	{0, "PAR1\x15", "a Parquet file; export it as CSV"},
	{257, "ustar\x00", "a tar archive; unpack it first"},
	{257, "ustar  \x00", "a tar archive; unpack it first"},
}

// Decompress returns the bytes of r, decompressed if need be. The result needs
// no closing, and may be given to Open or Decompress again.
func Decompress(r io.Reader) (*bufio.Reader, error) {
	for range maxLayers + 1 {
		buffered := bufio.NewReaderSize(r, bufferBytes)
		head, err := Head(buffered)
		if err != nil {
			return nil, err
		}
		var name string
		switch {
		case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
			name = "gzip"
			r, err = gzip.NewReader(buffered)
		case isZstd(head):
			// With a concurrency of 1 the decoder starts no goroutine.
			name = "zstd"
			r, err = zstd.NewReader(buffered, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		case bzip2Magic.Match(head[:min(len(head), 10)]):
			name = "bzip2"
			r = bzip2.NewReader(buffered)
		case bytes.HasPrefix(head, []byte("\xfd7zXZ\x00")):
			name = "xz"
			r, err = newXZ(buffered, head)
		default:
			for _, f := range foreign {
				if bytes.HasPrefix(head[min(f.offset, len(head)):], []byte(f.magic)) {
					return nil, errors.New("the file is " + f.advice)
				}
			}
			return buffered, nil
		}
		if err != nil {
			return nil, damaged(name, err)
		}
		r = &decompressor{name: name, r: r}
	}
	return nil, fmt.Errorf("the file is compressed more than %d times over", maxLayers)
}

// Head returns the first few thousand bytes of r, without consuming them.
func Head(r *bufio.Reader) ([]byte, error) {
	head, err := r.Peek(sniffBytes)
	if err == io.EOF {
		err = nil
	}
	return head, err
}

func isZstd(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	skippable := head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18" // pzstd starts with one
	return skippable || string(head[:4]) == "\x28\xb5\x2f\xfd"
}

// decompressor says which layer failed, and keeps saying it.
type decompressor struct {
	name string
	r    io.Reader
	err  error
}

func (d *decompressor) Read(p []byte) (n int, _ error) {
	if d.err == nil {
		if n, d.err = d.r.Read(p); d.err != nil && d.err != io.EOF {
			d.err = damaged(d.name, d.err)
		}
	}
	return n, d.err
}

func damaged(name string, err error) error {
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF) || err == io.EOF:
		return fmt.Errorf("the %s data is cut short: %w", name, io.ErrUnexpectedEOF)
	case errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return fmt.Errorf("the zstd data needs a window over %d MiB; decompress it first: %w", maxWindow>>20, err)
	}
	return fmt.Errorf("reading %s data: %w", name, err)
}
