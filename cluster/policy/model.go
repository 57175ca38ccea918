package policy

import "math"

// A demand is some scans, or some fetches, by the sizes of their segments. It
// is kept in this form, not in seconds, so that all the work in flight is valued
// by what has been learnt since it was sent.
type demand struct {
	count int32
	sized int32 // how many of them have a known size
	bytes int64 // the sum of those sizes
}

// unknown is the size of a segment that no worker has reported yet.
const unknown = -1

func demandOf(size int64) demand {
	if size == unknown {
		return demand{count: 1}
	}
	return demand{1, 1, size}
}

// change adds a segment to d, by 1, or takes one away, by -1.
func (d *demand) change(size int64, by int32) {
	d.count += by
	if size != unknown {
		d.sized += by
		d.bytes += size * int64(by)
	}
}

// lineMemory is about how many recent samples a line rests on.
const lineMemory = 1024

// A line predicts seconds from a segment's size, by least squares with older
// samples fading. So it fits a cost by the byte, by the request, or both.
type line struct {
	samples              float64 // up to lineMemory
	size, seconds        float64 // the means
	variance, covariance float64 // of size, and of size with seconds
	slope                float64 // seconds a byte

	// The mean squares of the workers' errors and of their predictions, and the
	// root of the ratio: how far off a prediction usually is, as a share of it.
	squaredError, squaredPrediction, noise float64
}

func (l *line) observe(size, seconds float64) {
	l.samples = min(l.samples+1, lineMemory)
	rate := 1 / l.samples
	dx, dy := size-l.size, seconds-l.seconds
	l.size += rate * dx
	l.seconds += rate * dy
	l.variance = (1 - rate) * (l.variance + rate*dx*dx)
	l.covariance = (1 - rate) * (l.covariance + rate*dx*dy)
	// Keep the line rising, and above zero for an empty segment.
	l.slope = l.seconds / max(l.size, 1)
	if l.variance >= 1 {
		l.slope = max(0, min(l.slope, l.covariance/l.variance))
	}
}

// cost returns the seconds that d takes on an average worker.
func (l *line) cost(d demand) float64 {
	return float64(d.count)*l.seconds + l.slope*(float64(d.bytes)-float64(d.sized)*l.size)
}

// paceMemory is about how many recent samples a pace rests on.
const paceMemory = 32

// A pace is how many times longer a worker takes than the line predicts.
type pace struct {
	actual, predicted, samples float64 // fading sums, so that short tasks carry little weight
	factor                     float64
}

// observe takes in a task of the worker's, after l has.
func (p *pace) observe(l *line, actual, predicted float64) {
	const keep = 1 - 1.0/paceMemory
	p.actual, p.predicted, p.samples = p.actual*keep+actual, p.predicted*keep+predicted, p.samples*keep+1
	if p.predicted <= 0 {
		return
	}
	if expected := predicted * p.factor; p.samples > 1 {
		l.squaredError += ((actual-expected)*(actual-expected) - l.squaredError) / l.samples
		l.squaredPrediction += (expected*expected - l.squaredPrediction) / l.samples
		if l.squaredPrediction > 0 {
			l.noise = math.Sqrt(l.squaredError / l.squaredPrediction)
		}
	}
	// Believe a difference only as far as it passes two standard errors, or
	// chance would send queries away from their segments. A few samples can
	// understate the noise, so it has a floor.
	noise := max(l.noise, 0.5)
	p.factor = 1
	if d := p.actual/p.predicted - 1; d != 0 {
		p.factor += d * max(1-4*noise*noise/p.samples/(d*d), 0)
	}
}
