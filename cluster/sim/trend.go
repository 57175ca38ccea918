package sim

// A trend fits a line to a series of latencies, by least squares.
type trend struct{ count, sum, squares, moment float64 }

func (t *trend) add(latency float64) {
	t.sum += latency
	t.squares += latency * latency
	t.moment += t.count * latency
	t.count++
}

// rising reports whether the series looks like that of a queue that never
// stops growing. From empty, such a queue's line rises by twice the mean, and
// that of a steady one by nothing. The line must also explain a tenth of the
// variance, which a few slow queries at the end cannot make it do.
func (t *trend) rising() bool {
	n := t.count
	if n < 100 {
		return false
	}
	mean := t.sum / n
	rise := 12 * (t.moment/n - mean*(n-1)/2) / n
	return rise > 1.25*mean && rise*rise/12 > 0.1*(t.squares/n-mean*mean)
}
