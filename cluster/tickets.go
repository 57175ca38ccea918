package cluster

import (
	"time"

	"github.com/hashindex/hashindex/cluster/policy"
)

// tickets tells a policy when its dispatches end, and tells it late of those that
// bring no answer. A worker that fails at once would otherwise always look idle,
// and any policy that balances load would send it more.
//
// Such a ticket is kept until as many queries have been served as were out when
// it failed, which takes about their mean latency. No more are kept than there
// are queries out, and so none once the coordinator is idle.
type tickets struct {
	out     int    // not ended yet
	served  uint64 // so far
	delayed []delayed
}

type delayed struct {
	ticket  policy.Ticket
	outcome policy.Outcome
	until   uint64 // a value of served
}

// end ends a dispatch, at once unless it is to be delayed.
func (t *tickets) end(p policy.Policy, ticket policy.Ticket, reply *policy.Reply, delay bool) {
	t.out--
	if delay {
		t.delayed = append(t.delayed, delayed{ticket, reply.Outcome, t.served + uint64(t.out)})
	} else {
		t.served++
		p.Done(ticket, *reply)
	}
	if len(t.delayed) > 0 {
		t.endDelayed(p, reply.Now, t.out)
	}
}

// endDelayed ends the tickets that are due, and as many more as leaves keep.
func (t *tickets) endDelayed(p policy.Policy, now time.Duration, keep int) {
	for len(t.delayed) > 0 && (len(t.delayed) > keep || t.delayed[0].until <= t.served) {
		p.Done(t.delayed[0].ticket, policy.Reply{Now: now, Outcome: t.delayed[0].outcome})
		t.delayed = t.delayed[1:]
	}
}
