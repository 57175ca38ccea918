package textio

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

// marks is in an order where no mark hides a longer one.
var marks = []struct {
	bytes    string
	encoding encoding.Encoding
}{
	{byteOrderMark, unicode.UTF8},
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
}

// decode returns r as UTF-8. A byte-order mark, which stays in the text, counts
// for more than the name, and the name for more than the look of the bytes.
func decode(r *bufio.Reader, name string) (io.Reader, error) {
	head, err := Head(r)
	if err != nil {
		return nil, err
	}
	chosen := sniffUTF16(head)
	// The name utf-16 leaves the order of the bytes open.
	if open := strings.EqualFold(strings.ReplaceAll(name, "-", ""), "utf16"); name != "" && (!open || chosen == unicode.UTF8) {
		if chosen, err = lookUp(name); err != nil {
			return nil, err
		}
	}
	for _, mark := range marks {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			chosen = mark.encoding
			break
		}
	}
	if chosen == unicode.UTF8 {
		return r, nil // its decoder would make all invalid bytes look alike
	}
	return chosen.NewDecoder().Reader(r), nil
}

// IsBinary reports whether the start of a file has too many control characters
// for text in any encoding that is found without being named.
func IsBinary(head []byte) bool {
	for _, mark := range marks {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			return false
		}
	}
	controls := 0
	for _, c := range bytes.Trim(head, "\x00") { // a crash can leave zeros round a log
		if c < '\t' && c != 1 || c > '\r' && c < 0x1a {
			controls++
		}
	}
	return controls > 8 && controls > len(head)/4 && sniffUTF16(head) == unicode.UTF8
}

func lookUp(name string) (encoding.Encoding, error) {
	aliases := strings.NewReplacer("latin-", "latin", "utf16", "utf-16", "16-", "16", "cp932", "shift_jis", "cp936", "gbk")
	found, err := htmlindex.Get(aliases.Replace(strings.ToLower(name)))
	if err != nil || found == encoding.Replacement {
		return nil, fmt.Errorf("unknown encoding %.40q; --encoding takes names such as utf-8, utf-16le, windows-1252 and shift_jis", name)
	}
	return found, nil
}

// sniffUTF16 knows unmarked UTF-16 by its ASCII characters, each of which has a
// zero byte on one side. Text in other scripts still has them at its line ends.
func sniffUTF16(head []byte) encoding.Encoding {
	count := func(order binary.ByteOrder) (ascii, lineEnds int) {
		for i := 0; i+1 < len(head); i += 2 {
			switch unit := order.Uint16(head[i:]); {
			case unit == 0:
				return 0, 0
			case unit == '\n' || unit == '\r':
				ascii, lineEnds = ascii+1, lineEnds+1
			case unit == '\t' || unit >= ' ' && unit < 0x7f:
				ascii++
			}
		}
		return ascii, lineEnds
	}
	chosen := utf16LE
	ascii, lineEnds := count(binary.LittleEndian)
	if a, l := count(binary.BigEndian); a > ascii {
		chosen, ascii, lineEnds = utf16BE, a, l
	}
	everyLine := lineEnds > 0 && 2*lineEnds >= bytes.Count(head, []byte("\n"))
	if 4*ascii > len(head) || everyLine && (lineEnds > 1 || !utf8.Valid(head)) {
		return chosen
	}
	return unicode.UTF8
}
