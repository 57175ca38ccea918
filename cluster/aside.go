package cluster

import (
	"errors"
	"slices"
	"time"
)

// A worker gets a strike when it fails a query that another then answers, and
// loses them all when it next succeeds. At maxStrikes it is set aside: the policy
// is told that it has left. It still answers for what only it holds, should the
// store fail, and gets a query on trial now and then. One success brings it back.
//
// Three rules keep a fault of the store's from being put down to a worker.
//   - A hit says nothing of the store, for or against.
//   - A failure counts only if its query was sent after the last strike. So all
//     the failures of one outage make one strike.
//   - The worker that answered must have had no strike for cleanFor. So where all
//     fail now and then, none is set aside.
const (
	maxStrikes = 3
	cleanFor   = 10 * time.Second

	// Trials are trialEvery apart at least, and give a worker at most one in
	// trialShare of the queries that would be its share.
	trialEvery = time.Second
	trialShare = 4
)

// A standing is a member's record of failures.
type standing struct {
	strikes int
	round   uint64        // rises with each strike, and each success that clears them
	fault   error         // of the last strike
	cleanAt time.Duration // when that strike is forgotten

	trialAt    time.Duration // no trial before this time,
	trialQuery uint64        // nor before the coordinator has had this many queries
}

// disproves reports whether an answer shows that its worker is free of a fault.
func disproves(fault error, hit bool) bool { return !hit || errors.Is(fault, ErrUnavailable) }

// judge records that m has answered j, for m and against those that failed it.
func (c *Coordinator[Q, R]) judge(j *job[Q, R], m *member[Q, R], hit bool, now time.Duration) {
	if !hit || m.strikes > 0 && disproves(m.fault, hit) {
		m.strikes, m.round = 0, m.round+1
		if c.setAside(m, false) {
			j.returned = m
		}
	}
	for i := range j.failures {
		f := &j.failures[i]
		if failed := f.member; f.blames() && failed != m && failed.round == f.round && disproves(f.err, hit) {
			failed.strikes, failed.round = failed.strikes+1, failed.round+1
			failed.fault, failed.cleanAt = f.err, now+cleanFor
			if failed.strikes >= maxStrikes && m.inPolicy() && now >= m.cleanAt && c.setAside(failed, true) {
				c.putOffTrial(failed, now)
				f.setAside = true
			}
		}
	}
}

// setAside takes a member out of the policy or puts it back, and reports whether
// that changed anything.
func (c *Coordinator[Q, R]) setAside(m *member[Q, R], aside bool) bool {
	if m.left || m.stats.SetAside == aside {
		return false
	}
	if m.stats.SetAside = aside; c.publish(c.members) != nil {
		m.stats.SetAside = !aside // only a policy written elsewhere refuses
		return false
	}
	m.refresh() // the policy forgets the cache of a worker that leaves
	return true
}

// announce logs what judge has decided over j. It is called without c.mu.
func (c *Coordinator[Q, R]) announce(j *job[Q, R]) {
	if j.returned != nil {
		c.log.Info("worker is back", "worker", j.returned.node.Name)
	}
	for _, f := range j.failures {
		if f.setAside {
			c.log.Warn("worker is set aside: it fails queries that others can answer", "worker", f.member.node.Name, "error", f.err)
		}
	}
}

// dueForTrial returns a member that is set aside and should get this query, or nil.
func (c *Coordinator[Q, R]) dueForTrial(now time.Duration) *member[Q, R] {
	i := slices.IndexFunc(c.aside, func(m *member[Q, R]) bool {
		return now >= m.trialAt && c.queries >= m.trialQuery && m.stats.Load == 0
	})
	if i < 0 || len(c.aside) == len(c.members) {
		return nil
	}
	c.putOffTrial(c.aside[i], now)
	return c.aside[i]
}

func (c *Coordinator[Q, R]) putOffTrial(m *member[Q, R], now time.Duration) {
	m.trialAt, m.trialQuery = now+trialEvery, c.queries+uint64(trialShare*len(c.members))
}
