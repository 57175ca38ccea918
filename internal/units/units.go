// Package units parses and prints sizes such as 440MB or 4GiB, and rates such
// as 600MB/s. MB is 10^6 bytes and MiB is 2^20. Case does not matter, and B is
// always a byte, never a bit.
package units

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
)

// maxText bounds the text of a quantity, and with it the cost of exact arithmetic.
const maxText = 64

var quantity = regexp.MustCompile(`^\+?((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)[\s\pZ]*([A-Za-z]*)$`)

// parse returns the exact number of bytes that text stands for. The number is
// not left to humanize, which reads 1,5GB as 15GB and 4.35MB as 4349999.
func parse(text string) (*big.Rat, error) {
	text = strings.TrimSpace(text)
	switch {
	case len(text) > maxText:
		return nil, errors.New("it is too long")
	case strings.HasPrefix(text, "-"):
		return nil, errors.New("it is negative")
	case strings.Contains(text, ","):
		return nil, errors.New("a comma may mark decimals or thousands; use a point, or none")
	}
	parts := quantity.FindStringSubmatch(text)
	if parts == nil {
		return nil, errors.New("want a number and a unit")
	}
	unit, err := humanize.ParseBytes("1" + parts[2])
	if err != nil {
		return nil, fmt.Errorf("unknown unit %q", parts[2])
	}
	n, _ := new(big.Rat).SetString(parts[1]) // the pattern admits only numbers
	if n.Mul(n, new(big.Rat).SetUint64(unit)).Cmp(new(big.Rat).SetInt64(math.MaxInt64)) > 0 {
		return nil, errors.New("it is too large")
	}
	return n, nil
}

// ParseSize returns the bytes in a size such as 512, 440MB or 1.5 GiB, rounded
// down. It refuses a size between zero and one byte.
func ParseSize(text string) (int64, error) {
	n, err := parse(text)
	if err == nil {
		size := new(big.Int).Quo(n.Num(), n.Denom()).Int64()
		if size > 0 || n.Sign() == 0 {
			return size, nil
		}
		err = errors.New("it is less than a byte")
	}
	return 0, fmt.Errorf("units: %.70q is not a size like 440MB or 4GiB: %w", text, err)
}

// ParseRate returns the bytes a second in a rate such as 600MB/s. The /s may
// be left out. A rate that may mean bits, such as 10Gb/s, is refused.
func ParseRate(text string) (float64, error) {
	size := strings.TrimSpace(text)
	for _, per := range []string{"/s", "/S", "/sec"} {
		if rest, ok := strings.CutSuffix(size, per); ok {
			size = strings.TrimSpace(rest)
			break
		}
	}
	n, err := parse(size)
	if err == nil && strings.HasSuffix(size, "b") && strings.ContainsAny(size, "KMGTP") {
		err = errors.New("b may mean bits; give bytes, with a capital B")
	}
	if err == nil {
		rate, _ := n.Float64()
		if rate >= 1 || n.Sign() == 0 {
			return rate, nil
		}
		err = errors.New("it is less than a byte a second")
	}
	return 0, fmt.Errorf("units: %.70q is not a rate like 600MB/s: %w", text, err)
}

// Size is a number of bytes. A *Size is a flag.Value and a pflag.Value.
type Size int64

// String returns the shortest spelling that ParseSize reads back exactly.
func (s Size) String() string {
	best := strconv.FormatInt(int64(s), 10) + "B"
	si, iec := int64(1), int64(1)
	for _, prefix := range "KMGTPE" {
		si, iec = si*1000, iec*1024
		if int64(s) >= si {
			digits := strings.TrimRight(big.NewRat(int64(s), si).FloatString(18), "0")
			if text := strings.TrimSuffix(digits, ".") + string(prefix) + "B"; len(text) <= len(best) {
				best = text
			}
		}
		if int64(s) >= iec && int64(s)%iec == 0 {
			if text := fmt.Sprintf("%d%ciB", int64(s)/iec, prefix); len(text) <= len(best) {
				best = text
			}
		}
	}
	return best
}

// Approx returns the size to two or three figures, such as "83 MB", for display.
func (s Size) Approx() string { return humanize.Bytes(uint64(max(s, 0))) }

// Set parses text with ParseSize, and leaves s alone if that fails.
func (s *Size) Set(text string) error {
	n, err := ParseSize(text)
	if err == nil {
		*s = Size(n)
	}
	return err
}

// Type names the kind of value in a flag's help.
func (*Size) Type() string { return "size" }

// Rate is a number of bytes a second. A *Rate is a flag.Value and a pflag.Value.
type Rate float64

// String returns a spelling that ParseRate reads back exactly.
func (r Rate) String() string {
	if r >= 1<<63 || float64(r) == math.Trunc(float64(r)) && r >= 0 {
		size := Size(math.MaxInt64)
		if r < 1<<63 {
			size = Size(r)
		}
		return size.String() + "/s"
	}
	return strconv.FormatFloat(float64(r), 'f', -1, 64) + "B/s"
}

// Set parses text with ParseRate, and leaves r alone if that fails.
func (r *Rate) Set(text string) error {
	n, err := ParseRate(text)
	if err == nil {
		*r = Rate(n)
	}
	return err
}

// Type names the kind of value in a flag's help.
func (*Rate) Type() string { return "rate" }
