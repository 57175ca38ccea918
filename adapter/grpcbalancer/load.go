package grpcbalancer

import "sync/atomic"

// A load counts the calls that are open on one endpoint. While the endpoint is
// ready, they also count in the total from which caps are reckoned: the streams
// left on a draining endpoint must not raise the caps of the others.
//
// The count and the readiness share a word, so each call is added to the total
// and taken from it exactly once, however it races with setReady.
type load struct {
	word  atomic.Int64 // twice the calls, plus one while ready
	total *atomic.Int64
}

func (l *load) calls() int64 { return l.word.Load() >> 1 }

// take adds a call, if there are fewer than limit.
func (l *load) take(limit float64) bool {
	for {
		word := l.word.Load()
		if float64(word>>1) >= limit {
			return false
		}
		if l.word.CompareAndSwap(word, word+2) {
			l.total.Add(word & 1)
			return true
		}
	}
}

// add adds n calls, whatever the load.
func (l *load) add(n int64) { l.total.Add(n * (l.word.Add(2*n) & 1)) }

func (l *load) setReady(ready bool) {
	if ready {
		if word := l.word.Or(1); word&1 == 0 {
			l.total.Add(word >> 1)
		}
	} else if word := l.word.And(^1); word&1 == 1 {
		l.total.Add(-(word >> 1))
	}
}
