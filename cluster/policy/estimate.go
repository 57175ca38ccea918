package policy

import "math"

// A demand is some scans, or some fetches, by the sizes of their segments. It
// is kept in this form, not in seconds, so that all the work in flight is valued
// by what has been learnt since it was sent.
type demand struct {
	count   float64
	unsized float64 // how many of them have no known size
	bytes   float64 // the sum of the other sizes
}

// unknown is the size of a segment that no worker has reported yet.
const unknown = -1

// add puts n segments of a size into d, or takes them out if n is negative.
func (d *demand) add(size int64, n float64) {
	d.count += n
	if size == unknown {
		d.unsized += n
	} else {
		d.bytes += float64(size) * n
	}
}

// memory is about how many recent samples an average or a line rests on.
const memory = 256

// An average is a mean in which older samples fade. Its first sample replaces
// the value that it starts with.
type average struct{ value, samples float64 }

func (a *average) observe(x float64) {
	a.samples = min(a.samples+1, memory)
	a.value += (x - a.value) / a.samples
}

// outlier bounds a sample, as a multiple of what was expected. A stall then
// moves an estimate little, and a lasting change still moves it geometrically.
const outlier = 16

// A line predicts seconds from bytes, so it fits a cost by the request, by the
// byte, or both. It is fitted by least squares of the relative error. Otherwise
// the noise in a few large segments would swamp the whole cost of small ones.
type line struct {
	fixed, slope float64

	weight               float64 // of the samples, fading
	bytes, seconds       float64 // their weighted means
	variance, covariance float64 // of bytes, and of bytes with seconds
}

func (l *line) at(bytes float64) float64 { return l.fixed + l.slope*bytes }

func (l *line) observe(bytes, seconds float64) {
	if l.weight > 0 {
		seconds = min(seconds, outlier*max(l.at(bytes), 1e-6))
	}
	scale := bytes + 1024 // so that an empty segment has a finite weight
	weight := 1 / (scale * scale)
	l.weight = l.weight*(1-1.0/memory) + weight
	rate := weight / l.weight
	dx, dy := bytes-l.bytes, seconds-l.seconds
	l.bytes += rate * dx
	l.seconds += rate * dy
	l.variance = (1 - rate) * (l.variance + rate*dx*dx)
	l.covariance = (1 - rate) * (l.covariance + rate*dx*dy)
	// Keep the line rising, and not below zero for an empty segment.
	l.slope = l.seconds / max(l.bytes, 1)
	if l.variance >= 1 {
		l.slope = max(0, min(l.slope, l.covariance/l.variance))
	}
	l.fixed = max(l.seconds-l.slope*l.bytes, 0)
}

// tested reports whether the samples differ enough in bytes for the slope to be
// more than an assumption.
func (l *line) tested() bool { return l.variance > l.bytes*l.bytes/memory }

// fading is how much is left after a round of what is known of one worker.
const fading = 7.0 / 8

// fade returns what is left of x after a round. It stops short of the denormal
// numbers, which are slow.
func fade(x float64) float64 {
	if math.Abs(x) < 1e-9 {
		return 0
	}
	return x * fading
}

// A pace is how many times longer a worker takes than a line predicts.
type pace struct {
	excess, samples float64 // the mean of that ratio less one, and how many samples it rests on
	factor          float64 // as much of the ratio as is believed
}

// observe takes in a task of the worker's. noise is the mean square of the
// relative errors of all workers' predictions. It takes several slow tasks to
// make a slow worker: one counts for at most 4 times the expected, among at least 4.
func (p *pace) observe(actual, predicted float64, noise *average) {
	if predicted <= 0 {
		return
	}
	surprise := min(actual/(predicted*p.factor), 4)
	noise.observe((surprise - 1) * (surprise - 1))
	p.samples = min(max(p.samples+1, 4), memory/8)
	p.excess += (surprise*p.factor - 1 - p.excess) / p.samples
	p.believe(noise)
}

// fade brings the pace of a worker that is getting no samples towards the usual
// one: slowly at first, if it rests on many.
func (p *pace) fade(noise *average) {
	if p.samples = fade(p.samples); p.samples < memory/16 {
		p.excess = fade(p.excess)
	}
	p.believe(noise)
}

// believe counts a difference only as far as it passes two standard errors, or
// chance would send queries away from their segments. A few samples can
// understate the noise, so it has a floor.
func (p *pace) believe(noise *average) {
	p.factor = 1
	if doubt, evidence := 4*max(noise.value, 0.25), p.samples*p.excess*p.excess; evidence > doubt {
		p.factor += p.excess * (1 - doubt/evidence)
	}
}
