package cluster

import "context"

// A guess is the size assumed for a segment that must be read to be measured:
// the larger of its two fields.
type guess struct {
	recent int64 // the largest recent read, fading

	// Small reads say nothing of the next burst, so each begins with least at
	// leastGuess. It halves whenever a read has had to wait for the budget.
	least int64
}

// leastGuess holds back no read under the default budget, which has room for
// maxStoreCalls of them.
const leastGuess = 1 << 20

func (g *guess) observe(size int64) { g.recent = max(size, g.recent-g.recent/8) }

// reserve takes from the budget for each of holds that is empty, given the
// segments' sizes, and returns how much. A query larger than the whole budget
// takes it all, and so has it to itself.
//
// Only the first query in line prices its reads, so that those behind it go by
// what the reads ahead of them turn out to return.
func (c *cache) reserve(ctx context.Context, holds []hold, sizes []int64) (charges []int64, err error) {
	if err := c.line.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer c.line.Release(1)
	limit := c.cfg.InFlightBytes
	c.mu.Lock()
	least := min(c.guess.least, limit)
	guessed := max(c.guess.recent, least)
	c.mu.Unlock()

	var total int64
	charges = make([]int64, len(sizes))
	for i, size := range sizes {
		if size < 0 {
			size = guessed
		}
		if holds[i].entry == nil {
			charges[i] = min(max(size, limit/maxStoreCalls, 1), limit-total)
			total += charges[i]
		}
	}
	if c.budget.TryAcquire(total) {
		return charges, nil
	}
	if err := c.budget.Acquire(ctx, total); err != nil {
		return nil, err
	}
	c.mu.Lock()
	c.guess.least = least / 2
	c.mu.Unlock()
	return charges, nil
}
