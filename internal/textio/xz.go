package textio

import (
	"bytes"
	"fmt"
	"io"

	"github.com/ulikunitz/xz"
)

// newXZ refuses a window that is too large, since the decoder would allocate it.
func newXZ(r io.Reader, head []byte) (io.Reader, error) {
	// The first block's header follows the stream's. It names the filter LZMA2, and
	// then has one byte, of which each step of two doubles the window from 4 KiB.
	const streamHeader = 12
	if len(head) > streamHeader {
		block := head[streamHeader:min(len(head), streamHeader+4*int(head[streamHeader]))]
		if i := bytes.LastIndex(block, []byte("\x21\x01")); i >= 0 && i+2 < len(block) && int64(4<<10)<<min((block[i+2]+1)/2, 20) > maxWindow {
			return nil, fmt.Errorf("it needs a window over %d MiB; decompress it first", maxWindow>>20)
		}
	}
	end := &ending{r: r}
	stream, err := xz.NewReader(end)
	return xzReader{stream, end}, err
}

// An xzReader notices a stream that is cut between blocks, which the decoder takes
// for a whole one. A whole one ends in "YZ", and perhaps in zeros.
type xzReader struct {
	stream io.Reader
	end    *ending
}

func (x xzReader) Read(p []byte) (int, error) {
	n, err := x.stream.Read(p)
	if err == io.EOF && string(x.end.last[:]) != "YZ" {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

// An ending keeps the last two bytes of r that are not zero.
type ending struct {
	r    io.Reader
	last [2]byte
}

func (e *ending) Read(p []byte) (int, error) {
	n, err := e.r.Read(p)
	read := bytes.TrimRight(p[:n], "\x00")
	for _, c := range read[max(len(read)-2, 0):] {
		e.last = [2]byte{e.last[1], c}
	}
	return n, err
}
