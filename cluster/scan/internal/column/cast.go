package column

import (
	"fmt"
	"math"
)

// Widen returns the type that holds the values of both, if there is one. Over
// several types, the result does not depend on their order.
func Widen(a, b Type) (Type, bool) {
	if a.Kind > b.Kind {
		a, b = b, a
	}
	scale := max(a.Scale, b.Scale)
	switch {
	case a == b || b.Kind == Null:
		return a, true
	case (a.Kind == Int || a.IsFloat()) && b.IsFloat():
		return Type{Kind: Float64}, true
	case a.IsNumber() && b.IsNumber() && !a.IsFloat() && !b.IsFloat():
		return Type{Kind: WideDecimal, Scale: scale}, true
	case a.Kind == Date && b.Kind == Timestamp:
		return b, true
	case a.Kind == b.Kind && (a.Kind == Time || a.Kind == Timestamp):
		return Type{Kind: a.Kind, Scale: scale, Local: a.Local && b.Local}, true
	}
	return Type{}, false
}

// A Caster gives values a wider type. It reuses its memory from call to call.
type Caster struct {
	out   Vector
	arena []byte
}

// Cast returns v's values in a type that [Widen] gave for theirs. It never
// rounds: a value that the type does not hold is an error.
func (c *Caster) Cast(v *Vector, to Type) (*Vector, error) {
	if v.Type == to {
		return v, nil
	}
	c.out.Reset()
	c.out.Type, c.out.Nulls = to, v.Nulls
	cast := c.keyCast(v)
	if to.Kind == WideDecimal {
		cast = c.wideCast(v)
	}
	for i := range int32(v.Len()) {
		if !cast(i) && !v.IsNull(i) {
			return nil, fmt.Errorf("its value %s does not fit %v, the type that it shares with other segments", v.Format(i), to)
		}
	}
	return &c.out, nil
}

// keyCast returns a function that appends value i, and reports whether it fits.
func (c *Caster) keyCast(v *Vector) func(i int32) bool {
	if v.Type.Kind == Int {
		return func(i int32) bool {
			f := float64(v.Keys[i])
			c.out.Keys = append(c.out.Keys, FloatKey(f))
			return f < 1<<63 && int64(f) == v.Keys[i]
		}
	}
	factor := int64(math.Pow10(int(c.out.Type.Scale - v.Type.Scale)))
	if v.Type.Kind == Date {
		factor *= secondsInDay
	}
	return func(i int32) bool {
		key := v.Keys[i] * factor
		c.out.Keys = append(c.out.Keys, key)
		return key/factor == v.Keys[i]
	}
}

// wideCast is keyCast, to a wide decimal.
func (c *Caster) wideCast(v *Vector) func(i int32) bool {
	c.arena = append(c.arena[:0], make([]byte, v.Len()*WideBytes)...)
	digits := int(c.out.Type.Scale - v.Type.Scale)
	return func(i int32) bool {
		var n int256
		switch {
		case v.IsNull(i):
		case v.Type.Kind == WideDecimal:
			n.setText(v.Texts[i])
		case v.Type.Kind == Uint64:
			n[3] = uint64(v.Keys[i] ^ math.MinInt64)
		default:
			sign := uint64(v.Keys[i] >> 63)
			n = int256{sign, sign, sign, uint64(v.Keys[i])}
		}
		fits, text := n.shift(digits), c.arena[i*WideBytes:][:WideBytes]
		n.putText(text)
		c.out.Texts = append(c.out.Texts, text)
		return fits
	}
}

// Cast returns a range that holds r's values once they have a wider type.
func (r Range) Cast(from, to Type) Range {
	if from == to || r.Empty() || r.IsAll() {
		return r
	}
	ends := &Vector{Type: from, Keys: []int64{r.Lo, r.Hi}}
	if from.IsText() {
		ends = &Vector{Type: from, Texts: [][]byte{r.From, r.To[:max(len(r.To)-1, 0)]}}
	}
	if from.Kind == Null || !ends.Valid(2) {
		return All()
	}
	switch ends, err := new(Caster).Cast(ends, to); {
	case err != nil:
		return All()
	case to.IsText():
		return Between(ends.Texts[0], ends.Texts[1])
	default:
		return Range{Lo: ends.Keys[0], Hi: ends.Keys[1]}
	}
}
