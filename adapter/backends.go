package adapter

import (
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashindex/hashindex/ring"
)

const (
	firstPause = 100 * time.Millisecond
	lastPause  = 10 * time.Second
	// lastResorts bounds what a request costs while every backend is dead.
	lastResorts = 3
)

// backends is a Proxy's ring, and its memory of the nodes that have failed.
//
// A failed backend has no load, so a bounded ring would send it everyone's
// overflow. It is therefore kept down, but for the moment between the end of a
// pause and the next request that falls to it.
type backends struct {
	ring *ring.Bounded[*url.URL]

	mu sync.Mutex // held to change aside, an outage, or what is down
	// aside is replaced and never changed, so a request to a healthy backend
	// takes no lock.
	aside atomic.Pointer[map[string]*outage]
}

// An outage lasts from a backend's failure to its next response.
type outage struct {
	pause   time.Duration // before the next trial
	due     bool          // the pause is over, and the backend is up
	lastTry time.Time
}

func newBackends(r *ring.Bounded[*url.URL]) *backends {
	b := &backends{ring: r}
	b.aside.Store(&map[string]*outage{})
	return b
}

func (b *backends) outageOf(name string) *outage { return (*b.aside.Load())[name] }

// acquire returns a backend for key that is not among those tried, and whether
// that backend is on trial.
func (b *backends) acquire(key string, tried []string) (lease ring.Lease[*url.URL], trial, ok bool) {
	var untried func(ring.Node[*url.URL]) bool
	if len(tried) > 0 {
		untried = func(n ring.Node[*url.URL]) bool { return !slices.Contains(tried, n.Name) }
	}
	if lease, ok = b.ring.AcquireFunc(key, untried); ok && b.outageOf(lease.Node.Name) == nil {
		return lease, false, true
	}
	lease.Release()

	// Choose again, while no other request can start or end a trial.
	b.mu.Lock()
	defer b.mu.Unlock()
	if lease, ok = b.ring.AcquireFunc(key, untried); !ok && len(tried) < lastResorts {
		lease.Node, ok = b.longestUntried(tried)
	}
	o := b.outageOf(lease.Node.Name)
	if o == nil {
		return lease, false, ok
	}
	if o.lastTry = time.Now(); o.due {
		b.rest(lease.Node.Name, o, min(2*o.pause, lastPause))
	}
	return lease, true, true
}

// longestUntried returns the backend, of those set aside and not in tried, whose
// last request was earliest.
func (b *backends) longestUntried(tried []string) (node ring.Node[*url.URL], found bool) {
	var earliest time.Time
	for n := range b.ring.All() {
		if o := b.outageOf(n.Name); o != nil && !slices.Contains(tried, n.Name) && (!found || o.lastTry.Before(earliest)) {
			node, found, earliest = n, true, o.lastTry
		}
	}
	return node, found
}

// setAside starts an outage, unless one is under way. It also forgets those of
// the backends that have left the ring.
func (b *backends) setAside(name string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.outageOf(name) != nil {
		return
	}
	aside := map[string]*outage{name: {lastTry: time.Now()}}
	for n := range b.ring.All() {
		if o := b.outageOf(n.Name); o != nil {
			aside[n.Name] = o
		}
	}
	b.aside.Store(&aside)
	b.rest(name, aside[name], firstPause)
}

// rest keeps a backend down for about the given time. The caller holds mu.
func (b *backends) rest(name string, o *outage, pause time.Duration) {
	b.ring.SetDown(name, true)
	o.pause, o.due = pause, false
	time.AfterFunc(pause-rand.N(pause/5), func() { // so that proxies do not try in step
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.outageOf(name) == o {
			o.due = true
			b.ring.SetDown(name, false)
		}
	})
}

// bringBack ends a backend's outage.
func (b *backends) bringBack(name string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.outageOf(name) != nil {
		aside := maps.Clone(*b.aside.Load())
		delete(aside, name)
		b.aside.Store(&aside)
		b.ring.SetDown(name, false)
	}
}
