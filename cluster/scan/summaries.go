package scan

import (
	"strings"
	"sync"
)

// summaryBytes bounds each of a summaryCache's two generations.
const summaryBytes = 16 << 20

// A summaryCache remembers the summaries that workers report. When the recent
// generation is full it becomes the older one, so a summary is forgotten once a
// whole generation has passed without its use. The zero value is ready, and is
// safe for concurrent use.
type summaryCache struct {
	mu            sync.Mutex
	recent, older map[summaryKey]summary
	size          int // of recent
}

type summaryKey struct{ segment, column string }

// get returns the summaries of a segment's columns, if it has them all.
func (c *summaryCache) get(segment string, names []string) ([]summary, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	summaries := make([]summary, len(names))
	for i, name := range names {
		key := summaryKey{segment, name}
		s, ok := c.recent[key]
		if !ok {
			if s, ok = c.older[key]; !ok {
				return nil, false
			}
			c.insert(key, s)
		}
		summaries[i] = s
	}
	return summaries, true
}

func (c *summaryCache) put(segment string, names []string, summaries []summary) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, name := range names {
		c.insert(summaryKey{segment, name}, summaries[i])
	}
}

func (c *summaryCache) insert(key summaryKey, s summary) {
	const overhead = 240 // an entry's share of its map
	size := func(s summary) int {
		return overhead + len(key.segment) + len(key.column) + len(s.Bounds.From) + len(s.Bounds.To) + len(s.Name) + len(s.Missing)
	}
	if old, ok := c.recent[key]; ok {
		c.size -= size(old)
	}
	if c.recent == nil || c.size+size(s) > summaryBytes {
		c.recent, c.older, c.size = map[summaryKey]summary{}, c.recent, 0
	}
	// Cloned, so as not to keep alive a request that they are parts of.
	c.recent[summaryKey{strings.Clone(key.segment), strings.Clone(key.column)}] = s
	c.size += size(s)
}
