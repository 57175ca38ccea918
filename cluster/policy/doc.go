// Package policy decides which worker gets each query. The live cluster and the
// simulator run the same implementations.
//
// A policy sees only what a coordinator can know: the queries that it has
// dispatched, and the [Report] in each reply. Given the same calls and seed, it
// makes the same choices.
//
//	name        a query goes to
//	consistent  its key's node on a ring of 160 points a worker
//	bounded     the same, or the next node clockwise under ceil((1+ε)(L+1)/n)
//	            of the L queries in flight
//	balanced    the same bound, overflowing by rehashing the key (BalancedHash)
//	spore       its key's node, or in turn the next one once the key has had
//	            2,000 requests
//	random      any worker
//	multiprobe  the nearest node to 21 probes
//	lbmp        the least loaded of the 3 nearest nodes to 5 probes
//	hothash     a member of a group that grows with its key's hotness
//	adaptive    the worker expected to finish it first, with fetches priced
//
// # The adaptive policy
//
// A pick compares the first nodes of the key's virtual ring, a few of the
// segment's holders, two workers in turn, and the one that will be free soonest.
// It takes the one with the least wait, scan and price together.
//
//	replies ─┬► model      how long scans and fetches take ──┐
//	         ├► backlogs   what each worker has ahead of it ─┼► cost ► pick
//	         └► directory  what each worker holds ───────────┘
//
// A pick costs O(log n) in the number of workers, except for a key that the
// directory lacks, whose virtual ring is computed as in rangehash.Ring.Get.
//
// # Terminology
//
//   - Home: the first node of a key's virtual ring. Every coordinator looks there
//     for a segment that it knows of no copy of, so the first copy goes there
//     unless that would take much longer.
//   - Near: the first three nodes of that ring, the likeliest places for copies.
//   - Holder: a worker that has a segment cached, or is about to. A replica is
//     that belief, and a shelf is all of a worker's replicas.
//   - Told: a worker has listed what it holds, and reports each change. One that
//     has not, such as one of the first release, is taken for an LRU.
//   - Lost: a segment whose last copy has been evicted. Churn is how often a fetch
//     is of such a segment.
//   - Slot: room for one handler on a worker. A query's turn is its use of one.
//   - Serial: a worker whose queries keep their turn while they fetch, as in the
//     HotHash paper. On others, fetches overlap and may share a link.
//   - Dispatch: one segment of a query in flight. It is parked while it waits for
//     a read of the store, and ready once that has landed.
//   - Line: seconds as a function of bytes, for an average worker.
//   - Pace: how many times longer one worker takes than the line says.
//   - Fault: a wait that a worker's queue does not explain, because it is late or
//     has just failed.
//   - Doubted: a worker that answers with errors much more than the others. It
//     keeps its own keys, and is given no others.
//   - Crowd: how many queries the workers have for each one of this coordinator's.
//     The rest are foreign.
//   - Round: one pick for each worker. What is known of an idle worker fades with
//     each round, so one that was slow gets its share again.
//   - Price: the seconds charged for a fetch. They are its own wait, the harm to
//     the queries that it delays, and a surcharge for the copy.
//   - Regret: the waiting that another copy of a segment would have saved. It is
//     taken off the price, which is how a hot segment spreads.
package policy
