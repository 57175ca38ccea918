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
// It learns three things from replies. How long scans and fetches take, as a
// line in the segment's size, times a factor for each worker. How much work each
// worker has ahead of it. And what each will have cached by the time a new query
// reaches it, from a copy of its LRU order that is kept in dispatch order and
// corrected by the stamps in its reports.
//
// A pick compares a few of the segment's holders, the first nodes of the key's
// virtual ring, and the worker that will be free soonest. A miss is charged more
// than its own fetch, because it also delays the queries behind it. That price
// rises with the queues, which keeps a saturated cluster from thrashing. It falls
// for a key that has fewer copies than its hotness would give it under HotHash,
// and for one whose queries keep waiting while other workers are free.
//
// A pick costs O(log n) in the number of workers, except for a key that no worker
// is known to hold, whose virtual ring is computed as in rangehash.Ring.Get.
package policy
