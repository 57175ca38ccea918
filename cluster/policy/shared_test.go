package policy_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/ring"
)

func TestSharedFirstCopiesAreWhereANewCoordinatorLooks(t *testing.T) {
	start := func(shared bool, workers int) policy.Policy {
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
	pick := func(p policy.Policy, id string, now time.Duration, avoid ...int) policy.Ticket {
		ticket, _ := p.Pick(policy.Query{Key: id, Segments: []string{id}, Now: now, Avoid: avoid})
		return ticket
	}
	// strays counts the first copies that are made elsewhere, while worker 0 answers nothing.
	strays := func(shared bool, span time.Duration, avoid ...int) (n int) {
		const queries, fetch = 200, time.Millisecond
		p := start(shared, 4)
		for i := range queries {
			id, now := fmt.Sprint(i), time.Duration(i)*span/queries
			ticket := pick(p, id, now, avoid...)
			if ticket.Worker != pick(start(false, 4-len(avoid)), id, 0).Worker {
				n++
			}
			if ticket.Worker != 0 {
				p.Done(ticket, policy.Reply{Now: now + fetch, Report: policy.Report{
					Sizes: []int64{1 << 20}, Fetches: 1, FetchedBytes: 1 << 20, Fetch: fetch, Run: time.Microsecond, Slots: 1, Capacity: 1 << 30,
				}})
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
