package textio

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"
)

// MaxLine is the most bytes that a line may have, as UTF-8.
const MaxLine = 1 << 20

// Options say how to read text. The zero value suits most files.
type Options struct {
	Encoding string // of a file with no byte-order mark; "" means UTF-8, or UTF-16 if it looks so
	Lenient  bool   // pass on lines that hold NUL or invalid UTF-8, instead of failing
}

// Lines reads a file a line at a time, as a bufio.Scanner does.
type Lines struct {
	scanner *bufio.Scanner
	lenient bool
	line    []byte
	number  int
	err     error
}

// Open starts reading r, which may be compressed. The result needs no closing.
func Open(r io.Reader, opt Options) (*Lines, error) {
	plain, err := Decompress(r)
	if err != nil {
		return nil, err
	}
	text, err := decode(plain, opt.Encoding)
	if err != nil {
		return nil, err
	}
	l := &Lines{scanner: bufio.NewScanner(text), lenient: opt.Lenient}
	l.scanner.Buffer(make([]byte, bufferBytes), MaxLine+len(byteOrderMark+"\r\n"))
	l.scanner.Split(l.split)
	return l, nil
}

func (l *Lines) split(data []byte, atEOF bool) (advance int, line []byte, err error) {
	for i, c := range data {
		switch {
		case c > '\r':
		case c == '\r' && i+1 == len(data) && !atEOF:
			return 0, nil, nil
		case c == '\r' && i+1 < len(data) && data[i+1] == '\n':
			return i + 2, data[:i], nil
		case c == '\r' || c == '\n':
			return i + 1, data[:i], nil
		}
	}
	// After a failed read, what is left is only part of a line.
	if atEOF && len(data) > 0 && l.scanner.Err() == nil {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// Scan moves to the next line, blank or not. It returns false at the end of
// the file, or on an error.
func (l *Lines) Scan() bool {
	if l.err != nil {
		return false
	}
	more := l.scanner.Scan()
	if !more && l.scanner.Err() == nil {
		return false
	}
	l.number++
	// Files that were joined have a mark at the start of each part.
	l.line = bytes.TrimPrefix(l.scanner.Bytes(), []byte(byteOrderMark))
	switch {
	case len(l.line) > MaxLine || errors.Is(l.scanner.Err(), bufio.ErrTooLong):
		l.err = fmt.Errorf("line %d is longer than the limit of %d MiB", l.number, MaxLine>>20)
	case !more:
		l.err = fmt.Errorf("line %d: %w", l.number, l.scanner.Err())
	case l.lenient:
	case !utf8.Valid(l.line):
		l.err = fmt.Errorf("line %d is not UTF-8; name the encoding, as in --encoding windows-1252", l.number)
	case bytes.IndexByte(l.line, 0) >= 0:
		l.err = fmt.Errorf("line %d holds a NUL byte, so this is not a text file", l.number)
	}
	return l.err == nil
}

// Bytes returns the line without its ending. It is valid until the next Scan.
func (l *Lines) Bytes() []byte { return l.line }

// Number returns the number of the line, from 1.
func (l *Lines) Number() int { return l.number }

// Err returns the error that stopped Scan, or nil at the end of the file.
func (l *Lines) Err() error { return l.err }

// Trim removes what a person cannot see from both ends of b: spaces of every
// kind, byte-order marks, NUL padding, and the end-of-file mark of DOS.
func Trim(b []byte) []byte {
	visible := func(c byte) bool { return c > ' ' && c < utf8.RuneSelf }
	if len(b) == 0 || visible(b[0]) && visible(b[len(b)-1]) {
		return b
	}
	return bytes.TrimFunc(b, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == 0x1a || r == '\u200b' || r == '\ufeff'
	})
}
