package scan

import (
	"encoding/binary"
	"math/big"
	"math/bits"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A wide is an integer of 128 bits.
type wide struct {
	hi int64
	lo uint64
}

func (w wide) plus(hi int64, lo uint64) wide {
	lo, carry := bits.Add64(w.lo, lo, 0)
	return wide{w.hi + hi + int64(carry), lo}
}

func (w wide) big() *big.Int {
	n := big.NewInt(w.hi)
	return n.Add(n.Lsh(n, 64), new(big.Int).SetUint64(w.lo))
}

// sumKeys adds the picked keys to w.
func sumKeys(w wide, keys []int64, picked []int32) wide {
	for _, i := range picked {
		w = w.plus(keys[i]>>63, uint64(keys[i]))
	}
	return w
}

// A textSum adds wide decimals, as a sum for each 64 bits of their texts.
type textSum [column.WideBytes / 8]wide

func (s *textSum) add(texts [][]byte, picked []int32) {
	for _, i := range picked {
		text := texts[i][:column.WideBytes]
		top := int64(binary.BigEndian.Uint64(text) ^ 1<<63) // less the text's bias
		s[0] = s[0].plus(top>>63, uint64(top))
		for j := 1; j < len(s); j++ {
			s[j] = s[j].plus(0, binary.BigEndian.Uint64(text[8*j:]))
		}
	}
}

func (s *textSum) big() *big.Int {
	sum := new(big.Int)
	for _, part := range s {
		if sum.Lsh(sum, 64); part != (wide{}) {
			sum.Add(sum, part.big())
		}
	}
	return sum
}

// floatUnit is such that every float64 is a whole number of 2^-floatUnit.
const floatUnit = 1074

// A floatSum adds finite floats without error. A float is a 53-bit integer,
// shifted left by 0 to 2,045 places, of units. Each bin takes 16 of those
// places, and so has room for 2^58 terms.
type floatSum [128]wide

// The floats that are not finite, as a set.
type oddFloats uint8

const (
	hasPlusInf oddFloats = 1 << iota
	hasMinusInf
	hasNaN = hasPlusInf | hasMinusInf // which is also their sum
)

func (s *floatSum) add(keys []int64, picked []int32) (odd oddFloats) {
	for _, i := range picked {
		key := keys[i]
		sign := key >> 63
		magnitude := key ^ sign - sign
		switch {
		case magnitude < column.InfKey:
			places := max(uint(magnitude>>52), 1) - 1 // a subnormal has the least exponent, and no leading one
			integer := (magnitude - int64(places)<<52) ^ sign - sign
			bin, shift := &s[places/16%128], places%16
			*bin = bin.plus(integer>>1>>(63-shift), uint64(integer)<<shift)
		case key == column.InfKey:
			odd |= hasPlusInf
		case key == -column.InfKey:
			odd |= hasMinusInf
		default:
			odd |= hasNaN
		}
	}
	return odd
}

// units returns the sum, in units.
func (s *floatSum) units() *big.Int {
	sum := new(big.Int)
	for i, bin := range s {
		if bin != (wide{}) {
			term := bin.big()
			sum.Add(sum, term.Lsh(term, uint(16*i)))
		}
	}
	return sum
}
