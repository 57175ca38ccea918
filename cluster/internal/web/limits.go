package web

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"
)

// A Quota is a count that never passes its limit. It is safe for concurrent use.
type Quota struct {
	Limit int64
	used  atomic.Int64
}

// Take adds n to the count, if there is room.
func (q *Quota) Take(n int64) bool { return q.takeUpTo(n, q.Limit) }

func (q *Quota) takeUpTo(n, limit int64) bool {
	for {
		used := q.used.Load()
		if n > limit-used {
			return false
		}
		if q.used.CompareAndSwap(used, used+n) {
			return true
		}
	}
}

// Give undoes a Take.
func (q *Quota) Give(n int64) { q.used.Add(-n) }

// Used returns the count.
func (q *Quota) Used() int64 { return q.used.Load() }

// An Account is one request's share of a quota of memory. It is an rpc.Budget and
// an object.Budget, and is safe for concurrent use.
type Account struct {
	Quota *Quota

	mu     sync.Mutex
	held   int64
	closed bool // calls that a query left running may still come
}

// Reserve takes bytes that the request cannot do without, or refuses at once.
func (a *Account) Reserve(bytes int64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.closed:
		return context.Canceled
	case bytes > a.Quota.Limit-a.held:
		return Refuse(http.StatusRequestEntityTooLarge,
			"this request needs at least %d bytes of memory, and the limit is %d; ask for less, or for a Range", a.held+bytes, a.Quota.Limit)
	case !a.Quota.Take(bytes):
		return Refuse(http.StatusServiceUnavailable, "other requests hold too much memory to leave %d bytes for this one", bytes)
	}
	a.held += bytes
	return nil
}

// Spare takes bytes for reading ahead, but only from the first half of the quota.
// So clients that pause leave room for new requests.
func (a *Account) Spare(bytes int64) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.closed || !a.Quota.takeUpTo(bytes, a.Quota.Limit/2) {
		return false
	}
	a.held += bytes
	return true
}

// Release undoes a Reserve or a Spare.
func (a *Account) Release(bytes int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.closed {
		a.held -= bytes
		a.Quota.Give(bytes)
	}
}

// Close gives back all that is held. Call it once.
func (a *Account) Close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	a.Quota.Give(a.held)
}
