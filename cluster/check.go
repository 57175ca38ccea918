package cluster

import (
	"fmt"

	"github.com/hashindex/hashindex/internal/invariants"
)

// unlock ends a change to the cache, which it checks under the invariants tag.
func (c *cache) unlock() {
	if invariants.Enabled && invariants.Due(c.index.Len()) {
		invariants.Hold(c.check(), c.order)
	}
	c.mu.Unlock()
}

// check returns an error unless every byte of every entry is accounted for.
func (c *cache) check() error {
	var cached, reading int
	var charged int64
	for id, e := range c.index.All() {
		var wrong string
		switch {
		case e.Value != id || e.err != nil:
			wrong = "has failed, or is under another's id"
		case e.Cached() && (e.reading || e.charge != 0):
			wrong = "is both cached and in flight"
		case !e.Cached() && e.Pins() == 0:
			wrong = "is neither cached nor in use"
		case !e.reading && e.Size != int64(len(e.data)):
			wrong = "has the wrong size"
		}
		if wrong != "" {
			return fmt.Errorf("cluster: segment %q %s", id, wrong)
		}
		if e.Cached() {
			cached++
		}
		if e.reading {
			reading++
		}
		charged += e.charge
	}
	// Hedges, and reads that nobody waits for, are counted but not indexed.
	if cached != c.order.Len() || reading > c.reading || charged > c.inFlight || c.inFlight > c.cfg.InFlightBytes {
		return fmt.Errorf("cluster: the index has %d segments cached, %d being read and %d bytes in flight, but the counts are %d, %d and %d of at most %d",
			cached, reading, charged, c.order.Len(), c.reading, c.inFlight, c.cfg.InFlightBytes)
	}
	return c.order.Check()
}
