package column

import (
	"encoding/hex"
	"errors"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A Comparison is the set of outcomes that a filter accepts, when it compares a
// value with its literal. Less and Greater do not go together.
type Comparison uint8

// The outcomes.
const (
	Less Comparison = 1 << iota
	Equal
	Greater
)

// Where returns the range of the values that compare with literal as c asks.
// The literal need not be a value of the type: "< 2.5" and "< 1e30" are exact
// for integers. For floats it is rounded to the type, and NaN is in no range.
func (t Type) Where(c Comparison, literal string) (Range, error) {
	if t.Kind == Null {
		return None(), nil
	}
	if t.IsText() && !t.IsNumber() {
		text, err := t.parseText(literal)
		return textRange(c, text), err
	}
	key, err := t.parseKey(literal)
	if err != nil {
		return Range{}, err
	}
	floor := new(big.Int).Div(key.Num(), key.Denom())
	below, above := new(big.Int).Set(floor), new(big.Int).Add(floor, big.NewInt(1))
	switch {
	case key.IsInt() && c&Equal != 0:
		above = floor
	case key.IsInt():
		below.Sub(floor, big.NewInt(1))
	}
	lo, hi := big.NewInt(math.MinInt64), big.NewInt(math.MaxInt64)
	if t.IsFloat() {
		hi.SetInt64(InfKey)
	} else if t.Kind == WideDecimal {
		lo.Neg(wideBias)
		hi.Not(lo)
	}
	if c&Less == 0 && above.Cmp(lo) > 0 {
		lo = above
	}
	if c&Greater == 0 && below.Cmp(hi) < 0 {
		hi = below
	}
	if lo.Cmp(hi) > 0 {
		return None(), nil
	}
	if t.Kind == WideDecimal {
		var least, greatest [WideBytes]byte
		fillWide(least[:], lo)
		fillWide(greatest[:], hi)
		return Between(least[:], greatest[:]), nil
	}
	return Range{Lo: lo.Int64(), Hi: hi.Int64()}, nil
}

func textRange(c Comparison, text []byte) Range {
	r, from, to := All(), successor(text), text
	if c&Equal != 0 {
		from, to = to, from
	}
	if c&Less == 0 {
		r.From = from
	}
	if c&Greater == 0 {
		if r.To = to; len(to) == 0 {
			return None()
		}
	}
	return r
}

// hexPrefix begins a string that is spelled in hexadecimal.
const hexPrefix = `\x`

func (t Type) parseText(literal string) ([]byte, error) {
	if t.Kind == UUID {
		id, err := hex.DecodeString(strings.ReplaceAll(literal, "-", ""))
		if err != nil || len(id) != 16 {
			return nil, errors.New("not a UUID")
		}
		return id, nil
	}
	digits, isHex := strings.CutPrefix(literal, hexPrefix)
	if !isHex {
		return []byte(literal), nil
	}
	text, err := hex.DecodeString(digits)
	if err != nil {
		return nil, errors.New(`not pairs of hexadecimal digits after its \x`)
	}
	return text, nil
}

// number admits only exponents whose powers are cheap to work out.
var number = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$`)

// parseKey returns literal's place among the keys, which may lie between two of
// them or beyond them all.
func (t Type) parseKey(literal string) (*big.Rat, error) {
	key := new(big.Rat)
	switch t.Kind {
	case Bool:
		if literal != "true" && literal != "false" {
			return nil, errors.New("neither true nor false")
		}
		return key.SetInt64(int64(oneIf(literal == "true"))), nil
	case Float32, Float64:
		f, err := strconv.ParseFloat(literal, t.floatBits())
		if errors.Is(err, strconv.ErrRange) { // between the last finite float and infinity
			key.SetFrac64(int64(math.Copysign(1, -f)), 2)
		} else if err != nil || math.IsNaN(f) {
			return nil, errors.New("not a number")
		}
		return key.Add(key, big.NewRat(FloatKey(f), 1)), nil
	case Date, Time, Timestamp:
		var err error
		if key, err = t.parseSeconds(literal); err != nil {
			return nil, err
		}
		if t.Kind == Date {
			return key.Quo(key, big.NewRat(secondsInDay, 1)), nil
		}
	default:
		if !number.MatchString(literal) {
			return nil, errors.New("not a number")
		}
		if _, ok := key.SetString(literal); !ok {
			return nil, errors.New("too long a number")
		}
		if t.Kind == Uint64 {
			return key.Add(key, new(big.Rat).SetInt64(math.MinInt64)), nil
		}
	}
	return key.Mul(key, new(big.Rat).SetInt(Pow10(t.Scale))), nil
}

const (
	secondsInDay = 24 * 60 * 60
	localLayout  = "2006-01-02T15:04:05.999999999"
)

// parseSeconds reads a moment, as the seconds since 1970 or since midnight.
func (t Type) parseSeconds(literal string) (*big.Rat, error) {
	text, example := strings.Replace(literal, " ", "T", 1), "2024-01-31 or 2024-01-31T12:00:00Z"
	if t.Kind == Time {
		text, example = "1970-01-01T"+literal, "12:00:00"
	}
	for _, layout := range []string{time.DateOnly, time.RFC3339Nano, localLayout, "2006-01-02T15:04"} {
		if moment, err := time.Parse(layout, text); err == nil {
			seconds := big.NewRat(int64(moment.Nanosecond()), 1e9)
			return seconds.Add(seconds, big.NewRat(moment.Unix(), 1)), nil
		}
	}
	return nil, errors.New("not of the form " + example)
}

func (t Type) floatBits() int {
	if t.Kind == Float32 {
		return 32
	}
	return 64
}

// Pow10 returns ten to the power of n.
func Pow10(n uint8) *big.Int { return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil) }
