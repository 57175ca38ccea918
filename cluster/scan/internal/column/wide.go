package column

import (
	"encoding/binary"
	"math/big"
	"math/bits"
)

// WideBytes is the length of a wide decimal's text. The text is the number,
// without its point, plus 2^255, with the highest byte first: so it sorts as the
// number does, and holds any 76 digits.
const WideBytes = 32

var wideBias = new(big.Int).Lsh(big.NewInt(1), 8*WideBytes-1)

// PutWide sets a wide decimal's text from a big-endian integer in two's
// complement, and reports whether that fits.
func PutWide(text *[WideBytes]byte, stored []byte) bool {
	if len(stored) == 0 {
		return false
	}
	sign := byte(int8(stored[0]) >> 7)
	for ; len(stored) > WideBytes; stored = stored[1:] {
		if stored[0] != sign || (stored[1]^sign)&0x80 != 0 {
			return false
		}
	}
	if *text = ([WideBytes]byte{}); sign != 0 {
		*text = allOnes
	}
	copy(text[WideBytes-len(stored):], stored)
	text[0] ^= 0x80
	return true
}

var allOnes = func() (text [WideBytes]byte) {
	for i := range text {
		text[i] = 0xff
	}
	return text
}()

// setWide sets n to the number that a text holds, and returns n.
func setWide(n *big.Int, text []byte) *big.Int { return n.Sub(n.SetBytes(text), wideBias) }

// fillWide sets a text to n, which must fit, and which it spoils.
func fillWide(text []byte, n *big.Int) { n.Add(n, wideBias).FillBytes(text) }

// An int256 is an integer in two's complement, with the highest word first.
type int256 [WideBytes / 8]uint64

func (n *int256) setText(text []byte) {
	for i := range n {
		n[i] = binary.BigEndian.Uint64(text[8*i:])
	}
	n[0] ^= 1 << 63
}

func (n *int256) putText(text []byte) {
	for i, word := range n {
		binary.BigEndian.PutUint64(text[8*i:], word)
	}
	text[0] ^= 0x80
}

// sign returns all ones if n is negative, and otherwise zero.
func (n *int256) sign() uint64 { return uint64(int64(n[0]) >> 63) }

var powersOfTen = [...]uint64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18}

// shift appends zeros to n's decimal digits, and reports whether it still fits.
func (n *int256) shift(digits int) bool {
	for digits > 0 {
		step := min(digits, len(powersOfTen)-1)
		factor, sign, carry := powersOfTen[step], n.sign(), uint64(0)
		for i := len(n) - 1; i >= 0; i-- {
			hi, lo := bits.Mul64(n[i], factor)
			n[i], carry = bits.Add64(lo, carry, 0)
			carry += hi
		}
		if carry-sign&factor != n.sign() { // the word above those four must only repeat the sign
			return false
		}
		digits -= step
	}
	return true
}
