package policy

import "math"

// A model is what replies have taught of the cluster as a whole.
type model struct {
	run, fetch           line
	runNoise, fetchNoise average // for the paces
	quickest             float64 // the fewest seconds a byte that a fetch has taken lately; 0 before any
	task                 average // the seconds for which a query keeps a turn

	newSize           average // of segments, as each is first heard of
	smallest, largest float64 // of the same, lately

	ours, theirs average // the other queries that replies find on a worker, by coordinator
	crowd        float64 // how many queries the workers have for each one of ours

	latest shape   // of the last worker to reply; one that has not is taken to be like it
	began  float64 // when the wait for the first reply did
}

// newModel returns a model that takes a segment for 1 MB, its scan for a
// millisecond, its fetch for 20 and a worker for one of four slots, until replies
// tell better. That errs towards a costly fetch, since a needless copy is harder to
// take back than a short wait.
func newModel() model {
	return model{
		run: line{slope: 1e-9}, fetch: line{fixed: 10e-3, slope: 10e-9}, task: average{value: 1e-3},
		newSize: average{value: 1e6}, smallest: math.Inf(1), crowd: 1, latest: shape{slots: 4},
	}
}

// blind reports whether no query has been served yet.
func (m *model) blind() bool { return m.task.samples == 0 }

// stretch scales a blind model's guesses, so that a fetch is no quicker than the
// wait for the first reply has been.
func (m *model) stretch(now float64, waiting bool) {
	if !waiting {
		m.began = now
	}
	if by := (now - m.began) / m.fetch.at(m.newSize.value); by > 1 {
		m.run.slope, m.task.value = m.run.slope*by, m.task.value*by
		m.fetch.slope, m.fetch.fixed = m.fetch.slope*by, m.fetch.fixed*by
	}
}

// seconds returns how long a demand takes on an average worker.
func (m *model) seconds(l *line, d *demand) float64 {
	return l.fixed*d.count + l.slope*(d.bytes+d.unsized*m.newSize.value)
}

// alone returns how long a fetch takes with a link to itself. If every read so
// far had the same company, the line cannot tell, so it is taken to be no quicker.
func (m *model) alone(bytes float64) float64 {
	if m.fetch.tested() {
		return m.fetch.at(bytes)
	}
	return max(m.fetch.at(bytes), m.quickest*bytes)
}

// guess returns the likely size of a segment whose first read has had some
// seconds of its link. A long read suggests a large segment, which it would be
// no quicker to fetch elsewhere. But the more alike the sizes have been, the
// sooner it suggests a slow worker instead.
func (m *model) guess(spent float64) float64 {
	if spent <= m.fetch.fixed || m.fetch.slope == 0 {
		return m.newSize.value
	}
	most := max(1<<30, m.largest)
	if m.newSize.samples >= 2 {
		spread := m.largest / m.smallest
		most = min(m.largest*spread*spread, most)
	}
	// Under a heavy tail, sizes over some least one average about its geometric
	// mean with the largest.
	least := (spent - m.fetch.fixed) / m.fetch.slope
	return max(min(max(2*least, math.Sqrt(least*m.largest)), most), m.newSize.value)
}

func (m *model) learnSize(size int64) {
	bytes := float64(size)
	m.newSize.observe(bytes)
	m.smallest, m.largest = min(m.smallest*(1+1.0/memory), bytes+1), max(m.largest*(1-1.0/memory), bytes+1)
}

// learnSpeed takes in the times of a query that a worker served. sharing is the
// mean number of reads on its link while it fetched.
func (m *model) learnSpeed(b *backlog, r *Report, sharing float64) {
	run, fetch := max(inSeconds(r.Run), 0), max(inSeconds(r.Fetch), 0)
	if n := float64(len(r.Sizes)); n > 0 {
		bytes := max(float64(sum(r.Sizes)), 0) / n
		learn(&m.run, &b.run, &m.runNoise, bytes, run/n)
	}
	if n := float64(r.Fetches); n > 0 && r.Hits+r.Fetches == len(r.Sizes) { // a read that it only joined says nothing of the store
		bytes, seconds := max(float64(r.FetchedBytes), 1)/n, fetch/n
		if m.quickest *= 1 + 1.0/memory; m.quickest == 0 || seconds/bytes < m.quickest {
			m.quickest = seconds / bytes
		}
		// What counts is all that crossed the link meanwhile. If reads overlap
		// at no cost, as those that only wait for the store do, the line is flat.
		if !r.Serial {
			bytes, seconds = bytes*max(sharing, n), fetch
		}
		learn(&m.fetch, &b.fetch, &m.fetchNoise, bytes, seconds)
	}
	if r.Serial {
		run += fetch
	}
	m.task.observe(run)
}

// learn takes in one task. The line is spared half of the worker's pace, by
// ratio: a few slow workers then hardly move it, yet it follows if all slow down.
func learn(l *line, p *pace, noise *average, bytes, seconds float64) {
	l.observe(bytes, seconds/math.Sqrt(p.factor))
	p.observe(seconds, l.at(bytes), noise)
}
