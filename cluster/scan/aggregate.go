package scan

import (
	"math"
	"math/big"
	"strconv"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

// A total is an aggregate of some rows, in a form that merges without loss.
type total struct {
	Count   int64          // values that are not null
	Sum     *big.Int       `json:",omitempty"` // of their keys; of floats, in units of 2^-floatUnit
	Odd     oddFloats      `json:",omitzero"`  // the floats that Sum leaves out
	Extreme *column.Vector `json:",omitempty"` // the least or greatest value; nil if there is none
}

// An accumulator works out one aggregate.
type accumulator struct {
	Aggregate
	total
	field  int // -1 for a count of rows
	typ    column.Type
	keys   wide      // not yet in Sum
	floats *floatSum // likewise; nil unless floats are added up
	texts  textSum   // likewise, of wide decimals
}

// An aggregator is the output of a query with aggregates.
type aggregator struct {
	accumulators []accumulator
	scratch      [batchRows]int32
}

func newAggregator(p *plan, fields []column.Type) (*aggregator, error) {
	g := &aggregator{accumulators: make([]accumulator, len(p.Aggregates))}
	for i, aggregate := range p.Aggregates {
		a := &g.accumulators[i]
		if a.Aggregate, a.field = aggregate, -1; a.Column != "" {
			a.field = p.field(a.Column)
			a.typ = fields[a.field]
		}
		if a.Func != Sum && a.Func != Avg {
			continue
		}
		if !a.typ.IsNumber() && a.typ.Kind != column.Null {
			return nil, invalidf("%s needs numbers, and column %q has the type %v", a.Func, a.Column, a.typ)
		}
		if a.Sum = new(big.Int); a.typ.IsFloat() {
			a.floats = new(floatSum)
		}
	}
	return g, nil
}

func (g *aggregator) add(batch rows, picked []int32) error {
	for i := range g.accumulators {
		a := &g.accumulators[i]
		if a.field < 0 {
			a.Count += int64(len(picked))
			continue
		}
		v := batch[a.field]
		present := v.NotNull(g.scratch[:], picked)
		a.Count += int64(len(present))
		switch {
		case a.floats != nil:
			a.Odd |= a.floats.add(v.Keys, present)
		case a.Sum != nil && a.typ.IsText():
			a.texts.add(v.Texts, present)
		case a.Sum != nil:
			a.keys = sumKeys(a.keys, v.Keys, present)
		case a.Func != Count && len(present) > 0:
			a.offer(v, extreme(v, present, a.sign()))
		}
	}
	return nil
}

// sign is that of a comparison in which the first value is the one to keep.
func (a *accumulator) sign() int {
	if a.Func == Min {
		return -1
	}
	return 1
}

// extreme returns the greatest of the picked values, or with sign -1 the least.
func extreme(v *column.Vector, picked []int32, sign int) int32 {
	best := picked[0]
	if v.Type.IsText() {
		for _, i := range picked {
			if column.Compare(v, i, v, best) == sign {
				best = i
			}
		}
		return best
	}
	flip := int64(sign >> 1) // all ones reverses the order of keys
	keys, record := v.Keys, v.Keys[best]^flip
	for _, i := range picked {
		if keys[i]^flip > record {
			best, record = i, keys[i]^flip
		}
	}
	return best
}

// offer makes value i of v the extreme, if it is beyond the one so far.
func (a *accumulator) offer(v *column.Vector, i int32) {
	if a.Extreme == nil {
		a.Extreme = &column.Vector{Type: a.typ}
	} else if column.Compare(v, i, a.Extreme, 0) != a.sign() {
		return
	}
	a.Extreme.Reset()
	rows{a.Extreme}.copyFrom(rows{v}, []int32{i})
}

// settle completes the total. No rows are added after it.
func (a *accumulator) settle() {
	if a.floats != nil {
		a.Sum.Add(a.Sum, a.floats.units())
	} else if a.Sum != nil {
		a.Sum.Add(a.Sum, a.keys.big()).Add(a.Sum, a.texts.big())
	}
}

func (g *aggregator) export(p *Partial) error {
	var size int64
	for i := range g.accumulators {
		a := &g.accumulators[i]
		if a.settle(); a.Extreme != nil {
			size += a.Extreme.Size(everyRow[:1])
		}
		p.Totals = append(p.Totals, a.total)
	}
	if size > MaxResultBytes {
		return errResultSize
	}
	return nil
}

func (g *aggregator) merge(p *Partial) error {
	if len(p.Totals) != len(g.accumulators) {
		return errPartial
	}
	for i, t := range p.Totals {
		a := &g.accumulators[i]
		if t.Count < 0 || (t.Sum == nil) != (a.Sum == nil) || t.Extreme != nil && (t.Extreme.Type != a.typ || !t.Extreme.Valid(1)) {
			return errPartial
		}
		a.Count += t.Count
		a.Odd |= t.Odd
		if t.Sum != nil {
			a.Sum.Add(a.Sum, t.Sum)
		}
		if t.Extreme != nil {
			a.offer(t.Extreme, 0)
		}
	}
	return nil
}

func (g *aggregator) result() (Result, error) {
	result := Result{Rows: make([][]Value, 1)}
	for i := range g.accumulators {
		a := &g.accumulators[i]
		a.settle()
		result.Columns = append(result.Columns, Column{a.Aggregate.String(), a.resultType().String()})
		result.Rows[0] = append(result.Rows[0], a.value())
	}
	return result, nil
}

func (a *accumulator) resultType() column.Type {
	switch {
	case a.Func == Avg || a.floats != nil:
		return column.Type{Kind: column.Float64}
	case a.Func == Count || a.Func == Sum && a.typ.Kind == column.Uint64:
		return column.Type{Kind: column.Int}
	}
	return a.typ
}

func (a *accumulator) value() Value {
	switch {
	case a.Func == Count:
		return Value{strconv.FormatInt(a.Count, 10), bare}
	case a.Extreme != nil:
		return valueAt(a.Extreme, 0)
	case a.Sum == nil || a.Count == 0:
		return Value{}
	case a.Odd == hasPlusInf:
		return floatValue(math.Inf(1))
	case a.Odd == hasMinusInf:
		return floatValue(math.Inf(-1))
	case a.Odd != 0:
		return floatValue(math.NaN())
	}
	sum, count, divisor := new(big.Int).Set(a.Sum), big.NewInt(a.Count), column.Pow10(a.typ.Scale)
	if a.typ.Kind == column.Uint64 { // each key is 2^63 short of its value
		sum.Add(sum, new(big.Int).Lsh(count, 63))
	}
	if a.floats != nil {
		divisor.Lsh(divisor, floatUnit)
	} else if a.Func == Sum {
		return Value{column.Point(sum.String(), a.typ.Scale), bare}
	}
	if a.Func == Avg {
		divisor.Mul(divisor, count)
	}
	nearest, _ := new(big.Rat).SetFrac(sum, divisor).Float64()
	return floatValue(nearest)
}

func floatValue(f float64) Value {
	return valueAt(&column.Vector{Type: column.Type{Kind: column.Float64}, Keys: []int64{column.FloatKey(f)}}, 0)
}
