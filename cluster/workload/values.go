package workload

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/hashindex/hashindex/internal/units"
)

// isBlank reports whether a cell says that it has no value.
func isBlank(text []byte) bool {
	return len(text) == 0 || string(text) == "-" || string(text) == "null"
}

// parseDigits parses 1 to 19 decimal digits.
func parseDigits(text []byte) (n uint64, ok bool) {
	for _, c := range text {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	return n, len(text) > 0 && len(text) <= 19
}

// parseInteger parses a key that is a signed or unsigned 64-bit integer, in
// decimal or with 0x. It takes no exponent, which is a sign of rounding.
func parseInteger(text []byte) (magnitude uint64, negative, ok bool) {
	if n, ok := parseDigits(text); ok {
		return n, false, true
	}
	s, _ := ungroup(strings.ToLower(string(text)), ",")
	s, negative = strings.CutPrefix(strings.TrimSuffix(s, ".0"), "-")
	base := 10
	if hex, ok := strings.CutPrefix(s, "0x"); ok {
		s, base = hex, 16
	}
	n, err := strconv.ParseUint(s, base, 64)
	return n, negative && n > 0, err == nil && (!negative || n <= 1<<63)
}

var grouped = regexp.MustCompile(`^[1-9]\d{0,2}([,.'_\pZ])\d{3}(?:[,.'_\pZ]\d{3})*\b`)

// ungroup removes the separators between thousands from the start of a number.
// A comma or point counts as one only if it is in marks, or comes twice.
func ungroup(text, marks string) (plain, mark string) {
	found := grouped.FindStringSubmatch(text)
	if found == nil {
		return text, ""
	}
	mark = found[1]
	if strings.Contains(",.", mark) && !strings.Contains(marks, mark) && strings.Count(found[0], mark) == 1 {
		return text, ""
	}
	return strings.ReplaceAll(found[0], mark, "") + text[len(found[0]):], mark
}

// plainNumber respells a number with no thousands separator and a decimal point.
func plainNumber(text string, decimalComma bool) string {
	marks := ","
	if decimalComma {
		marks = ""
	}
	text, _ = ungroup(text, marks)
	if decimalComma {
		text = strings.Replace(text, ",", ".", 1)
	}
	return text
}

// sizeParser reads the sizes of one trace.
type sizeParser struct {
	notes        *notes
	unit         string // from the header, as in "size (KB)"; "" means bytes
	decimalComma bool   // the columns are separated by semicolons
}

func (p *sizeParser) parse(text []byte, line int) (int64, error) {
	if n, ok := parseDigits(text); ok && p.unit == "" && n <= maxSize {
		return int64(n), nil
	}
	if isBlank(text) {
		if string(text) != "-" {
			p.notes.count(missingSizes, line)
		}
		return 0, nil
	}
	number := string(bytes.TrimSpace(bytes.TrimSuffix(bytes.ToLower(text), []byte("bytes"))))
	bare := strings.TrimRight(number, "bkmgtpi") == number
	inBytes := bare && p.unit == ""
	if plain, mark := ungroup(number, ",."); inBytes && mark != "" {
		// Bytes are whole, so 1.234 and 1,234 can only be thousands.
		if strings.Count(number, mark) == 1 && (mark == "." || mark == "," && p.decimalComma) && len(plain) <= 6 {
			p.notes.count(groupedSizes, line)
		}
		number = plain
	}
	if number = plainNumber(number, p.decimalComma); bare {
		number += p.unit
	}
	size, err := units.ParseSize(number)
	if f, _ := strconv.ParseFloat(number, 64); err != nil || inBytes && f != float64(size) || size > maxSize {
		return 0, fmt.Errorf("the size %.40q is not a whole number of bytes from 0 to 1PiB; --size names another column, and --segment-size replaces it", text)
	}
	return size, nil
}
