package column

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

// The values lie at every distance from the greatest and the least that still fit.
func TestWideningADecimalMatchesBigIntegers(t *testing.T) {
	testkit.Check(t, 5000, prop.ForAllNoShrink(func(seed uint64) bool {
		r := rand.New(rand.NewPCG(seed, 0))
		scale := uint8(1 + r.IntN(MaxScale))
		n := new(big.Int).Quo(wideBias, Pow10(scale))
		n.Rsh(n.Lsh(n, 3), uint(r.IntN(1<<r.IntN(9)))).Add(n, big.NewInt(r.Int64N(3)-1))
		if r.IntN(2) == 0 {
			n.Neg(n)
		}
		want, text := new(big.Int).Mul(n, Pow10(scale)), make([]byte, WideBytes)
		fillWide(text, n)
		got, err := new(Caster).Cast(&Vector{Type: Type{Kind: WideDecimal}, Texts: [][]byte{text}}, Type{Kind: WideDecimal, Scale: scale})
		if want.CmpAbs(wideBias) > 0 {
			return err != nil
		}
		return err == nil && got.Format(0) == Point(want.String(), scale)
	}, gen.UInt64()))
}

func BenchmarkWidenDecimals(b *testing.B) {
	v, c := &Vector{Type: Type{Kind: Decimal, Scale: 2}, Keys: make([]int64, 1024)}, new(Caster)
	for i := range v.Keys {
		v.Keys[i] = int64(i-300) * 12345
	}
	for b.Loop() {
		if _, err := c.Cast(v, Type{Kind: WideDecimal, Scale: 18}); err != nil {
			b.Fatal(err)
		}
	}
}
