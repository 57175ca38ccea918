package dqn

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// widths are those of the network's input, hidden layers and output.
var widths = [...]int{features, 24, 16, actions}

const layers = len(widths) - 1

// A net is the parameters of a perceptron with rectified hidden layers: each
// layer's weights, a row for each input, and then its biases. A gradient has the
// same shape.
type net []float64

// newNet returns a net with He's initial weights.
func newNet(rng *rand.Rand) net {
	var n net
	for l := range layers {
		for range widths[l] * widths[l+1] {
			n = append(n, rng.NormFloat64()*math.Sqrt(2/float64(widths[l])))
		}
		n = append(n, make(net, widths[l+1])...)
	}
	return n
}

func (n net) layer(l int) (weights blas64.General, biases []float64) {
	for i := range l {
		n = n[(widths[i]+1)*widths[i+1]:]
	}
	in, out := widths[l], widths[l+1]
	return blas64.General{Rows: in, Cols: out, Stride: out, Data: n[:in*out]}, n[in*out:][:out]
}

// A pass holds a value for each unit of a net, from its input to its output,
// with a row for each sample of a batch.
type pass [layers + 1]blas64.General

func newPass(samples int) *pass {
	var p pass
	for l, width := range widths {
		p[l] = blas64.General{Rows: samples, Cols: width, Stride: width, Data: make([]float64, samples*width)}
	}
	return &p
}

func row(m blas64.General, i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

func (p *pass) input(i int) []float64  { return row(p[0], i) }
func (p *pass) output(i int) []float64 { return row(p[layers], i) }

// forward fills p from its inputs.
func (n net) forward(p *pass) {
	for l := range layers {
		weights, biases := n.layer(l)
		out := p[l+1]
		for i := range out.Rows {
			copy(row(out, i), biases)
		}
		blas64.Gemm(blas.NoTrans, blas.NoTrans, 1, p[l], weights, 1, out)
		if l < layers-1 {
			for i, v := range out.Data {
				out.Data[i] = max(v, 0)
			}
		}
	}
}

// backward returns the mean Huber loss between each sample's target and its
// output for the chosen action, and sets gradient to that loss's gradient. p is
// a forward pass, and slopes is scratch of the same size.
func (n net) backward(p, slopes *pass, chosen []int, targets []float64, gradient net) (loss float64) {
	clear(slopes[layers].Data)
	samples := float64(len(targets))
	for i, target := range targets {
		miss := p.output(i)[chosen[i]] - target
		slope := max(-1, min(miss, 1))
		loss += slope * (miss - slope/2) / samples
		slopes.output(i)[chosen[i]] = slope / samples
	}
	for l := layers - 1; l >= 0; l-- {
		out := slopes[l+1]
		byWeight, byBias := gradient.layer(l)
		blas64.Gemm(blas.Trans, blas.NoTrans, 1, p[l], out, 0, byWeight)
		clear(byBias)
		for i := range out.Rows {
			for j, slope := range row(out, i) {
				byBias[j] += slope
			}
		}
		if l == 0 {
			break
		}
		weights, _ := n.layer(l)
		blas64.Gemm(blas.NoTrans, blas.Trans, 1, out, weights, 0, slopes[l])
		for i, v := range p[l].Data {
			if v == 0 {
				slopes[l].Data[i] = 0
			}
		}
	}
	return loss
}

func (n net) clone() net { return slices.Clone(n) }

// adam is the state of Kingma and Ba's optimiser.
type adam struct {
	mean, square net // fading averages of the gradient, and of its square
	steps        float64
}

func newAdam(n net) *adam { return &adam{mean: make(net, len(n)), square: make(net, len(n))} }

// step moves n against the gradient.
func (a *adam) step(n, gradient net, rate float64) {
	const keepMean, keepSquare = 0.9, 0.999
	a.steps++
	rate *= math.Sqrt(1-math.Pow(keepSquare, a.steps)) / (1 - math.Pow(keepMean, a.steps))
	for i, g := range gradient {
		a.mean[i] += (1 - keepMean) * (g - a.mean[i])
		a.square[i] += (1 - keepSquare) * (g*g - a.square[i])
		n[i] -= rate * a.mean[i] / (math.Sqrt(a.square[i]) + 1e-8)
	}
}
