package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hashindex/hashindex/ring"
)

// A member is a worker in a coordinator, whose mutex guards what changes.
type member[Q, R any] struct {
	node   ring.Node[Backend[Q, R]]
	local  *Worker[Q, R]       // its Backend, if that is a worker in this process
	ifHeld func([]string) bool // for the terms of a local one
	number int                 // what the policy knows it by
	stats  MemberStats
	left   bool
	idle   chan struct{} // closed once it has left and has no query out
	holdings
	standing
}

func (c *Coordinator[Q, R]) newMember(node ring.Node[Backend[Q, R]], number int) *member[Q, R] {
	m := &member[Q, R]{node: node, number: number, stats: MemberStats{Name: node.Name}, idle: make(chan struct{})}
	m.local, _ = node.Value.(*Worker[Q, R])
	m.ifHeld = c.heldElsewhere(m)
	m.refresh()
	return m
}

func (m *member[Q, R]) inPolicy() bool { return !m.left && !m.stats.SetAside }

func sortedByName[Q, R any](members map[string]*member[Q, R]) []*member[Q, R] {
	return slices.SortedFunc(maps.Values(members), func(a, b *member[Q, R]) int {
		return strings.Compare(a.node.Name, b.node.Name)
	})
}

// Add brings workers in, all or none. One with a known name takes the place of
// the old one, whose queries run on.
func (c *Coordinator[Q, R]) Add(workers ...ring.Node[Backend[Q, R]]) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return ErrClosed
	}
	next := make(map[string]*member[Q, R], len(c.members)+len(workers))
	number := 0
	for _, node := range workers {
		if node.Value == nil {
			return fmt.Errorf("cluster: worker %q has no Backend", node.Name)
		}
		if next[node.Name] != nil {
			return fmt.Errorf("cluster: worker %q is given twice", node.Name)
		}
		for number < len(c.numbered) && c.numbered[number] != nil {
			number++
		}
		next[node.Name] = c.newMember(node, number)
		number++
	}
	for name, m := range c.members {
		if next[name] == nil {
			next[name] = m
		}
	}
	return c.publish(next)
}

// Remove sends the named workers no more queries. Those already sent run on, and
// are retried elsewhere if their worker then stops. An unknown name is ignored.
// Only a policy written elsewhere can make Remove fail.
func (c *Coordinator[Q, R]) Remove(names ...string) error {
	_, err := c.remove(names)
	return err
}

// Drain is Remove, and then waits until the workers have answered every query
// that this coordinator sent them, or ctx ends.
func (c *Coordinator[Q, R]) Drain(ctx context.Context, names ...string) error {
	gone, err := c.remove(names)
	for _, m := range gone {
		if err == nil {
			err = wait(ctx, m.idle)
		}
	}
	return err
}

// remove returns the workers of those names that have queries out, including
// any that left before.
func (c *Coordinator[Q, R]) remove(names []string) (busy []*member[Q, R], err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	next := maps.Clone(c.members)
	for _, name := range names {
		delete(next, name)
	}
	if len(next) < len(c.members) {
		if err := c.publish(next); err != nil {
			return nil, err
		}
	}
	for _, m := range c.numbered {
		if m != nil && m.left && slices.Contains(names, m.node.Name) {
			busy = append(busy, m)
		}
	}
	return busy, nil
}

// publish makes next the membership, if the policy accepts it.
func (c *Coordinator[Q, R]) publish(next map[string]*member[Q, R]) error {
	nodes := make([]ring.Node[int], 0, len(next))
	var aside []*member[Q, R]
	for _, m := range sortedByName(next) {
		if m.stats.SetAside {
			aside = append(aside, m)
			continue
		}
		nodes = append(nodes, ring.Node[int]{Name: m.node.Name, Weight: m.node.Weight, Zone: m.node.Zone, Value: m.number})
	}
	now := time.Since(c.start)
	c.tickets.endDelayed(c.policy, now, 0) // before their numbers can pass to other workers
	if err := c.policy.SetWorkers(nodes...); err != nil {
		return fmt.Errorf("cluster: %w", err)
	}
	for name, m := range c.members {
		if next[name] != m {
			m.left, c.graceEnds = true, now+c.grace
			m.clear(c.copies)
			c.retire(m)
		}
	}
	for _, m := range next {
		for len(c.numbered) <= m.number {
			c.numbered = append(c.numbered, nil)
		}
		c.numbered[m.number] = m
	}
	c.members, c.aside = next, aside
	return nil
}

// retire frees m's number if it has left and its last query has come back.
func (c *Coordinator[Q, R]) retire(m *member[Q, R]) {
	if m.left && m.stats.Load == 0 {
		c.numbered[m.number] = nil
		close(m.idle)
	}
}
