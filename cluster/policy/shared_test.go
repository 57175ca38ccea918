package policy_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/ring"
)

func startAdaptive(t *testing.T, shared bool, workers int) policy.Policy {
	nodes := make([]ring.Node[int], workers)
	for i := range nodes {
		nodes[i] = ring.Node[int]{Name: fmt.Sprint("w", i), Value: i}
	}
	p, err := policy.New("adaptive", policy.Config{Shared: shared})
	if err != nil || p.SetWorkers(nodes...) != nil {
		t.Fatal("cannot start the policy: ", err)
	}
	return p
}

func pickSegment(p policy.Policy, id string, now time.Duration, avoid ...int) policy.Ticket {
	ticket, _ := p.Pick(policy.Query{Key: id, Segments: []string{id}, Now: now, Avoid: avoid})
	return ticket
}

// fetched is the reply to a query that was sent at a time, and missed.
func fetched(sent time.Duration) policy.Reply {
	return policy.Reply{Now: sent + time.Millisecond, Report: policy.Report{
		Sizes: []int64{1 << 20}, Fetches: 1, FetchedBytes: 1 << 20, Fetch: time.Millisecond, Run: time.Microsecond, Slots: 1, Capacity: 1 << 30,
	}}
}

func TestSharedFirstCopiesAreWhereANewCoordinatorLooks(t *testing.T) {
	// strays counts the first copies that are made elsewhere, while worker 0 answers nothing.
	strays := func(shared bool, span time.Duration, avoid ...int) (n int) {
		const queries = 200
		p := startAdaptive(t, shared, 4)
		for i := range queries {
			id, now := fmt.Sprint(i), time.Duration(i)*span/queries
			ticket := pickSegment(p, id, now, avoid...)
			if ticket.Worker != pickSegment(startAdaptive(t, false, 4-len(avoid)), id, 0).Worker {
				n++
			}
			if ticket.Worker != 0 {
				p.Done(ticket, fetched(now))
			}
		}
		return n
	}
	const brief = 900 * time.Millisecond
	if shared, retried, alone := strays(true, brief), strays(true, brief, 3), strays(false, brief); shared != 0 || retried != 0 || alone == 0 {
		t.Errorf("%d strays, %d once worker 3 has failed, and %d without Shared", shared, retried, alone)
	}
	if strays(true, time.Minute) == 0 {
		t.Error("a worker that had gone silent kept all its first copies")
	}
}

func TestSharedSecondCopiesAreWhereTheKeyGoesNext(t *testing.T) {
	const workers, last = 6, 5
	// strays counts the segments of the last worker that, once it has failed, are
	// copied elsewhere than to their home among the rest.
	strays := func(shared bool) (n int) {
		p, rest := startAdaptive(t, shared, workers), startAdaptive(t, false, workers-1)
		var own []string
		for i := range 300 {
			id, now := fmt.Sprint(i), time.Duration(i)*time.Millisecond
			ticket := pickSegment(p, id, now)
			if p.Done(ticket, fetched(now)); ticket.Worker == last {
				own = append(own, id)
			}
		}
		for _, id := range own {
			if pickSegment(p, id, time.Second, last).Worker != pickSegment(rest, id, 0).Worker {
				n++
			}
		}
		return n
	}
	if shared, alone := strays(true), strays(false); shared != 0 || alone == 0 {
		t.Errorf("%d strays, and %d without Shared", shared, alone)
	}
}
