package live

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"
	"time"
)

// A link is a worker's connection to the store, which its reads share equally.
type link struct {
	mu    sync.Mutex
	reads []*transfer // the one with the least left first
	asOf  time.Time   // when what they have left was worked out
	timer *time.Timer // set for the end of the first
}

// A transfer is a read on a link.
type transfer struct {
	left time.Duration // that it would take alone
	done chan time.Time
}

// carry waits for a read that would take d alone, and returns when it was due
// to end. A read that is cancelled keeps its share of the link.
func (l *link) carry(ctx context.Context, d time.Duration) (time.Time, error) {
	t := &transfer{left: d, done: make(chan time.Time, 1)}
	l.update(t)
	select {
	case end := <-t.done:
		return end, nil
	case <-ctx.Done():
		return time.Time{}, ctx.Err()
	}
}

// update ends the reads that are due, and adds one unless it is nil.
func (l *link) update(added *transfer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for len(l.reads) > 0 {
		first, n := l.reads[0], time.Duration(len(l.reads))
		each := min(now.Sub(l.asOf)/n, first.left)
		for _, t := range l.reads {
			t.left -= each
		}
		if l.asOf = l.asOf.Add(each * n); first.left > 0 {
			break
		}
		first.done <- l.asOf
		l.reads = l.reads[1:]
	}
	if added != nil {
		l.asOf = now
		i, _ := slices.BinarySearchFunc(l.reads, added, func(a, b *transfer) int { return cmp.Compare(a.left, b.left) })
		l.reads = slices.Insert(l.reads, i, added)
	}
	if l.timer != nil {
		l.timer.Stop()
	}
	if n := time.Duration(len(l.reads)); n > 0 {
		l.timer = time.AfterFunc(min(l.reads[0].left, math.MaxInt64/n)*n-now.Sub(l.asOf), func() { l.update(nil) })
	}
}
