package cluster

import (
	"cmp"
	"context"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/internal/terms"
	"github.com/hashindex/hashindex/cluster/policy"
)

// A dispatch is one sending of a query to one worker.
type dispatch[Q, R any] struct {
	member *member[Q, R]
	round  uint64 // the member's, as it began
	terms  terms.Terms
	ticket policy.Ticket
	picked bool  // by the policy, so that ticket is valid
	trial  bool  // of a worker that is set aside, at no cost to the query's attempts
	cause  cause // of its failure, if it failed
}

// pick chooses a member that j may go to, and counts the query against it.
func (c *Coordinator[Q, R]) pick(j *job[Q, R], d *dispatch[Q, R]) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return ErrClosed
	}
	j.Now = time.Since(c.start)
	var m *member[Q, R]
	if j.ID == 0 {
		c.queries++
		j.ID = c.queries
		c.recent.add(j.Segments)
		if len(c.aside) > 0 {
			m = c.dueForTrial(j.Now)
			d.trial = m != nil
		}
	}
	if m == nil {
		if m = c.choose(j, d); m == nil {
			return ErrNoWorkers
		}
	}
	m.stats.Load++
	d.member, d.round, d.terms.Reader = m, m.round, m.reader
	if m.local != nil && j.failures == nil && !d.trial && !j.sought {
		d.terms.IfHeld = m.ifHeld
	} else {
		d.terms.Impatient = d.trial || !j.patient && (j.sought || c.hasHolder(j, m))
	}
	return nil
}

// choose returns the member for j, or nil. Once the store has let j down, that is
// a holder if there is one.
func (c *Coordinator[Q, R]) choose(j *job[Q, R], d *dispatch[Q, R]) *member[Q, R] {
	j.Avoid = j.Avoid[:0]
	toHolder := len(j.failures) > 0 && j.last(missing, stalled, refused, storeFailed) != nil && c.hasHolder(j, nil)
	if toHolder {
		for _, m := range c.numbered {
			if m != nil && m.inPolicy() && !(j.allows(m) && m.hasAll(j.Segments)) {
				j.Avoid = append(j.Avoid, m.number)
			}
		}
	} else {
		for _, f := range j.failures {
			if !f.pardoned && f.member.inPolicy() { // the number of one that left may be another's by now
				j.Avoid = append(j.Avoid, f.member.number)
			}
		}
	}

	if len(j.Segments) == 0 {
		if m := c.nearest(j); m != nil {
			return m
		}
	} else if d.ticket, d.picked = c.policy.Pick(j.Query); d.picked {
		c.tickets.out++
		return c.numbered[d.ticket.Worker]
	}
	for _, m := range c.aside {
		if j.allows(m) && (toHolder && m.hasAll(j.Segments) || j.desperate) {
			return m
		}
	}
	return nil
}

// nearest returns the member for a query with no segments, or nil.
func (c *Coordinator[Q, R]) nearest(j *job[Q, R]) (best *member[Q, R]) {
	var most uint64
	seed := xxh3.HashString(j.Key)
	for name, m := range c.members {
		score := xxh3.HashStringSeed(name, seed) >> 1
		if m.local != nil {
			score |= 1 << 63
		}
		if score >= most && m.inPolicy() && j.allows(m) {
			best, most = m, score
		}
	}
	return best
}

// send has d's member serve the query, and settles d however that ends.
func (c *Coordinator[Q, R]) send(ctx context.Context, j *job[Q, R], d *dispatch[Q, R], query Q, segments []string) (result Result[R], err error) {
	reply := policy.Reply{Outcome: policy.Abandoned}
	defer c.settle(j, d, &reply)
	if m := d.member; m.local != nil { // a shorter way than Serve
		result.Value, err = m.local.answer(ctx, j.call, query, segments, &d.terms, nil, &reply.Report)
	} else {
		var resp Response[R]
		resp, err = m.node.Value.Serve(terms.With(ctx, d.terms), query, segments)
		result.Value, reply.Report = resp.Value, resp.Report
	}
	if err != nil {
		reply.Report = policy.Report{}
		if cause := causeOf(query, err); ctx.Err() == nil {
			d.cause = cause
		} else if cause != final {
			err = ctx.Err() // with more time, another worker might have answered
		}
		if d.cause == overloaded || d.cause == draining || d.cause >= unavailable {
			reply.Outcome = policy.Failed
		}
		return Result[R]{}, err
	}
	reply.Outcome = policy.Served
	result.Worker, result.Hit = d.member.node.Name, allHits(&reply)
	return result, nil
}

func allHits(r *policy.Reply) bool { return r.Hits > 0 && r.Hits == len(r.Sizes) }

func (c *Coordinator[Q, R]) settle(j *job[Q, R], d *dispatch[Q, R], reply *policy.Reply) {
	c.mu.Lock()
	defer c.mu.Unlock()
	m, hit := d.member, allHits(reply)
	reply.Now = time.Since(c.start)
	if d.picked {
		c.tickets.end(c.policy, d.ticket, reply, reply.Outcome != policy.Served && !m.left)
	}
	switch reply.Outcome {
	case policy.Served:
		if len(j.Segments) > 0 {
			m.stats.Served++
		}
		if hit {
			m.stats.Hits++
		}
		if (reply.Whole || len(reply.Changes) > 0) && !m.left {
			m.follow(&reply.Report, c.copies)
		}
		if !hit || m.strikes > 0 || j.failures != nil {
			c.judge(j, m, hit, reply.Now)
		}
	case policy.Failed:
		m.stats.Failed++
	}
	switch d.cause {
	case missing:
		m.stats.Missing++
	case draining, unavailable:
		j.graceEnds = cmp.Or(j.graceEnds, reply.Now+c.grace)
	}
	m.stats.Load--
	c.retire(m)
}
