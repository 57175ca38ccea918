package httpapi

import (
	"context"
	"net/http"
	"sync"
)

// An account is one request's share of the memory quota, and its rpc.Budget.
type account struct {
	quota *quota

	mu     sync.Mutex
	held   int64
	closed bool // calls that a query left running may still come
}

func (a *account) Reserve(bytes int64) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case a.closed:
		return context.Canceled
	case bytes > a.quota.limit-a.held:
		return refuse(http.StatusRequestEntityTooLarge,
			"this request needs at least %d bytes of memory, and the limit is %d; ask for less, or for a Range", a.held+bytes, a.quota.limit)
	case !a.quota.take(bytes):
		return refuse(http.StatusServiceUnavailable, "other requests hold too much memory to leave %d bytes for this one", bytes)
	}
	a.held += bytes
	return nil
}

func (a *account) Release(bytes int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.closed {
		a.held -= bytes
		a.quota.give(bytes)
	}
}

func (a *account) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.closed = true
	a.quota.give(a.held)
}
