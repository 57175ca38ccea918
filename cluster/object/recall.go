package object

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"sync"

	"github.com/hashindex/hashindex/cluster/internal/derived"
)

// A page cannot be asked for without its version, and a Cache learns only the
// versions that its own clients need. So while the store is down, a node could serve
// none of what other nodes had brought into the caches. It therefore asks the
// workers what they found, when they last checked the key for anyone.

// findings are the versions that a worker has found in its store.
type findings struct {
	mu      sync.Mutex
	beliefs beliefs
}

// note records the outcome of a question about a key.
func (f *findings) note(key string, answer Listing, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case err == nil && len(answer.Objects) > 0:
		f.beliefs.put(&belief{info: answer.Objects[0]})
	case err == nil, isVerdict(err):
		f.beliefs.forget(key)
	}
}

// errNotFound sends the question on to the next worker.
var errNotFound = fmt.Errorf("object: this worker has found no version of the key: %w", fs.ErrNotExist)

func (f *findings) answer(key string) ([]byte, error) {
	f.mu.Lock()
	b := f.beliefs.get(key)
	f.mu.Unlock()
	if b == nil {
		return nil, errNotFound
	}
	return json.Marshal(Listing{Objects: []Info{b.info}})
}

// recall returns a version that some worker has found, or nil. It becomes a belief
// that is already in doubt, and so lasts only until the store answers.
func (c *Cache) recall(ctx context.Context, key string) *belief {
	ctx, cancel := context.WithTimeout(ctx, c.cfg.Timeout)
	defer cancel()
	answer, err := c.send(ctx, key, question{Key: key, Recall: true})
	if err != nil || len(answer.Objects) == 0 || answer.Objects[0].check() != nil {
		return nil
	}
	b := &belief{info: answer.Objects[0], doubted: true}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.beliefs.get(key) == nil {
		c.beliefs.put(b)
	}
	return b
}

// mark returns that of a read of pages. While the store is down they are sought,
// since a coordinator may not have heard which worker fetched them for another.
func (c *Cache) mark() derived.Mark {
	if c.down.Load() {
		return derived.Sought
	}
	return derived.Made
}
