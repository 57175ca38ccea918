package column

import "math/big"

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

// fillWide sets a text to n, which it spoils, and reports whether n fits.
func fillWide(text []byte, n *big.Int) bool {
	if n.Add(n, wideBias); n.Sign() < 0 || n.BitLen() > 8*WideBytes {
		return false
	}
	n.FillBytes(text)
	return true
}
