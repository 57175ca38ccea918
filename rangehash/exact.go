package rangehash

import "math"

// Placement must not depend on the processor, but the last bit of math.Log and
// math.Pow does. The functions here use only operations that IEEE 754 rounds
// one way. Each float64 conversion stops the compiler from fusing a multiply
// with an add.

// log returns the natural logarithm of a positive, finite x.
func log(x float64) float64 {
	m, e := math.Frexp(x)
	if m < math.Sqrt2/2 {
		m, e = m+m, e-1
	}
	// ln m = 2 artanh s, and |s| < 0.172.
	s := (m - 1) / (m + 1)
	square, sum := s*s, 0.0
	for _, c := range [...]float64{2. / 19, 2. / 17, 2. / 15, 2. / 13, 2. / 11, 2. / 9, 2. / 7, 2. / 5, 2. / 3, 2} {
		sum = float64(sum*square) + c
	}
	return float64(float64(e)*math.Ln2) + float64(s*sum)
}

// pow returns x to the power y, for x in (0, 1) and a positive, finite y.
func pow(x, y float64) float64 {
	t := float64(y * log(x))
	if t < -750 {
		return 0
	}
	// e^t = 2^k e^r, and |r| < 0.347.
	k := math.Round(t / math.Ln2)
	r, sum := t-float64(k*math.Ln2), 1.0
	for i := 13.0; i > 0; i-- {
		sum = float64(sum*float64(r/i)) + 1
	}
	return math.Ldexp(sum, int(k))
}

// mix is the finalizer of SplitMix64: a bijection that spreads every bit.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
